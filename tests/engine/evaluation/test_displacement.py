import numpy as np
import pytest
from scipy.stats import wasserstein_distance, wasserstein_distance_nd

from cellfield.evaluation import displacement
from cellfield.evaluation.displacement import mean_displacement
from cities import grid_of


def test_one_heap_moves_by_its_distance_whatever_the_unit():
    grid, (here, there) = grid_of(np.ones((5, 5))), np.eye(25)[[0, 23]]
    assert mean_displacement(grid, 7 * here, there) == pytest.approx(500)
    assert mean_displacement(grid, here, here) == 0
    assert np.isnan(mean_displacement(grid, 0 * here, there))


@pytest.mark.parametrize("seed", range(3))
def test_it_agrees_with_scipy_s_linear_programme(seed):
    grid, (estimate, truth) = grid_of(np.ones((4, 6))), np.random.default_rng(seed).lognormal(size=(2, 24))
    places = np.column_stack([grid.x, grid.y])
    expected = wasserstein_distance_nd(places, places, estimate, truth)
    assert mean_displacement(grid, estimate, truth) == pytest.approx(expected)


def test_blocks_keep_a_broad_displacement(monkeypatch):
    monkeypatch.setattr(displacement, "MOST_PLACES", 50)
    grid = grid_of(np.ones((1, 200)))
    estimate, truth = (np.exp(-(((grid.columns - middle) / 20) ** 2)) for middle in (90, 107))
    expected = wasserstein_distance(grid.x, grid.x, estimate, truth)
    assert mean_displacement(grid, estimate, truth) == pytest.approx(expected, rel=0.01)
