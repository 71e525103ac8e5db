import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from cellfield import InputError
from cellfield.loading.load import read_dataset
from reader_cases import SOUTH, WEST, box, centres, layer, lonlat, said, squares, stations

GEOD = pyproj.Geod(ellps="WGS84")
ROWS, COLUMNS = np.indices((40, 50))
RING = np.abs(np.hypot(ROWS - 19, COLUMNS - 19) - 14) < 5.5
MASKS = {
    "a hole and an island": RING | ((ROWS == 39) & (COLUMNS == 49)),
    "a row": ROWS == 0,
    "a column": COLUMNS == 0,
    "two squares": (ROWS == 0) & (COLUMNS < 2),
    "strips": np.isin(ROWS, [0, 3]),
    "a bent strip": (ROWS == 0) | (COLUMNS == 49),
}


def grid_of(lon, lat, **inputs):
    return read_dataset(truth=pd.DataFrame({"lon": lon, "lat": lat, "value": 1}), **inputs).grid


def assert_lattice(grid, mask):
    """The squares have the mask's places, hold their centres, and keep distances to the stated 2%."""
    np.testing.assert_array_equal([grid.rows, grid.columns], np.nonzero(mask))
    np.testing.assert_array_equal(grid.locate(grid.x, grid.y), np.arange(len(grid)))
    lon, lat = grid.lonlat
    true = GEOD.inv(lon[0], lat[0], lon[-1], lat[-1])[2]
    assert np.hypot(grid.x[-1] - grid.x[0], grid.y[-1] - grid.y[0]) == pytest.approx(true, rel=0.02)


@pytest.mark.parametrize("shape", MASKS)
def test_irregular_regions(shape):
    grid = grid_of(*lonlat(*centres(MASKS[shape])))
    assert_lattice(grid, MASKS[shape])
    assert grid.crs.to_epsg() == 32632 and grid.size == pytest.approx(100, abs=0.02)


@pytest.mark.parametrize(
    ("crs", "origin"),
    [
        (32633, (45_000, 5_050_000)),  # the next UTM zone
        (27700, (530_000, 180_000)),  # London
        (3035, (2_665_000, 1_946_000)),  # Lisbon, where Europe's census grid is sheared
        (3857, (1_020_000, 5_690_000)),
        (2263, (985_000, 200_000)),  # New York, in feet
        (32760, (815_000, 8_140_000)),  # across longitude 180
    ],
)
def test_centres_laid_out_in_another_projection(crs, origin):
    east, north = centres(MASKS["a hole and an island"])
    assert_lattice(grid_of(*lonlat(east * 2, north * 2, crs, origin)), MASKS["a hole and an island"])


@pytest.mark.parametrize("degrees", [0.2, -17, 40])
@pytest.mark.parametrize("shape", ["a hole and an island", "a row"])
def test_a_tilted_lattice(degrees, shape):
    east, north = centres(MASKS[shape])
    turned = (east + 1j * north) * np.exp(1j * np.radians(degrees))
    grid = grid_of(*lonlat(turned.real, turned.imag))
    assert_lattice(grid, MASKS[shape])
    np.testing.assert_allclose(grid.y, grid.south + (grid.rows + 0.5) * grid.height, atol=1)


@pytest.mark.parametrize("latitude", [-23.5, 45.4, 60])
def test_a_lattice_of_degrees_has_oblong_squares(latitude):
    rows, columns = np.nonzero(RING)
    grid = grid_of(10 + columns * 0.002, latitude + rows * 0.002)
    assert_lattice(grid, RING)
    assert grid.width / grid.height == pytest.approx(np.cos(np.radians(latitude)), rel=0.01)


def test_rounded_centres_still_fit_utm():
    grid = grid_of(*lonlat(*centres(RING)).round(4))
    assert_lattice(grid, RING)
    assert grid.crs.to_epsg() == 32632 and grid.width == grid.height


@pytest.mark.parametrize(
    ("crs", "metres"), [(2263, 100 * 0.3048006), (3857, 100 * np.cos(np.radians(45.44)))]
)
def test_feet_and_web_mercator_are_not_computed_in(crs, metres):
    east, north = centres(RING)
    x, y = {2263: (985_000, 200_000), 3857: (1_020_000, 5_690_000)}[crs]
    grid = read_dataset(truth=pd.DataFrame({"x": east + x, "y": north + y, "value": 1}), crs=crs).grid
    assert_lattice(grid, RING)
    assert grid.size == pytest.approx(metres, rel=0.005)


def test_swapped_squares_are_told_from_swapped_stations():
    dataset = read_dataset(
        stations=stations(), squares=squares().rename(columns={"lon": "lat", "lat": "lon"})
    )
    assert said(dataset, "squares table", "swapped") and len(dataset.notes) == 1
    assert dataset.grid.west == pytest.approx(WEST, abs=0.02)


def test_scattered_points_and_repeated_ids_are_refused():
    with pytest.raises(InputError, match="not the centres"):
        grid_of(*lonlat(*np.random.default_rng(0).uniform(0, 3000, (2, 200))))
    with pytest.raises(InputError, match="row 6: the square 'q0' is also at another position"):
        read_dataset(stations=stations(), squares=squares().replace({"q5": "q0"}))


def test_a_layer_of_squares_with_a_clipped_edge():
    boxes = [box(x - 50, y - 50, min(x + 50, 1130), y + 50) for x, y in zip(*centres(), strict=True)]
    dataset = read_dataset(stations=stations(), squares=layer(*boxes, homes=range(120)).to_crs(4326))
    assert_lattice(dataset.grid, np.ones((10, 12)))
    assert dataset.feature_names == ["homes"] and said(dataset, "10 clipped squares")


def test_a_boundary_keeps_the_squares_more_than_half_inside():
    centre = shapely.Point(WEST + 613, SOUTH + 507)
    region = centre.buffer(930).difference(centre.buffer(270)).union(box(1400, 480, 2390, 560))
    grid = read_dataset(stations=stations(), boundary=layer(region), square_size=100).grid
    everywhere = [box(x, y, x + 100, y + 100) for y in range(-500, 1600, 100) for x in range(-400, 2500, 100)]
    expected = [each.centroid.coords[0] for each in everywhere if each.intersection(region).area > 5000]
    np.testing.assert_allclose(np.column_stack([grid.x, grid.y]), expected)


def test_small_islands_are_kept_and_a_bow_tie_is_repaired():
    bow_tie = shapely.Polygon(np.add([(0, 0), (1200, 1000), (1200, 0), (0, 1000)], (WEST, SOUTH)))
    dataset = read_dataset(
        stations=stations(), boundary=layer(bow_tie, box(2010, 10, 2040, 40)), square_size=100
    )
    assert (
        dataset.grid.locate(WEST + np.array([50, 1150, 2020]), SOUTH + np.array([500, 500, 20])) >= 0
    ).all()
    assert said(dataset, "repaired 1 self-intersecting shape: row 1")


def test_excluded_areas_cut_the_squares_with_their_truth_and_features():
    east, _ = centres()
    dataset = read_dataset(
        squares=squares().assign(homes=east),
        truth=squares()[["square_id"]].assign(value=east),
        exclude=layer(box(-100, -100, 260, 2000), box(700, -100, 740, 2000)),
    )
    for values in (dataset.truth_in(None), dataset.features["homes"], dataset.grid.x - WEST):
        np.testing.assert_allclose(values, east[east > 300], atol=0.02)
    assert said(dataset, "cuts 30 of 120 squares")


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("name", ["b.geojson", "b.gpkg", "b.shp", "b.shp.zip"])
@pytest.mark.parametrize("crs", [4326, 32632, None])
def test_layer_formats_with_and_without_a_crs(tmp_path, name, crs):
    frame = layer(box(0, 0, 1200, 1000), nome=["Città"])
    (frame.to_crs(crs) if crs else frame.set_crs(None, allow_override=True)).to_file(tmp_path / name)
    dataset = read_dataset(
        stations=stations(), boundary=tmp_path / name, districts=tmp_path / name, square_size=100
    )
    assert dataset.grid.bounds == (WEST, SOUTH, WEST + 1200, SOUTH + 1000)
    assert list(dataset.districts.name) == ["Città"]
    assert said(dataset, name, "read as EPSG:32632") == (crs is None)


def test_too_many_squares_are_refused_with_a_size_that_fits():
    with pytest.raises(
        InputError, match=r"makes 400 million squares; the limit is 10 million. Try square_size=10\."
    ):
        read_dataset(stations=stations(), boundary=layer(box(0, 0, 20_000, 20_000)), square_size=1)


def test_milans_own_grid_cut_by_its_boundary(milan):
    dataset = read_dataset(
        stations=milan / "cases/stations_100_0.csv",
        squares=milan / "raw/milano-grid.geojson",
        boundary=milan / "boundary.geojson",
    )
    listed = pd.read_csv(milan / "squares.csv", dtype=str).square_id
    assert set(dataset.grid.ids) == {*listed, "5238", "5239", "5338", "5339"}
    assert dataset.grid.crs.to_epsg() == 32632 and dataset.grid.size == pytest.approx(235, abs=0.01)


def test_stations_as_a_point_layer():
    table = stations()
    points = gpd.GeoDataFrame(
        table[["station_id", "total"]], geometry=gpd.points_from_xy(table.lon, table.lat), crs=4326
    )
    ours, plain = (read_dataset(stations=each, squares=squares()) for each in (points.to_crs(3857), table))
    np.testing.assert_allclose(ours.stations.x, plain.stations.x, atol=1e-3, rtol=0)
