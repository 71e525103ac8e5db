"""A field: a value per square, with how it was made."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cellfield.base.arrays import Flags, Floats
from cellfield.base.caching import Recent, cached_property
from cellfield.base.suppress import withheld
from cellfield.base.threads import one_blas_thread
from cellfield.dataset import Dataset
from cellfield.methods.problem import Fit
from cellfield.model.layer import Layer, square_table
from cellfield.model.methods import METHODS
from cellfield.model.settings import Settings
from cellfield.results.people import People
from cellfield.results.posing import pose
from cellfield.results.sums import Summable

# Joint draws enough for the interval of a sum.
DRAWS = 200


@dataclass(frozen=True, eq=False, repr=False)
class Field(Summable):
    """A reconstructed field. Arrays have one value per square, in the order of `to_dataframe`."""

    # With the stations that were used, simulated or not.
    dataset: Dataset
    settings: Settings
    fit: Fit
    filled: Flags
    """The squares whose station's total is unknown, and which were filled from their neighbours."""
    simulated: bool = False
    # The method's own fit, if `fit` was cut from a margin or scaled to people.
    solved: Fit | None = None
    people: People | None = None
    outside: float = 0.0
    """The share of the stations' activity that lies outside the region."""
    # Where its draws are kept, so that only the first sum waits for them.
    drawn: Recent | None = None

    def __repr__(self) -> str:
        return f"<Field by {self.label}: {len(self.values):,} squares, {self.unit}>"

    @property
    def values(self) -> Floats:
        return self.fit.values

    @property
    def lower(self) -> Floats | None:
        """The lower end of each square's 90% interval, for kriging."""
        return self.fit.lower

    @property
    def upper(self) -> Floats | None:
        """The upper end of each square's 90% interval, for kriging."""
        return self.fit.upper

    @property
    def contributions(self) -> Mapping[str, float]:
        """By feature: kriging's factor per standard deviation, or the other methods' volume per unit."""
        return self.fit.contributions

    @property
    def residuals(self) -> Floats | None:
        """ADMM's relative primal and dual residuals at each iteration, for css."""
        return self.fit.residuals

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know of this field: its warnings, and which coverage the totals chose."""
        return (*self.fit.notes, *([self.coverage_reason] if self.chose_coverage else []))

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.fit.notes

    @property
    def is_truth(self) -> bool:
        return self.settings.is_truth

    @property
    def coverage(self) -> str | None:
        """``nearest``, ``radio``, ``polygons`` or ``connections``: who was taken to serve each square."""
        return self.fit.coverage.kind if self.fit.coverage else None

    @property
    def coverage_reason(self) -> str:
        """The coverage in plain words, and why it was taken."""
        return self.fit.coverage_reason

    @property
    def chose_coverage(self) -> bool:
        if self.coverage not in ("nearest", "radio"):
            return False
        return (self.settings.coverage or METHODS[self.settings.method].coverage) == "auto"

    def at(self, lon: ArrayLike, lat: ArrayLike) -> Floats:
        """The field at any points, per square of area; NaN outside the region."""
        lon, lat = np.broadcast_arrays(np.asarray(lon, float), np.asarray(lat, float))
        grid = self.dataset.grid
        x, y = np.atleast_1d(*grid.from_lonlat(lon.ravel(), lat.ravel()))
        inside = grid.locate(x, y) >= 0
        return np.where(inside, grid.interpolation(x, y) @ self.values, np.nan).reshape(lon.shape)

    @property
    def label(self) -> str:
        return self.settings.label

    def unit_per(self, per: str) -> str:
        return self.dataset.unit(self.settings.period, per, people=self.people is not None)

    @property
    def hours(self) -> float | None:
        """The time that the values were summed over; None for people, who do not add up over time."""
        return None if self.people else self.dataset.hours_in(self.settings.period)

    @property
    def credit(self) -> str:
        """What must stand beside the numbers: the data's source, and how they were made into people."""
        least = self.settings.min_count
        withheld = f"Places with {least:g} people or fewer are withheld." if least else ""
        assumption = self.people.assumption if self.people else ""
        return " ".join(filter(None, [self.dataset.attribution, assumption, withheld]))

    @cached_property
    def shown(self) -> Floats:
        """The values, with NaN for the squares that are withheld. Not public."""
        return self.withheld(self.values)

    def withheld(self, values: Floats, *people: Floats) -> Floats:
        """Some values with NaN where they, or the `people` that they tell of, are too few to publish."""
        return withheld(values, self.settings.min_count, *people)

    def withholding(self, min_count: float) -> "Field":
        """The same fit with another number of people withheld."""
        return replace(self, settings=self.settings.changed(min_count=min_count))

    def summed(self, add: Callable[[Floats], Floats]) -> tuple[Floats, Floats | None]:
        sums, draws = self.withheld(add(self.values)), self.fit.draws
        if draws is None or not self.settings.intervals:
            return sums, None
        with one_blas_thread():
            # Sums read kept draws square by square.
            drawn = (
                draws(DRAWS)
                if self.drawn is None
                else self.drawn.get(draws, lambda: np.asfortranarray(draws(DRAWS)))
            )
        return sums, add(drawn)

    def footprint(self, station: str) -> Floats:
        """The share of each square that a station serves; all zero if it took no part. Not public."""
        problem = pose(self.dataset, self.settings.period)[0]
        rows, coverage = np.flatnonzero(problem.stations.ids == station), (self.solved or self.fit).coverage
        return (coverage or problem.coverage).matrix[rows].sum(axis=0)[: len(self.dataset.grid)]

    def provenance(self, *, chosen: bool = True) -> dict[str, Any]:
        """The method and the settings that it read, and those that it chose."""
        settings = self.settings
        record: dict[str, Any] = {
            "dataset": self.dataset.name,
            "method": settings.method,
            "period": settings.period,
        }
        if not self.is_truth:
            record |= settings.used() | (dict(self.fit.chosen) if chosen else {})
            record["coverage"] = self.coverage
        record |= {"residents": settings.residents, "min_count": settings.min_count or None}
        if self.simulated:
            record["station_count"] = settings.station_count or self.dataset.default_station_count
            record |= {name: getattr(settings, name) for name in ("seed", "placement", "network")}
        if self.outside and chosen:
            record["share_outside"] = round(self.outside, 4)
        return {name: value for name, value in record.items() if value is not None}

    def layer(self) -> Layer:
        columns = {"estimate": self.values}
        if self.lower is not None and self.upper is not None:
            columns |= {"lower": self.lower, "upper": self.upper}
        columns = {name: self.withheld(each, self.values) for name, each in columns.items()}
        if self.filled.any():
            columns["filled"] = self.filled.astype(int)
        dataset = self.dataset
        return Layer(
            square_table(dataset.grid, **columns),
            "estimate",
            title=", ".join(filter(None, [f"{dataset.name}: {self.label}", self.settings.period])),
            unit=self.unit,
            grid=dataset.grid,
            credit=self.credit,
            settings=self.provenance(),
            log=True,
            districts=dataset.districts,
            context=dataset.context,
        )
