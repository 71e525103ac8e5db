"""What an evaluation compares: the dataset, the variants of the methods, and the networks."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from cellfield.base.arrays import Floats
from cellfield.base.suppress import withheld
from cellfield.dataset import Dataset
from cellfield.methods.problem import Problem
from cellfield.model.methods import METHODS
from cellfield.model.settings import Settings
from cellfield.results.posing import pose
from cellfield.results.reconstruction import settled

Tables = dict[str, pd.DataFrame]
# The methods that are also tried with features, as Liu et al. try css.
WITH_FEATURES = ("css", "kriging")


@dataclass(frozen=True)
class Plan:
    """What is evaluated. `settings.features` are those of the "+ features" variants; none means all."""

    dataset: Dataset
    settings: Settings
    seeds: int = 5

    @property
    def plain(self) -> Settings:
        return self.settings.changed(features=(), intervals=False, residents=None, min_count=0)

    @property
    def variants(self) -> dict[str, Settings]:
        features = self.dataset.resolve_features(self.settings.features or ["all"])
        variants = {}
        for method in METHODS:
            variants[method] = self.plain.changed(method=method)
            if features and method in WITH_FEATURES:
                variants[f"{method} + features"] = self.plain.changed(method=method, features=features)
        return variants

    def networks(self, counts: Iterable[int], seeds: int) -> list[dict[str, int]]:
        """Simulated networks, leaving out counts that are too many for the grid."""
        most = max(len(self.dataset.grid) // 2, 1)
        counts = [count for count in counts if count <= most] or [max(most // 2, 1)]
        first = self.settings.seed
        return [
            {"station_count": count, "seed": seed}
            for count in counts
            for seed in range(first, first + min(seeds, self.seeds))
        ]

    @property
    def posed(self) -> Settings:
        """The default method's settings, as they are settled for this network."""
        return settled(self.dataset, self.plain.changed(method=Settings.method))[1]

    @property
    def problem(self) -> Problem:
        return pose(self.dataset.observed(self.settings), self.settings.period)[0]

    @property
    def truth(self) -> Floats:
        return self.dataset.truth_in(self.settings.period)

    def shown(self, values: Floats) -> Floats:
        """Values of squares or districts as a table may give them: NaN where they are too few people."""
        return withheld(values, self.dataset.min_count(self.settings))


def main_variants(variants: dict[str, Any]) -> dict[str, Any]:
    """One of each family, for charts that ten lines would crowd."""
    return {name: variants[name] for name in ("patched", "ssr", "css", "kde", usually_best(variants))}


def usually_best(variants: dict[str, Any]) -> str:
    return "kriging + features" if "kriging + features" in variants else "kriging"
