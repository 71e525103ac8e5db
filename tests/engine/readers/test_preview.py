import pytest

from cellfield import InputError
from cellfield.loading.load import read_dataset
from cellfield.loading.preview import preview
from reader_cases import box, layer, squares, stations


@pytest.mark.parametrize(
    ("name", "kind", "role"),
    [
        ("cases/stations_100_0.csv", "table", "stations"),
        ("squares.csv", "table", "squares"),
        ("truth_slots.csv", "table", "truth"),
        ("boundary.geojson", "polygons", "boundary"),
        ("neighbourhoods.geojson", "polygons", "districts"),
        ("bus_stops.geojson", "points", "feature_layers"),
    ],
)
def test_milans_files_are_recognised_under_any_name(milan, tmp_path, name, kind, role):
    (tmp_path / "upload").write_bytes((milan / name).read_bytes())
    found = preview(tmp_path / "upload")
    assert (found.kind, found.role) == (kind, role)


def test_guesses_can_be_corrected_and_loaded(tmp_path):
    path = tmp_path / "export.csv"
    stations().set_axis(["Site", "LNG", "Lat", "calls"], axis=1).assign(sms=2).to_csv(path, index=False)
    found = preview(path)
    assert {key: value for key, value in found.guesses.items() if value} == {
        "id": "Site",
        "lon": "LNG",
        "lat": "Lat",
    }
    assert (found.role, found.crs, found.rows.Site[0]) == ("stations", "EPSG:4326", "A")
    assert "calls, sms" in found.notes[0]
    columns = {f"stations.{key}": value or "" for key, value in (found.guesses | {"total": "sms"}).items()}
    assert set(read_dataset(stations=path, columns=columns).totals_in(None)) == {2}


def test_other_kinds(tmp_path):
    stations().assign(lon=514_000, lat=5_034_000).to_csv(tmp_path / "metres.csv")
    assert preview(tmp_path / "metres.csv").crs is None
    squares().drop(columns="square_id").to_csv(tmp_path / "points.csv")
    assert preview(tmp_path / "points.csv").role == "squares"
    (tmp_path / "r.csv").write_text("user_id,time,station_id\nu,2024-01-01 08:00,A\n")
    assert preview(tmp_path / "r.csv").role == "records"
    layer(box(0, 0, 9, 9)).to_file(tmp_path / "lakes.gpkg")
    assert (preview(tmp_path / "lakes.gpkg").role, preview(tmp_path / "lakes.gpkg").crs) == (
        "exclude",
        "EPSG:32632",
    )
    read_dataset(stations=stations()).save(tmp_path / "d.zip")
    assert preview(tmp_path / "d.zip").role == "folder"


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet", "geojson"])
def test_a_file_that_is_cut_off_says_so(ending, tmp_path):
    path, table = tmp_path / f"a.{ending}", squares().assign(residents=1234)
    if ending == "geojson":
        layer(box(0, 0, 9, 9)).to_file(path)
    else:
        getattr(table, f"to_{ending.replace('xlsx', 'excel')}")(path, index=False)
    whole = path.read_bytes().rstrip()
    path.write_bytes(whole + b"\nReport made on 4 March" * (ending == "csv"))
    assert preview(path).name == path.name
    path.write_bytes(whole[:-9])
    with pytest.raises(InputError, match="is cut off"):
        preview(path)
    if ending == "csv":
        with pytest.raises(InputError, match="stops after 3 of 4 columns"):
            read_dataset(stations=stations(), squares=path)
