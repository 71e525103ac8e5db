"""A field: a value per square, with how it was made."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cellfield.base.arrays import Flags, Floats
from cellfield.base.suppress import suppressed
from cellfield.base.threads import one_blas_thread
from cellfield.dataset import Dataset
from cellfield.methods.problem import Fit
from cellfield.model.layer import Layer, square_table
from cellfield.model.methods import METHODS
from cellfield.model.settings import Settings
from cellfield.results.people import People
from cellfield.results.result import Result

if TYPE_CHECKING:
    from cellfield.results.sums import Sums, Zones


@dataclass(frozen=True, eq=False, repr=False)
class Field(Result):
    """A reconstructed field. Arrays have one value per square, in the order of `to_dataframe`."""

    # With the stations that were used, simulated or not.
    dataset: Dataset
    settings: Settings
    fit: Fit
    filled: Flags
    """The squares whose station's total is unknown, and which were filled from their neighbours."""
    simulated: bool = False
    is_truth: bool = False
    # The method's own fit, if `fit` was cut from a margin or scaled to people.
    solved: Fit | None = None
    people: People | None = None
    outside: float = 0.0
    """The share of the stations' activity that lies outside the region."""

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
    def coverage(self) -> str | None:
        """``nearest``, ``radio``, ``polygons`` or ``connections``: who was taken to serve each square."""
        return self.fit.coverage.kind if self.fit.coverage else None

    @property
    def coverage_reason(self) -> str:
        """The coverage in plain words, and why it was taken."""
        return self.fit.coverage_reason

    @property
    def chose_coverage(self) -> bool:
        asked = self.settings.coverage or METHODS[self.settings.method].coverage
        return asked == "auto" and self.coverage in ("nearest", "radio")

    @property
    def unit(self) -> str:
        return self.unit_per("square")

    def at(self, lon: ArrayLike, lat: ArrayLike) -> Floats:
        """The field at any points, per square of area; NaN outside the region."""
        lon, lat = np.broadcast_arrays(np.asarray(lon, float), np.asarray(lat, float))
        grid = self.dataset.grid
        x, y = np.atleast_1d(*grid.from_lonlat(lon.ravel(), lat.ravel()))
        inside = grid.locate(x, y) >= 0
        return np.where(inside, grid.interpolation(x, y) @ self.values, np.nan).reshape(lon.shape)

    def sum_by(self, zones: "Zones" = "districts") -> "Sums":
        """The total of each district, or of each polygon of a file or GeoDataFrame, by area overlap."""
        from cellfield.results.sums import sum_by

        return sum_by(self, zones)

    @property
    def label(self) -> str:
        return "Truth" if self.is_truth else METHODS[self.settings.method].label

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

    def withheld(self, people: Floats) -> Flags:
        """Which of the values, or of some sums of them, are too few people to publish."""
        return suppressed(people, self.settings.min_count)

    def summed(self, add: Callable[[Floats], Floats], draws: int) -> tuple[Floats, Floats | None]:
        """Some sums of squares, and draws of them where the method gives intervals. NaN is withheld."""
        with one_blas_thread():
            drawn = self.fit.draws(draws) if self.fit.draws and self.settings.intervals else None
        sums = add(self.values)
        return np.where(self.withheld(sums), np.nan, sums), None if drawn is None else add(drawn)

    def provenance(self, *, chosen: bool = True) -> dict[str, Any]:
        """The method and the settings that it read, and those that it chose."""
        settings = self.settings
        method = "truth" if self.is_truth else settings.method
        record: dict[str, Any] = {"dataset": self.dataset.name, "method": method, "period": settings.period}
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
        columns = {name: np.where(self.withheld(self.values), np.nan, each) for name, each in columns.items()}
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
