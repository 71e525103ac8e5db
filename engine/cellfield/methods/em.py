"""Expectation maximisation, as in Eurostat's multimno: from a flat start, f ← f · Pᵀ(z / Pf)."""

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.methods.mesh import fill_gaps
from cellfield.methods.problem import Fit, Problem, Run
from cellfield.model.settings import Settings

# multimno's cap. More steps fit the totals more closely, and their noise with them.
STEPS = 20


def fit(problem: Problem, settings: Settings, run: Run) -> Fit:
    return Fit(iterate(problem, STEPS))


def iterate(problem: Problem, steps: int) -> Floats:
    """The field after some steps, each of which keeps the sum of the known totals."""
    matrix, totals = problem.matrix, problem.totals
    known = np.where(problem.filled, 1, matrix.sum(axis=0))
    values = np.ones(len(problem.grid))
    for _ in range(steps):
        fitted = matrix @ values
        values *= matrix.T @ np.divide(totals, fitted, out=np.zeros(len(totals)), where=fitted > 0) / known
    return fill_gaps(problem.grid, values, problem.filled)
