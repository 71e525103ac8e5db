"""The nearest field that keeps the totals and is nowhere negative."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from cellfield.base.arrays import Flags, Floats
from cellfield.methods.mesh import factorise

MOST_STEPS = 200
TOLERANCE = 1e-10


class Projection:
    """Projects onto {Af = z, f ≥ 0}.

    The answer to v is max(v + Aᵀμ, 0), so Newton's method finds the m multipliers μ. They are kept
    between calls, which makes a run of nearby projections cheap.
    """

    def __init__(self, matrix: sparse.csr_array, totals: Floats) -> None:
        # The squares of a zero total are zero, and have no finite multiplier.
        empty = totals == 0
        self._open: Flags | None = matrix[np.flatnonzero(empty)].sum(axis=0) == 0 if empty.any() else None
        # Patches in the order of their squares, so that a product walks through memory and does not jump.
        rows = np.flatnonzero(~empty)
        rows = rows[np.argsort(matrix.indices.take(matrix.indptr[rows], mode="clip"), kind="stable")]
        matrix = matrix[rows]
        if self._open is not None:
            matrix = sparse.csr_array(matrix * self._open)
            matrix.eliminate_zeros()
        self._matrix, self._transpose, self._totals = matrix, matrix.T.tocsr(), totals[rows]
        self._disjoint = bool((matrix.data == 1).all())
        self._sizes = np.diff(matrix.indptr)
        self._multipliers = np.zeros(len(self._totals))
        self._factors: tuple[Flags, SuperLU] | None = None

    def __call__(self, target: Floats) -> Floats:
        if self._open is not None:
            target = target * self._open
        # Rounding in v + Aᵀμ bounds how well a tiny total beside large ones can be met.
        tolerance = TOLERANCE * self._totals + 4e-16 * self._sizes * max(target.max(), -target.min())
        field = self._field(target, self._multipliers)
        for _ in range(MOST_STEPS):
            missing = self._totals - self._matrix @ field
            if (np.abs(missing) <= tolerance).all():
                break
            field = (self._step_apart if self._disjoint else self._step_together)(target, field, missing)
        return field

    def exactly(self, target: Floats) -> Floats:
        """The projection, with the last rounding error scaled out of each patch."""
        field = self(target)
        if not self._disjoint:
            return field
        field += self._transpose @ (self._matrix @ field == 0)
        return field * (1 + self._transpose @ (self._totals / (self._matrix @ field) - 1))

    def _field(self, target: Floats, multipliers: Floats) -> Floats:
        field = self._transpose @ multipliers
        field += target
        return np.maximum(field, 0, out=field)

    def _step_apart(self, target: Floats, field: Floats, missing: Floats) -> Floats:
        """Each patch is a simplex with a convex equation of its own, so the full step is safe."""
        positive = self._matrix @ np.sign(field)
        self._multipliers += missing / np.maximum(positive, 1)
        if (dry := positive == 0).any():
            self._multipliers[dry] = ((self._totals - self._matrix @ target) / self._sizes)[dry]
        return self._field(target, self._multipliers)

    def _step_together(self, target: Floats, field: Floats, missing: Floats) -> Floats:
        """A Newton step on the dual, shortened to where the dual stops improving."""
        positive = field > 0
        if self._factors is None or not np.array_equal(self._factors[0], positive):
            curvature = (self._matrix * positive) @ self._transpose
            self._factors = positive, factorise(curvature + 1e-9 * sparse.eye_array(len(missing)))
        step = self._factors[1].solve(missing)
        base, direction = target + self._transpose @ self._multipliers, self._transpose @ step

        def slope(length: float) -> float:
            return float(step @ (self._totals - self._matrix @ np.maximum(base + length * direction, 0)))

        length = 1.0
        if slope(1.0) < -1e-3 * (step @ missing) and slope(0.0) > 0:
            from scipy.optimize import brentq

            length = brentq(slope, 0, 1, xtol=1e-18, rtol=1e-4, disp=False)
        self._multipliers += length * step
        return self._field(target, self._multipliers)


def can_keep_totals(matrix: sparse.csr_array, totals: Floats) -> bool:
    """Whether some f ≥ 0 has Af = z. Only shared squares can make that impossible."""
    own = np.bincount(matrix.indices, minlength=matrix.shape[1]) == 1
    # A station with a square to itself can put there whatever the shared squares leave over.
    bound = matrix @ own.astype(float) == 0
    if not bound.any():
        return True
    from scipy.optimize import linprog

    squares = np.unique(matrix[np.flatnonzero(bound)].indices)
    unit = totals[bound].max() or 1.0
    rows = sparse.diags_array(unit / np.where(totals > 0, totals, 1e-6 * unit)) @ matrix[:, squares]
    sides, fixed, free = (totals > 0).astype(float), np.flatnonzero(bound), np.flatnonzero(~bound)
    result = linprog(
        np.zeros(len(squares)),
        A_ub=rows[free],
        b_ub=sides[free],
        A_eq=rows[fixed],
        b_eq=sides[fixed],
        options={"primal_feasibility_tolerance": 1e-10},
    )
    return bool(result.status == 0)
