"""A dataset: a grid with stations and totals, a truth, or both."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats, Integers
from cellfield.base.caching import Recent, cached_property
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Message, Option, messages
from cellfield.base.summary import summary_html
from cellfield.model.features import Kind, likely_kind, names_people
from cellfield.model.grid import Grid
from cellfield.model.overlap import overlap
from cellfield.model.series import Series, SlotChanges, Timeline
from cellfield.model.settings import DEFAULT_STATION_COUNT, Settings
from cellfield.model.stations import Stations
from cellfield.network.coverage import Coverage, cover
from cellfield.network.margin import Surroundings, find_margin
from cellfield.network.realistic import realistic_network
from cellfield.network.simulation import simulate_stations

if TYPE_CHECKING:
    import geopandas as gpd

# About how many squares the entries of a dataset's cache have in all, so that a large grid keeps fewer.
CACHED_SQUARES = 4_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Everything known about one city. Make one with `cellfield.load`.

    The public attributes are `name`, `notes`, `account`, `periods` and `feature_names`; the rest may change.
    """

    grid: Grid
    stations: Stations | None = None
    totals: Series | None = None
    truth: Series | None = None
    # A value per square; NaN is unknown.
    features: Mapping[str, Floats] = field(default_factory=dict)
    # The kinds that are known from how features were read; `kind_of` judges the others.
    kinds: Mapping[str, Kind] = field(default_factory=dict)
    # In the grid's CRS, with the columns name and geometry.
    districts: "gpd.GeoDataFrame | None" = None
    # In the grid's CRS, with counts to compare as ratios; the first column is the id.
    zones: "gpd.GeoDataFrame | None" = None
    # Roads, rails, water and landmarks by name, in the grid's CRS, with the columns name and geometry.
    context: Mapping[str, "gpd.GeoDataFrame"] = field(default_factory=dict)
    # The operator's own coverage, stations x squares: the share of each square that each station serves.
    connections: sparse.csr_array | None = None
    surroundings: Surroundings = field(default_factory=Surroundings)
    name: str = "Your data"
    credit: str = ""
    synthetic: bool = False
    # Volumes add up over time; people do not.
    quantity: Literal["volume", "people"] = "volume"
    timezone: str | None = None
    named_periods: Mapping[str, str] = field(default_factory=dict)
    # The defaults for every call on this dataset.
    settings: Settings = field(default_factory=Settings)
    # The dashboard's own saved controls, which the engine only carries.
    view: Mapping[str, Any] = field(default_factory=dict)
    # What was repaired, merged or left out on reading.
    notes: tuple[str, ...] = ()
    # Sentences on what was read: the sheet and columns, and the file's sum beside the mapped sum.
    account: tuple[str, ...] = ()
    # How the totals were read, such as their counter and key, so that the next file needs no flags.
    reading: Mapping[str, str] = field(default_factory=dict)
    # What new totals did to the slots of the dataset under them.
    slot_changes: SlotChanges | None = None
    # The arguments of `load` that gave this dataset, so that code to repeat a view can be shown.
    source: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", messages(self.notes))
        object.__setattr__(self, "account", tuple(map(Message, self.account)))

    def __repr__(self) -> str:
        stations = "no" if self.stations is None else f"{len(self.stations):,}"
        return f"<Dataset {self.name!r}: {len(self.grid):,} squares, {stations} stations>"

    def _repr_html_(self) -> str:
        slots = self.timeline.slots
        timed = f"{len(slots):,}, from {slots[0]} to {slots[-1]}"
        facts = {
            "Squares": f"{len(self.grid):,} of {self.grid.size:.0f} m, in {self.grid.crs.name}",
            "Stations": "none" if self.stations is None else f"{len(self.stations):,}",
            "Slots": listing(slots) if self.timeline.starts is None else timed,
            "Features": listing(self.features, 10),
            "Districts": None if self.districts is None else f"{len(self.districts):,}",
            "Truth": None if self.truth is None else "known",
        }
        return summary_html(self.name, facts, self.notes, self.attribution)

    @property
    def periods(self) -> list[str]:
        """The labels or named windows that hold data. Any clock window or date range works too."""
        return self.timeline.windows(self.named_periods)

    @property
    def feature_names(self) -> list[str]:
        return list(self.features)

    def kind_of(self, feature: str) -> Kind:
        return self.kinds.get(feature) or likely_kind(feature, self.features[feature])

    @cached_property
    def count_features(self) -> list[str]:
        """The features that may stand for residents, first those that are named so."""
        counts = [
            name
            for name, values in self.features.items()
            if self.kind_of(name) == "count" and not (values < 0).any() and np.nansum(values) > 0
        ]
        return sorted(counts, key=lambda name: not names_people(name))

    def with_feature(self, name: str, values: Floats, kind: Kind) -> "Dataset":
        return replace(self, features={**self.features, name: values}, kinds={**self.kinds, name: kind})

    def save(self, path: str | PathLike[str]) -> None:
        """Write a dataset folder, or a zip of one if the path ends in ``.zip``."""
        from cellfield.store.write import save_dataset

        save_dataset(self, path)

    @property
    def timeline(self) -> Timeline:
        series = self.totals or self.truth
        return series.timeline if series else Timeline()

    @property
    def attribution(self) -> str:
        """The line that goes under every map and into every export."""
        warning = "Synthetic data, not a real city." if self.synthetic else ""
        return " ".join(filter(None, [warning, self.credit]))

    @cached_property
    def coverage(self) -> Coverage:
        if self.stations is None:
            raise InputError(
                f"This dataset has no stations. Give {Option('stations')}, or {Option('truth')} to simulate "
                "them."
            )
        return cover(self.grid, self.stations, self.connections)

    @cached_property
    def district_overlap(self) -> sparse.csr_array:
        """The share of each square in each district. Kept with the grid, which simulated networks share."""
        districts = self.districts
        assert districts is not None
        # The entry holds the districts, so that their identity cannot pass to another object.
        return self.grid.cache.get(
            ("districts", id(districts)),
            lambda: (districts, overlap(self.grid, districts.geometry.to_numpy())),
        )[1]

    @cached_property
    def cache(self) -> Recent:
        """For what is derived from the dataset: simulated networks, problems, overlaps."""
        return Recent(int(np.clip(CACHED_SQUARES // len(self.grid), 3, 16)))

    @property
    def default_station_count(self) -> int:
        return min(DEFAULT_STATION_COUNT, max(len(self.grid) // 4, 1))

    def observed(self, settings: Settings) -> "Dataset":
        """The dataset itself if it has stations and no count is asked for, else with simulated ones."""
        if self.stations is not None and settings.station_count is None:
            return self
        if self.truth is None:
            raise InputError(
                f"Stations can be simulated only from a truth. Give {Option('truth')}, or "
                f"{Option('stations')} alone."
            )
        count = settings.station_count or self.default_station_count
        truth, key = self.truth, (count, settings.seed, settings.placement, settings.network)
        return self.cache.get(("network", *key), lambda: self._simulate(truth, *key))

    def modelled(self, period: str | None = None) -> "Dataset":
        """What a method works on: the stations in service in a period, on the region and its margin.

        The region's own squares come first, so ``values[..., : len(self.grid)]`` cuts a field back to it.
        """
        serving = self._in_service(period)
        return serving._with_margin or serving

    def goes_on(self, period: str | None = None) -> bool:
        """Whether the network goes on beyond the boundary, so that some of the totals lie outside."""
        return self._in_service(period)._with_margin is not None

    def _in_service(self, period: str | None) -> "Dataset":
        stations, timeline = self.stations, self.timeline
        if stations is None or stations.service is None or timeline.starts is None or not timeline.dated:
            return self
        serving = stations.in_service(timeline.starts[self.slots_in(period)]).any(axis=0)
        if serving.all() or not serving.any():
            return self
        return self.cache.get(("serving", serving.tobytes()), lambda: self._with(np.flatnonzero(serving)))

    @cached_property
    def _with_margin(self) -> "Dataset | None":
        # The operator's own shares name their squares, so they leave no room for a margin.
        if self.stations is None or self.connections is not None:
            return None
        margin = find_margin(self.grid, self.features, self.stations, self.surroundings)
        if margin is None:
            return None
        wide = self._with(margin.stations, grid=margin.grid, features=margin.features, truth=None)
        # The widened region is never widened again.
        wide.__dict__["_with_margin"] = None
        return wide

    def _with(self, stations: Integers, **changes: Any) -> "Dataset":
        """A copy with only some of the stations."""
        assert self.stations is not None and self.totals is not None
        return replace(
            self,
            stations=self.stations.take(stations),
            totals=Series(self.totals.values[:, stations], self.totals.timeline),
            connections=None if self.connections is None else self.connections[stations],
            **changes,
        )

    def slots_in(self, period: str | None) -> Integers:
        return self.timeline.select(period, self.named_periods)

    def totals_in(self, period: str | None) -> Floats:
        """Each station's total in a period: volumes are summed over its slots, people averaged."""
        return self._aggregate(self.totals, period, "station totals")

    def truth_in(self, period: str | None) -> Floats:
        return self._aggregate(self.truth, period, "truth")

    def hours_in(self, period: str | None) -> float | None:
        """The time that a period's volumes were summed over; None for labels and for people."""
        if self.quantity == "people" or self.timeline.starts is None:
            return None
        return len(self.slots_in(period)) * self.timeline.minutes / 60

    def unit(self, period: str | None, per: str = "square", *, people: bool = False) -> str:
        """The unit of a period's values, in words. `people` is for values that were scaled to people."""
        quantity, slots = "people" if people else self.quantity, self.slots_in(period)
        hours, days = None if people else self.hours_in(period), self._days(slots)
        if hours is not None:
            time = f"{hours:,.5g} h" if hours >= 1 else f"{hours * 60:.3g} min"
            return f"volume per {per} in {time}" + (f", summed over {days} days" if days > 1 else "")
        if quantity == "people" and len(slots) > 1:
            return f"people per {per}, mean over " + (
                f"the period on {days} days" if days > 1 else "the period"
            )
        return f"{quantity} per {per}"

    def min_count(self, settings: Settings) -> float:
        """The settings' `min_count` for values that are not scaled to people; 0 if those are volumes."""
        return settings.min_count if self.quantity == "people" else 0

    def _days(self, slots: Integers) -> int:
        """How many days some slots fall on. One night across midnight is one."""
        if (starts := self.timeline.starts) is None or np.ptp(starts[slots]) < np.timedelta64(1, "D"):
            return 1
        return len(np.unique(starts[slots].astype("datetime64[D]")))

    def resolve_features(self, names: Sequence[str]) -> tuple[str, ...]:
        """Expand ``all`` and ``none``, and refuse a name that the dataset does not have."""
        if list(names) in (["all"], ["none"], [""]) and names[0] not in self.features:
            return tuple(self.features) if names[0] == "all" else ()
        self.check_features(names)
        return tuple(names)

    def check_features(self, names: Sequence[str]) -> None:
        if missing := [name for name in names if name not in self.features]:
            offer = f"The features are {listing(self.features, 30)}" if self.features else "The data has none"
            way_out = f"To add one from a file, give {Option('feature_layers', {'NAME': 'FILE:COLUMN'})}"
            raise InputError(f"There is no feature named {listing(missing)}. {offer}. {way_out}.")

    def _aggregate(self, series: Series | None, period: str | None, what: str) -> Floats:
        if series is None:
            raise InputError(f"This dataset has no {what}.")
        slots = series.timeline.select(period, self.named_periods)
        return series.combine(slots, add=self.quantity == "volume")

    def _simulate(self, truth: Series, count: int, seed: int, placement: str, kind: str) -> "Dataset":
        # Placed by all the activity, so that every period has the same network.
        activity = np.nansum(truth.values, axis=0) if placement == "activity" else np.ones(len(self.grid))
        stations = simulate_stations(self.grid, activity, count, seed)
        if kind == "realistic":
            stations, shares = realistic_network(self.grid, stations, seed)
        else:
            shares = (coverage := cover(self.grid, stations)).matrix
        totals = Series((shares @ truth.values.T).T, truth.timeline)
        network = replace(self, stations=stations, totals=totals, connections=None)
        if kind == "ideal":
            network.__dict__["coverage"] = coverage
        return network
