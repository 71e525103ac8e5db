"""Known fields, effects and networks are recovered, and intervals cover as often as they say."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from cellfield.methods.mesh import stiffness
from kriging_cases import (
    block,
    checked,
    covered,
    grid_of,
    krige,
    nmae,
    observe,
    random_field,
    scatter,
    stations_at,
)

pytestmark = pytest.mark.slow

GRID = block(40)


def test_smooth_field_is_recovered():
    truth = np.exp(np.sin(GRID.rows / 6) + np.cos(GRID.columns / 7))
    problem = observe(GRID, scatter(GRID, 100), truth)
    assert nmae(krige(problem, intervals=False).values, truth) < 0.025 < 0.12 < nmae(problem.patched, truth)


def test_effects_are_recovered_and_a_useless_feature_has_none():
    up, down, useless = (random_field(GRID, seed, sd=1, reach=2) for seed in (1, 2, 3))
    truth = np.exp(0.5 * up / up.std() - 0.3 * down / down.std() + random_field(GRID, 4, sd=0.2))
    fit = krige(observe(GRID, scatter(GRID, 150), truth, up=up, down=down, useless=useless))
    assert fit.contributions == pytest.approx(
        {"up": np.exp(0.5), "down": np.exp(-0.3), "useless": 1}, rel=0.06
    )
    assert nmae(fit.values, truth) < 0.13


def test_feature_that_acts_at_a_distance_is_blurred():
    shops = np.random.default_rng(0).poisson(0.1, GRID.shape).astype(float)
    truth = 0.01 + ndimage.gaussian_filter(shops, 1.4).ravel()
    problem = observe(GRID, scatter(GRID, 80), truth, shops=shops.ravel())
    assert nmae(krige(problem, intervals=False).values, truth) < 0.05 < 0.3 < nmae(problem.patched, truth)


def test_features_that_add_up_are_blended():
    homes, offices = (np.exp(random_field(GRID, seed, sd=1.3, reach=2)) for seed in (1, 2))
    truth = homes + 2 * offices + 0.3
    fit = krige(observe(GRID, scatter(GRID, 100), truth, homes=homes, offices=offices), intervals=False)
    assert nmae(fit.values, truth) < 0.08
    assert fit.contributions["offices"] > fit.contributions["homes"] > 1.1


def test_useless_features_cost_little():
    truth = np.exp(random_field(GRID, 0))
    problem = observe(GRID, scatter(GRID, 100), truth)
    noise = dict(zip("abcdef", np.random.default_rng(1).lognormal(size=(6, len(GRID))), strict=True))
    without, burdened = krige(problem, False), krige(replace(problem, feature_values=noise), False)
    assert nmae(burdened.values, truth) < 1.03 * nmae(without.values, truth)


@pytest.mark.parametrize(("power", "low", "high"), [(0, 0, 0.1), (1, 0.65, 1)])
def test_siting_is_read_from_the_network(power, low, high):
    grid = block(60)
    truth = np.exp(random_field(grid, 0, reach=10, roughness=2.5))
    fit = krige(observe(grid, scatter(grid, 150, weights=truth**power), truth), intervals=False)
    assert low <= fit.chosen["siting"] <= high


def test_smoothing_follows_the_field():
    truths = (np.exp(random_field(GRID, 0, roughness=roughness)) for roughness in (1, 3))
    rough, smooth = (krige(observe(GRID, scatter(GRID, 150), truth), False).chosen for truth in truths)
    assert smooth["smoothing_metres"] > 3 * rough["smoothing_metres"]


def test_intervals_cover_fields_drawn_from_the_model():
    grid = block(30)
    eigenvalues, vectors = np.linalg.eigh(stiffness(grid).toarray())
    spectrum = 0.6 / ((eigenvalues + 8.0**-2) * (1 + 0.5 * eigenvalues)) + 0.02
    districts = np.eye(36)[grid.rows // 5 * 6 + grid.columns // 5]
    # The symmetric root is the same whichever basis LAPACK picks for a repeated eigenvalue.
    root = (vectors * np.sqrt(spectrum)) @ vectors.T
    squares, sums = [], []
    for seed in range(40):
        truth = np.exp(root @ np.random.default_rng(seed).normal(size=len(grid)))
        fit = krige(observe(grid, scatter(grid, 80, seed, truth if seed % 2 else None), truth))
        squares.append(covered(fit.lower, fit.upper, truth))
        sums.append(
            covered(*np.quantile(fit.draws(100) @ districts, [0.05, 0.95], axis=0), truth @ districts)
        )
    assert 0.87 <= np.mean(squares) <= 0.93
    assert 0.85 <= np.mean(sums) <= 0.95


def test_nothing_crosses_the_gap_of_a_horseshoe():
    inside = np.ones((21, 60))
    inside[10, :56] = 0
    grid = grid_of(inside)
    # Activity climbs along one arm and on along the other, so the tips differ by a factor of 380.
    truth = np.exp(np.where(grid.rows < 10, grid.columns, 119 - grid.columns) / 20)
    fit = checked(observe(grid, stations_at(*np.meshgrid(np.arange(2.5, 60, 5), [5, 16])), truth))
    arms = grid.raster(fit.values)[:, :40]
    np.testing.assert_allclose(arms[9], arms[0], rtol=0.01)
    np.testing.assert_allclose(arms[11], arms[20], rtol=0.01)
    assert nmae(fit.values, truth) < 0.02
    assert np.median(fit.upper / fit.lower) < 1.5


@pytest.mark.parametrize("factor", [1e-6, 1e4])
def test_one_wild_total_leaves_its_neighbours_alone(factor):
    problem = observe(GRID, scatter(GRID, 100), np.exp(random_field(GRID, 0)))
    totals = problem.station_totals * np.where(np.arange(100) == 7, factor, 1)
    before, after = krige(problem), checked(replace(problem, station_totals=totals))
    others = problem.coverage.owners != 7
    assert after.chosen["outliers"] == before.chosen["outliers"] + 1
    assert nmae(after.values[others], before.values[others]) < 0.03
    assert np.median(after.upper / after.lower) < 1.3 * np.median(before.upper / before.lower)
