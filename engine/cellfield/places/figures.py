"""The figures of one place: its sum, its rank, its course and its events."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats
from cellfield.base.progress import Progress, silent
from cellfield.base.suppress import suppressed
from cellfield.change.events.event import Event
from cellfield.change.events.result import Events
from cellfield.change.rhythms.naming import Kind, kind_of
from cellfield.places.areas import Area
from cellfield.places.course import Course, courses
from cellfield.places.history import History
from cellfield.results.field import Field

ENDS = (0.05, 0.95)
# An event is a place's if they share this much of the ground of the smaller.
SHARED_GROUND = 0.25


@dataclass(frozen=True, eq=False)
class Figures:
    """What is known of a place. If it is withheld, its `value` is NaN and nothing else is given.

    Attributes
    ----------
    interval, draws
        The sum's 90% interval, and draws of it that are joint with those of other places.
    share
        Of the whole region's sum.
    rank, rank_interval, among
        A district is ranked among the districts by its sum. Any other place is ranked among the squares,
        by its mean per square.
    events
        None if they are not known.
    """

    area: Area
    km2: float
    value: float
    interval: tuple[float, float] | None = None
    draws: Floats | None = None
    share: float = np.nan
    rank: int | None = None
    rank_interval: tuple[int, int] | None = None
    among: int = 0
    courses: tuple[Course, ...] = ()
    rhythm: Kind | None = None
    events: tuple[Event, ...] | None = None

    @property
    def withheld(self) -> bool:
        return bool(np.isnan(self.value))


def figures_of(
    area: Area, field: Field, history: History | None, events: Events | None, progress: Progress = silent
) -> Figures:
    found = _summed(area, field)
    if found.withheld:
        return found
    if history is not None:
        own, timeline = history.within(area.shares, progress), history.maps.timeline
        least = field.settings.min_count
        # The shape of a day is told only of a place that has enough people on average.
        rhythm = (
            None
            if suppressed(np.nanmean(own, keepdims=True), least)
            else kind_of(timeline, own, history.city)
        )
        found = replace(found, courses=tuple(courses(timeline, own, history.city, least)), rhythm=rhythm)
    if events is not None:
        found = replace(found, events=tuple(event for event in events.found if _touches(event, area)))
    return found


def ratio(first: Figures, second: Figures) -> tuple[float, tuple[float, float] | None]:
    """One place's sum over another's, and its 90% interval. Neighbours' errors are not independent."""
    value = first.value / second.value
    if first.draws is None or second.draws is None or not (second.draws > 0).all():
        return value, None
    return value, _ends(first.draws / second.draws, value)


def _summed(area: Area, field: Field) -> Figures:
    dataset, squares = field.dataset, float(area.shares.sum())
    district, km2 = area.kind == "district", squares * dataset.grid.size**2 / 1e6
    rows = sparse.vstack([area.shares, dataset.district_overlap], format="csr") if district else area.shares

    def add(fields: Floats) -> Floats:
        return (rows.astype(fields.dtype) @ fields.T).T

    sums, draws = field.summed(add)
    if np.isnan(value := float(sums[0])):
        return Figures(area, km2, value)
    interval = None if draws is None else _ends(draws[:, 0], value)
    if area.kind == "square" and field.lower is not None and field.upper is not None:
        interval = float(field.lower[area.row]), float(field.upper[area.row])
    # Withheld rivals hold less than any place that is shown, so they count as behind it.
    others = np.flatnonzero(rows.sum(axis=1))[1:] - 1 if district else np.arange(len(field.values))
    others = others if area.row is None else others[others != area.row]
    rivals, own = (sums[1:], value) if district else (field.values, value / squares)
    rank, ranks = 1 + int((rivals[others] > own).sum()), None
    if district and draws is not None:
        low, high = _ends(1 + (draws[:, 1 + others] > draws[:, :1]).sum(axis=1), rank)
        ranks = int(np.floor(low)), int(np.ceil(high))
    share = value / (float(np.nansum(field.values)) or np.nan)
    drawn, among = None if draws is None else draws[:, 0], len(others) + (area.row is not None)
    return Figures(area, km2, value, interval, drawn, share, rank, ranks, among)


def _ends(draws: Floats, value: float) -> tuple[float, float]:
    lower, upper = np.quantile(draws, ENDS).tolist()
    return min(lower, value), max(upper, value)


def _touches(event: Event, area: Area) -> bool:
    common = area.shares.data[np.isin(area.shares.indices, event.place.squares)].sum()
    smaller = min(len(event.place.squares), area.shares.sum())
    return bool(event.extent.city_wide or common >= SHARED_GROUND * smaller)
