"""Layer formats, their CRSs and code pages, context layers, and codes for no data."""

import sqlite3
import struct
import zipfile
from contextlib import closing
from pathlib import PureWindowsPath
from urllib.parse import urlsplit

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import rasterio
import shapely

import cellfield
from cellfield import InputError
from cellfield.loading.load import read_dataset
from cellfield.readers.formats.vectors import layer_names, with_layers
from cellfield.readers.formats.vectors.geopackage import read_only_uri
from cellfield.readers.geometry.layers import read_layer
from cellfield.readers.geometry.positions import read_polygons
from cellfield.readers.inputs.context import read_context
from cellfield.readers.inputs.no_data import no_data_codes
from cellfield.readers.parsing.choices import Choices
from reader_cases import SOUTH, TOTALS, UTM, WEST, box, layer, patched, said, squares, stations

pytestmark = pytest.mark.slow

NAMES = ["Łódź Śródmieście", "Żoliborz"]


def areas():
    holed = box(0, 0, 600, 1000).difference(box(100, 100, 200, 200))
    return layer(holed, box(600, 0, 1200, 1000).union(box(1300, 0, 1400, 100)), name=NAMES, total=[1.5, 2])


def sites():
    table = stations().rename(columns={"station_id": "name"})
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.pop("lon"), table.pop("lat")), crs=4326)


def zipped(path, *files):
    with zipfile.ZipFile(path, "w") as archive:
        for file in files:
            archive.write(file, f"data/{file.name}")
    return path


@pytest.mark.parametrize("name", ["a.kml", "a.fgb", "a.tab", "a.gpkg", "a.parquet", "arrow.parquet"])
def test_every_format_gives_the_same_polygons(tmp_path, name):
    path = tmp_path / name
    if name.endswith("parquet"):
        areas().to_parquet(path, geometry_encoding="WKB" if name == "a.parquet" else "geoarrow")
    else:
        areas().to_file(path, **{"a.tab": {"ENCODING": "CP1250"}, "a.kml": {"driver": "KML"}}.get(name, {}))
    packed = [] if name.endswith("parquet") else [zipped(tmp_path / "b.zip", *tmp_path.iterdir())]
    for each in (path, *packed):
        read = read_layer(each).rename(columns=str.lower).sort_values("total").to_crs(UTM)
        assert list(read["name"]) == NAMES and list(read["total"].astype(float)) == [1.5, 2]
        assert shapely.hausdorff_distance(read.geometry.values, areas().geometry.values).max() < 0.1


@pytest.mark.parametrize("name", ["s.kmz", "s.parquet"])
def test_stations_from_a_layer_give_the_same_map(run, tmp_path, name):
    sites().to_file(tmp_path / "doc.kml", driver="KML")
    zipped(tmp_path / "s.kmz", tmp_path / "doc.kml")
    sites().to_parquet(tmp_path / "s.parquet")
    np.testing.assert_allclose(run(None, name)[0], patched(), rtol=1e-6)


def test_kml_folders_and_descriptions(tmp_path):
    def folder(name, description):
        point = "<Point><coordinates> 9.1, 45.2,0 </coordinates></Point>"
        about = f"<description><![CDATA[{description}]]></description>"
        return f"<Folder><name>{name}</name><Placemark>{about}{point}</Placemark></Folder>"

    folders = folder("4G", "<table><tr><td><b>total</b></td><td>7</td></tr></table>") + folder(
        "Città", "total: 8<br>"
    )
    text = f'<?xml version="1.0" encoding="ISO-8859-1"?><kml xsi:odd="1"><Document>{folders}</Document></kml>'
    (tmp_path / "a.kml").write_text(text, "latin-1")
    assert list(read_layer(tmp_path / "a.kml")["total"]) == ["7", "8"]
    assert list(read_layer(f"{tmp_path}/a.kml:città")["total"]) == ["8"]


def test_one_of_several_layers_is_chosen(tmp_path):
    path = tmp_path / "town.gpkg"
    sites().to_file(path, layer="sites")
    areas().to_file(path, layer="wards")
    assert len(read_polygons(path, "districts", Choices()).table) == 2
    areas().dissolve().to_file(path, layer="town")
    assert sorted(layer_names(path)) == ["sites", "town", "wards"]
    assert "all have its outline" in read_polygons(path, "boundary", Choices()).table.notes[0]
    with pytest.raises(InputError, match=r"several layers: .*layer=NAME"):
        read_polygons(path, "districts", Choices())
    sources = {"stations": path, "districts": path}
    dataset = read_dataset(squares=squares(), **with_layers(sources, ["stations=sites", "districts=WARDS"]))
    assert list(dataset.districts["name"]) == NAMES and dataset.totals_in(None).sum() == sum(TOTALS)
    for chosen, words in (("roads", "No input has the layer"), (["sites", "town"], "Say which input")):
        with pytest.raises(InputError, match=words):
            with_layers(sources, chosen)


def test_curves_are_followed(tmp_path):
    areas().to_file(tmp_path / "a.gpkg", layer="a", SPATIAL_INDEX="NO")
    ring = struct.pack("<BII10d", 1, 8, 5, 0, 0, 100, 100, 200, 0, 100, -100, 0, 0)
    circle = b"GP\x00\x01" + struct.pack("<iBII", UTM, 1, 10, 1) + ring
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as base, base:
        base.execute("UPDATE a SET geom = ? WHERE fid = 2", [circle])
    np.testing.assert_allclose(read_layer(tmp_path / "a.gpkg").area, [590_000, np.pi * 1e4], rtol=0.001)


def test_edits_in_an_open_geopackage_are_read_and_its_files_untouched(tmp_path):
    path = tmp_path / "a #1%.gpkg"
    areas().to_file(path, layer="a", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(path, isolation_level=None)) as editor:
        editor.executescript("PRAGMA journal_mode = WAL; DELETE FROM a WHERE fid = 1; UPDATE a SET total = 9")
        editor.executescript("BEGIN; UPDATE a SET total = 0")
        before = {file: (file.stat().st_mtime_ns, file.stat().st_size) for file in tmp_path.iterdir()}
        assert list(read_layer(path)["total"]) == [9]
        assert before == {file: (file.stat().st_mtime_ns, file.stat().st_size) for file in tmp_path.iterdir()}
    assert list(read_layer(path)["total"]) == [9] and len(list(tmp_path.iterdir())) == 1


def test_a_windows_path_makes_a_uri_with_no_host():
    for path, expected in (
        (r"\\server\share\a b.gpkg", "//server/share/a%20b.gpkg"),
        (r"C:\a.gpkg", "/C:/a.gpkg"),
    ):
        assert urlsplit(read_only_uri(PureWindowsPath(path)))[:3] == ("file", "", expected)


@pytest.mark.parametrize(
    ("encoding", "page", "names"),
    [
        ("cp1250", 200, NAMES),
        ("cp866", 101, ["Арбат", "Химки"]),
        ("utf-8", 200, NAMES),
        ("gbk", 87, ["海淀区", "朝阳区"]),
    ],
)
def test_a_shapefiles_code_page_without_a_cpg(tmp_path, encoding, page, names):
    areas().assign(name=names).to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    table = bytearray((tmp_path / "a.dbf").read_bytes())
    table[29] = page
    (tmp_path / "a.dbf").write_bytes(table)
    assert list(read_layer(tmp_path / "a.shp")["name"]) == names


@pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")
@pytest.mark.parametrize(
    ("code", "lon", "lat", "custom"),
    [
        (27572, 2.3, 48.8, False),
        (27572, 2.3, 48.8, True),
        (4807, 2.3, 48.8, False),
        (2263, -74, 40.7, True),
        (31251, 10.3, 47.2, True),
    ],
)
def test_a_geotiff_lies_where_a_shapefiles_stations_do(tmp_path, code, lon, lat, custom):
    text = pyproj.CRS(code).to_wkt("WKT1_ESRI")
    text = text.replace('"False_Easting",', '"False_Easting",1') if custom else text
    place = gpd.GeoDataFrame({"total": [1]}, geometry=[shapely.Point(lon, lat)], crs=4326)
    place.to_crs(text).to_file(tmp_path / "a.shp")
    (tmp_path / "a.prj").write_text(text)
    dataset = read_dataset(stations=tmp_path / "a.shp", square_size=100)
    cellfield.reconstruct(dataset, "patched").save(tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as raster:
        centre = gpd.GeoSeries([shapely.box(*raster.bounds).centroid], crs=raster.crs.to_wkt()).to_crs(4326)[
            0
        ]
    assert pyproj.Geod(ellps="WGS84").inv(lon, lat, centre.x, centre.y)[2] < 150


def test_context_is_sorted_by_kind_clipped_and_simplified(tmp_path):
    grid = read_dataset(stations=stations(), squares=squares()).grid
    line = shapely.LineString([(WEST - 9000, SOUTH + 500), (WEST + 9000, SOUTH + 500)]).segmentize(5)
    layer(line, name=["Red line"]).to_file(tmp_path / "map.gpkg", layer="osm_railroads")
    layer(box(0, 0, 300, 300), box(9000, 0, 9300, 300)).to_file(tmp_path / "map.gpkg", layer="lakes")
    layer(line).to_crs(4326).to_file(tmp_path / "other.geojson")
    stations().rename(columns={"station_id": "Name"}).to_csv(tmp_path / "a.csv")
    other = tmp_path / "other.geojson"
    layers, notes = read_context(
        [tmp_path / "map.gpkg", other, f"canals={other}", f"walls={other}", tmp_path / "a.csv"], grid
    )
    assert {kind: len(frame) for kind, frame in layers.items()} == {
        "rails": 1,
        "water": 2,
        "roads": 1,
        "walls": 1,
        "landmarks": 5,
    }
    assert all(list(frame) == ["name", "geometry"] and frame.crs == grid.crs for frame in layers.values())
    name, rail = layers["rails"].iloc[0]
    assert (name, len(rail.coords), list(layers["landmarks"]["name"])) == ("Red line", 2, list("ABCDE"))
    assert 1200 < rail.length < 2000 and len(notes) == 1 and "drawn as roads" in notes[0]


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([30_000, 45_000, -666666666, -999999999], 2),
        ([-3, 12, -9999], 1),
        ([0.2, 0.4, 99999, -3.4028235e38], 2),
        ([5, 80, -99], 1),
        ([-99, -85, -110], 0),
        ([9999, 4000, 12], 0),
        ([-1, 0, 1], 0),
    ],
)
def test_a_code_must_look_like_one_and_lie_apart(values, codes):
    assert no_data_codes(np.array(values, float)).tolist() == [False] * (len(values) - codes) + [True] * codes


def test_codes_are_unknown_in_squares_layers_and_rasters(tmp_path):
    place = rasterio.Affine(600, 0, WEST, 0, -1000, SOUTH + 1000)
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 2, 1, 1, UTM, place, "int16") as raster:
        raster.write(np.array([[[7, -9999]]], "int16"))
    halves = layer(box(0, 0, 600, 1000), box(600, 0, 1200, 1000), income=[7, -666666666])
    dataset = read_dataset(
        stations=stations(),
        squares=squares().assign(own=np.where(np.arange(120) % 12 < 6, 7, -9999)),
        feature_layers={
            "layer": (halves.set_geometry(halves.buffer(-1)), "income", "mean"),
            "raster": tmp_path / "a.tif",
        },
    )
    for values in dataset.features.values():
        np.testing.assert_allclose(values, np.where(np.arange(120) % 12 < 6, 7, np.nan))
    assert len(dataset.features) == 3 and said(dataset, "-666666666", "no data")
