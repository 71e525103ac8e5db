"""The difference between two periods."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from cellfield.base.arrays import Flags, Floats
from cellfield.base.caching import cached_property
from cellfield.base.errors import InputError
from cellfield.base.messages import Option, messages
from cellfield.base.progress import Progress, part
from cellfield.base.threads import one_blas_thread
from cellfield.change.contrast.evidence import Evidence
from cellfield.change.contrast.joint import joint_draws
from cellfield.change.contrast.sides import USUAL, USUAL_DAY, Sides, find_sides, means_usual
from cellfield.change.hot_spots import describe_spots, find_spots
from cellfield.dataset import Dataset
from cellfield.methods.problem import Run
from cellfield.model.layer import Layer, square_table
from cellfield.model.options import DifferenceOptions
from cellfield.model.settings import Settings
from cellfield.plotting.scales import number
from cellfield.results.field import Field
from cellfield.results.memory import Memory
from cellfield.results.reconstruction import fit_field, settled
from cellfield.results.result import Part
from cellfield.results.sums import Summable

if TYPE_CHECKING:
    import geopandas as gpd


STRONGEST = 0.05
ROUGHNESS = (
    "Read areas, not single squares. In tests on Helsinki, a square's estimated change was off by about 90% "
    "of the true one, and a postal area's by about 30%."
)
# Yang et al.'s comparisons, as (period, baseline).
COMPARISONS = (
    ("morning", "night"),
    ("midday", "morning"),
    ("afternoon", "morning"),
    ("evening", "afternoon"),
    ("evening", "night"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Difference(Summable):
    """A period less its baseline: positive means more in the period."""

    fields: tuple[Field, Field]
    options: DifferenceOptions
    # What the fields were mapped from, and whether the second is of a usual day.
    source: Sides | None = None
    usual: bool = False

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
    def measure(self) -> str:
        return self.options.measure

    @property
    def intervals(self) -> bool:
        return self.options.intervals

    def hot_spots(self, threshold: float | None = None) -> "gpd.GeoDataFrame":
        """Connected areas that gain or lose more than `threshold`, the largest change first.

        The columns are ``rank, district, area_km2, net_change, lon, lat, clear, districts, geometry``.
        ``clear`` is 1 where the stations' totals show the change beyond doubt, and 0 where it could be noise.
        ``district`` holds most of the area, and ``districts`` names those that it spans. The default
        threshold keeps the strongest twentieth of the squares.
        """
        threshold = self.threshold_keeping() if threshold is None else threshold
        spots, members, signs = find_spots(self.dataset, self.shown, threshold)
        first, second = (members @ side for side in self.sides)
        spots.insert(2, "net_change", net := self.contrast(first, second))
        spots.insert(5, "clear", self.clear(members, signs, picked=True).astype(int))
        # In per cent, a nearly empty square would outrank a district; so those are ranked by volume.
        size = np.abs(first - second if self.measure == "percent" else net)
        spots = spots.iloc[np.argsort(-size, kind="stable")].reset_index(drop=True)
        spots.insert(0, "rank", np.arange(1, len(spots) + 1))
        return spots

    def threshold_keeping(self, share: float = STRONGEST) -> float:
        """The threshold that the strongest `share` of the squares pass. Not public."""
        sizes = np.abs(self.shown[np.isfinite(self.shown)])
        return float(np.quantile(sizes, 1 - share)) if len(sizes) and share < 1 else 0.0

    def spots_part(self, threshold: float | None) -> Part:
        """The hot spots in a form that can be written. Not public."""
        threshold = self.threshold_keeping() if threshold is None else threshold
        spots, layer = self.hot_spots(threshold), self.bare_layer()
        return Part(
            replace(
                layer,
                table=pd.DataFrame(spots.drop(columns="geometry")),
                value="net_change",
                title=f"{layer.title}, hot spots",
                unit=self.unit_per("hot spot"),
                grid=None,
                geometry=spots.geometry,
                settings={**layer.settings, "threshold": threshold},
            )
        )

    @cached_property
    def shown_sides(self) -> tuple[Floats, ...]:
        """The `sides`, less what each period withholds. Not public."""
        return tuple(
            field.withheld(side, field.values) for field, side in zip(self.fields, self.sides, strict=True)
        )

    def finding(self, spots: "gpd.GeoDataFrame") -> str:
        """The whole city's change, then the largest clear gain and loss among some hot spots. Not public."""
        (period, baseline), (after, before) = self.names, (float(np.nansum(side)) for side in self.sides)
        whole = (
            f"changes by {number(round(100 * (after / before - 1), 4), signed=True)}%"
            if before
            else f"is {number(after)}, from nothing"
        )
        hourly = " per hour" if self.divisors != (1.0, 1.0) else ""
        return f"From {baseline} to {period}, the city's total{hourly} {whole}. {self.describe_spots(spots)}"

    def describe_spots(self, spots: "gpd.GeoDataFrame") -> str:
        hidden = np.isnan(self.shown) & ~np.isnan(self.values)
        if hidden.any() and np.isnan(self.shown).all():
            return "Every square is withheld, so no area's change can be shown."
        return describe_spots(spots) + f" {hidden.sum():,} withheld squares are left aside." * bool(
            hidden.any()
        )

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
        return messages([*own, *(note for field in self.fields for note in field.warnings)])

    @cached_property
    def shown(self) -> Floats:
        """The values, with NaN for the squares that are withheld in either period."""
        return self._withheld(lambda values: values)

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

    def summed(self, add: Callable[[Floats], Floats]) -> tuple[Floats, Floats | None]:
        change = self._withheld(add)
        return change, None if self._draws is None else self.contrast(*map(add, self._draws))

    def clear(self, members: sparse.csr_array, signs: Floats, *, picked: bool = False) -> Flags:
        """For areas x squares, whether each clearly changes in the direction of its sign. Not public."""
        if self.fields[0].is_truth or not len(signs):
            return np.abs(signs) > 0
        clear = self._evidence.clear(members, signs, picked=picked)
        if not picked and (draws := self.summed(lambda fields: (members @ fields.T).T)[1]) is not None:
            # A zone stands beside its interval, which must not hold zero.
            clear &= np.quantile(draws * signs, 0.05, axis=0) > 0
        return clear

    def layer(self) -> Layer:
        layer = self.bare_layer()
        if self._bounds is None:
            return layer
        lower, upper = np.where(np.isnan(self.shown), np.nan, self._bounds)
        table = layer.table.assign(lower=lower, upper=upper)
        return replace(layer, table=table, settings={**layer.settings, "intervals": True})

    def bare_layer(self) -> Layer:
        """The layer without its intervals, which take time. Not public."""
        first = self.fields[0]
        own = {"baseline": USUAL if self.usual else self.names[1], "measure": self.measure}
        return Layer(
            square_table(self.dataset.grid, difference=self.shown),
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

    def _withheld(self, add: Callable[[Floats], Floats]) -> Floats:
        people = (add(field.values) for field in self.fields)
        return self.fields[0].withheld(self.contrast(*map(add, self.sides)), *people)

    def _verdicts(self, shares: sparse.csr_array, sums: Floats) -> dict[str, Floats]:
        return {"clear": self.clear(shares, np.sign(sums)).astype(int)}

    @cached_property
    def _draws(self) -> tuple[Floats, Floats] | None:
        """Draws x squares of the two `sides`."""
        with one_blas_thread():
            drawn = (
                joint_draws(*self.fields) if self.options.intervals and not self.options.is_truth else None
            )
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


def run_difference(
    dataset: Dataset, options: DifferenceOptions, progress: Progress, memory: Memory
) -> Difference:
    if options.period is None or options.baseline is None:
        raise InputError(
            f"A difference needs both {Option('period')} and {Option('baseline')}, which is subtracted from "
            "it."
        )

    def compute() -> Difference:
        least = settled(dataset, options)[1].min_count
        fitted = memory.recall(options.key(fit=True), lambda: _fit(dataset, options, progress, memory))
        first, second = (field.withholding(least) for field in fitted.fields)
        return replace(fitted, fields=(first, second), options=options)

    # It keeps its draws once they are asked for.
    return memory.recall(options.key(), compute, "bulky")


def _fit(dataset: Dataset, options: DifferenceOptions, progress: Progress, memory: Memory) -> Difference:
    period, baseline = str(options.period), str(options.baseline)
    settings = options.narrowed(Settings, intervals=options.intervals and options.period_intervals)
    usual = means_usual(dataset, baseline)
    if settings.is_truth:
        if usual:
            raise InputError(
                f"A usual day is learnt from the stations' totals. Choose a {Option('method')} other than "
                "truth."
            )
        first, second = (fit_field(dataset, settings.changed(period=each)) for each in (period, baseline))
        return Difference((first, second), options)
    network, checked = settled(dataset, settings)
    sides = find_sides(network, period, baseline, not options.keep_outages, part(progress, 0, 5))

    def field(side: int, **more: Any) -> Field:
        own = sides.networks[side]
        step = Run(lambda done, name: progress((1 + 2 * (side + done)) / 5, name))
        more["period"] = sides.periods[side]
        if own is network:
            return memory.field(dataset, settings.changed(**more), step)
        made = fit_field(own, checked.changed(station_count=None, **more), step)
        return replace(made, settings=checked.changed(**more), simulated=network is not dataset)

    fields = [field(0), field(1)]
    kinds = [each.coverage for each in fields]
    if set(kinds) == {"nearest", "radio"}:
        # A change of coverage would show as change on the map, and radio is the safer of the two.
        fields[kinds.index("nearest")] = field(kinds.index("nearest"), coverage="radio")
    return Difference((fields[0], fields[1]), options, sides, usual)
