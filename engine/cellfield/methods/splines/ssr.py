"""Spatial spline regression: minimise Σ(h − Wβ − f)² + λR(f) by finite elements.

Neither variant keeps the totals, and either can dip below zero beside a peak.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats
from cellfield.base.errors import InputError
from cellfield.methods.mesh import factorise, stiffness
from cellfield.methods.problem import Fit, Problem, Run
from cellfield.methods.splines.additive import Additive, invert
from cellfield.model.grid import Grid
from cellfield.model.settings import Settings

# Up to here a factorisation is quicker than iterating.
DIRECT_SQUARES = 20_000
# The factors of the fit at stations take about 4 GB here.
MOST_SQUARES_AT_STATIONS = 1_000_000


def fit(problem: Problem, settings: Settings, run: Run) -> Fit:
    """Liu et al.'s SSR 2: smooth the patched field, with every square as an observation."""
    reading = sparse.eye_array(len(problem.grid), format="csr")
    return _regress(problem, settings, run, reading, problem.patched, smoother(problem.grid, settings.lam))


def fit_stations(problem: Problem, settings: Settings, run: Run) -> Fit:
    """Liu et al.'s SSR 1: smooth the patch means, observed at the stations."""
    grid, rows = problem.grid, problem.rows
    if len(grid) > MOST_SQUARES_AT_STATIONS:
        raise InputError(
            f"ssr-stations takes up to {MOST_SQUARES_AT_STATIONS:,} squares and this has {len(grid):,}. "
            "Use ssr, or larger squares."
        )
    x, y = problem.sites[rows].T
    outside, homes = grid.locate(x, y) < 0, problem.coverage.homes[rows]
    reading = grid.interpolation(np.where(outside, grid.x[homes], x), np.where(outside, grid.y[homes], y))
    # Nothing fixes the level of an island with no station, so it is fitted to its patched values.
    bare = np.flatnonzero(~np.isin(grid.parts, grid.parts[reading.indices]))
    reading = sparse.vstack([reading, sparse.eye_array(len(grid), format="csr")[bare]], format="csr")
    heights = np.concatenate([problem.totals / problem.coverage.sizes[rows], problem.patched[bare]])
    laplacian = stiffness(grid)
    factors = factorise(reading.T @ reading + max(settings.lam, 1e-8) * (laplacian @ laplacian))
    return _regress(
        problem, settings, run, reading, heights, lambda values: factors.solve(reading.T @ values)
    )


def smoother(grid: Grid, lam: float) -> Callable[[Floats], Floats]:
    """h ↦ (I + λK²)⁻¹h.

    That is the real part of (I + i√λ K)⁻¹h, a system with a narrower stencil and the square root of the
    condition number.
    """
    system = sparse.csr_array(sparse.eye_array(len(grid)) + 1j * np.sqrt(lam) * stiffness(grid))
    direct = len(grid) <= DIRECT_SQUARES or lam > 1e6
    solve = factorise(system).solve if direct else partial(_conjugate_orthogonal, system)
    return lambda values: solve(values.astype(complex)).real.copy()


def _conjugate_orthogonal(system: sparse.csr_array, right: Floats) -> Floats:
    """Conjugate gradients for a complex symmetric system, which SciPy has only at twice the products."""
    solution = right.copy()
    residual = right - system @ solution
    direction, product = residual.copy(), residual @ residual
    enough = 1e-8 * np.abs(right).max()
    for step in range(20_000):
        if step % 4 == 0 and np.abs(residual).max() <= enough:
            return solution
        image = system @ direction
        if not (curvature := direction @ image) or not product:
            break
        solution += product / curvature * direction
        residual -= product / curvature * image
        previous, product = product, residual @ residual
        direction *= product / previous
        direction += residual
    return factorise(system).solve(right)


def _regress(
    problem: Problem,
    settings: Settings,
    run: Run,
    reading: sparse.csr_array,
    heights: Floats,
    smooth: Callable[[Floats], Floats],
) -> Fit:
    """β is the regression of what smoothing leaves of the heights on what it leaves of the features."""
    field = smooth(heights)
    if not settings.features:
        return Fit(field)
    features = Additive.of(problem, settings.features)
    observed, smoothed = reading @ features.columns, np.empty_like(features.columns)
    for column, values in enumerate(observed.T):
        run.progress(column / len(features.names), "Smoothing the features")
        smoothed[:, column] = smooth(values)
    left = observed - reading @ smoothed
    coefficients = invert(observed.T @ left, len(heights)) @ (left.T @ heights)
    field += (features.columns - smoothed) @ coefficients
    return Fit(field, contributions=features.contributions(coefficients))
