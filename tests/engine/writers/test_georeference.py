"""Files open at the right place in any projection, and NetCDF passes IOOS's CF checker."""

from dataclasses import replace

import geopandas as gpd
import h5py
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio

from cellfield.model.grid import Grid
from cellfield.model.layer import Layer, square_table
from cellfield.model.series import Timeline
from cellfield.readers.geometry.crs import in_metres
from cellfield.writers import write
from cellfield.writers.series import write_series
from cities import hourly

pytestmark = pytest.mark.slow

PLACES = {
    32632: (9.19, 45.46),
    # Angles in grads, from the meridian of Paris.
    27572: (2.35, 48.85),
    # A false easting in feet.
    2263: (-73.98, 40.75),
    # Projections that CF has no name for, or lacks a parameter of.
    28992: (4.9, 52.37),
    2056: (7.45, 46.95),
}


def layer_in(code):
    """Nine squares, in the CRS as a shapefile's .prj spells it: with no EPSG code."""
    crs = in_metres(pyproj.CRS(pyproj.CRS(code).to_wkt("WKT1_ESRI")))
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*PLACES[code])
    grid = Grid.from_mask(np.ones((3, 3)), 100, x - 150, y - 150, crs)
    table = square_table(grid, estimate=np.arange(9.0), lower=0.0, filled=1)
    return Layer(table, "estimate", "Town", "volume per square in 3 h", grid)


def metres_off(code, crs, x, y):
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    return pyproj.Geod(ellps="WGS84").inv(lon, lat, *PLACES[code])[2]


@pytest.mark.parametrize("code", PLACES)
def test_every_format_opens_in_the_right_place(code, tmp_path):
    layer = layer_in(code)
    for ending in (".tif", ".nc", ".gpkg", ".geojson"):
        write(layer, tmp_path / f"a{ending}")
    for name in (tmp_path / "a.tif", f'NETCDF:"{tmp_path / "a.nc"}":estimate'):
        with rasterio.open(name) as raster:
            assert metres_off(code, raster.crs.to_wkt(), *raster.xy(1, 1)) < 5, name
    for ending in (".gpkg", ".geojson"):
        frame = gpd.read_file(tmp_path / f"a{ending}")
        assert metres_off(code, frame.crs, *frame.geometry[4].centroid.coords[0]) < 5
    with h5py.File(tmp_path / "a.nc") as file:
        assert metres_off(code, 4326, file["lon"][1, 1], file["lat"][1, 1]) < 1
        assert ("grid_mapping" in file["estimate"].attrs) == (code in (32632, 2263))
        if "grid_mapping" in file["estimate"].attrs:
            mapping = {name: np.squeeze(value).tolist() for name, value in file["crs"].attrs.items()}
            del mapping["crs_wkt"]
            assert metres_off(code, pyproj.CRS.from_cf(mapping), file["x"][1], file["y"][1]) < 5


@pytest.mark.parametrize(
    ("code", "place"), [(6247, (-74.1, 4.68)), (5516, (14.4, 50.08)), (9895, (6.13, 49.6))]
)
def test_netcdf_holds_a_crs_that_the_older_wkt_cannot(code, place, tmp_path):
    x, y = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform(*place)
    grid = Grid.from_mask(np.ones((3, 3)), 100, x - 150, y - 150, pyproj.CRS(code))
    write(
        Layer(square_table(grid, estimate=np.arange(9.0)), "estimate", "Town", "people", grid),
        tmp_path / "a.nc",
    )
    with h5py.File(tmp_path / "a.nc") as file:
        np.testing.assert_allclose([file["lon"][1, 1], file["lat"][1, 1]], place, atol=1e-5)
        assert pyproj.CRS(file["crs"].attrs["crs_wkt"]) == grid.crs
    with rasterio.open(f'NETCDF:"{tmp_path / "a.nc"}":estimate') as raster:
        read = pyproj.Transformer.from_crs(raster.crs.to_wkt(), 4326, always_xy=True)
        np.testing.assert_allclose(read.transform(*raster.xy(1, 1)), place, atol=5e-5)


@pytest.mark.filterwarnings("ignore:The ioos_sos checker is deprecated")
def test_netcdf_passes_a_cf_checker(tmp_path):
    from compliance_checker.suite import CheckSuite

    grid = layer_in(32632)
    table = pd.DataFrame(
        {"zone": ["종로", "b"], "area_km2": 1.0, "ratio": [1, np.nan], "2 à/b": 1, "kind": "x"}
    )
    zones = Layer(table, "ratio", "Town", "change in per cent", geometry=grid.to_geodataframe().geometry[:2])
    for number, layer in enumerate([*map(layer_in, PLACES), zones, replace(zones, geometry=None)]):
        write(layer, tmp_path / f"layer{number}.nc")
    repeated = Timeline(starts=np.array(["2023-10-29T02:00"] * 2, "M8[m]"))
    for number, (layer, timeline, timezone) in enumerate(
        [
            (grid, hourly("2024-01-01", 2), None),
            (grid, repeated, "Europe/Rome"),
            (grid, repeated, None),
            (grid, Timeline(("day", "night")), None),
            (zones, hourly("2024-01-01", 2), None),
        ]
    ):
        values = [np.ones((2, len(layer.table)))]
        write_series(layer, timeline, values, tmp_path / f"series{number}.nc", timezone=timezone)
    suite, faults = CheckSuite(), []
    suite.load_all_available_checkers()
    for path in sorted(tmp_path.iterdir()):
        with suite.load_dataset(str(path)) as file:
            results, errors = suite.run_all(file, ["cf:1.8"])["cf:1.8"]
        assert len(results) > 10
        # A score is a truth value, or the points won and the points possible.
        failed = [each for each in results if not each.value or np.ptp(np.array(each.value, int))]
        faults += [f"{path.name}: {each}" for each in [*errors.values(), *(each.msgs for each in failed)]]
    assert not faults, "\n".join(faults)
