"""Each format is read back by something other than what wrote it, and checked by position."""

import csv
import json
import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from xml.etree import ElementTree

import duckdb
import geopandas as gpd
import h5py
import numpy as np
import pyproj
import pytest
import shapely
from PIL import Image
from python_calamine import CalamineWorkbook

import cellfield
from cellfield.base.atomic import atomic
from cellfield.writers import FORMATS
from cities import SOUTH, WEST, rough_city

NAMES = ["=1+1", "<b>x</b>", "$$\\x$$", '@SUM("a",1)']


@pytest.fixture(scope="module")
def field():
    return cellfield.reconstruct(
        replace(rough_city(0), credit="Made-up <data>"), "css", lam=3, station_count=20
    )


@pytest.fixture(scope="module")
def withheld():
    """Four zones with awkward names; the first has a small count."""
    boxes = shapely.box(WEST + 100 * np.arange(4), SOUTH, WEST + 100 * np.arange(1, 5), SOUTH + 100)
    zones = gpd.GeoDataFrame(
        {"name": NAMES, "u": [7, 200, 300, 800], "v": [100] * 4}, geometry=boxes, crs=32632
    )
    with pytest.warns(cellfield.CellfieldWarning, match="left empty"):
        return cellfield.ratio(zones, "u", "v", "raw", id="name", min_count=15)


def saved(result, path):
    result.save(path)
    return path


def squares_at(field, x, y):
    grid = field.dataset.grid
    return np.hypot(grid.x - np.asarray(x)[:, None], grid.y - np.asarray(y)[:, None]).argmin(axis=1)


def csv_rows(path):
    return list(csv.reader(path.read_text(encoding="utf-8").splitlines()))


def excel_rows(path):
    return CalamineWorkbook.from_path(path).get_sheet_by_name("Data").to_python()


def parquet_rows(path):
    relation = duckdb.connect().read_parquet(str(path))
    return [
        relation.columns,
        *(["" if value is None else value for value in row] for row in relation.fetchall()),
    ]


@pytest.mark.parametrize(
    ("ending", "read"), [(".csv", csv_rows), (".xlsx", excel_rows), (".parquet", parquet_rows)]
)
def test_tables(ending, read, field, withheld, tmp_path):
    header, *rows = read(saved(field, tmp_path / f"a{ending}"))
    assert header == ["square_id", "lon", "lat", "estimate"]
    _, lon, lat, values = np.array(rows, float).T
    np.testing.assert_allclose(
        values, field.values[squares_at(field, *field.dataset.grid.from_lonlat(lon, lat))], rtol=1e-14
    )

    _, *rows = read(saved(withheld, tmp_path / f"b{ending}"))
    assert [row[0] for row in rows] == [
        ("'" if ending == ".csv" and name[0] in "=@" else "") + name for name in NAMES
    ]
    assert [row[1] and float(row[1]) for row in rows] == ["", 2, 3, 8]


def test_excel_carries_the_settings(field, tmp_path):
    about = dict(
        CalamineWorkbook.from_path(saved(field, tmp_path / "a.xlsx")).get_sheet_by_name("About").to_python()
    )
    assert json.loads(about["settings"])["lam"] == 3


def test_geotiff(field, withheld, tmp_path):
    def read(result):
        with Image.open(saved(result, tmp_path / "a.tif")) as image:
            return np.array(image), dict(image.tag_v2)

    pixels, tags = read(field)
    (width, height, _), (*_, west, north, _) = tags[33550], tags[33922]
    rows, columns = np.nonzero(np.isfinite(pixels))
    assert len(rows) == len(field.values)
    squares = squares_at(field, west + (columns + 0.5) * width, north - (rows + 0.5) * height)
    np.testing.assert_allclose(pixels[rows, columns], field.values[squares], rtol=1e-6)
    assert 32632 in tags[34735]
    assert tags[42113] == "nan"
    assert '<Item name="method">css</Item>' in tags[42112]
    np.testing.assert_array_equal(read(withheld)[0][100, 125::250], [np.nan, 2, 3, 8])


def test_netcdf(field, withheld, tmp_path):
    with h5py.File(saved(field, tmp_path / "a.nc")) as file:
        rows, columns = np.nonzero(np.isfinite(file["estimate"]))
        squares = squares_at(field, file["x"][:][columns], file["y"][:][rows])
        np.testing.assert_array_equal(file["estimate"][:][rows, columns], field.values[squares])
        assert len(rows) == len(field.values)
        assert pyproj.CRS(file["crs"].attrs["crs_wkt"]).to_epsg() == 32632
        assert json.loads(file.attrs["settings"])["lam"] == 3
    with h5py.File(saved(withheld, tmp_path / "b.nc")) as file:
        np.testing.assert_array_equal(file["ratio"], [np.nan, 2, 3, 8])


def test_geopackage(field, withheld, tmp_path):
    with closing(sqlite3.connect(saved(field, tmp_path / "a.gpkg"))) as database:
        blobs, values = zip(*database.execute("select geometry, estimate from cellfield"), strict=True)
        # A blob is an 8-byte header, a 32-byte envelope, then WKB.
        centres = shapely.get_coordinates(shapely.centroid(shapely.from_wkb([blob[40:] for blob in blobs])))
        np.testing.assert_array_equal(values, field.values[squares_at(field, *centres.T)])
        assert database.execute("select srs_id from gpkg_contents").fetchall() == [(32632,)]
        assert "css" in database.execute("select metadata from gpkg_metadata").fetchone()[0]
    with closing(sqlite3.connect(saved(withheld, tmp_path / "b.gpkg"))) as database:
        assert database.execute("select name, ratio from cellfield").fetchall() == list(
            zip(NAMES, [None, 2, 3, 8], strict=True)
        )


def test_geojson(field, withheld, tmp_path):
    content = json.loads(saved(field, tmp_path / "a.geojson").read_text(encoding="utf-8"))
    lon, lat = np.array(
        [np.mean(each["geometry"]["coordinates"][0][:4], axis=0) for each in content["features"]]
    ).T
    squares = squares_at(field, *field.dataset.grid.from_lonlat(lon, lat))
    np.testing.assert_allclose(
        [each["properties"]["estimate"] for each in content["features"]], field.values[squares]
    )
    assert content["cellfield"]["method"] == "css"
    zones = json.loads(saved(withheld, tmp_path / "b.geojson").read_text(encoding="utf-8"))["features"]
    assert [each["properties"]["ratio"] for each in zones] == [None, 2, 3, 8]


def test_a_figure_has_title_legend_scale_bar_and_credit(field, withheld, tmp_path):
    def texts(result):
        return [
            each.text for each in ElementTree.parse(saved(result, tmp_path / "a.svg")).findall(".//{*}text")
        ]

    odd = replace(field, dataset=replace(field.dataset, name=NAMES[2]))
    assert {f"{NAMES[2]}: CSS", "volume per square (log scale)", "500 m", "Made-up <data>", "100"} <= set(
        texts(odd)
    )
    assert "unknown or withheld" in texts(withheld)
    with Image.open(saved(field, tmp_path / "a.png")) as image:
        assert len(image.getcolors(10**6)) > 200
        assert json.loads(image.info["Description"])["method"] == "css"


def test_a_report_needs_no_network_and_escapes_names(withheld, tmp_path):
    page = saved(withheld, tmp_path / "a.html").read_text(encoding="utf-8")
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert "<b>x" not in page
    assert "0.07" not in page


@pytest.mark.parametrize("ending", FORMATS)
def test_every_format_takes_sums_and_a_difference(ending, sample, tmp_path):
    change = cellfield.difference(sample, "morning", "night", "patched")
    for number, result in enumerate((change, change.sum_by())):
        assert saved(result, tmp_path / f"it's {number}{ending}").stat().st_size > 400
    assert len(list(tmp_path.iterdir())) == 2


def test_a_failed_write_leaves_the_earlier_file_whole(tmp_path):
    (tmp_path / "a.csv").write_text("earlier")
    with pytest.raises(cellfield.InputError, match="No space left"), atomic(tmp_path / "a.csv") as temporary:
        temporary.write_text("hal")
        raise OSError(28, "No space left on device")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.csv", "earlier")]
