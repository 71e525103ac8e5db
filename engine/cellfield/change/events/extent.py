"""From the scan's windows to events: which stations took part in each, and from when to when."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.base.progress import Progress
from cellfield.change.events.scan import Scan, Window
from cellfield.change.usual.outages import MOST_CARRIED
from cellfield.change.usual.record import Record
from cellfield.change.usual.robust import TINY, deviation, known_or_zero

Kind = Literal["surge", "drop", "outage"]
Scores = Callable[[Integers, slice], Floats]

# However sure it is, a smaller change than this share of the usual is no event.
SMALLEST = 0.08
# A slot or station takes part if it has this share of the event's typical rise, and stands out from noise.
SLOT_SHARE, STATION_SHARE = 0.25, 0.12
SLOT_SCORE, STATION_SCORE = 1.5, 2.5
# The whole city is unusual when it is off by this share and this many standard deviations.
CITY_SHARE, CITY_SCORE = 0.15, 7.0
# The mean of a count that is usually zero is poorly known, and is taken to be at least this.
LEAST_COUNT = 0.5
LONGEST_HOURS, MOST_EVENTS = 120, 1000
# A longer gap in the timeline ends an event. A change of the clocks does not.
GAP_MINUTES = 180


@dataclass(frozen=True, eq=False)
class Extent:
    """An event's stations and slots, and the stations x slots of its excess over what was expected."""

    kind: Kind
    stations: Integers
    slots: slice
    excess: Floats
    city_wide: bool = False


def outage_extents(record: Record) -> list[Extent]:
    extents = []
    for outage in record.outages:
        cells = outage.stations, outage.slots
        lost = np.where(record.silent[cells], record.totals[cells] - record.expected[cells], 0)
        extents.append(Extent("outage", *cells, lost, 1 < len(record.totals) < 2 * len(outage.stations)))
    return extents


def city_extents(record: Record) -> list[Extent]:
    """The times at which the stations as a whole were far from a usual day."""
    # Stations that come into service or leave it would pass for a change in the city.
    steady = ~np.isnan(record.expected).any(axis=1)
    expected = (steady.astype(np.float32) @ known_or_zero(record.expected))[None] + TINY
    off = np.log(expected / record.on_a_usual_day(expected))[0]
    # A day that is its own usual, or the median of its like days, says nothing about the noise.
    moved = off[np.abs(off) > 1e-6]
    noise = deviation(moved, 0).item() if len(moved) else 0.0
    limit = max(np.log1p(CITY_SHARE), CITY_SCORE * noise)
    extents, everyone = [], np.arange(len(record.totals))
    for sign in (1, -1):
        left = sign * off
        while left[peak := int(left.argmax())] > limit:
            bounds = _unbroken(record, peak, len(left))
            slots = _best_run(left[bounds] - limit / 2, peak - bounds.start, bounds.start)
            left[slots] = -np.inf
            # One odd slot for every station at once is a change of the clocks or a glitch of the export.
            if slots.stop - slots.start > 1 or record.network.timeline.minutes > 60:
                excess = known_or_zero(record.expected[:, slots] - record.usual[:, slots])
                extents.append(Extent("surge" if sign > 0 else "drop", everyone, slots, excess, True))
    return extents


def local_extents(record: Record, progress: Progress) -> list[Extent]:
    """Surges and drops. Each takes its evidence with it, so that it is found only once."""
    scan, taken = Scan(record), np.zeros(record.totals.shape, bool)
    extents: list[Extent] = []
    for window in scan.windows(progress):
        sign = 1 if window.score > 0 else -1
        if sign * scan.score(window) < scan.threshold:
            continue
        extent = _grown(record, window, sign, taken, scan.memory)
        if extent is None or not _matters(record, extent, scan.threshold):
            continue
        edges = slice(max(extent.slots.start - 1, 0), extent.slots.stop + 1)
        scan.evidence[record.nearby.around(extent.stations), edges] *= _fringe(record, extent, edges, sign)
        taken[extent.stations, extent.slots] = True
        extents.append(extent)
        if len(extents) == MOST_EVENTS:
            break
    return extents


def _fringe(record: Record, extent: Extent, edges: slice, sign: int) -> Flags:
    """Which stations around an event keep their evidence: those that moved the other way."""
    around = record.nearby.around(extent.stations)
    return (sign * np.nansum(record.scores[around, edges], axis=1) < 0)[:, None]


def _grown(record: Record, window: Window, sign: int, taken: Flags, memory: float) -> Extent | None:
    """Fit the slots to the stations and the stations to the slots, in turn."""
    middle = window.first + len(window.weights) // 2
    bounds = _unbroken(record, middle, max(int(60 * LONGEST_HOURS / record.network.timeline.minutes), 4))
    slots = slice(max(window.first, bounds.start), min(window.slots.stop, bounds.stop))

    def scores(stations: Integers, slots: slice) -> Floats:
        return np.where(taken[stations, slots], 0, sign * known_or_zero(record.scores[stations, slots]))

    stations = window.stations
    for _ in range(2):
        stations = _stations(record, stations, slots, scores, memory)
        if not len(stations):
            return None
        # In logs, so that a busy hour does not outweigh a quiet one; by station, as each took part.
        rises = scores(stations, bounds) * record.spread[stations, bounds]
        inside = slice(slots.start - bounds.start, slots.stop - bounds.start)
        spreads = record.spread[stations, slots].mean(axis=1)
        weights = rises[:, inside].mean(axis=1).clip(TINY) / spreads**2
        weights /= weights.sum()
        course, noise = weights @ rises, float(np.linalg.norm(weights * spreads))
        typical = np.quantile(course[inside], 0.7)
        floor = max(SLOT_SHARE * typical, min(SLOT_SCORE * noise, typical / 2))
        # The cap keeps a wild slot nearby from drawing the event out to it.
        gains = np.minimum(course - floor, typical - floor)
        slots = _best_run(gains, inside.start + int(course[inside].argmax()), bounds.start)
    excess = known_or_zero(record.repaired[stations, slots] - record.expected[stations, slots])
    excess[taken[stations, slots] | np.isnan(record.scores[stations, slots])] = 0
    return Extent("surge" if sign > 0 else "drop", stations, slots, excess)


def _stations(record: Record, seeds: Integers, slots: slice, scores: Scores, memory: float) -> Integers:
    """The seeds that stand out in some slots, and all that are joined to them by others that do."""
    length = slots.stop - slots.start
    # The standard error of a mean of correlated scores.
    error = np.sqrt(min((1 + memory) / (1 - memory) / length, 1))

    def measured(stations: Integers) -> tuple[Floats, Floats]:
        own = scores(stations, slots)
        rises = own * record.spread[stations, slots]
        # A station takes part by most of its slots, not by one wild one.
        steady = np.minimum(own.mean(axis=1), 2 * np.quantile(own, 0.6, axis=1))
        return steady / error, rises.mean(axis=1)

    sureness, rises = measured(seeds)
    if sureness.max() <= 0:
        return seeds[:0]
    least = STATION_SHARE * min(rises[sureness.argmax()], np.log(2))
    members = new = seeds[(sureness >= min(STATION_SCORE, sureness.max() / 2)) & (rises >= least)]
    while len(new):
        around = np.setdiff1d(record.nearby.around(new), members, assume_unique=True)
        if not len(around):
            break
        sureness, rises = measured(around)
        new = around[(sureness >= STATION_SCORE) & (rises >= least)]
        members = np.concatenate([members, new])
    return np.sort(members)


def _matters(record: Record, extent: Extent, threshold: float) -> bool:
    """Whether an event is large enough to report, and more than the luck of small counts."""
    cells, sign = (extent.stations, extent.slots), 1 if extent.kind == "surge" else -1
    excess, expected = extent.excess.sum(axis=1), known_or_zero(record.expected[cells]).sum(axis=1)
    floors = record.offsets[extent.stations, 0] * extent.excess.shape[1]
    if sign * excess.sum() <= 0 or not (sign * excess >= np.maximum(SMALLEST * expected, 2 * floors)).any():
        return False
    if record.step:
        usual = max(expected.sum(), LEAST_COUNT * record.step * extent.excess.size) / record.step
        seen = max((expected.sum() + excess.sum()) / record.step, TINY)
        return bool(
            2 * (seen * np.log(seen / usual) - seen + usual) > threshold**2 and sign * (seen - usual) > 0
        )
    return True


def is_handover(record: Record, extent: Extent) -> bool:
    """Whether a surge only carries the phones of neighbours that are asleep or unknown just then."""
    if extent.kind != "surge":
        return False
    around, slots = record.nearby.around(extent.stations), extent.slots
    gone = np.isnan(record.scores[around, slots]) & ~record.silent[around, slots]
    lost = known_or_zero(record.expected[around, slots] - known_or_zero(record.totals[around, slots]))
    throughout = gone.mean(axis=1) > 2 / 3
    return bool(extent.excess.sum() <= MOST_CARRIED * (lost * gone)[throughout].sum())


def _unbroken(record: Record, slot: int, reach: int) -> slice:
    """The slots within `reach` of one, as far as the nearest gaps in the timeline."""
    timeline = record.network.timeline
    assert timeline.starts is not None
    first, end = max(slot - reach, 0), min(slot + reach + 1, len(timeline))
    steps = np.diff(timeline.starts[first:end]) / np.timedelta64(1, "m")
    gaps = first + 1 + np.flatnonzero(steps > timeline.minutes + GAP_MINUTES)
    return slice(int(gaps[gaps <= slot].max(initial=first)), int(gaps[gaps > slot].min(initial=end)))


def _best_run(gains: Floats, peak: int, offset: int) -> slice:
    """The run around a peak whose gains have the largest sum, moved along by `offset`."""
    before, after = (np.append(0, np.cumsum(side)) for side in (gains[:peak][::-1], gains[peak + 1 :]))
    return slice(offset + peak - int(before.argmax()), offset + peak + 1 + int(after.argmax()))
