import numpy as np
import pytest

import cellfield
from cellfield.methods.spacing import relative_spacing
from cellfield.model.settings import Settings
from cities import rough_city, with_totals


@pytest.mark.parametrize("method", ["kde", "kde-fixed"])
@pytest.mark.parametrize("cutoff", [False, True])
def test_kde_equals_the_dense_sum(method, cutoff):
    dataset = rough_city(3).observed(Settings(station_count=30))
    grid, stations = dataset.grid, dataset.stations
    spacing = relative_spacing(np.column_stack([stations.x, stations.y])) if method == "kde" else np.ones(30)
    away = np.hypot(grid.x - stations.x[:, None], grid.y - stations.y[:, None]) / (220 * spacing[:, None])
    kernels = np.exp(-(away**2) / 2) * (away <= (1 if cutoff else np.inf))
    expected = dataset.totals_in(None) @ (kernels / kernels.sum(axis=1, keepdims=True))
    field = cellfield.reconstruct(dataset, method, bandwidth=220, cutoff=cutoff)
    np.testing.assert_allclose(field.values, expected, atol=1e-7 * expected.max())


@pytest.mark.filterwarnings("ignore:.*serve no square")
@pytest.mark.parametrize("bandwidth", [0.01, 30, 500, 1e6])
def test_kde_keeps_the_grand_total_also_from_outside_the_region(bandwidth):
    dataset = with_totals(
        np.ones((6, 6)), [(1.2, 1.3), (4.4, 2.2), (3.1, 5.9), (8.5, 5.5)], [1, 20, 300, 4000]
    )
    assert cellfield.reconstruct(dataset, "kde", bandwidth=bandwidth).values.sum() == pytest.approx(
        4321, rel=1e-12
    )


def test_spacing_on_a_line_and_at_one_mast():
    points = np.array([[0.0, 0], [10, 0], [10, 0], [40, 0]])
    np.testing.assert_allclose(relative_spacing(points), [0.5, 1, 1, 1.5])


def test_hull_stations_do_not_neighbour_far_ones():
    """The corners of a flat triangle's long side meet only far outside it."""
    spacing = relative_spacing(np.array([[0.0, 0], [1000, 1], [2000, 0]]))
    np.testing.assert_allclose(spacing, 1)
