"""The sparse solver and the windows, against the same model written with dense matrices."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize

from cellfield.base.progress import silent
from cellfield.base.threads import one_blas_thread
from cellfield.methods.kriging import windows
from cellfield.methods.kriging.covariance import Covariance
from cellfield.methods.kriging.effects import regress
from cellfield.methods.kriging.exact.posterior import Posterior
from cellfield.methods.kriging.exact.selection import choose
from cellfield.methods.kriging.features import Design
from cellfield.methods.kriging.lattice import Lattice
from cellfield.methods.kriging.patches import Patches
from cellfield.methods.kriging.siting import Siting
from cellfield.methods.kriging.variance import integrate_variance
from kriging_cases import block, grid_of, krige, nmae, observe, random_field, scatter

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True, scope="module")
def _one_thread():
    with one_blas_thread():
        yield


def dense_precision(lattice, covariance):
    rows, columns = lattice.rows, lattice.columns
    adjoining = np.abs(rows - rows[:, None]) + np.abs(columns - columns[:, None]) == 1
    laplacian, identity = np.diag(adjoining.sum(axis=1)) - adjoining * 1.0, np.eye(len(rows))
    shape = (laplacian + identity / covariance.range**2) @ (identity + covariance.smoothing**2 * laplacian)
    return shape * covariance.coefficients[0] * covariance.range**2


@pytest.fixture(scope="module", params=[(20, 25, False), (20, 60, True), (36, 300, True)], ids=str)
def dense(request):
    """A region with a hole; the last has too many patches for one window."""
    side, count, by_activity = request.param
    inside = np.ones((side, side))
    inside[8:11, 5:14] = 0
    grid = grid_of(inside)
    feature = random_field(grid, 1)
    truth = np.exp(random_field(grid, 2) + 0.6 * feature)
    problem = observe(grid, scatter(grid, count, 3, truth if by_activity else None), truth, feature=feature)
    patches = Patches.of(problem, Lattice.of(grid))
    design, siting = Design.of(patches, feature[:, None]), Siting.of(problem, patches)
    model = choose(patches, design, siting, silent)
    assert (model.power > 0) == by_activity

    pilot, matrix = patches.pilot(model.trend, model.offsets), patches.matrix.toarray()
    shares = matrix * np.exp(model.trend + pilot)
    shares /= shares.sum(axis=1, keepdims=True)
    masts = np.bincount(problem.coverage.homes, minlength=len(grid))[patches.lattice.order]
    weights = np.exp(model.power * (model.trend + pilot))
    expected = weights * (matrix.T @ (matrix @ masts / (matrix @ weights)))
    curvature = model.variance * model.power**2 * expected
    smooth = np.linalg.inv(dense_precision(patches.lattice, model.covariance) + np.diag(curvature))
    mean = model.trend + smooth @ (model.variance * model.power * (masts - expected) + curvature * pilot)
    covariance = smooth + model.covariance.nugget * np.eye(len(grid))
    parts = {"problem": problem, "patches": patches, "design": design, "siting": siting, "model": model}
    return SimpleNamespace(**parts, matrix=matrix, shares=shares, mean=mean, covariance=covariance)


def test_estimate_is_the_dense_solution(dense):
    reach = dense.covariance @ dense.shares.T + dense.patches.spread.toarray() * dense.model.noise

    def misfit(multipliers):
        return np.log(dense.matrix @ np.exp(dense.mean + reach @ multipliers)) - dense.patches.log_totals

    root = optimize.root(misfit, np.zeros(len(dense.patches)), jac=lambda _: dense.shares @ reach)
    assert np.abs(misfit(root.x)).max() < 1e-6
    expected = dense.patches.field(dense.mean + reach @ root.x)
    np.testing.assert_allclose(krige(dense.problem, intervals=False).values, expected, rtol=2e-3)


def test_errors_have_the_dense_posterior_covariance(dense):
    columns, model = dense.design.columns, dense.model
    prior = dense.covariance + columns @ model.effects.covariance @ columns.T
    offsets = dense.patches.spread.toarray() * np.sqrt(model.noise)
    # The effects' posterior is already known, so the gain that removes an error is the field's alone.
    gain = (dense.covariance @ dense.shares.T + offsets * np.sqrt(model.noise)) @ np.linalg.inv(
        dense.shares @ dense.covariance @ dense.shares.T + np.diag(model.noise)
    )
    remainder = np.eye(len(prior)) - gain @ dense.shares
    posterior = Posterior(dense.patches, model, dense.siting)
    expected = posterior.sd**2 * remainder @ (prior + offsets @ offsets.T) @ remainder.T
    errors = posterior.errors(columns, np.random.default_rng(0), 2000)
    np.testing.assert_allclose(errors.std(axis=1), np.sqrt(np.abs(expected.diagonal())), rtol=0.07, atol=3e-3)
    district = dense.patches.lattice.rows < 5
    assert (district @ errors).std() == pytest.approx(np.sqrt(district @ expected @ district), rel=0.06)


@pytest.mark.parametrize(
    ("band", "cosines", "tolerance"),
    [(1.0001, 64, 1e-5), (windows.BAND_RATIO, 64, 0.05), (windows.BAND_RATIO, 16, 0.12)],
    ids=["exact", "banded", "truncated"],
)
@pytest.mark.parametrize("shape", [(3, 0.2, 0), (15, 1, 0.3), (40, 4, 0)])
def test_window_is_the_dense_covariance_on_its_rectangle(monkeypatch, shape, band, cosines, tolerance):
    monkeypatch.setattr(windows, "BAND_RATIO", band)
    grid = block(20)
    patches = Patches.of(observe(grid, scatter(grid, 25), np.ones(len(grid))), Lattice.of(grid))
    shares, covariance = patches.shares(random_field(grid, 0)), Covariance(4, *shape)
    rectangle = block(24)
    inside = rectangle.index[patches.lattice.rows + 2, patches.lattice.columns + 2]
    full = np.linalg.inv(dense_precision(rectangle, covariance)) + covariance.nugget * np.eye(24 * 24)
    expected = shares @ full[np.ix_(inside, inside)] @ shares.T
    found = windows.Window(patches.lattice, shares, cosines).covariances([covariance])[0]
    ratios = np.linalg.eigvals(np.linalg.solve(expected, found)).real
    assert np.abs(np.log(ratios)).mean() < tolerance


def test_many_windows_agree_with_one(monkeypatch):
    grid = block(70)
    feature = random_field(grid, 1)
    problem = observe(
        grid, scatter(grid, 480), np.exp(random_field(grid, 2) + 0.5 * feature), feature=feature
    )
    split = krige(problem)
    monkeypatch.setattr(windows, "GROUP_SIZE", 480)
    whole = krige(problem)
    assert 0 < nmae(split.values, whole.values) < 0.01
    assert np.mean(split.upper / split.lower) == pytest.approx(np.mean(whole.upper / whole.lower), rel=0.1)
    assert split.contributions == pytest.approx(whole.contributions, rel=0.04)


def test_regression_is_the_kernel_form():
    random = np.random.default_rng(0)
    table, prior = random.normal(size=(12, 5)), np.array([2, 0.1, 0, 1.0])
    columns, values = table[:, :-1], table[:, -1]
    gain = prior[:, None] * columns.T @ np.linalg.inv((columns * prior) @ columns.T + np.eye(12))
    effects = regress(table.T @ table, prior)
    np.testing.assert_allclose(effects.mean, gain @ values, atol=1e-12)
    np.testing.assert_allclose(effects.covariance, np.diag(prior) - gain @ columns * prior, atol=1e-12)


def test_variance_is_the_mean_square_when_totals_are_many():
    assert integrate_variance(0.04 * 2000, 2001)[0] == pytest.approx(0.04, rel=0.005)
