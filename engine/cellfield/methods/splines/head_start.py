"""css solved outright on a small grid, where a large λ would take ADMM hundreds of iterations.

One factorisation gives the smoothest field that keeps the totals. It dips below zero in few squares, and
those are lifted by the least forces that will do, which is a small non-negative least-squares problem.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from cellfield.base.arrays import Floats
from cellfield.methods.kriging.lattice import Lattice, Saddle
from cellfield.methods.problem import Problem
from cellfield.methods.splines.roughness import Roughness

# Each round takes up this many of the lowest squares, or half as many as it has so far if that is more.
FIRST_LIFTED, MOST_LIFTED = 12, 400
# In units of the mean, a square is negative below this.
NEGATIVE = -1e-7
# Relative to the diagonal; for totals and bounds that follow from others.
RIDGE = 1e-10


def minimiser(
    problem: Problem, patched: Floats, totals: Floats, roughness: Roughness, lam: float
) -> Floats | None:
    """The answer of css, or None if too many squares are at zero for this to be quick."""
    lattice = Lattice.of(problem.grid)
    # The squares of a zero total are zero, and are left out.
    live = np.flatnonzero((problem.matrix.T @ (totals == 0) == 0)[lattice.order])
    squares = lattice.order[live]
    matrix = problem.matrix[:, squares].sorted_indices()
    if not len(rows := np.flatnonzero(np.diff(matrix.indptr))):
        return None
    laplacian = lattice.stiffness[live]
    saddle = Saddle(
        sparse.eye_array(len(live)) + lam * (laplacian @ laplacian.T),
        matrix[rows],
        RIDGE / lam * sparse.eye_array(len(rows)),
    )

    def response(forces: Floats) -> Floats:
        return saddle.solve(forces, np.zeros((len(rows), forces.shape[1])))[0]

    # The features change the system by a low rank: Woodbury's identity.
    pull, inverse = roughness.pull[squares], lam * roughness.inverse
    pulled = response(pull) if inverse.size else pull
    core = np.linalg.solve(np.eye(len(inverse)) - inverse @ (pull.T @ pulled), inverse)

    def with_features(fields: Floats) -> Floats:
        return fields + pulled @ (core @ (pull.T @ fields))

    field = unbounded = with_features(saddle.solve(patched[squares], totals[rows])[0])
    lifted, responses = np.empty(0, int), np.empty((len(live), 0))
    while len(low := np.setdiff1d(np.flatnonzero(field < NEGATIVE), lifted)):
        if len(lifted) > MOST_LIFTED:
            return None
        low = low[np.argsort(field[low])[: max(FIRST_LIFTED, len(lifted) // 2)]]
        forces = np.zeros((len(live), len(low)))
        forces[low, np.arange(len(low))] = 1
        lifted, responses = np.append(lifted, low), np.hstack([responses, with_features(response(forces))])
        among = responses[lifted]
        try:
            root = np.linalg.cholesky(among + RIDGE * among.diagonal().max() * np.eye(len(lifted)))
            lifts = nnls(root.T, -solve_triangular(root, unbounded[lifted], lower=True))[0]
        except (np.linalg.LinAlgError, RuntimeError):
            return None
        field = unbounded + responses @ lifts
    values = np.zeros(len(patched))
    values[squares] = np.maximum(field, 0)
    return values
