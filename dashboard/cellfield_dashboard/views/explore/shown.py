"""What the tab shows, worked out off the session's thread."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.progress import Progress
from cellfield.dataset import Dataset
from cellfield.model.layer import Layer
from cellfield.model.options import MapOptions
from cellfield.places.history import History
from cellfield.places.times import period_words
from cellfield.plotting.scales import Scale
from cellfield.results.field import Field
from cellfield_dashboard.charts.player.reel import Blocks, Reel
from cellfield_dashboard.session.session import Session

# A larger lattice is shown in blocks of squares.
MOST_STILL_PLACES = 1_000_000
# The busiest places rise further than the whole network does, as people gather there.
PEAK_SWING = 1.5


@dataclass(frozen=True, eq=False)
class Shown:
    """A period's field.

    Attributes
    ----------
    layer, rasters
        The field with its small counts withheld, and that as the browser paints it.
    slots
        How many slots' volumes it sums; 1 for people, who do not add up.
    scales
        For the squares and for the districts, in one slot. They hold for every period, so that a colour
        keeps its meaning, and widen only for a period that would run off their top.
    """

    field: Field
    when: str
    layer: Layer
    rasters: dict[str, Any]
    slots: int
    scales: tuple[Scale, Scale]

    @classmethod
    def of(cls, session: Session, options: MapOptions, progress: Progress) -> "Shown":
        field = session.run(options, progress)
        layer, blocks = field.layer(), Blocks.within(field.dataset.grid, MOST_STILL_PLACES)
        # The mean of some squares' intervals is not their mean's interval.
        names = ["estimate", *(["lower", "upper"] if blocks.step == 1 else [])]
        rasters = {name: blocks.raster(layer.table[name].to_numpy()) for name in names}
        inside = np.isfinite(blocks.raster(np.ones(len(field.values)))).astype(np.uint8)
        steady = _steady_scales(session.run(options.changed(period=session.dataset.periods[0]), progress))
        squares, districts = (
            replace(scale, high=max(scale.high, own.high))
            for scale, own in zip(steady, _scales(field), strict=True)
        )
        scales = squares, districts
        when = period_words(field.dataset, options.period)
        return cls(field, when, layer, rasters | blocks.lattice | {"inside": inside}, _summed(field), scales)


def reel_of(history: History, progress: Progress) -> Reel:
    """Every slot's squares and districts."""
    blocks, means, sums = Reel.blocks(history.maps.dataset.grid, len(history.city)), [], []
    for squares, districts in history.shown(progress):
        means.append(blocks.means(squares))
        sums += [] if districts is None else [districts]
    return Reel.in_blocks(blocks, np.concatenate(means), np.concatenate(sums) if sums else None)


def network_curve(network: Dataset) -> Floats:
    """The sum of the known totals in each slot."""
    assert network.totals is not None
    totals = network.totals.values
    return np.where(np.isfinite(totals).any(axis=1), np.nansum(totals, axis=1, dtype=float), np.nan)


def _summed(field: Field) -> int:
    return 1 if field.hours is None else len(field.dataset.slots_in(field.settings.period))


def _scales(field: Field) -> tuple[Scale, Scale]:
    """Those that suit a field's squares and districts, in one slot."""
    dataset, values = field.dataset, field.values / _summed(field)
    sums = [] if dataset.districts is None else dataset.district_overlap @ np.nan_to_num(values)
    return Scale.spanning([field.withheld(values)], log=True), Scale(0, float(max(sums, default=0)) or 1)


def _steady_scales(usual: Field) -> tuple[Scale, Scale]:
    """The scales of one field, widened towards the network's quietest and busiest slots."""
    dataset, (squares, districts) = usual.dataset, _scales(usual)
    curve = network_curve(dataset)
    swings = curve[curve > 0] / (np.nanmean(curve[dataset.slots_in(usual.settings.period)]) or 1)
    # Scaling to people takes the network's rise and fall out.
    steady = not len(swings) or (usual.people is not None and usual.people.level != "none")
    quiet, busy = (1, 1) if steady else np.quantile(swings, [0.1, 0.98]).tolist()
    return (
        Scale(squares.low * min(quiet, 1), squares.high * max(busy, 1) * PEAK_SWING, log=True),
        Scale(0, districts.high * max(busy, PEAK_SWING)),
    )
