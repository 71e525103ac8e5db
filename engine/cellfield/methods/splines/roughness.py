"""The roughness penalty of css, with the features' coefficients minimised out."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg.blas import saxpy

from cellfield.base.arrays import Floats
from cellfield.methods.mesh import factorise, stiffness
from cellfield.methods.problem import Problem
from cellfield.methods.splines.additive import Additive, invert
from cellfield.methods.splines.bending import Bending

# A factorisation pays only on a small grid whose system is stiff.
DIRECT_SQUARES = 30_000
DIRECT_STEPS = 16
MOST_SHRINKAGE = 0.25


class Roughness:
    """min over β of |K(f − Wβ)|² + s|KWβ|², which is fᵀ(K² − UGUᵀ)f with U = K²W and s the shrinkage.

    U is `pull`, and G is `inverse`.
    """

    def __init__(self, problem: Problem, names: tuple[str, ...]) -> None:
        self._grid, self.laplacian = problem.grid, stiffness(problem.grid)
        self.features = Additive.of(problem, names)
        self.bent = self.laplacian @ self.features.columns
        self.shrinkage = MOST_SHRINKAGE * _unexplained(problem, self.features.columns) ** 2
        self.pull = self.laplacian @ self.bent
        self.inverse = invert((1 + self.shrinkage) * self.bent.T @ self.bent, len(problem.grid))

    def coefficients(self, field: Floats) -> Floats:
        return self.inverse @ (self.pull.T @ field)

    def slope(self, field: Floats) -> Floats:
        """Half the gradient of the roughness."""
        return self.laplacian @ (self.laplacian @ field) - self.pull @ self.coefficients(field)

    def smoother(self, weight: float, start: Floats, *, briefly: bool = False) -> Callable[[Floats], Floats]:
        """right ↦ the f that minimises |f − right|² + weight·R(f), or a few steps to it from the last f.

        If it is to be used only `briefly`, no factorisation pays.
        """
        # K's eigenvalues are below 8; conjugate gradients need steps in proportion to √condition.
        steps = int(np.ceil(0.8 * np.sqrt(1 + 64 * weight)))
        if steps > DIRECT_STEPS and len(start) <= DIRECT_SQUARES and not briefly:
            return self._direct(weight)
        bending = Bending.of(self._grid)
        places, residual = bending.places, np.zeros(bending.length, np.float32)
        pull, inverse = (
            np.zeros((len(self.inverse), len(residual)), np.float32),
            np.float32(weight * self.inverse),
        )
        pull[:, places] = self.pull.T

        def apply(field: Floats) -> Floats:
            image = bending.plus_identity(weight, field)
            if len(pull):
                image -= (pull @ field) @ inverse @ pull
            return image

        field = start
        last = start + weight * self.slope(start)

        def smoothen(right: Floats) -> Floats:
            # Only changes are in single precision, and they shrink, so its rounding does not add up.
            nonlocal field, last
            residual[places] += (right - last).astype(np.float32)
            field, last = field + _conjugate_gradients(apply, residual, steps)[places], right
            return field

        return smoothen

    def _direct(self, weight: float) -> Callable[[Floats], Floats]:
        identity = sparse.eye_array(self.laplacian.shape[0])
        factors = factorise(identity + weight * (self.laplacian @ self.laplacian))
        if not self.inverse.size:
            return factors.solve
        # The features change the system by a low rank: Woodbury's identity.
        solved, inverse = factors.solve(self.pull), weight * self.inverse
        core = np.linalg.solve(np.eye(len(inverse)) - inverse @ (self.pull.T @ solved), inverse)
        return lambda right: factors.solve(right) + solved @ (core @ (solved.T @ right))


def _unexplained(problem: Problem, features: Floats) -> float:
    """1 − adjusted R², of the steps between neighbouring patches' means on the steps in their features.

    Unshrunk, features that the totals barely support put their noise straight into the map.
    """
    spare = len(problem.rows) - 1 - features.shape[1]
    if not features.shape[1] or spare < 1:
        return 1.0
    first, second = problem.neighbours.T
    means = np.column_stack([problem.totals, problem.matrix @ features])
    means /= problem.coverage.sizes[problem.rows, None]
    steps = means[first] - means[second]
    left = steps[:, 0] - steps[:, 1:] @ np.linalg.lstsq(steps[:, 1:], steps[:, 0])[0]
    whole = steps[:, 0] @ steps[:, 0]
    return min(float(left @ left / whole) * (len(problem.rows) - 1) / spare, 1.0) if whole else 1.0


def _conjugate_gradients(apply: Callable[[Floats], Floats], residual: Floats, steps: int) -> Floats:
    """A fixed number of steps from zero, in single precision, which leave `residual` up to date."""
    solution, direction = np.zeros_like(residual), residual.copy()
    product = residual @ residual
    for _ in range(steps):
        if product < 1e-30:
            break
        image = apply(direction)
        length = product / (direction @ image)
        saxpy(direction, solution, a=length)
        saxpy(image, residual, a=-length)
        previous, product = product, residual @ residual
        direction *= product / previous
        direction += residual
    return solution
