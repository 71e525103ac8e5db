"""The result of a ratio method, and what of it may be published."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cellfield.base.arrays import Flags, Floats
from cellfield.base.caching import cached_property
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.base.suppress import withheld
from cellfield.model.counts import Counts
from cellfield.model.layer import Layer
from cellfield.ratios.estimate import Estimate
from cellfield.ratios.models import Model, compare_models
from cellfield.ratios.settings import METHODS, RatioSettings
from cellfield.ratios.threshold import pools_holding
from cellfield.results.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Ratios(Result):
    """A ratio per zone. `to_dataframe` has a row per zone; an undefined or suppressed value is NaN.

    The public attributes are `values`, `overall`, `coefficients`, `dic`, `threshold`, `curve` and `notes`.
    """

    counts: Counts
    settings: RatioSettings
    estimate: Estimate
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Ratios by {self.settings.method}: {len(self.counts):,} zones, {self.unit}>"

    @property
    def values(self) -> Floats:
        """The ratios, in the order of `to_dataframe`."""
        return np.where(self.withheld, np.nan, self.estimate.columns["ratio"])

    @property
    def overall(self) -> float:
        """ΣU / ΣV, without the zones whose counts are suppressed."""
        return self.counts.overall_above(self.settings.min_count)

    @property
    def coefficients(self) -> pd.DataFrame | None:
        """For bym, by term: the posterior ``mean``, ``sd``, 95% ``lower`` and ``upper``, and ``words``."""
        return self.estimate.coefficients

    @property
    def dic(self) -> float | None:
        """For bym, the deviance information criterion. Lower is better."""
        return self.estimate.figures.get("dic")

    @property
    def threshold(self) -> float | None:
        """For pooling, the T that was given or chosen."""
        return self.estimate.figures.get("threshold")

    @property
    def curve(self) -> pd.DataFrame | None:
        """For pooling, Loh's C(T) in the columns ``threshold`` and ``criterion``."""
        return self.estimate.curve

    def compare(self, models: Iterable[Model] = ()) -> pd.DataFrame:
        """Fit other bym models to the same counts, and rank them by DIC.

        Parameters
        ----------
        models
            Each is a list of terms and features, or text such as ``"distance,income"`` or ``"none"``. By
            default: this model, none, its features alone, and with a point each term with those features.
        """
        return compare_models(self.counts, self.settings, models)

    def rate(self) -> Floats | None:
        """The numerator per so many of the settings' population, as in Loh's Figure 3(b). Not public."""
        counts, people, per = self.counts, self.settings.population, self.settings.per
        if people is None:
            return None
        if people == counts.denominator_name:
            return per * self.values
        columns = counts.features if counts.sums is None else counts.sums
        numbers = {name: each for name, each in columns.items() if getattr(each, "dtype", None) == np.float64}
        if people not in numbers:
            known = listing(dict.fromkeys([counts.denominator_name, *numbers]), 20)
            raise InputError(f"There is no count '{people}' for {Option('population')}. Choose from {known}.")
        rates = (
            per * self.values * counts.denominator / np.where(numbers[people] > 0, numbers[people], np.nan)
        )
        # The rate and the fitted count together would give the population back.
        return withheld(rates, self.settings.min_count, numbers[people])

    def summary(self) -> dict[str, Any]:
        """The settings, the overall ratio and the method's figures: what ``--summary`` writes."""
        summary = self.provenance() | {"zones": len(self.counts), "overall": self.overall}
        if self.settings.min_count:
            summary["suppressed"] = int(self.withheld.sum())
        # A model of nothing but suppressed zones would describe just them.
        if not self.withheld[self.counts.defined].all():
            summary |= self.estimate.figures
            if self.coefficients is not None:
                terms = self.coefficients.to_dict("index").items()
                summary["coefficients"] = {
                    term: {name: value for name, value in row.items() if value != ""} for term, row in terms
                }
            # C(T) is a sum of squares that could be solved for a suppressed zone's ratio.
            if self.curve is not None and not self.withheld.any():
                summary["curve"] = self.curve.to_dict("list")
        return as_json(summary)

    @property
    def unit(self) -> str:
        hourly = ", per hour" if self.counts.time_scale != 1 else ""
        return f"{self.counts.numerator_name} / {self.counts.denominator_name}{hourly}"

    @cached_property
    def withheld(self) -> Flags:
        """The zones with a small numerator or denominator, and those whose pool holds one."""
        small = self.counts.small(self.settings.min_count)
        if self.threshold is not None and small.any():
            return small | pools_holding(self.counts, self.threshold, small)
        return small

    def provenance(self) -> dict[str, Any]:
        """The counts, the method, and the settings that it read or chose."""
        counts, settings, figures = self.counts, self.settings, self.estimate.figures
        record = {
            "method": settings.method,
            "numerator": counts.numerator_name,
            "denominator": counts.denominator_name,
        }
        chosen = {name: figures[name] for name in ("threshold", "bandwidth", "dispersion") if name in figures}
        least = {"min_count": settings.min_count} if settings.min_count else {}
        rate = {"population": settings.population, "per": settings.per} if settings.population else {}
        return record | dict(counts.source) | settings.used() | chosen | least | rate

    def layer(self) -> Layer:
        counts, columns = self.counts, self.estimate.columns
        table = pd.DataFrame(
            {name: np.where(self.withheld, np.nan, values) for name, values in columns.items()}
        )
        if (rate := self.rate()) is not None:
            table["rate"] = rate
        table.insert(0, "zone" if counts.id_name in columns else counts.id_name, counts.ids)
        return Layer(
            table,
            "ratio",
            title=f"{METHODS[self.settings.method]} ratio: {self.unit}",
            unit=self.unit,
            geometry=counts.geometry,
            credit=counts.credit,
            settings=self.provenance(),
            centre=self.overall if self.overall > 0 else 1.0,
            log=True,
        )


def as_json(value: Any) -> Any:
    """With lists for tuples and None for NaN, which JSON does not have."""
    if isinstance(value, dict):
        return {name: as_json(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(each) for each in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
