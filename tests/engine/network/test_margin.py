"""A boundary inside the network: only the activity inside is mapped."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import shapely

import cellfield
from cellfield.dataset import Dataset
from cellfield.loading.load import read_dataset
from cellfield.model.methods import METHODS
from cellfield.model.overlap import overlap
from cellfield.model.series import Series
from cellfield.network.margin import Surroundings
from cities import SIZE, SOUTH, WEST, grid_of, hourly, stations_at, with_totals

pytestmark = pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")
# A mast every four squares, with one unit of activity in each square.
LATTICE = [[column, row] for column in range(-22, 36, 4) for row in range(-22, 36, 4)]


def circle(dataset, metres):
    centre = shapely.Point(*dataset.grid.from_lonlat(9.19, 45.464))
    return gpd.GeoDataFrame(geometry=[centre.buffer(metres)], crs=dataset.grid.crs)


@pytest.mark.parametrize("method", METHODS)
def test_an_even_city_stays_even_up_to_the_rim(method):
    town = with_totals(np.ones((10, 10)), LATTICE, [16] * len(LATTICE))
    field = cellfield.reconstruct(town, method, bandwidth=200) if "kde" in method else None
    field = field or cellfield.reconstruct(town, method)
    np.testing.assert_allclose(field.values, 1, atol=0.12)
    assert field.outside == pytest.approx(1 - 100 / (16 * len(LATTICE)), abs=0.002)
    assert any("97% of the stations' activity lies outside" in note for note in field.notes)


def test_a_few_stations_just_over_the_boundary_keep_their_totals_inside():
    places = [[column, row] for column in range(2, 20, 4) for row in range(2, 20, 4)] + [[-3, 9], [22, 4]]
    town = with_totals(np.ones((20, 20)), places, [16] * len(places))
    assert not town.goes_on()
    assert cellfield.reconstruct(town, "css").values.sum() == pytest.approx(16 * len(places))


def test_the_margin_stops_at_the_last_station_and_at_what_is_excluded():
    coast = [place for place in LATTICE if place[1] > 0]
    town = with_totals(np.ones((10, 10)), coast, [16] * len(coast))
    assert town.modelled().grid.y.min() > SOUTH - 2 * SIZE
    lake = shapely.box(WEST - 9 * SIZE, SOUTH, WEST, SOUTH + 9 * SIZE)
    for dataset, wet in (town, True), (replace(town, surroundings=Surroundings(excluded=lake)), False):
        wide = dataset.modelled().grid
        assert shapely.contains_xy(lake, wide.x, wide.y).any() == wet


def test_a_polygon_across_the_boundary_gives_only_its_part():
    areas = shapely.box(WEST + np.array([0, 500]), SOUTH, WEST + np.array([500, 2000]), SOUTH + 1000)
    stations = stations_at([[2, 5], [12, 5]], areas=areas)
    town = Dataset(grid_of(np.ones((10, 10))), stations, Series(np.array([[50.0, 150]])))
    np.testing.assert_allclose(cellfield.reconstruct(town, "patched").values, 1)


def test_a_polygon_wholly_outside_gives_nothing():
    areas = shapely.box(WEST + np.array([0, 1200]), SOUTH, WEST + np.array([1000, 2000]), SOUTH + 1000)
    stations = stations_at([[5, 5], [16, 5]], areas=areas)
    town = Dataset(grid_of(np.ones((10, 10))), stations, Series(np.array([[100.0, 300]])))
    field = cellfield.reconstruct(town, "patched")
    assert field.values.sum() == pytest.approx(100) and field.outside == pytest.approx(0.75)


def test_a_station_out_of_service_has_no_patch():
    service = np.array([["NaT", "2024-03-01T01:00"], ["2024-03-01T01:00", "NaT"]], "datetime64[m]")
    totals = Series(np.array([[8.0, 0], [0, 24]]), hourly("2024-03-01", 2))
    town = Dataset(grid_of(np.ones((2, 4))), stations_at([[1, 1], [3, 1]], service=service), totals)
    np.testing.assert_allclose(cellfield.reconstruct(town, "patched", period="01:00-02:00").values, 3)
    assert cellfield.reconstruct(town, "patched").values.sum() == pytest.approx(32)


@pytest.mark.parametrize("stations", ["cases/stations_200_0.csv", "radio/sectors_0.csv"])
@pytest.mark.parametrize("own_squares", [False, True])
def test_the_centre_of_milan_sums_to_its_truth(stations, own_squares, milan, milan_cases):
    city = milan_cases[200][0]
    squares = {"squares": milan / "squares.csv"} if own_squares else {"square_size": 250}
    centre = read_dataset(stations=milan / stations, boundary=circle(city, 2000), **squares)
    truth = overlap(city.grid, np.array([shapely.union_all(centre.grid.polygons())])) @ city.truth_in(None)
    for method in ("patched", "css", "kde", "kriging"):
        assert cellfield.reconstruct(centre, method).values.sum() == pytest.approx(truth[0], rel=0.05), method


def test_where_milan_s_network_ends_all_the_volume_stays_inside(milan, milan_cases):
    assert not any(case.goes_on() for cases in milan_cases.values() for case in cases)
    assert not read_dataset(
        stations=milan / "radio/sectors_1.csv", boundary=milan / "boundary.geojson"
    ).goes_on()
