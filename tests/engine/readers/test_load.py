import gzip
import subprocess
import sys
from argparse import ArgumentParser

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import cellfield
from cellfield import InputError
from cellfield.cli.inputs import add_inputs, has_inputs, input_flags, load_inputs
from cellfield.loading.load import read_dataset
from cellfield.readers.inputs.stations import read_positions
from cellfield.readers.parsing.columns import OPENCELLID
from cellfield.readers.parsing.table_files import read_table
from cellfield.writers.tables import write_table
from reader_cases import PLACES, TOTALS, box, centres, layer, patched, said, squares, stations


def town(table=None, **inputs):
    return read_dataset(stations=stations() if table is None else table, squares=squares(), **inputs)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_ids_stay_text(tmp_path, ending):
    ids = ["007", "1E5", "=1+1", "NA", "<b>x</b>"]
    path = tmp_path / f'it\'s "here".{ending}'.replace('"', "" if sys.platform == "win32" else '"')
    write_table(stations(ids=ids), path)
    dataset = town(path)
    assert dict(zip(dataset.stations.ids, dataset.totals_in(None), strict=True)) == dict(
        zip(ids, TOTALS, strict=True)
    )


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Città São", "cp1252"), ("深圳北站", "gb18030"), ("Москва центр", "cp1251"), ("Łódź", "utf-32")],
)
def test_names_survive_their_encoding(tmp_path, name, encoding):
    (tmp_path / "t.csv").write_bytes(f"id,total\n{name},1\n".encode(encoding))
    assert list(read_table(tmp_path / "t.csv").texts("id")) == [name]


@pytest.mark.parametrize("text", ["id;total\nA;40.182\nB;956\n", 'id,total\nA,"40,182"\nB,956\n'])
def test_a_mark_that_could_be_either_is_refused(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=r"row 2: '40.182'.*decimal mark or a thousands separator"):
        read_table(tmp_path / "t.csv").numbers("total")


@pytest.mark.parametrize("row", ["9.192;45.464", "9,192;45,464"])
def test_degrees_have_no_thousands(tmp_path, row):
    (tmp_path / "t.csv").write_text(f"lon;lat;total\n{row};7\n")
    dataset = read_dataset(stations=tmp_path / "t.csv")
    place = dataset.grid.to_lonlat(dataset.stations.x[0], dataset.stations.y[0])
    np.testing.assert_allclose(place, [9.192, 45.464])


def test_degrees_minutes_and_seconds():
    table = read_table(pd.DataFrame({"lat": ["45°30'36\"N", "9.25 W", "−3,5°"]}))
    np.testing.assert_allclose(table.numbers("lat", angles=True), [45.51, -9.25, -3.5])


def test_the_order_of_rows_changes_nothing():
    mast = stations([*PLACES, PLACES[0] + [2, 1], PLACES[0] - [1, 1]], [*TOTALS, 0.1, 0.7])
    first = town(mast)
    second = read_dataset(stations=mast.iloc[::-1], squares=squares().sample(frac=1, random_state=0))
    np.testing.assert_array_equal(first.stations.x, second.stations.x)
    np.testing.assert_array_equal(first.totals.values, second.totals.values)
    assert first.grid.bounds == second.grid.bounds
    assert list(second.grid.ids) == list(squares().sample(frac=1, random_state=0).square_id)


def test_a_known_part_of_a_masts_sum_is_kept():
    dataset = town(stations([*PLACES, PLACES[0]], [*TOTALS, np.nan]))
    assert dataset.totals_in(None)[list(dataset.stations.ids).index("A+F")] == TOTALS[0]
    assert said(dataset, "'total' is empty in row 6") and "Silent throughout: F." in dataset.account


def test_azimuths_are_turned_to_the_grids_north():
    table = pd.DataFrame({"lon": 11.9, "lat": 60.0, "azimuth": [0, 120, 240], "total": 1})
    dataset = read_dataset(stations=table)
    convergence = pyproj.Proj(32632).get_factors(11.9, 60).meridian_convergence
    np.testing.assert_allclose(dataset.stations.azimuths, (table.azimuth - convergence) % 360, atol=1e-3)
    assert len(set(dataset.stations.x)) == 1


def test_ids_that_a_spreadsheet_turned_into_numbers_still_join():
    sites = stations(ids=["001", "002", "003", "004", "005"]).drop(columns="total")
    dataset = town(sites, totals=pd.DataFrame({"id": [5.0, 4, 3, 2, 1], "total": TOTALS[::-1]}))
    assert list(dataset.totals_in(None)) == TOTALS
    assert said(dataset, "5 as 005")


@pytest.mark.parametrize("header", [True, False])
def test_opencellid(tmp_path, header):
    sites = stations()
    # One cell number serves in two areas.
    key = {"radio": "LTE", "mcc": 222, "net": 1, "area": [1, 1, 1, 2, 2], "cell": [7, 8, 9, 7, 8]}
    export = pd.DataFrame(dict.fromkeys(OPENCELLID, 0) | key | {"lon": sites.lon, "lat": sites.lat})
    path = tmp_path / "222.csv.gz"
    path.write_bytes(gzip.compress(export.to_csv(index=False, header=header).encode()))
    dataset = town(path, totals=pd.DataFrame(key | {"total": TOTALS}))
    assert dataset.stations.ids[3] == "LTE-222-1-2-7"
    assert list(dataset.totals_in(None)) == TOTALS
    with pytest.raises(InputError, match="no total column"):
        town(path)


def test_stations_without_totals_take_them_from_the_truth():
    dataset = town(stations().drop(columns="total"), truth=squares()[["square_id"]].assign(value=patched()))
    np.testing.assert_allclose(dataset.totals_in(None), TOTALS)


def test_a_truth_with_positions_is_its_own_grid():
    dataset = read_dataset(truth=squares().assign(activity=np.arange(120)))
    assert dataset.grid.shape == (10, 12) and not dataset.features
    np.testing.assert_array_equal(dataset.truth_in(None), np.arange(120))


def test_a_square_missing_from_the_truth_is_unknown():
    truth = pd.DataFrame({"square_id": [*squares().square_id[2:], "other"], "total": 3})
    dataset = read_dataset(squares=squares(), truth=truth)
    assert np.isnan(dataset.truth_in(None)).nonzero()[0].tolist() == [0, 1]
    assert said(dataset, "2 squares is unknown: q0, q1") and said(dataset, "The volume lost is 3.")


def test_a_truth_by_id_is_not_joined_to_squares_that_were_numbered_here():
    with pytest.raises(InputError, match="Give `squares`"):
        read_dataset(
            boundary=layer(box(0, 0, 900, 900)), truth=pd.DataFrame({"square_id": [1, 2], "value": 1})
        )


def test_totals_per_polygon():
    areas = layer(box(0, 0, 400, 1000), box(400, 0, 1200, 1000), name=["west", "east"], total=[80, 40])
    dataset = read_dataset(stations=areas.to_crs(4326), square_size=100)
    estimate = cellfield.reconstruct(dataset, "patched").to_dataframe().estimate
    np.testing.assert_allclose(estimate, np.where(centres()[0] < 400, 2, 0.5), rtol=1e-6)
    assert not dataset.notes


def test_overlapping_and_repeated_polygons_are_named():
    shapes = [box(0, 0, 700, 1000), box(500, 0, 1200, 1000), box(500, 0, 1200, 1000)]
    dataset = town(layer(*shapes, id=[*"abc"], total=[10, 20, 5]), zones=layer(*shapes, id=[*"abb"]))
    assert list(dataset.totals_in(None)) == [10, 25]
    assert said(dataset, "stations", "overlap", "a with b+c") and said(dataset, "added 1 row")
    assert said(dataset, "zones", "3 pairs") and list(dataset.zones.id) == ["a", "b", "b#2"]


def test_a_column_can_be_chosen_for_one_file():
    table = stations().assign(value=1)
    truth = squares()[["square_id"]].assign(total=5, value=7)
    dataset = town(table, truth=truth, columns={"truth.total": "value"})
    assert list(dataset.totals_in(None)) == TOTALS and set(dataset.truth_in(None)) == {7}


def test_load_warns_and_keeps_the_notes():
    with pytest.warns(cellfield.CellfieldWarning) as caught:
        dataset = cellfield.load(stations=stations())
    assert [str(each.message) for each in caught] == list(dataset.notes)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"square_size": -1}, "`square_size` must be"),
        ({"timezone": "../../etc/passwd"}, "time zone"),
        ({"crs": "EPSG:999999"}, "is not known"),
        ({"columns": {"colour": "a"}}, "The roles are"),
        ({"boundary": layer(shapely.Point(514_100, 5_034_100))}, "needs polygons"),
        ({"boundary": stations()}, "not a layer"),
    ],
)
def test_bad_arguments(inputs, words):
    with pytest.raises(InputError, match=words):
        read_dataset(stations=stations(), **inputs)


def test_flags_and_source_are_inverses(tmp_path):
    stations().rename(columns={"total": "a=b"}).to_csv(tmp_path / "s.csv", index=False)
    layer(box(0, 0, 500, 500), income=[3]).to_file(tmp_path / "a=b.geojson")
    source = {
        "stations": str(tmp_path / "s.csv"),
        "square_size": 62.5,
        "quantity": "people",
        "columns": {"total": "a=b"},
        "feature_layers": {
            "cover": str(tmp_path / "a=b.geojson"),
            "pay": (str(tmp_path / "a=b.geojson"), "income", "mean"),
        },
    }
    parser = ArgumentParser()
    add_inputs(parser)
    options = parser.parse_args(input_flags(source))
    with pytest.warns(cellfield.CellfieldWarning):
        assert load_inputs(options).source == source
    assert has_inputs(options) and not has_inputs(parser.parse_args([]))


def test_tables_need_no_gis_library(tmp_path):
    stations().to_csv(tmp_path / "s.csv")
    code = "import cellfield, sys; cellfield.load(stations='s.csv'); "
    code += "print({'geopandas', 'rasterio'} & set(sys.modules))"
    assert (
        subprocess.check_output([sys.executable, "-Wignore", "-c", code], cwd=tmp_path, text=True)
        == "set()\n"
    )


def test_milan_totals_are_the_truth_summed_by_nearest_station(milan):
    dataset = read_dataset(
        stations=milan / "cases/stations_200_0.csv", squares=milan / "squares.csv", truth=milan / "truth.csv"
    )
    assert (dataset.grid.crs.to_epsg(), dataset.grid.width, dataset.grid.height) == (32632, 235, 235)
    assert len(dataset.features) == 7 and not dataset.notes
    np.testing.assert_allclose(
        dataset.coverage.matrix @ dataset.truth_in(None), dataset.totals_in(None), rtol=1e-7
    )


def test_milan_slots_layers_and_districts(milan):
    dataset = read_dataset(
        squares=milan / "squares.csv",
        truth=milan / "truth_slots.csv",
        districts=milan / "neighbourhoods.geojson",
        feature_layers={"stops": milan / "bus_stops.geojson"},
    )
    assert (len(dataset.timeline), dataset.timeline.minutes) == (8, 10)
    assert "DUOMO" in set(dataset.districts.name)
    np.testing.assert_array_equal(dataset.features["stops"], dataset.features["bus_stops"])


def test_milan_neighbourhoods_as_coverage(milan):
    ids = read_table(milan / "neighbourhoods.geojson").texts("ID_NIL")
    totals = pd.DataFrame({"station_id": ids, "total": ids.astype(float) * 10})
    dataset = read_dataset(
        stations=milan / "neighbourhoods.geojson", totals=totals, squares=milan / "squares.csv"
    )
    estimate = cellfield.reconstruct(dataset, "css").to_dataframe().estimate.to_numpy()
    np.testing.assert_allclose(
        dataset.coverage.matrix @ estimate, dataset.stations.ids.astype(float) * 10, rtol=1e-5
    )


def test_milan_positions_without_totals(milan):
    masts, crs, _ = read_positions(milan / "opencellid_lte.csv")
    distinct = len(pd.read_csv(milan / "opencellid_lte.csv").drop_duplicates(["lng", "lat"]))
    assert crs.to_epsg() == 32632 and 0.8 * distinct < len(masts) <= distinct
    assert len(set(masts.ids)) == len(masts)


def test_a_dataset_is_named_after_its_file_unless_it_is_given_a_name(tmp_path):
    write_table(stations(), path := tmp_path / "north towers.csv")
    assert (town(path).name, town(path, name="Mine").name, town().name) == (
        "north towers",
        "Mine",
        "Your data",
    )
    assert read_dataset(base=town(name="Mine"), stations=path).name == "Mine"
