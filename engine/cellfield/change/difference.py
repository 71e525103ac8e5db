"""The difference between two periods."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.errors import InputError
from cellfield.dataset import Dataset
from cellfield.methods.problem import Run
from cellfield.model.layer import Layer, square_table
from cellfield.results.field import Field
from cellfield.results.reconstruction import TRUTH, fit_field, true_field
from cellfield.results.result import Result

if TYPE_CHECKING:
    import geopandas as gpd

    from cellfield.results.sums import Sums, Zones

MEASURES = ("absolute", "percent", "share")
# Yang et al.'s comparisons, as (period, baseline).
COMPARISONS = (
    ("morning", "night"),
    ("midday", "morning"),
    ("afternoon", "morning"),
    ("evening", "afternoon"),
    ("evening", "night"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Difference(Result):
    """A period less its baseline: positive means more in the period."""

    fields: tuple[Field, Field]
    measure: str = "absolute"

    def __post_init__(self) -> None:
        if self.measure not in MEASURES:
            raise InputError(f"Unknown measure '{self.measure}'. Choose from {', '.join(MEASURES)}.")

    def __repr__(self) -> str:
        return f"<Difference {self.name}: {self.unit}>"

    @property
    def values(self) -> Floats:
        """The difference in each square. A per cent change from zero is NaN."""
        return self.contrast(*self.sides)

    @property
    def unit(self) -> str:
        return self.unit_per("square")

    def hot_spots(self, threshold: float | None = None) -> "gpd.GeoDataFrame":
        """Connected areas that gain or lose more than `threshold`, the largest change first.

        The columns are ``rank, district, area_km2, net_change, lon, lat, geometry``. The default
        threshold keeps the strongest twentieth of the squares.
        """
        from cellfield.change.hot_spots import hot_spots

        return hot_spots(self, threshold)

    def sum_by(self, zones: "Zones" = "districts") -> "Sums":
        """The change of each district, or of each polygon of a file or GeoDataFrame, by area overlap."""
        from cellfield.results.sums import sum_by

        return sum_by(self, zones)

    @property
    def dataset(self) -> Dataset:
        return self.fields[0].dataset

    @property
    def name(self) -> str:
        return " − ".join(str(field.settings.period) for field in self.fields)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(note for field in self.fields for note in field.fit.notes))

    @property
    def divisors(self) -> tuple[float, float]:
        """Volumes over unequal windows are divided by their hours; nothing else is."""
        first, second = (field.hours for field in self.fields)
        return (first, second) if first and second and first != second else (1.0, 1.0)

    @property
    def sides(self) -> tuple[Floats, Floats]:
        """The two fields in one unit."""
        return self.fields[0].values / self.divisors[0], self.fields[1].values / self.divisors[1]

    def side_unit(self, per: str = "square") -> str:
        if self.divisors != (1.0, 1.0):
            return f"volume per {per} per hour"
        return self.fields[0].unit_per(per)

    def unit_per(self, per: str) -> str:
        return {
            "absolute": f"change in {self.side_unit(per)}",
            "percent": "change in per cent" + (", of volume per hour" if self.divisors != (1.0, 1.0) else ""),
            "share": f"change in the {per}'s share of the city, in percentage points",
        }[self.measure]

    def contrast(self, first: Floats, second: Floats) -> Floats:
        """The measure, for the two sides or for any sums of them."""
        if self.measure == "percent":
            return 100 * (first - second) / np.where(second > 0, second, np.nan)
        if self.measure == "share":
            wholes = [np.nansum(side) or np.nan for side in self.sides]
            return 100 * (first / wholes[0] - second / wholes[1])
        return first - second

    def summed(self, add: Callable[[Floats], Floats], draws: int) -> tuple[Floats, Floats | None]:
        """The change of some sums of squares, and draws of it where the method gives them."""
        (first, first_draws), (second, second_draws) = (field.summed(add, draws) for field in self.fields)
        one, other = self.divisors
        change = self.contrast(first / one, second / other)
        if first_draws is None or second_draws is None:
            return change, None
        # Both periods' draws have the same seeds; reversing one makes the pairs independent.
        return change, self.contrast(first_draws / one, second_draws[::-1] / other)

    def layer(self) -> Layer:
        first, second = self.fields
        own = {"baseline": second.settings.period, "measure": self.measure}
        withheld = first.withheld(first.values) | second.withheld(second.values)
        return Layer(
            square_table(self.dataset.grid, difference=np.where(withheld, np.nan, self.values)),
            "difference",
            title=f"{self.dataset.name}: {self.name} ({first.label})",
            unit=self.unit,
            grid=self.dataset.grid,
            credit=first.credit,
            settings=first.provenance(chosen=False) | own,
            centre=0.0,
            districts=self.dataset.districts,
            context=self.dataset.context,
        )


def fit_difference(
    dataset: Dataset,
    period: str,
    baseline: str,
    method: str | None,
    measure: str,
    changes: dict[str, Any],
    run: Run,
) -> Difference:
    settings = dataset.settings.changed(**changes)

    def side(period: str) -> Field:
        if method == TRUTH:
            return true_field(dataset, period)
        return fit_field(dataset, settings.changed(method=method or settings.method, period=period), run)

    # A wrong baseline is refused before the first fit, not after it.
    if method != TRUTH:
        dataset.slots_in(baseline)
    return Difference((side(period), side(baseline)), measure)
