"""The difference between two periods."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Flags, Floats
from cellfield.base.caching import cached_property
from cellfield.base.errors import InputError
from cellfield.base.messages import Option
from cellfield.base.progress import part
from cellfield.base.threads import one_blas_thread
from cellfield.change.contrast.evidence import Evidence
from cellfield.change.contrast.joint import joint_draws
from cellfield.change.contrast.sides import USUAL, USUAL_DAY, Sides, find_sides, means_usual
from cellfield.dataset import Dataset
from cellfield.methods.problem import Run
from cellfield.model.layer import Layer, square_table
from cellfield.model.settings import Settings
from cellfield.results.field import Field
from cellfield.results.reconstruction import TRUTH, fit_field, settled, true_field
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
    intervals: bool = False
    # What the fields were mapped from, and whether the second is of a usual day.
    source: Sides | None = None
    usual: bool = False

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
    def lower(self) -> Floats | None:
        """The lower end of each square's 90% interval, for kriging."""
        return self._bounds and self._bounds[0]

    @property
    def upper(self) -> Floats | None:
        """The upper end of each square's 90% interval, for kriging."""
        return self._bounds and self._bounds[1]

    @property
    def unit(self) -> str:
        return self.unit_per("square")

    def hot_spots(self, threshold: float | None = None) -> "gpd.GeoDataFrame":
        """Connected areas that gain or lose more than `threshold`, the largest change first.

        The columns are ``rank, district, area_km2, net_change, lon, lat, clear, districts, geometry``.
        ``clear`` is 1 where the stations' totals show the change beyond doubt, and 0 where it could be noise.
        ``district`` holds most of the area, and ``districts`` names those that it spans. The default
        threshold keeps the strongest twentieth of the squares.
        """
        from cellfield.change.hot_spots import hot_spots

        return hot_spots(self, threshold)

    def sum_by(self, zones: "Zones" = "districts") -> "Sums":
        """The change of each district, or of each polygon of a file or GeoDataFrame, by area overlap.

        An interval says how well the totals fix a change. ``clear`` is 1 where the change is also more than
        the totals' ordinary variation.
        """
        from cellfield.results.sums import sum_by

        return sum_by(self, zones)

    @property
    def dataset(self) -> Dataset:
        return self.fields[0].dataset

    @property
    def names(self) -> tuple[str, str]:
        """Of the period and of the baseline."""
        period, baseline = (str(field.settings.period) for field in self.fields)
        return period, USUAL_DAY if self.usual else baseline

    @property
    def name(self) -> str:
        return " − ".join(self.names)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know of this difference, as it was warned."""
        own = self.source.notes if self.source else ()
        return own + tuple(dict.fromkeys(note for field in self.fields for note in field.fit.notes))

    @property
    def shown(self) -> Floats:
        """The values, with NaN for the squares that are withheld in either period."""
        return np.where(self._withheld(lambda values: values), np.nan, self.values)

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
        """The change of some sums of squares, and joint draws of it, however many are asked for."""
        change = np.where(self._withheld(add), np.nan, self.contrast(*map(add, self.sides)))
        return change, None if self._draws is None else self.contrast(*map(add, self._draws))

    def clear(self, members: sparse.csr_array, signs: Floats, *, picked: bool = False) -> Flags:
        """For areas x squares, whether each clearly changes in the direction of its sign. Not public."""
        if self.fields[0].is_truth or not len(signs):
            return np.abs(signs) > 0
        clear = self._evidence.clear(members, signs, picked=picked)
        if not picked and (draws := self.summed(lambda fields: (members @ fields.T).T, 0)[1]) is not None:
            # A zone stands beside its interval, which must not hold zero.
            clear &= np.quantile(draws * signs, 0.05, axis=0) > 0
        return clear

    def layer(self) -> Layer:
        first, columns = self.fields[0], {"difference": self.shown}
        own = {"baseline": USUAL if self.usual else self.names[1], "measure": self.measure}
        if self._bounds is not None:
            withheld = np.isnan(columns["difference"])
            columns |= dict(zip(("lower", "upper"), np.where(withheld, np.nan, self._bounds), strict=True))
        return Layer(
            square_table(self.dataset.grid, **columns),
            "difference",
            title=f"{self.dataset.name}: {self.name} ({first.label})",
            unit=self.unit,
            grid=self.dataset.grid,
            credit=first.credit,
            settings=first.provenance(chosen=False) | own | ({"intervals": True} if self._bounds else {}),
            centre=0.0,
            districts=self.dataset.districts,
            context=self.dataset.context,
        )

    def _withheld(self, add: Callable[[Floats], Floats]) -> Flags:
        first, second = (field.withheld(add(field.values)) for field in self.fields)
        return first | second

    @cached_property
    def _draws(self) -> tuple[Floats, Floats] | None:
        """Draws x squares of the two `sides`."""
        with one_blas_thread():
            drawn = joint_draws(*self.fields) if self.intervals else None
        if drawn is None:
            return None
        first, second = (each / divisor for each, divisor in zip(drawn, self.divisors, strict=True))
        if self.measure == "share":
            # A share is of the same draw's whole.
            for each, side in zip((first, second), self.sides, strict=True):
                each *= side.sum() / np.maximum(each.sum(axis=1, keepdims=True, dtype=float), 1e-30)
        return first, second

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats] | None:
        if self._draws is None:
            return None
        lower, upper = np.quantile(self.contrast(*self._draws), [0.05, 0.95], axis=0, overwrite_input=True)
        return np.minimum(lower, self.values), np.maximum(upper, self.values)

    @cached_property
    def _evidence(self) -> Evidence:
        def factor(field: Field, side: Floats) -> float:
            """What turns a side's totals into the compared unit, leaving out the market share of both."""
            market = field.people.factor if field.people else 1
            mapped = float(((field.solved or field.fit).values[: len(side)] * market).sum())
            compared = 1.0 if self.measure == "share" else float(side.sum())
            return compared / (mapped or 1.0) or 1.0

        first, second = map(factor, self.fields, self.sides)
        return Evidence.of(self.fields, (first, second), self.source.variations if self.source else None)


def fit_difference(
    dataset: Dataset,
    period: str,
    baseline: str,
    method: str | None,
    measure: str,
    changes: dict[str, Any],
    run: Run,
    *,
    mend: bool = False,
    fit: Callable[[Dataset, Settings, Run], Field] = fit_field,
) -> Difference:
    """`difference` for the commands and the dashboard. With `mend`, outages are left out."""
    settings, usual = dataset.settings.changed(**changes), means_usual(dataset, baseline)
    if method == TRUTH:
        if usual:
            raise InputError(
                f"A usual day is learnt from the stations' totals. Choose a {Option('method')} other than "
                "truth."
            )
        first, second = (true_field(dataset, each, settings) for each in (period, baseline))
        return Difference((first, second), measure)
    settings = settings.changed(method=method or settings.method)
    network, checked = settled(dataset, settings)
    sides = find_sides(network, period, baseline, mend, part(run.progress, 0, 5))

    def field(side: int, **more: Any) -> Field:
        own = sides.networks[side]
        step = replace(run, progress=lambda done, name: run.progress((1 + 2 * (side + done)) / 5, name))
        more["period"] = sides.periods[side]
        if own is network:
            return fit(dataset, settings.changed(**more), step)
        made = fit_field(own, checked.changed(station_count=None, **more), step)
        return replace(made, settings=checked.changed(**more), simulated=network is not dataset)

    fields = [field(0), field(1)]
    kinds = [each.coverage for each in fields]
    if set(kinds) == {"nearest", "radio"}:
        # A change of coverage would show as change on the map, and radio is the safer of the two.
        fields[kinds.index("nearest")] = field(kinds.index("nearest"), coverage="radio")
    return Difference((fields[0], fields[1]), measure, settings.intervals, sides, usual)
