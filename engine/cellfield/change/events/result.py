"""The ranked events of a record."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellfield.base.arrays import Floats
from cellfield.base.caching import cached_property
from cellfield.base.errors import InputError, warn
from cellfield.base.progress import Progress, silent
from cellfield.base.suppress import withheld
from cellfield.change.events.event import Event
from cellfield.change.events.mapping import EventMap, map_event
from cellfield.change.usual.record import Record
from cellfield.dataset import Dataset
from cellfield.model.layer import Layer
from cellfield.model.settings import Settings
from cellfield.results.result import Result

# Slots shown on each side of an event's course: this many hours' worth, and at least this many.
COURSE_HOURS, COURSE_SLOTS = 30, 7


@dataclass(frozen=True, eq=False, repr=False)
class Events(Result):
    """Surges, drops and outages, the largest first.

    The columns of `to_dataframe` are ``rank, kind, start, end, lon, lat, district, excess``. An event ends
    as its last slot does, so ``f"{start}..{end}"`` is its period. The excess over the usual is negative for
    a drop or an outage: summed for volumes, and the mean over the event for people.
    """

    record: Record
    found: tuple[Event, ...]
    settings: Settings
    notes: tuple[str, ...]
    """What the user should know of these events, as it was warned."""
    # How many more were found, which tell of too few people to be listed.
    unlisted: int = 0

    def __len__(self) -> int:
        return len(self.found)

    def __repr__(self) -> str:
        return f"<Events: {len(self):,} in {self.dataset.name!r}>"

    def course(self, rank: int = 1) -> pd.DataFrame:
        """An event's stations through time, from a day or so before it until as long after.

        Returns
        -------
        pandas.DataFrame
            The columns ``time``, ``observed`` and ``usual``. Unknown totals are left out of both sums,
            and a sum of too few people is NaN.

        Examples
        --------
        >>> import cellfield
        >>> course = cellfield.events(cellfield.load("sample-operator")).course(1)
        >>> str(course["time"][(course["observed"] - course["usual"]).idxmax()].date())
        '2025-06-21'
        """
        event, timeline = self.event(rank), self.dataset.timeline
        assert timeline.starts is not None
        reach = np.timedelta64(int(max(60 * COURSE_HOURS, COURSE_SLOTS * timeline.minutes)), "m")
        first, end = np.datetime64(event.start) - reach, np.datetime64(event.end) + reach
        slots = np.flatnonzero((timeline.starts >= first) & (timeline.starts < end))
        sides = np.array([side[event.extent.stations][:, slots] for side in self.sides(event)], float)
        known = np.isfinite(sides).all(axis=0)
        sums = np.where(known.any(axis=0), event.place.inside @ np.where(known, sides, 0), np.nan)
        observed, usual = withheld(sums, self.dataset.min_count(self.settings))
        return pd.DataFrame({"time": timeline.starts[slots], "observed": observed, "usual": usual})

    def map(self, rank: int = 1, method: str | None = None) -> EventMap:
        """Map an event against its usual, by any method of `cellfield.reconstruct`.

        Returns
        -------
        EventMap
            It converts, plots, sums and saves as a field does. Its columns are
            ``square_id, lon, lat, difference, estimate, usual``.

        Examples
        --------
        >>> import cellfield
        >>> found = cellfield.events(cellfield.load("sample-operator"))
        >>> bool(found.map(1, "patched").to_dataframe()["difference"].sum() > 0)
        True
        """
        result = self.mapped(rank, self.settings.changed(method=method or self.settings.method), silent)
        warn(result.notes)
        return result

    def mapped(self, rank: int, settings: Settings, progress: Progress) -> EventMap:
        event = self.event(rank)
        return map_event(self.record, event, rank, self.sides(event), settings, progress)

    @property
    def finding(self) -> str:
        """How many events of each kind were found, in a sentence."""
        starts, period = self.dataset.timeline.starts, self.settings.period
        assert starts is not None
        span = (
            f"the period '{period}'" if period else f"{len(np.unique(starts.astype('datetime64[D]'))):,} days"
        )
        more = f" {self.unlisted:,} withheld, as too few people are counted." * bool(self.unlisted)
        if not self.found and more:
            return f"Of the events found in {span}, none can be listed:{more}"
        if not self.found:
            return f"Nothing unusual was found in {span}: every station stayed within its ordinary variation."
        counts = Counter(event.extent.kind for event in self.found)
        parts = [
            f"{counts[kind]:,} {kind}{'s' * (counts[kind] > 1)}"
            for kind in ("surge", "drop", "outage")
            if counts[kind]
        ]
        return f"{' and '.join(filter(None, [', '.join(parts[:-1]), parts[-1]]))} in {span}.{more}"

    def described(self, rank: int) -> str:
        return self.event(rank).described(rank, self.dataset.quantity == "people")

    @property
    def dataset(self) -> Dataset:
        return self.record.network

    @property
    def unit(self) -> str:
        if self.dataset.quantity == "people":
            return "people over the usual, mean during the event"
        return "volume over the usual, summed over the event"

    def event(self, rank: int) -> Event:
        if not isinstance(rank, int | np.integer) or not 1 <= rank <= len(self):
            offer = f"The ranks run from 1 to {len(self):,}" if self.found else "No event was found"
            raise InputError(f"There is no event {rank}. {offer}.")
        return self.found[rank - 1]

    def sides(self, event: Event) -> tuple[Floats, Floats]:
        """The stations x slots that an event is read from, and those that it is compared with."""
        record = self.record
        observed = record.totals if event.extent.kind == "outage" else record.repaired
        return observed, record.usual if event.extent.city_wide else record.expected

    def layer(self) -> Layer:
        import geopandas as gpd

        dataset, period = self.dataset, self.settings.period
        stated = {"dataset": dataset.name, "period": period, "coverage": self.settings.coverage}
        return Layer(
            self.table.copy(),
            "excess",
            title=", ".join(filter(None, [f"{dataset.name}: events", period])),
            unit=self.unit,
            geometry=gpd.GeoSeries(self._outlines, crs=dataset.grid.crs),
            credit=dataset.attribution,
            settings={name: value for name, value in stated.items() if value is not None},
            centre=0.0,
            districts=dataset.districts,
            context=dataset.context,
        )

    def _facts(self, layer: Layer) -> dict[str, str]:
        largest = self.described(1) if self.found else ""
        return {"Found": self.finding, "Largest": largest, "Columns": ", ".join(layer.table.columns)}

    @cached_property
    def table(self) -> pd.DataFrame:
        found = self.found
        lon, lat = self.dataset.grid.to_lonlat(
            *np.reshape([(e.place.x, e.place.y) for e in found], (-1, 2)).T.tolist()
        )
        return pd.DataFrame(
            {
                "rank": np.arange(1, len(found) + 1),
                "kind": np.array([event.extent.kind for event in found], str),
                "start": np.array([event.start for event in found], str),
                "end": np.array([event.end for event in found], str),
                "lon": np.round(lon, 7),
                "lat": np.round(lat, 7),
                "district": np.array([event.place.district for event in found], str),
                "excess": np.array([float(f"{event.excess:.5g}") for event in found]),
            }
        )

    @cached_property
    def _outlines(self) -> list[object]:
        return [event.place.outline(self.dataset.grid) for event in self.found]
