"""The totals that each side of a difference is mapped from: without outages, or those of a usual day."""

from dataclasses import dataclass, replace

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.errors import listing
from cellfield.base.messages import Option
from cellfield.base.progress import Progress
from cellfield.change.usual.nearby import nearby_of
from cellfield.change.usual.record import usual_of, why_no_usual
from cellfield.dataset import Dataset
from cellfield.model.series import Series

USUAL = "usual"
USUAL_DAY = "a usual day"
WAY_OUT = f"Use {Option('keep_outages')} to map the totals as they are."
# With no usual day to go by, zeros are outages only while they are this few: one mast, or this share.
ONE_MAST, RARE = 3, 0.02
# A zero is then an outage if the station should have had its neighbours' total to within this factor.
ORDINARY = 5.0
NEIGHBOURS = 6


@dataclass(frozen=True, eq=False)
class Sides:
    """The network that each period is to be read from.

    Attributes
    ----------
    variations
        For each side, the ordinary standard deviation of each station's total; None with too few days.
    """

    networks: tuple[Dataset, Dataset]
    periods: tuple[str, str]
    variations: tuple[Floats, Floats] | None = None
    notes: tuple[str, ...] = ()


def means_usual(dataset: Dataset, baseline: str) -> bool:
    """Whether a baseline asks for a usual day. A period of the data's own with that name comes first."""
    name = baseline.strip().casefold()
    own = {each.casefold() for each in (*dataset.timeline.labels, *dataset.named_periods)}
    return name in (USUAL, "usual day", USUAL_DAY) and name not in own


def find_sides(network: Dataset, period: str, baseline: str, mend: bool, progress: Progress) -> Sides:
    """With `mend`, outages are left out of both periods."""
    usual = means_usual(network, baseline)
    periods = period, period if usual else baseline
    totals = [network.totals_in(each) for each in periods]
    if not usual and (why_no_usual(network) or not np.nansum(totals) > 0):
        return _by_neighbours(network, periods, totals) if mend else Sides((network, network), periods)
    record = usual_of(network, progress)
    notes = [record.outage_notes(each) if mend else () for each in periods]
    first, second = (record.without_outages() if own else network for own in notes)
    variations = [record.variation_in(each) for each in periods]
    if usual:
        # The usual is itself the middle of a few days.
        second, variations[1] = record.usual_day(), variations[1] / 2
    told = tuple(f"{note} {WAY_OUT}" for note in dict.fromkeys(notes[0] + notes[1]))
    return Sides((first, second), periods, (variations[0], variations[1]), told)


def _by_neighbours(network: Dataset, periods: tuple[str, str], totals: list[Floats]) -> Sides:
    """A station that has nothing in one period and an ordinary total in the other is taken to have failed."""
    stations, record = network.stations, network.totals
    assert stations is not None and record is not None
    networks, notes = [network, network], []
    for side, (period, own, other) in enumerate(zip(periods, totals, totals[::-1], strict=True)):
        slots, zeros = network.slots_in(period), own == 0
        if record.timeline.starts is not None and record.timeline.dated:
            zeros &= stations.in_service(record.timeline.starts[slots]).any(axis=0)
        working, suspects = (own > 0) & (other > 0), np.flatnonzero(zeros & (other > 0))
        if (
            not len(suspects)
            or zeros.sum() > max(ONE_MAST, RARE * len(own))
            or working.sum() < 2 * NEIGHBOURS
        ):
            continue
        nearest, failed, values = nearby_of(stations).nearest, [], record.values.astype(float)
        for station in suspects:
            around = nearest[station][working[nearest[station]]][:NEIGHBOURS]
            if len(around) and 1 / ORDINARY < other[station] / np.median(other[around]) < ORDINARY:
                expected = other[station] * np.median(own[around] / other[around])
                values[slots, station] = expected / (len(slots) if network.quantity == "volume" else 1)
                failed.append(stations.ids[station])
        if failed:
            networks[side] = replace(network, totals=Series(values, record.timeline))
            notes.append(
                f"{len(failed):,} of {len(stations):,} stations have nothing in the period '{period}', "
                f"unlike their neighbours: {listing(failed)}. That is taken for an outage, and they are "
                f"given their neighbours' change. {WAY_OUT}"
            )
    return Sides((networks[0], networks[1]), periods, None, tuple(notes))
