import numpy as np
import pytest
import shapely

import cellfield
from cellfield.dataset import Dataset
from cellfield.model.methods import METHODS
from cellfield.model.outlines import borders, outlines
from cellfield.model.series import Series
from cellfield.model.settings import Settings
from cellfield.network.coverage import cover
from cities import SIZE, SOUTH, WEST, grid_of, ragged, rough_city, stations_at, with_totals

pytestmark = pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")
KEEPERS = ["css", "kriging"]


@pytest.mark.parametrize("seed", range(4))
def test_nearest_coverage_with_ties_equals_brute_force(seed):
    grid = grid_of(ragged(seed))
    places = np.unique(np.random.default_rng(seed).integers(0, 18, (15, 2)), axis=0) + 0.5
    stations = stations_at(places)
    distances = np.hypot(grid.x - stations.x[:, None], grid.y - stations.y[:, None])
    nearest = np.isclose(distances, distances.min(axis=0), atol=1e-6, rtol=0)
    assert nearest.sum(axis=0).max() > 1
    np.testing.assert_allclose(cover(grid, stations).matrix.toarray(), nearest / nearest.sum(axis=0))


def test_sectors_serve_their_own_wedges():
    grid = grid_of(np.ones((10, 10)))
    owners = cover(grid, stations_at([(5, 5)] * 3, azimuths=np.array([0.0, 120, 240]))).owners
    bearings = np.degrees(np.arctan2(grid.x - WEST - 500, grid.y - SOUTH - 500))
    np.testing.assert_array_equal(owners, (bearings + 60) % 360 // 120)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_sectors(method):
    stations = stations_at([(5, 5), (5, 5)], azimuths=np.array([90.0, 270]))
    dataset = Dataset(grid_of(np.ones((10, 10))), stations, Series(np.array([[900.0, 100]])))
    values = cellfield.reconstruct(dataset, method, bandwidth=150, lam=0.1).values.reshape(10, 10)
    assert values[:, 5:].sum() > 3 * values[:, :5].sum()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_polygons(method):
    areas = shapely.box(
        WEST + SIZE * np.array([0, 4.25]), SOUTH, WEST + SIZE * np.array([4.25, 10]), SOUTH + 600
    )
    dataset = Dataset(
        grid_of(np.ones((6, 10))),
        stations_at([(2, 3), (7, 3)], areas=areas),
        Series(np.array([[900.0, 300]])),
    )
    values = cellfield.reconstruct(dataset, method, bandwidth=150, lam=0.1).values.reshape(6, 10)
    west = values[:, :4].sum() + 0.25 * values[:, 4].sum()
    assert west == pytest.approx(900, rel=1e-8 if method in KEEPERS else 0.2)


@pytest.mark.parametrize("method", ["patched", "ssr", "css", "kde", "kriging"])
def test_a_station_with_no_square_puts_its_total_where_it_stands(method):
    dataset = with_totals(np.ones((5, 5)), [(2.5, 2.5), (2.6, 2.5), (2.8, 2.5)], [150, 1000, 100])
    with pytest.warns(cellfield.CellfieldWarning, match="serve no square.*s1"):
        values = cellfield.reconstruct(dataset, method, bandwidth=20).values
    assert values.sum() == pytest.approx(1250)
    assert values[12] > 999


@pytest.mark.parametrize("method", METHODS)
def test_an_unknown_total_is_filled_from_its_neighbours_and_marked(method):
    dataset = with_totals(np.ones((4, 12)), [(2, 2), (6, 2), (10, 2)], [160, np.nan, 160])
    with pytest.warns(cellfield.CellfieldWarning, match="no known total"):
        field = cellfield.reconstruct(dataset, method, bandwidth=200)
    assert field.filled.sum() == 16
    assert field.values[field.filled].mean() == pytest.approx(10, rel=0.25)
    assert field.to_dataframe()["filled"].sum() == 16


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "places", [[(3.2, 3.1)], [(1.2, 1.1), (6.1, 5.3)], [(1.2, 3.1), (4.1, 3.1), (7.3, 3.1)]]
)
def test_few_or_collinear_stations_and_all_zeros_give_a_field(method, places):
    mask = np.ones((8, 11), bool)
    mask[:, 9] = False
    assert cellfield.reconstruct(
        with_totals(mask, places, [80] * len(places)), method
    ).values.sum() == pytest.approx(80 * len(places), rel=0.15)
    assert not cellfield.reconstruct(with_totals(mask, places, [0] * len(places)), method).values.any()


@pytest.mark.parametrize("method", KEEPERS)
def test_totals_that_contradict_a_shared_square_are_still_kept(method):
    dataset = with_totals(np.ones((1, 1)), [(0.25, 0.5), (0.75, 0.5)], [10, 30])
    with pytest.warns(cellfield.CellfieldWarning, match="cannot all hold"):
        assert cellfield.reconstruct(dataset, method).values == pytest.approx([40])


def test_more_simulated_stations_keep_the_earlier_ones():
    city = rough_city(0)
    few, many, other = (
        city.observed(Settings(station_count=n, seed=seed)) for n, seed in ((20, 1), (50, 1), (20, 2))
    )
    np.testing.assert_array_equal(few.stations.x, many.stations.x[:20])
    assert not np.array_equal(few.stations.x, other.stations.x)
    assert many.totals_in(None).sum() == pytest.approx(city.truth_in(None).sum())


@pytest.mark.parametrize(("placement", "expected"), [("activity", 0.75), ("uniform", 0.5)])
def test_stations_are_drawn_in_proportion_to_activity_or_uniformly(placement, expected):
    city = Dataset(grid_of(np.ones((1, 2))), truth=Series(np.array([[1.0, 3.0]])))
    east = [
        city.observed(Settings(station_count=1, seed=seed, placement=placement)).stations.x[0] > WEST + SIZE
        for seed in range(400)
    ]
    assert np.mean(east) == pytest.approx(expected, abs=0.06)


def test_outlines_and_borders_trace_the_labelled_squares():
    grid = grid_of(ragged(3))
    labels = np.random.default_rng(0).integers(0, 3, len(grid))
    shapes = outlines(grid, labels)
    for label, shape in enumerate(shapes):
        assert shape.equals(shapely.union_all(grid.polygons(np.flatnonzero(labels == label))))
    x, y = (axis.reshape(-1, 3) for axis in borders(grid, labels))
    length = np.hypot(x[:, 1] - x[:, 0], y[:, 1] - y[:, 0]).sum()
    assert length == pytest.approx(shapely.union_all(shapely.boundary(shapes)).length)


def test_ties_survive_coordinates_rounded_to_a_centimetre():
    grid = grid_of(np.ones((5, 5)))
    assert cover(grid, stations_at([(0.5, 2.5), (4.5001, 2.5)])).sizes.tolist() == [12.5, 12.5]


def test_milan_s_cases_have_no_ties_and_their_totals_are_the_truth_s(milan_cases):
    for case in milan_cases[100] + milan_cases[200]:
        np.testing.assert_allclose(
            case.coverage.matrix @ case.truth_in(None), case.totals_in(None), rtol=1e-6
        )
