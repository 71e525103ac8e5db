from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import cellfield
from cellfield.dataset import Dataset
from cellfield.evaluation.measures import mean_relative_error, normalised_error
from cellfield.methods.mesh import stiffness
from cellfield.methods.problem import Run
from cellfield.methods.splines.bending import Bending
from cellfield.methods.splines.projection import Projection
from cellfield.model.series import Series
from cellfield.model.settings import Settings
from cellfield.network.coverage import cover
from cellfield.results.reconstruction import fit_field
from cities import grid_of, ragged, rough_city, stations_at


def apart(values, reference):
    return np.linalg.norm(values - reference) / np.linalg.norm(reference)


def network(seed, tied=False):
    city = rough_city(seed)
    if not tied:
        return city.observed(Settings(station_count=25, seed=seed))
    squares = np.random.default_rng(seed).choice(len(city.grid), 25, replace=False)
    stations = stations_at(np.column_stack([city.grid.columns, city.grid.rows])[squares] + 0.5)
    return replace(
        city,
        stations=stations,
        totals=Series((cover(city.grid, stations).matrix @ city.truth_in(None))[None]),
    )


def test_css_solves_the_stated_problem_by_an_independent_optimiser():
    dataset = rough_city(4, np.ones((7, 8))).observed(Settings(station_count=9))
    patched = cellfield.reconstruct(dataset, "patched").values / 100
    bend, totals = stiffness(dataset.grid).toarray(), dataset.totals_in(None) / 100
    best = minimize(
        lambda f: ((f - patched) ** 2).sum() + 10 * ((bend @ f) ** 2).sum(),
        patched,
        jac=lambda f: 2 * (f - patched) + 20 * bend @ bend @ f,
        method="SLSQP",
        bounds=[(0, None)] * len(patched),
        constraints=LinearConstraint(dataset.coverage.matrix.toarray(), totals, totals),
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert apart(cellfield.reconstruct(dataset, "css", solver="osqp").values, 100 * best.x) < 1e-4
    assert apart(cellfield.reconstruct(dataset, "css").values, 100 * best.x) < 2e-3


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(("lam", "features"), [(0.3, ()), (10, ()), (10, "all"), (300, "all")])
def test_admm_agrees_with_osqp_and_is_feasible(seed, tied, lam, features):
    dataset = network(seed, tied)
    admm, osqp = (
        cellfield.reconstruct(dataset, "css", lam=lam, features=features, solver=solver).values
        for solver in ("admm", "osqp")
    )
    assert apart(admm, osqp) < 3e-3
    assert admm.min() >= 0
    np.testing.assert_allclose(dataset.coverage.matrix @ admm, dataset.totals_in(None), rtol=1e-9)


@pytest.mark.parametrize(("tied", "features"), [(False, "all"), (True, ())])
def test_a_large_lambda_is_solved_outright_with_squares_at_zero(tied, features):
    dataset = network(1, tied)
    totals = dataset.coverage.matrix @ np.where(
        dataset.coverage.matrix[[3]].sum(axis=0), 0, dataset.truth_in(None) ** 3
    )
    dataset = replace(dataset, totals=Series(totals[None]))
    quick, osqp = (
        fit_field(dataset, Settings("css", lam=500, features=features, solver=solver))
        for solver in ("admm", "osqp")
    )
    assert (quick.values[dataset.coverage.matrix.T @ (totals == 0) == 0] == 0).any()
    assert len(quick.residuals) <= 2 and apart(quick.values, osqp.values) < 1e-3


@pytest.mark.parametrize("seed", range(12))
def test_the_projection_is_the_nearest_feasible_field(seed):
    """p is the projection of v exactly if (v − p)·(q − p) ≤ 0 for every feasible q."""
    random, matrix = np.random.default_rng(seed), network(seed % 4, tied=seed % 2).coverage.matrix
    feasible = random.lognormal(0, 3, matrix.shape[1]) * (matrix[[0]].sum(axis=0) == 0)
    project, target = Projection(matrix, matrix @ feasible), random.normal(0, 50, matrix.shape[1])
    nearest = project.exactly(target)
    np.testing.assert_allclose(matrix @ nearest, matrix @ feasible, rtol=1e-8, atol=1e-10)
    assert nearest.min() >= 0
    for other in (feasible, *(project(nearest + random.normal(0, 5, len(target))) for _ in range(5))):
        assert (target - nearest) @ (other - nearest) <= 1e-7 * np.linalg.norm(
            target - nearest
        ) * np.linalg.norm(nearest)


@pytest.mark.parametrize("lam", [0, 1e-7])
def test_no_smoothness_gives_patched(lam):
    dataset = network(0)
    np.testing.assert_allclose(
        cellfield.reconstruct(dataset, "css", lam=lam).values,
        cellfield.reconstruct(dataset, "patched").values,
        rtol=1e-3,
    )


def test_rho_changes_the_path_and_not_the_answer():
    slow, usual, stiff = (cellfield.reconstruct(network(1), "css", rho=rho) for rho in (1, None, 1000))
    assert len(usual.residuals) * 3 < min(len(slow.residuals), len(stiff.residuals))
    assert max(apart(slow.values, usual.values), apart(stiff.values, usual.values)) < 2e-3


def test_an_early_stop_warns_and_still_keeps_the_totals():
    dataset = network(1)
    final, gaps = cellfield.reconstruct(dataset, "css").values, []
    for cap in (0, 3, 10):
        with pytest.warns(cellfield.CellfieldWarning, match=f"cap of {cap} iterations"):
            values = cellfield.reconstruct(dataset, "css", max_iterations=cap).values
        np.testing.assert_allclose(dataset.coverage.matrix @ values, dataset.totals_in(None), rtol=1e-10)
        gaps.append(apart(values, final))
    assert gaps[0] == pytest.approx(apart(cellfield.reconstruct(dataset, "patched").values, final))
    assert gaps == sorted(gaps, reverse=True)


def test_a_warm_start_is_quicker_and_ends_at_the_same_field():
    dataset, settings = network(2), Settings("css", lam=12)
    cold, warm = (
        fit_field(dataset, settings),
        fit_field(dataset, settings, Run(start=fit_field(dataset, Settings("css")).fit)),
    )
    assert len(warm.residuals) < len(cold.residuals)
    assert apart(warm.values, cold.values) < 2e-3


def test_a_feature_that_explains_the_totals_is_not_shrunk_away():
    grid = grid_of(ragged(0))
    shops = np.random.default_rng(0).poisson(3, len(grid)).astype(float)
    city = Dataset(grid, truth=Series((20 + 7 * shops)[None]), features={"shops": shops})
    plain, helped = (
        cellfield.reconstruct(city, "css", station_count=50, lam=100, features=names)
        for names in ((), "shops")
    )
    assert helped.contributions["shops"] == pytest.approx(7, rel=0.1)
    assert normalised_error(helped.values, 20 + 7 * shops) < 0.2 * normalised_error(
        plain.values, 20 + 7 * shops
    )


def test_css_on_milan(milan_cases):
    errors = []
    for dataset in milan_cases[200]:
        values = cellfield.reconstruct(dataset, "css", lam=10).values
        np.testing.assert_allclose(dataset.coverage.matrix @ values, dataset.totals_in(None), rtol=1e-9)
        assert values.min() >= 0
        reference = cellfield.reconstruct(dataset, "css", lam=10, solver="osqp").values
        assert max(apart(values, reference), np.abs(values - reference).max() / reference.max()) < 0.005
        errors.append(mean_relative_error(values, dataset.truth_in(None)))
    assert np.mean(errors) <= 0.545


@pytest.mark.parametrize("shape", [(150, 7), (70, 2), (90, 1), (1, 90), (3, 40)])
@pytest.mark.parametrize("share", [0.15, 0.8, 1])
def test_the_product_in_strips_is_the_plain_product(monkeypatch, shape, share):
    monkeypatch.setattr("cellfield.methods.splines.bending.STRIP_SQUARES", 1)
    random = np.random.default_rng(0)
    grid = grid_of(random.random(shape) < share)
    bending, bend, field = Bending.of(grid), stiffness(grid).toarray(), random.normal(size=len(grid))
    spread = np.zeros(bending.length, np.float32)
    spread[bending.places] = field
    image = bending.plus_identity(3.0, spread)
    np.testing.assert_allclose(image[bending.places], field + 3 * bend @ bend @ field, atol=1e-4)
    assert np.count_nonzero(image) == len(grid)
