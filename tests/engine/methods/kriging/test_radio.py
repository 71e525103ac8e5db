"""Kriging from noisy totals: against dense algebra and simulation, on odd inputs, and on Milan."""

from dataclasses import replace
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pytest
from scipy import optimize, stats

from cellfield.base.progress import silent
from cellfield.loading.load import read_dataset
from cellfield.methods.choice import choose_coverage
from cellfield.methods.kriging import windows
from cellfield.methods.kriging.radio import posterior, selection, solution, tiles
from cellfield.methods.kriging.radio.cells import Cells, Network, Slopes
from cellfield.methods.kriging.radio.selection import Model, Pilot
from cellfield.methods.problem import Problem
from cellfield.model.overlap import overlap
from cellfield.model.settings import Settings
from cellfield.network.coverage import cover
from cellfield.network.realistic import realistic_network
from cellfield.results.posing import pose, solve
from kriging_cases import SIDE, block, covered, grid_of, nmae, observe, random_field, scatter, stations_at

pytestmark = pytest.mark.slow


def realistic(grid, masts, seed=0):
    truth = np.exp(random_field(grid, seed, roughness=2))
    stations, shares = realistic_network(grid, scatter(grid, masts, seed, truth), seed)
    return Problem(grid, stations, cover(grid, stations), shares @ truth), truth


PROBLEM, TRUTH = realistic(block(20), 16)
RADIO = Settings(coverage="radio")


@pytest.fixture(scope="module")
def dense():
    """The model about a pilot in dense matrices, with the field on the 24 x 24 squares around the region."""
    network = Network.of(PROBLEM, radio=True)
    cells, lattice = Cells(network, PROBLEM.station_totals[network.order]), network.lattice
    model = Model.usual("radio", network.spacing, SIDE, network.priors[0])
    pilot = Pilot.of(cells, model.weights, np.zeros(len(lattice)), np.inf)
    p, f = pilot.matrix.toarray(), np.exp(pilot.logs)
    totals, masts = (p @ f)[:, None], network.by_mast.toarray()
    gains = ((np.diag(p @ f) - p * f @ p.T) / totals)[cells.rows]
    luck = ((np.diag(p @ f**2) - p * f**2 @ p.T) / totals / totals.T)[np.ix_(cells.rows, cells.rows)]
    by_gain = np.diag(model.noise[1] + pilot.doubts) + model.noise[2] * masts.T @ masts
    rest = model.noise[0] * luck + model.noise[3] * np.eye(len(luck))
    around = block(24)
    adjoining = (
        np.abs(around.rows - around.rows[:, None]) + np.abs(around.columns - around.columns[:, None]) == 1
    )
    eigenvalues, vectors = np.linalg.eigh(np.diag(adjoining.sum(axis=1)) - 1.0 * adjoining)
    vectors = vectors[around.index[lattice.rows + 2, lattice.columns + 2]]
    field, shares = vectors * model.spectrum(eigenvalues) @ vectors.T, (p * f / totals)[cells.rows]
    whole = shares @ field @ shares.T + gains @ by_gain @ gains.T + rest
    return SimpleNamespace(**locals())


def test_slopes_are_those_of_gains_and_of_squares_that_draw_their_server(dense):
    cells, logs, random = dense.cells, dense.pilot.logs, np.random.default_rng(0)
    slopes, nudge = Slopes.of(dense.pilot.matrix, logs, cells.rows), 1e-6 * random.normal(size=len(dense.p))
    moved = cells.misfit(dense.pilot.matrix, logs) - cells.misfit(
        cells.matrix(dense.model.weights, nudge), logs
    )
    np.testing.assert_allclose(slopes.gains @ nudge, moved, atol=1e-10)
    servers = (random.random((3000, 1, len(logs))) > dense.p.cumsum(axis=0)[:-1]).sum(axis=1)
    drawn = np.array([np.bincount(each, dense.f, len(dense.p)) for each in servers]) / dense.totals.T
    luck = slopes.luck(np.arange(len(cells.rows)))
    assert np.linalg.norm(np.cov(drawn[:, cells.rows].T) - luck) < 0.15 * np.linalg.norm(luck)


def test_estimate_is_the_dense_solution(dense, monkeypatch):
    monkeypatch.setattr(posterior, "TOLERANCE", 1e-6)
    monkeypatch.setattr(posterior, "MOST_STEPS", 60)
    reach = dense.field @ dense.shares.T

    def misfit(multipliers):
        shares = dense.p * np.exp(dense.by_gain @ dense.gains.T @ multipliers)[:, None]
        totals = (shares / shares.sum(axis=0) @ np.exp(reach @ multipliers))[dense.cells.rows]
        return np.log(totals) + dense.rest @ multipliers - dense.cells.log_totals

    root = optimize.root(misfit, np.zeros(len(dense.whole)))
    logs, _ = posterior.Posterior(dense.cells, dense.model, dense.pilot).estimate(None)
    np.testing.assert_allclose(logs, reach @ root.x, atol=1e-4)


def test_errors_have_the_dense_posterior_covariance(dense):
    reach = dense.field @ dense.shares.T
    expected = dense.field - reach @ np.linalg.solve(dense.whole, reach.T)
    found = posterior.Posterior(dense.cells, dense.model, dense.pilot)
    errors = found.errors(np.ones((len(reach), 1)), np.random.default_rng(0), 3000)
    np.testing.assert_allclose(errors.std(axis=1), np.sqrt(expected.diagonal()), rtol=0.06)
    district = dense.lattice.rows < 7
    assert (district @ errors).std() == pytest.approx(np.sqrt(district @ expected @ district), rel=0.05)


def test_scoring_finds_the_most_likely_settings(dense, monkeypatch):
    monkeypatch.setattr(windows, "BAND_RATIO", 1.001)
    cells = Cells(replace(dense.network, signals=None), dense.cells.totals)
    start = replace(dense.model, weights=np.empty(0))
    misfit = cells.misfit(dense.pilot.matrix, dense.pilot.logs).clip(-selection.WILD, selection.WILD)
    targets, by_mast = misfit + dense.shares @ dense.pilot.logs, dense.gains @ dense.masts.T
    waves = dense.shares @ dense.vectors

    def cost(settings):
        model = replace(start, settings=settings)
        luck, gain, mast, error = model.noise
        whole = (
            waves * model.spectrum(dense.eigenvalues) @ waves.T
            + luck * dense.luck
            + mast * by_mast @ by_mast.T
        )
        whole += dense.gains * (gain + dense.pilot.doubts) @ dense.gains.T + error * np.eye(len(whole)) + 1e3
        return (
            -stats.multivariate_normal.logpdf(targets, cov=whole)
            - stats.norm.logpdf(settings, *start.prior).sum()
        )

    found = selection.improve(start, cells, dense.pilot, [cells.rows], 10).settings
    assert (
        cost(found) < optimize.minimize(cost, found, options={"maxiter": 5}).fun + 0.02 < cost(start.settings)
    )


def test_tiles_agree_with_one_whole_fit(monkeypatch):
    problem, truth = realistic(block(60), 230)
    whole = solution.solve(problem, (), silent)[0]
    for name, value in {"ONE_TILE": 0, "CORE": 100, "HALO": 250}.items():
        monkeypatch.setattr(tiles, name, value)
    tiled = solution.solve(problem, (), silent, whole.model)[0]
    assert 0 < nmae(tiled.values, whole.values) < 0.02
    assert nmae(tiled.values, truth) == pytest.approx(nmae(whole.values, truth), rel=0.01)


def checked(problem):
    """The fit, once it has been seen to keep every promise that holds for all inputs."""
    fit, known = solve(problem, RADIO), np.isfinite(problem.station_totals)
    fields = np.vstack([fit.values, fit.draws(3)])
    unknown = (fit.coverage.matrix.T @ ~known) @ fields.T
    np.testing.assert_allclose(fields.sum(axis=1) - unknown, problem.station_totals[known].sum(), rtol=1e-9)
    assert np.isfinite([*fields, fit.lower, fit.upper]).all() and (fields >= 0).all()
    assert ((fit.lower >= 0) & (fit.lower <= fit.values) & (fit.values <= fit.upper)).all()
    return fit


def with_totals(change):
    return replace(PROBLEM, station_totals=PROBLEM.station_totals * change)


NUMBERS = np.arange(len(PROBLEM.stations))


@pytest.mark.parametrize(
    "change",
    [0, NUMBERS == 1, NUMBERS % 2, np.where(NUMBERS == 1, 1, np.nan), 10.0 ** (NUMBERS % 7 * 8 - 24)],
    ids=["all zero", "one on", "half off", "one known", "every magnitude"],
)
def test_odd_totals_keep_their_sum(change):
    checked(with_totals(change))


@pytest.mark.parametrize("factor", [0, 1e-6, np.nan])
def test_a_few_dead_or_unknown_cells_dig_no_hole(factor):
    fit = checked(with_totals(np.where(NUMBERS % 12 == 1, factor, 1)))
    assert (fit.values > 0.4 * checked(PROBLEM).values).all()


def test_one_wild_total_stays_on_its_own_ground():
    before, after = checked(PROBLEM), checked(with_totals(np.where(NUMBERS == 1, 1e4, 1)))
    far = before.coverage.matrix[[1]].toarray()[0] == 0
    assert np.median(after.values[far] / before.values[far]) < 2


@pytest.mark.parametrize("inside", [np.ones((1, 1)), np.ones((1, 60)), np.indices((9, 9)).sum(axis=0) % 2])
@pytest.mark.parametrize("columns", [[0.5], [0.2, 0.7, 5000]])
def test_odd_regions_and_stations_out_of_reach(inside, columns):
    grid, stations = grid_of(inside), stations_at(columns, np.full(len(columns), 0.5))
    checked(Problem(grid, stations, cover(grid, stations), np.full(len(columns), 7.0)))


def test_neither_the_order_of_rows_nor_the_unit_matters():
    random, grid = np.random.default_rng(0), PROBLEM.grid
    order, turn = random.permutation(len(grid)), random.permutation(NUMBERS)
    grid = replace(
        grid, **{name: getattr(grid, name)[order] for name in ("rows", "columns", "x", "y", "ids")}
    )
    stations = PROBLEM.stations.take(turn)
    fit, usual = (
        checked(Problem(grid, stations, cover(grid, stations), 1e90 * PROBLEM.station_totals[turn])),
        checked(PROBLEM),
    )
    for name in ("values", "lower", "upper"):
        np.testing.assert_allclose(getattr(fit, name), 1e90 * getattr(usual, name)[order], rtol=1e-4)


def test_true_shares_beat_guessed_ones():
    grid = block(30)
    truth = np.exp(random_field(grid, 0, roughness=2))
    stations, shares = realistic_network(grid, scatter(grid, 40), 0)
    given, guessed = (
        checked(Problem(grid, stations, cover(grid, stations, each), shares @ truth))
        for each in (shares, None)
    )
    assert given.coverage.kind == "connections"
    assert nmae(given.values, truth) < 0.85 * nmae(guessed.values, truth)


def test_auto_gives_the_fit_of_the_coverage_that_it_names():
    radio, truth = realistic(block(30), 40)
    for kind, problem in {"radio": radio, "nearest": observe(radio.grid, radio.stations, truth)}.items():
        auto, named = (solve(problem, Settings(coverage=each, intervals=False)) for each in (None, kind))
        assert auto.coverage.kind == kind and kind in auto.coverage_reason
        np.testing.assert_array_equal(auto.values, named.values)


@pytest.mark.parametrize(("kind", "targets"), [("sectors", (0.30, 0.52)), ("masts", (0.32, 0.56))])
def test_milan_under_radio(milan, kind, targets):
    scores, files = [], {"squares": milan / "squares.csv", "truth": milan / "truth.csv"}
    outlines = gpd.read_file(milan / "neighbourhoods.geojson")
    for case in range(3):
        city = read_dataset(stations=milan / f"radio/{kind}_{case}.csv", **files)
        fit, truth = solve(pose(city, None)[0], Settings(features=tuple(city.features))), city.truth_in(None)
        districts = overlap(city.grid, outlines.to_crs(city.grid.crs).geometry.to_numpy())
        sums = np.quantile(districts @ fit.draws(200).T, [0.05, 0.95], axis=1)
        inside = covered(fit.lower, fit.upper, truth).mean(), covered(*sums, districts @ truth).mean()
        scores.append([nmae(fit.values, truth), np.abs(fit.values / truth - 1).mean(), *inside])
    means = np.mean(scores, axis=0)
    assert (means[:2] <= targets).all()
    assert ((means[2:] >= 0.85) & (means[2:] <= 0.95)).all()


def test_a_rough_city_s_ideal_network_is_not_taken_for_radio(shared):
    files = {"squares": shared / "helsinki/squares.csv", "truth": shared / "helsinki/truth.parquet"}
    network = read_dataset(**files, crs=3067, quantity="people").observed(Settings(station_count=500))
    assert not choose_coverage(pose(network, network.timeline.slots[3])[0], Settings()).radio
