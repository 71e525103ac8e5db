"""Features as the additive term Wβ of ssr and css."""

from dataclasses import dataclass

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.methods.problem import Problem


@dataclass(frozen=True, eq=False)
class Additive:
    """The chosen features, standardised so that their units do not matter."""

    names: tuple[str, ...]
    columns: Floats
    deviations: Floats

    @classmethod
    def of(cls, problem: Problem, names: tuple[str, ...]) -> "Additive":
        raw = problem.features(names)
        deviations = np.where(np.ptp(raw, axis=0) > 0, raw.std(axis=0), np.inf)
        return cls(names, (raw - raw.mean(axis=0)) / deviations, deviations)

    def contributions(self, coefficients: Floats) -> dict[str, float]:
        """The volume that one unit of each feature adds."""
        return dict(zip(self.names, (coefficients / self.deviations).tolist(), strict=True))


def invert(gram: Floats, size: float) -> Floats:
    """Invert a Gram matrix, leaving out what is negligible beside `size`: constant or collinear features."""
    values, vectors = np.linalg.eigh((gram + gram.T) / 2)
    kept = values > 1e-9 * size
    return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T
