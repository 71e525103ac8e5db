"""Odd totals, networks, regions and features, and what must not change the answer."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from cellfield.base.progress import Cancelled
from cellfield.methods.problem import Run
from kriging_cases import (
    as_discs,
    block,
    checked,
    grid_of,
    krige,
    nmae,
    observe,
    random_field,
    scatter,
    stations_at,
)

pytestmark = pytest.mark.slow

GRID = block(24)
FEATURES = {"homes": np.exp(random_field(GRID, 1)), "shops": np.exp(random_field(GRID, 2))}
TRUTH = np.exp(random_field(GRID, 0)) * (FEATURES["homes"] + FEATURES["shops"])
STATIONS = scatter(GRID, 40, weights=TRUTH)
PROBLEM = observe(GRID, STATIONS, TRUTH, **FEATURES)


@pytest.fixture(scope="module")
def usual():
    return checked(PROBLEM)


def with_totals(change):
    return replace(PROBLEM, station_totals=PROBLEM.station_totals * change)


def assert_same(fit, other, scale=1.0, order=slice(None)):
    for name in ("values", "lower", "upper"):
        np.testing.assert_allclose(getattr(fit, name), scale * getattr(other, name)[order], rtol=1e-7)
    assert fit.contributions == pytest.approx(other.contributions)


def test_zero_totals_are_zeros():
    fit = checked(with_totals(np.arange(40) % 4 > 0))
    empty = PROBLEM.coverage.owners % 4 == 0
    assert not fit.upper[empty].any() and (fit.lower[~empty] > 0).all()


def test_all_zero():
    fit = checked(with_totals(0))
    assert not fit.upper.any() and fit.contributions == {"homes": 1, "shops": 1}


def test_unknown_totals_are_filled_with_wider_intervals(usual):
    problem = with_totals(np.where(np.arange(40) % 8, 1, np.nan))
    fit, filled = checked(problem), problem.filled
    assert nmae(fit.values[filled], TRUTH[filled]) < 0.6
    assert np.median((fit.upper / fit.lower)[filled] / (usual.upper / usual.lower)[filled]) > 1.1


@pytest.mark.parametrize("decades", [4, 12, 60])
def test_totals_of_every_magnitude(decades):
    problem = with_totals(10 ** np.random.default_rng(0).uniform(-decades / 2, decades / 2, 40))
    # A tied square is held down by the smaller of its totals.
    whole = problem.matrix.max(axis=0).toarray() == 1
    assert (checked(problem).values > 1e-13 * problem.patched)[whole].all()


def test_level_totals_give_a_level_field():
    np.testing.assert_allclose(
        checked(observe(GRID, STATIONS, np.full(len(GRID), 3.0), **FEATURES)).values, 3
    )


def test_one_station_gives_its_mean_and_admits_to_knowing_little():
    fit = checked(observe(GRID, scatter(GRID, 1), TRUTH, **FEATURES))
    np.testing.assert_allclose(fit.values, TRUTH.mean(), rtol=1e-3)
    assert (fit.upper > 5 * fit.lower).all()


def test_two_stations_give_a_slope():
    fit = checked(observe(GRID, stations_at([6, 18], [12, 12]), np.exp(GRID.columns / 10)))
    assert (np.diff(GRID.raster(fit.values)[12, 6:18]) > 0).all()


def test_patches_of_one_square_are_certain():
    grid = block(8)
    fit = checked(observe(grid, scatter(grid, 64), TRUTH[:64]))
    np.testing.assert_allclose([fit.lower, fit.upper], [TRUTH[:64]] * 2, rtol=1e-9)


@pytest.mark.parametrize(
    "stations",
    [
        stations_at(*np.meshgrid(np.arange(0.5, 24, 4), np.arange(0.5, 24, 4))),
        stations_at(
            np.repeat(STATIONS.x, 3) / 100,
            np.repeat(STATIONS.y, 3) / 100,
            azimuths=np.arange(120) % 3 * 120.0,
        ),
        as_discs(scatter(GRID, 60), 5),
        as_discs(scatter(GRID, 450), 1.5),
    ],
    ids=["ties", "sectors", "overlapping discs", "nearly a disc a square"],
)
def test_shared_squares(stations):
    problem = observe(GRID, stations, TRUTH)
    served = ~problem.filled
    assert nmae(checked(problem).values[served], TRUTH[served]) < nmae(problem.patched[served], TRUTH[served])


@pytest.mark.parametrize("seed", range(4))
def test_overlapping_totals_that_force_zeros(seed):
    truth = TRUTH * (np.random.default_rng(seed).random(len(GRID)) < 0.04)
    checked(observe(GRID, as_discs(scatter(GRID, 70, seed), 4), truth))


def test_antennas_with_the_same_patch_count_once(usual):
    twins = stations_at(np.repeat(STATIONS.x, 2) / 100, np.repeat(STATIONS.y, 2) / 100)
    assert_same(checked(observe(GRID, twins, TRUTH, **FEATURES)), usual)


def test_polygons_have_no_siting():
    assert krige(observe(GRID, as_discs(STATIONS, 3), TRUTH), intervals=False).chosen["siting"] == 0


def test_island_follows_the_nearest_shore_unless_it_has_a_station():
    inside = np.ones((20, 34))
    inside[:, 30:] = 0
    inside[3:5, 32:] = inside[15:17, 32:] = 1
    grid = grid_of(inside)
    north, south = (grid.columns > 30) & (grid.rows > 10), (grid.columns > 30) & (grid.rows < 10)
    truth = np.where(south, 0.5, np.exp(np.minimum(grid.columns, 29) / 8))
    columns, rows = np.meshgrid(np.arange(2.2, 30, 5), np.arange(2.2, 20, 5))
    fit = checked(observe(grid, stations_at(np.append(columns, 34), np.append(rows, 4)), truth))
    np.testing.assert_allclose(fit.values[south], 0.5, rtol=0.01)
    np.testing.assert_allclose(fit.values[north], truth[north], rtol=0.25)
    assert (fit.upper[north] < 5 * fit.lower[north]).all()


@pytest.mark.parametrize(
    ("inside", "count"),
    [
        (np.ones((1, 1)), 1),
        (np.ones((1, 200)), 15),
        (np.indices((12, 12)).sum(axis=0) % 2, 8),
        (np.random.default_rng(0).random((25, 25)) < 0.55, 20),
    ],
    ids=["one square", "strip", "chessboard", "archipelago"],
)
def test_odd_regions(inside, count):
    grid = grid_of(inside)
    truth = np.exp(np.sin(grid.columns / 12))
    assert nmae(checked(observe(grid, scatter(grid, count), truth, rows=grid.rows * 1.0)).values, truth) < 0.2


def test_constant_and_unknown_features_change_nothing():
    features = {"constant": np.full(len(GRID), 0.1), "unknown": np.full(len(GRID), np.nan)}
    fit = checked(replace(PROBLEM, feature_values=features))
    np.testing.assert_allclose(fit.values, krige(replace(PROBLEM, feature_values={})).values, rtol=1e-7)
    assert fit.contributions == {"constant": 1, "unknown": 1}


def test_unit_and_origin_of_a_feature_do_not_matter(usual):
    features = {"homes": FEATURES["homes"] * 1e300, "shops": FEATURES["shops"] * 1e-3 - 50}
    np.testing.assert_allclose(
        checked(replace(PROBLEM, feature_values=features)).values, usual.values, rtol=1e-5
    )


def test_collinear_features_and_a_wild_value(usual):
    homes, shops = FEATURES.values()
    features = {"homes": homes, "copy": 2 * homes, "opposite": -homes, "shops": np.append(1e15, shops[1:])}
    fit = checked(replace(PROBLEM, feature_values=features))
    assert nmae(fit.values, TRUTH) < 1.1 * nmae(usual.values, TRUTH)


@pytest.mark.parametrize("scale", [1e-150, 3.7, 1e150])
def test_scale_of_the_totals_does_not_matter(usual, scale):
    assert_same(krige(with_totals(scale)), usual, scale)


def test_order_of_rows_does_not_matter(usual):
    random = np.random.default_rng(0)
    order, turn = random.permutation(len(GRID)), random.permutation(40)
    grid = replace(
        GRID, **{name: getattr(GRID, name)[order] for name in ("rows", "columns", "x", "y", "ids")}
    )
    stations = replace(STATIONS, x=STATIONS.x[turn], y=STATIONS.y[turn])
    features = {name: values[order] for name, values in FEATURES.items()}
    assert_same(krige(observe(grid, stations, TRUTH[order], **features)), usual, order=order)


def test_estimate_and_draws_are_the_same_without_intervals(usual):
    fit = krige(PROBLEM, intervals=False, run=Run(start=krige(with_totals(np.arange(40)))))
    assert fit.lower is None and fit.upper is None
    np.testing.assert_array_equal(fit.values, usual.values)
    np.testing.assert_array_equal(fit.draws(5), usual.draws(30)[:5])


def test_threads_share_a_grid(usual):
    problem = observe(block(24), STATIONS, TRUTH, **FEATURES)
    with ThreadPoolExecutor(3) as pool:
        for fit in pool.map(krige, [problem] * 3):
            assert_same(fit, usual)


def test_progress_rises_and_can_cancel():
    fractions = []
    krige(PROBLEM, run=Run(lambda fraction, step: fractions.append(fraction)))
    assert fractions == sorted(fractions) and fractions[0] == 0 and 0.9 < fractions[-1] <= 1

    def cancel(fraction, step):
        if fraction > 0.3:
            raise Cancelled

    with pytest.raises(Cancelled):
        krige(PROBLEM, run=Run(cancel))


def test_no_array_is_squares_by_stations():
    grid = block(160)
    problem = observe(grid, scatter(grid, 1000), np.exp(random_field(grid, 0)))
    tracemalloc.start()
    krige(problem, intervals=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * 8 * len(grid) * 1000
