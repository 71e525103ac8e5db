"""Constrained spatial smoothing: minimise |f − f̄|² + λR(f − Wβ) subject to Af = z and f ≥ 0."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats
from cellfield.methods.problem import Fit, Problem, Run
from cellfield.methods.splines.projection import Projection
from cellfield.methods.splines.roughness import DIRECT_SQUARES, Roughness
from cellfield.model.settings import Settings

TOLERANCE = 1e-3
RELAXATION = 1.6
# Between these values of λ, solving outright is quicker than ADMM and does not drown in rounding.
OUTRIGHT_LAMBDAS = 50.0, 1e6


@dataclass(frozen=True, eq=False)
class _Iterate:
    """Where ADMM stopped: the smooth and the feasible field, and the unscaled multiplier."""

    smooth: Floats
    feasible: Floats
    multiplier: Floats


def default_rho(lam: float) -> float:
    return max(10 * float(np.sqrt(lam)), 0.1)


def fit(problem: Problem, settings: Settings, run: Run) -> Fit:
    # Solved with a mean of 1, so that no tolerance depends on the unit.
    unit = float(problem.patched.mean()) or 1.0
    patched, totals = problem.patched / unit, problem.totals / unit
    roughness, project = Roughness(problem, settings.features), Projection(problem.matrix, totals)
    if settings.solver == "osqp":
        scaled = _osqp(patched, problem.matrix, totals, roughness, settings.lam)
    else:
        answer = _outright(problem, patched, totals, roughness, settings)
        scaled = _admm(patched, project, roughness, settings, run, answer)
    values = unit * project.exactly(scaled.values)
    return Fit(
        values,
        contributions=roughness.features.contributions(roughness.coefficients(values)),
        residuals=scaled.residuals,
        chosen=scaled.chosen,
        notes=scaled.notes,
        state=scaled.state,
    )


def _outright(
    problem: Problem, patched: Floats, totals: Floats, roughness: Roughness, settings: Settings
) -> _Iterate | None:
    """The answer itself, where that is quick. Whoever sets ρ or the cap is after ADMM's own path."""
    lam, steered = settings.lam, settings.rho or settings.max_iterations != Settings.max_iterations
    if steered or len(patched) > DIRECT_SQUARES or not OUTRIGHT_LAMBDAS[0] <= lam <= OUTRIGHT_LAMBDAS[1]:
        return None
    # Imported here, as it brings in all of kriging.
    from cellfield.methods.splines.head_start import minimiser

    if (field := minimiser(problem, patched, totals, roughness, lam)) is None:
        return None
    return _Iterate(field, field, 2 * (patched - field - lam * roughness.slope(field)))


def _admm(
    patched: Floats,
    project: Projection,
    roughness: Roughness,
    settings: Settings,
    run: Run,
    answer: _Iterate | None,
) -> Fit:
    """Alternate smoothing with projection, until the two agree and have stopped moving.

    An `answer` that was found another way has to pass the same test, and does so at once.
    """
    rho = settings.rho or default_rho(settings.lam)
    start = answer or (run.start.state if run.start else None)
    if not isinstance(start, _Iterate) or len(start.smooth) != len(patched):
        start = _Iterate(patched, patched, np.zeros_like(patched))
    smooth, feasible, dual = start.smooth, start.feasible, start.multiplier / rho
    smoothen = roughness.smoother(2 * settings.lam / (2 + rho), smooth, briefly=answer is not None)
    anchor, pull, size = 2 / (2 + rho) * patched, rho / (2 + rho), _norm(patched) or 1.0
    residuals: list[tuple[float, float]] = []
    worst = np.inf
    while len(residuals) < settings.max_iterations and worst > TOLERANCE:
        smooth = smoothen(anchor + pull * (feasible - dual))
        dual += RELAXATION * smooth + (1 - RELAXATION) * feasible
        previous, feasible = feasible, project(dual)
        dual -= feasible
        # The objective's curvature is at least 2, so this dual residual bounds the error whatever ρ is.
        residuals.append((_norm(smooth - feasible) / size, rho / 2 * _norm(feasible - previous) / size))
        worst = max(residuals[-1])
        run.progress(float(np.log(np.clip(worst, TOLERANCE, 1)) / np.log(TOLERANCE)), "Smoothing")
    warning = (
        f"css stopped at its cap of {settings.max_iterations:,} iterations before it converged. The totals "
        f"hold, but the map is not final: raise the cap, or bring ρ nearer {default_rho(settings.lam):.3g}."
    )
    return Fit(
        feasible,
        residuals=np.array(residuals).reshape(-1, 2),
        chosen={"rho": rho},
        notes=(warning,) if worst > TOLERANCE else (),
        state=_Iterate(smooth, feasible, rho * dual),
    )


def _osqp(patched: Floats, matrix: sparse.csr_array, totals: Floats, roughness: Roughness, lam: float) -> Fit:
    """The whole problem as one quadratic programme in (f, β)."""
    import osqp

    squares, features = roughness.bent.shape
    bend = sparse.hstack([roughness.laplacian, sparse.csr_array(-roughness.bent)])
    ridge = lam * roughness.shrinkage * roughness.bent.T @ roughness.bent + 1e-9 * np.eye(features)
    quadratic = lam * (bend.T @ bend) + sparse.block_diag(
        [sparse.eye_array(squares), sparse.csr_array(ridge)]
    )
    field = sparse.eye_array(squares, squares + features)
    solver = osqp.OSQP()
    solver.setup(
        _for_osqp(sparse.triu(2 * quadratic)),
        np.concatenate([-2 * patched, np.zeros(features)]),
        _for_osqp(sparse.vstack([matrix @ field, field])),
        np.concatenate([totals, np.zeros(squares)]),
        np.concatenate([totals, np.full(squares, np.inf)]),
        eps_abs=1e-6,
        eps_rel=1e-6,
        max_iter=20_000,
        verbose=False,
    )
    result = solver.solve(raise_error=False)
    warning = f"OSQP ended with '{result.info.status}'. The totals hold, but the map is not final."
    solution = result.x[:squares] if np.isfinite(result.x).all() else patched
    return Fit(solution, notes=() if result.info.status == "solved" else (warning,))


def _for_osqp(matrix: sparse.sparray) -> sparse.csc_matrix:
    """OSQP takes only the older matrix class with 32-bit indices."""
    matrix = sparse.csc_array(matrix)
    return sparse.csc_matrix((matrix.data, *sparse.safely_cast_index_arrays(matrix, np.int32)), matrix.shape)


def _norm(values: Floats) -> float:
    return float(np.sqrt(values @ values))
