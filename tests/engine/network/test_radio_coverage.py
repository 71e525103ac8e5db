"""Radio shares against their formula, and every method under them and under an operator's own."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from cellfield.dataset import Dataset
from cellfield.model.methods import METHODS
from cellfield.model.series import Series
from cellfield.model.settings import Settings
from cellfield.model.stations import INDOOR, SMALL
from cellfield.network.coverage import cover, cover_by_radio
from cellfield.network.radio import Signals
from cellfield.results.field import Field
from cellfield.results.posing import pose, solve
from cellfield.results.reconstruction import fit_field
from cities import grid_of, rough_city, stations_at

GRID = grid_of(np.ones((12, 20)))
NETWORK = rough_city(0).observed(Settings(station_count=14, network="realistic"))


def test_shares_fall_with_the_fourth_power_of_distance():
    stations = stations_at(np.random.default_rng(0).uniform(0, 12, (7, 2)))
    expected = 0
    for east, north in [(-25, -25), (-25, 25), (25, -25), (25, 25)]:
        squared = (GRID.x + east - stations.x[:, None]) ** 2 + (GRID.y + north - stations.y[:, None]) ** 2
        signals = (squared + 30**2 + 25**2 + 50**2 / 12) ** -2
        expected += signals / signals.sum(axis=0) / 4
    matrix = cover_by_radio(GRID, stations).matrix
    np.testing.assert_allclose(matrix.toarray(), expected, atol=0.012)
    np.testing.assert_allclose(matrix.sum(axis=0), 1)


def test_far_from_a_mast_its_sectors_share_by_their_patterns():
    stations = stations_at([(0.5, 0.5)] * 2, azimuths=np.array([90.0, 25]))
    along, aside = cover_by_radio(GRID, stations).matrix.toarray()[:, 19]
    assert along / aside == pytest.approx(10 ** (0.45 * 12 / 10), rel=0.03)


@pytest.mark.parametrize(
    ("column", "weak", "strong"),
    [
        ("power", 5, 40),
        ("height", 10, 40),
        ("tilt", 14, 3),
        ("frequency", 2600, 800),
        ("range", 200, 5000),
        ("beam_width", 30, 120),
        ("kind", SMALL, np.nan),
        ("kind", INDOOR, SMALL),
    ],
)
def test_the_site_plan_moves_the_border(column, weak, strong):
    stations = stations_at([(4, 6), (16, 6)], azimuths=np.array([90.0, 270]))
    sizes = cover_by_radio(GRID, replace(stations, antennas={column: np.array([weak, strong], float)})).sizes
    assert sizes[1] > 1.1 * sizes[0] > 0


def test_slopes_are_the_derivatives_of_the_totals():
    grid, stations = NETWORK.grid, NETWORK.stations
    signals, field = Signals.of(grid.x, grid.y, grid.size, stations), NETWORK.truth_in(None)
    weights = signals.priors[0]
    slopes = signals.slopes(weights, np.zeros(len(stations)), field)
    for slope, nudge in zip(slopes.T, 0.1 * np.eye(len(weights)), strict=False):
        changes = np.log(
            (signals.matrix(weights + nudge) @ field) / (signals.matrix(weights - nudge) @ field)
        )
        assert np.abs(changes / 0.2 - slope).mean() < 0.15 * np.abs(slope).mean() + 0.005


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["radio", "connections"])
def test_every_method_keeps_the_sum_of_totals_that_soft_shares_cannot_give(method, kind):
    problem = pose(NETWORK, None)[0]
    totals = problem.station_totals * np.random.default_rng(0).choice([0, 1, 30], len(problem.stations))
    shares = cover_by_radio(problem.grid, problem.stations).matrix if kind == "connections" else None
    problem = replace(problem, coverage=cover(problem.grid, problem.stations, shares), station_totals=totals)
    fit = solve(problem, Settings(method, coverage="radio", intervals=False))
    assert fit.coverage.kind == kind and (fit.values >= 0).all()
    assert fit.values.sum() == pytest.approx(totals.sum())


@pytest.mark.parametrize("method", ["css", "kriging"])
def test_an_operator_s_patches_keep_their_totals(method):
    shares = sparse.csr_array(np.array([GRID.rows < 3, GRID.rows >= 3]) * 1.0)
    city = Dataset(GRID, stations_at([(4, 6), (16, 6)]), Series(np.array([[500.0, 70]])), connections=shares)
    np.testing.assert_allclose(shares @ fit_field(city, Settings(method)).values, [500, 70])


def test_em_is_twenty_steps_from_a_flat_start():
    shares, totals = cover_by_radio(NETWORK.grid, NETWORK.stations).matrix.toarray(), NETWORK.totals_in(None)
    expected = np.ones(len(NETWORK.grid))
    for _ in range(20):
        expected *= shares.T @ (totals / (shares @ expected))
    np.testing.assert_allclose(fit_field(NETWORK, Settings("em")).values, expected)


@pytest.mark.parametrize("coverage", ["nearest", "radio"])
def test_footprints_share_out_every_square(coverage):
    fit = fit_field(NETWORK, Settings("patched", coverage=coverage)).fit
    field = Field(NETWORK, Settings(), fit, np.zeros(len(NETWORK.grid), bool))
    shares = np.array([field.footprint(station) for station in NETWORK.stations.ids])
    np.testing.assert_allclose(shares.sum(axis=0), 1)
    assert ((shares > 0).sum(axis=0).mean() > 2) == (coverage == "radio")
