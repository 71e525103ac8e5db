"""The roughness penalty of css, with the features' coefficients minimised out."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from cellfield.arrays import Floats
from cellfield.methods.additive import Additive, invert
from cellfield.methods.mesh import factorise, stiffness
from cellfield.methods.problem import Problem

# A factorisation pays only on a small grid whose system is stiff.
DIRECT_SQUARES = 30_000
DIRECT_STEPS = 8
MOST_SHRINKAGE = 0.25


class Roughness:
    """min over β of |K(f − Wβ)|² + s|KWβ|², which is fᵀ(K² − UGUᵀ)f with U = K²W and s the shrinkage."""

    def __init__(self, problem: Problem, names: tuple[str, ...]) -> None:
        self.laplacian = stiffness(problem.grid)
        self.features = Additive.of(problem, names)
        self.bent = self.laplacian @ self.features.columns
        self.shrinkage = MOST_SHRINKAGE * _unexplained(problem, self.features.columns) ** 2
        self._pull = self.laplacian @ self.bent
        self._inverse = invert((1 + self.shrinkage) * self.bent.T @ self.bent, len(problem.grid))

    def coefficients(self, field: Floats) -> Floats:
        return self._inverse @ (self._pull.T @ field)

    def smoother(self, weight: float) -> Callable[[Floats, Floats], Floats]:
        """(right, guess) ↦ the f that minimises |f − right|² + weight·R(f), or a step towards it."""
        # K's eigenvalues are below 8; conjugate gradients need steps in proportion to √condition.
        steps = int(np.ceil(0.8 * np.sqrt(1 + 64 * weight)))
        if steps > DIRECT_STEPS and self.laplacian.shape[0] <= DIRECT_SQUARES:
            return self._direct(weight)
        exact, rough = self._operator(weight, np.float64), self._operator(weight, np.float32)
        # The residual is exact, so single precision in the correction costs no accuracy.
        return lambda right, guess: guess + _conjugate_gradients(rough, right - exact(guess), steps)

    def _operator(self, weight: float, precision: type) -> Callable[[Floats], Floats]:
        laplacian = (np.sqrt(weight) * self.laplacian).astype(precision)
        pull: Floats = np.asfortranarray(self._pull, precision)
        inverse: Floats = (weight * self._inverse).astype(precision)

        def apply(field: Floats) -> Floats:
            image = laplacian @ (laplacian @ field)
            image += field
            if inverse.size:
                image -= pull @ (inverse @ (field @ pull))
            return image

        return apply

    def _direct(self, weight: float) -> Callable[[Floats, Floats], Floats]:
        identity = sparse.eye_array(self.laplacian.shape[0])
        factors = factorise(identity + weight * (self.laplacian @ self.laplacian))
        if not self._inverse.size:
            return lambda right, guess: factors.solve(right)
        # The features change the system by a low rank: Woodbury's identity.
        solved, inverse = factors.solve(self._pull), weight * self._inverse
        core = np.linalg.solve(np.eye(len(inverse)) - inverse @ (self._pull.T @ solved), inverse)
        return lambda right, guess: factors.solve(right) + solved @ (core @ (solved.T @ right))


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


def _conjugate_gradients(apply: Callable[[Floats], Floats], right: Floats, steps: int) -> Floats:
    """A fixed number of steps from zero. `einsum` keeps these short products off BLAS's threads."""
    residual = right.astype(np.float32)
    solution, direction = np.zeros_like(residual), residual.copy()
    product = np.einsum("i,i", residual, residual)
    for _ in range(steps):
        if product < 1e-30:
            break
        image = apply(direction)
        length = product / np.einsum("i,i", direction, image)
        solution += length * direction
        image *= length
        residual -= image
        previous, product = product, np.einsum("i,i", residual, residual)
        direction *= product / previous
        direction += residual
    return solution
