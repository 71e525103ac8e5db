"""Files that point elsewhere or ask for too much. Every target is a file or a listener made here."""

import gzip
import json
import socket
import sqlite3
import zipfile
from contextlib import closing, suppress

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
import rasterio

from cellfield import InputError
from cellfield.base import limits
from cellfield.loading.load import read_dataset
from cellfield.loading.preview import preview
from cellfield.readers.geometry.crs import parse_crs
from cellfield.readers.geometry.layers import read_layer
from cellfield.readers.parsing.table_files import read_table
from reader_cases import SOUTH, WEST, box, layer, said, squares, stations

pytestmark = pytest.mark.slow


@pytest.fixture
def address(monkeypatch):
    """A loopback address. The test fails if anything connects to it."""
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/x"
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_addresses_are_not_files(address):
    for name in (address, f"/vsicurl/{address}", f"GeoJSON:{address}"):
        for which in ("stations", "boundary", "feature_layers", "folder"):
            with pytest.raises(InputError):
                read_dataset(**{"stations": stations(), which: name})


@pytest.mark.parametrize(
    "name", ["a.geojson", "a.gpkg", "a.shp", "a.tif", "a.csv", "a.zip", "a.kml", "a.fgb"]
)
def test_a_virtual_layer_is_not_followed_under_any_ending(tmp_path, address, name):
    layer(box(0, 0, 900, 900)).to_file(tmp_path / "private.geojson")
    for target in (tmp_path / "private.geojson", f"/vsicurl/{address}"):
        vector = f'<OGRVRTDataSource><OGRVRTLayer name="private"><SrcDataSource>{target}</SrcDataSource>'
        vector += "</OGRVRTLayer></OGRVRTDataSource>"
        pipeline = json.dumps(
            {"type": "gdal_streamed_alg", "command_line": f"gdal vector pipeline ! read {target}"}
        )
        for content in (vector, pipeline, "II*\0" + vector, "\0\0'\n" + vector, "fgb\3fgb\1" + vector):
            (tmp_path / name).write_text(content)
            if name == "a.zip":
                with zipfile.ZipFile(tmp_path / name, "w") as archive:
                    for ending in ("shp", "shx", "dbf"):
                        archive.writestr(f"a.{ending}", content)
            for which in ("boundary", "feature_layers"):
                with pytest.raises(InputError):
                    read_dataset(stations=stations(), squares=squares(), **{which: tmp_path / name})


def test_a_crs_link_is_not_followed(tmp_path, address):
    document = json.loads(layer(box(0, 0, 1200, 1000)).to_crs(4326).to_json())
    document["crs"] = {"type": "link", "properties": {"href": address, "type": "proj4"}}
    (tmp_path / "a.geojson").write_text(json.dumps(document))
    assert said(
        read_dataset(stations=stations(), boundary=tmp_path / "a.geojson"), "link, which is not followed"
    )


def test_a_crs_cannot_name_a_file(tmp_path, address):
    (tmp_path / "own").write_text("<a> +proj=utm +zone=32 +datum=WGS84 <>\n")
    wkt = pyproj.CRS("+proj=tmerc +lon_0=9 +ellps=GRS80").to_wkt("WKT1_GDAL")[:-1]
    for text in (
        f"+init={tmp_path}/own:a",
        f"+proj=utm +zone=32 +nadgrids={address}",
        f'+proj=utm +zone=32 +geoidgrids = "{tmp_path}/own"',
        f'{wkt},EXTENSION["PROJ4","+proj=utm +zone=32 +nadgrids={tmp_path}/own"]]',
        f'{wkt},EXTENSION["PROJ4_GRIDS","{tmp_path}/own"]]',
        pyproj.CRS(f"+proj=utm +zone=32 +ellps=GRS80 +nadgrids={tmp_path}/own").to_wkt(),
    ):
        with pytest.raises(InputError, match="refers to other files"):
            parse_crs(text)
    with pytest.raises(InputError, match="not known"):
        parse_crs(address)
    assert not pyproj.network.is_network_enabled()


@pytest.mark.parametrize(
    "text",
    ["32632", "+init=epsg:32632", "urn:ogc:def:crs:EPSG::32632", pyproj.CRS(32632).to_wkt("WKT1_ESRI")],
)
def test_ordinary_crs_text_passes(text):
    assert parse_crs(text).to_epsg() == 32632


@pytest.mark.parametrize("kind", ["view", "virtual"])
def test_only_stored_tables_of_a_geopackage_are_read(tmp_path, address, kind):
    layer(box(0, 0, 900, 900)).to_file(tmp_path / "a.gpkg", layer="a", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as base, base:
        base.execute("ALTER TABLE a RENAME TO b")
        if kind == "view":
            base.execute("CREATE VIEW a AS SELECT * FROM b")
        else:
            base.execute("PRAGMA writable_schema = ON")
            sql = f"CREATE VIRTUAL TABLE a USING VirtualOGR('/vsicurl/{address}')"
            base.execute("INSERT INTO sqlite_master VALUES ('table', 'a', 'a', 0, ?)", [sql])
    with pytest.raises(InputError, match="no stored layer"):
        read_layer(tmp_path / "a.gpkg")


def test_kml_links_and_entities_are_not_followed(tmp_path, address):
    point = "<Placemark><name>{}</name><Point><coordinates>9,45</coordinates></Point></Placemark>"
    (tmp_path / "private.kml").write_text(f"<kml>{point.format('private')}</kml>")
    for target in (tmp_path / "private.kml", address):
        link = f"<NetworkLink><Link><href>{target}</href></Link></NetworkLink>"
        (tmp_path / "a.kml").write_text(
            f'<!DOCTYPE kml SYSTEM "{target}"><kml>{link}{point.format("a")}</kml>'
        )
        read = read_layer(tmp_path / "a.kml")
        assert list(read["name"]) == ["a"] and "not followed" in read.attrs["notes"][0]
        for entity in (
            f'<!ENTITY e SYSTEM "{target}">',
            f'<!ENTITY % e SYSTEM "{target}">%e;',
            '<!ENTITY e "x">',
        ):
            (tmp_path / "a.kml").write_text(f"<!DOCTYPE kml [{entity}]><kml>{point.format('&e;')}</kml>")
            with pytest.raises(InputError, match="XML entities"):
                read_layer(tmp_path / "a.kml")


def test_a_mapinfo_table_cannot_point_elsewhere(tmp_path, address):
    layer(box(0, 0, 900, 900), name=["private"]).to_file(tmp_path / "private.tab")
    layer(box(0, 0, 900, 900), name=["own"]).to_file(tmp_path / "a.tab")
    own = (tmp_path / "a.tab").read_text()
    for target in (tmp_path / "private.tab", f"/vsicurl/{address}"):
        for text in (
            f'!table\nOpen Table "{target}" Hide\nCreate View a As Select * From private',
            f'!table\nDefinition Table\n  File "{target}"\n  Type "RASTER"',
            f'{own}begin_metadata\n"\\IsSeamless" = "TRUE"\nend_metadata',
        ):
            (tmp_path / "a.tab").write_text(text)
            with pytest.raises(InputError, match="refers to other files"):
                read_layer(tmp_path / "a.tab")
        virtual = f"<OGRVRTDataSource><SrcDataSource>{target}</SrcDataSource></OGRVRTDataSource>"
        (tmp_path / "a.tab").write_text(own.replace("  Type", f'  File "{target}"\n{virtual}\n  Type'))
        assert list(read_layer(tmp_path / "a.tab")["name"]) == ["own"]


def test_the_crs_in_flatgeobuf_or_geoparquet_cannot_name_a_file(tmp_path, address):
    crs = pyproj.CRS(f"+proj=tmerc +lon_0=9 +ellps=GRS80 +nadgrids={address}")
    shapes = layer(box(0, 0, 900, 900)).set_crs(crs, allow_override=True)
    shapes.to_parquet(tmp_path / "a.parquet")
    shapes.to_file(tmp_path / "a.fgb")
    for name in ("a.parquet", "a.fgb"):
        with pytest.raises(InputError, match="refers to other files"):
            read_layer(tmp_path / name)


def test_a_rasters_sidecar_gives_its_code_for_no_data_and_nothing_else(tmp_path, address):
    place = rasterio.Affine(100, 0, WEST, 0, -100, SOUTH + 1000)
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 12, 10, 1, "EPSG:32632", place, "uint8") as raster:
        raster.write(np.tile(np.array([7, 3], "uint8"), (1, 10, 6)))
        raster.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=f"/vsicurl/{address}")
    moved = "<GeoTransform>0, 1, 0, 0, 0, -1</GeoTransform>"
    band = '<PAMRasterBand band="1"><NoDataValue>7</NoDataValue></PAMRasterBand>'
    (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{moved}{band}</PAMDataset>")
    dataset = read_dataset(stations=stations(), squares=squares(), feature_layers=[tmp_path / "a.tif"])
    np.testing.assert_array_equal(dataset.features["a"], np.tile([np.nan, 3], 60))
    assert "took 7 as a code" in dataset.notes[0] and preview(tmp_path / "a.tif").kind == "raster"


def test_zip_entries_are_never_written_under_their_own_names(tmp_path):
    layer(box(0, 0, 900, 900)).to_file(tmp_path / "a.shp")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for ending in ("shp", "shx", "dbf", "prj"):
            archive.writestr(f"../../../..{tmp_path}/out.{ending}", (tmp_path / f"a.{ending}").read_bytes())
    assert read_layer(tmp_path / "a.zip").area.sum() == 810_000
    assert not list(tmp_path.glob("out.*"))


def test_packed_files_are_measured_before_they_are_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10**6)
    text = b"id,total\n" + b"a,1\n" * 300_000
    (tmp_path / "a.gz").write_bytes(gzip.compress(text))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", text)
    pq.write_table(pa.table({"total": np.zeros(200_000)}), tmp_path / "rows.parquet")
    pq.write_table(pa.table({"id": ["x" * 10_000] * 200}), tmp_path / "text.parquet")
    for name in ("a.gz", "a.zip", "rows.parquet", "text.parquet"):
        with pytest.raises(InputError, match=f"{name} holds more than the limit of 1 MB"):
            read_table(tmp_path / name)
    place = rasterio.Affine(1, 0, WEST, 0, -1, SOUTH + 1000)
    rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 1200, 1000, 1, "EPSG:32632", place, "uint8", sparse_ok=True
    ).close()
    with pytest.raises(InputError, match="more than the limit"):
        read_dataset(stations=stations(), squares=squares(), feature_layers=[tmp_path / "a.tif"])


def test_a_sheet_with_a_far_flung_cell_does_not_end_the_process(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="Clear any stray cells"):
        read_table(tmp_path / "a.xlsx")


def test_limits_on_stations_and_slots(monkeypatch):
    assert limits.SQUARES >= 2_000_000 and limits.STATIONS >= 60_000
    monkeypatch.setattr(limits, "VALUES", 12)
    with pytest.raises(InputError, match="Keep at most 2 slots"):
        read_dataset(stations=stations().drop(columns="total").assign(h1=1, h2=2, h3=3))
    monkeypatch.setattr(limits, "STATIONS", 4)
    with pytest.raises(InputError, match="has 5 stations; the limit is 4"):
        read_dataset(stations=stations())


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "name", ["s.csv", "s.parquet", "s.geojson", "s.gpkg", "s.shp.zip", "s.kml", "s.fgb", "saved.zip"]
)
def test_a_damaged_file_is_read_or_refused_plainly(tmp_path, name):
    path, areas = tmp_path / name, layer(box(0, 0, 400, 900), box(400, 0, 900, 900), id=[*"ab"], total=[1, 2])
    writers = {"s.csv": stations().to_csv, "s.parquet": stations().to_parquet}
    writers["saved.zip"] = read_dataset(stations=areas, square_size=100).save
    writers["s.kml"] = lambda path: areas.to_file(path, driver="KML")
    writers.get(name, areas.to_file)(path)
    whole, random, refused = path.read_bytes(), np.random.default_rng(0), 0
    for trial in range(16):
        content = np.frombuffer(whole, np.uint8).copy()
        content[random.integers(len(whole), size=3)] = random.integers(256, size=3)
        path.write_bytes(content[: len(whole) * trial // 8])
        refused += 1
        with suppress(InputError):
            read_dataset(path) if name == "saved.zip" else read_dataset(stations=path, squares=squares())
            refused -= 1
    assert refused >= 4
