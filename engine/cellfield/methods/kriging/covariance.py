"""The covariance of the Gaussian field, as a function of the mesh's stiffness matrix K."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats
from cellfield.base.caching import cached_property

# Radial frequencies and their weights, for averaging a spectrum over a disc as large as the lattice's.
_FREQUENCIES = np.geomspace(1e-4, 2 * np.sqrt(np.pi), 200)
_WEIGHTS = _FREQUENCIES**2 / (_FREQUENCIES**2).sum()


@dataclass(frozen=True)
class Covariance:
    """Q⁻¹ + nugget·I, with Q ∝ (K + 1/range²)(1 + smoothing²·K). Lengths are in squares.

    It is scaled to a variance of about 1 within a patch of side `spacing`, whatever its shape.

    Attributes
    ----------
    range
        Beyond this distance squares are hardly related.
    smoothing
        Below this distance the field is smooth; above it, equally rough at every scale.
    nugget
        The share of the variance within a patch that is independent from square to square.
    """

    spacing: float
    range: float
    smoothing: float
    nugget: float

    def spectrum(self, eigenvalues: Floats) -> Floats:
        """The variance of the eigenvectors of K that have these eigenvalues."""
        return 1 / (self._scale * self._polynomial(eigenvalues)) + self.nugget

    def described(self, side: float) -> dict[str, float]:
        """The settings by name, for squares with this side in metres."""
        return {
            "range_metres": self.range * side,
            "smoothing_metres": self.smoothing * side,
            "nugget": self.nugget,
        }

    @cached_property
    def coefficients(self) -> tuple[float, float, float]:
        """Of I, K and K² in Q."""
        decay, bending = self.range**-2, self.smoothing**2
        return self._scale * decay, self._scale * (1 + decay * bending), self._scale * bending

    def precision(self, stiffness: sparse.csr_array) -> sparse.csr_array:
        level, slope, bend = self.coefficients
        return level * sparse.eye_array(stiffness.shape[0]) + slope * stiffness + bend * stiffness @ stiffness

    def _polynomial(self, eigenvalues: Floats) -> Floats:
        return (eigenvalues + self.range**-2) * (1 + self.smoothing**2 * eigenvalues)

    @cached_property
    def _scale(self) -> float:
        eigenvalues = 8 * np.sin(_FREQUENCIES / np.sqrt(8)) ** 2
        within = -np.expm1(-((_FREQUENCIES * self.spacing) ** 2) / 12)
        return float(_WEIGHTS @ (within / self._polynomial(eigenvalues))) / (1 - self.nugget)
