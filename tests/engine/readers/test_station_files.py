"""The station files that people bring, each through the library, the command and the Data tab."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

from cellfield.base.messages import Message, Option, as_flag, spelled
from reader_cases import PLACES, SOUTH, TOTALS, WEST, patched, stations

pytestmark = pytest.mark.slow


def named(*headers):
    return stations().set_axis(headers, axis=1)


CLEAN = stations().to_csv(index=False)
GERMAN = stations().to_csv(index=False, sep=";", decimal=",")
AS_CLEAN = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1200,5", "1.200,5").replace("5600,0", "5.600"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"').replace("5600.0", '"5,600"'),
    "thousands spaces": GERMAN.replace("1200,5", "1\u202f200,5"),
    "stated separator": "sep=;\r\n" + GERMAN.replace("\n", "\r\n"),
    "title": "Traffic by site, March\n\n" + CLEAN,
    "padded title": "Traffic,,,\nExported,2024-03-01,by,ops\n,,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "spaces": CLEAN.replace(",", " , "),
    "aligned": stations().to_string(index=False, float_format="%.7f"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "row numbers": stations().to_csv(),
    "other headers": named("Cell ID", "LNG", "Latitude", "Traffic (MB)"),
    "chinese headers": named("基站编号", "经度", "纬度", "流量"),
    "no ids": stations().drop(columns="station_id"),
    "other order": stations().iloc[[3, 0, 4, 2, 1], ::-1],
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("form", AS_CLEAN)
def test_a_resaved_file_gives_the_clean_map_in_silence(run, form):
    estimate, messages = run(AS_CLEAN[form])
    assert messages == ""
    np.testing.assert_allclose(estimate, patched())


SWAPPED = stations().rename(columns={"lon": "lat", "lat": "lon"})
METRES = stations().assign(lon=PLACES[:, 0] + WEST, lat=PLACES[:, 1] + SOUTH)
REPAIRED = {
    "windows-1252": (CLEAN.replace("\nA", "\nCittà").encode("cp1252"), "Windows-1252"),
    "gb18030": (named("基站编号", "经度", "纬度", "流量").to_csv(index=False).encode("gb18030"), "GB18030"),
    "unknown value column": (named("id", "lon", "lat", "erlang"), "'erlang'"),
    "swapped": (SWAPPED, "latitude and longitude are swapped"),
    "metres as degrees": (METRES, "metres, not degrees"),
    "at 0, 0": (CLEAN + "Z,0,0,777\n", "row 7 (Z). The volume lost is 777."),
    "far away": (CLEAN + "Z,12.5,41.9,777\n", "row 7 (Z). The volume lost is 777."),
    "no position": (CLEAN + "Z,,,777\n", "The volume lost is 777."),
    "row copied": (CLEAN + CLEAN.splitlines()[1], "exactly like an earlier one: row 7"),
    "header repeated": (CLEAN + CLEAN.splitlines()[0], "header is repeated"),
    "one id twice": (stations(ids="ABCDA"), "kept apart the distant places of 1 id: A (rows 2, 6)"),
    "a metre apart": (
        stations([*PLACES, PLACES[0] + [1, 0]], [1000, *TOTALS[1:], 200.5]),
        "adding their totals: A+F",
    ),
    "one mast": (stations([*PLACES, PLACES[0], PLACES[0]], [1000, *TOTALS[1:], 200, 0.5]), "A+F+G"),
}


@pytest.mark.parametrize("form", REPAIRED)
def test_a_repair_gives_the_clean_map_and_is_named(run, form):
    content, words = REPAIRED[form]
    estimate, messages = run(content)
    assert words in messages
    np.testing.assert_allclose(estimate, patched())


REFUSED = {
    "negative": (CLEAN.replace("78.0", "-78"), "stations.csv, row 5: 'total' is negative"),
    "negative below a title": ("Title\n\n" + CLEAN.replace("78.0", "-78"), "row 7: 'total' is negative"),
    "infinite": (CLEAN.replace("78.0", "inf"), "row 5: 'total' is infinite"),
    "text": (CLEAN.replace("78.0", "about 78"), "row 5: 'about 78' in the column 'total' is not a number"),
    "no latitude": (stations().drop(columns="lat"), "no lat column among station_id, lon, total"),
    "no total": (stations().drop(columns="total"), "no total column"),
    "two values": (
        named("id", "lon", "lat", "calls").assign(sms=1),
        f"calls, sms. Choose with {Option('columns', {'total': 'NAME'})}",
    ),
    "two longitudes": (
        stations().assign(longitude=9),
        f"lon, longitude. Choose with {Option('columns', {'lon': 'NAME'})}",
    ),
    "unquoted comma": (CLEAN.replace("1200.5", "1,200.5"), "row 2, has 5 values under 4 headers"),
    "open quote": (CLEAN.replace("\nB", '\n"B'), "row 3, opens a quotation mark"),
    "another city": (stations().assign(lon=lambda s: s.lon + 3), "far from squares.csv"),
    "installation dates": (
        stations().assign(date=[f"201{n}-01-01" for n in range(5)]),
        str(Option("columns", {"stations.date": ""})),
    ),
    "all at 0, 0": (stations().assign(lon=0, lat=0), "no row with a position other than 0, 0"),
    "empty": ("", "is empty"),
    "header alone": (CLEAN.splitlines()[0], "no rows"),
    "binary": (bytes(range(256)) * 4, "not a table"),
    "missing": (None, "There is no file"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_a_refusal_names_the_cause(run, form, request):
    content, words = REFUSED[form]
    words = spelled(words, as_flag) if request.node.callspec.params["run"] == "command" else Message(words)
    estimate, message = run(content)
    assert estimate is None
    assert words in message


def test_excel_parquet_and_zip(run, tmp_path):
    with pd.ExcelWriter(tmp_path / "s.xlsx") as book:
        pd.DataFrame({"About": ["Exported in March"]}).to_excel(book, sheet_name="Notes")
        stations().to_excel(book, sheet_name="Sites", startrow=3, startcol=1, index=False)
    stations().set_index("station_id").to_parquet(tmp_path / "s.parquet")
    with zipfile.ZipFile(tmp_path / "s.zip", "w") as archive:
        archive.writestr("export/s.csv", CLEAN)
    for name in ("s.parquet", "s.zip", "s.xlsx"):
        estimate, messages = run(None, name)
        np.testing.assert_allclose(estimate, patched())
    assert "'Sites' and not Notes" in messages


def test_the_flag_chooses_among_candidates(run):
    estimate, _ = run(
        named("id", "lon", "lat", 'it\'s "calls"').assign(sms=1), columns={"total": 'it\'s "calls"'}
    )
    np.testing.assert_allclose(estimate, patched())


@pytest.mark.parametrize("run", ["library", "command"], indirect=True)
def test_a_mistyped_column_is_named(run):
    assert "No input has the column 'cals'" in run(CLEAN, columns={"total": "cals"})[1]


def test_x_and_y_with_a_crs(run):
    estimate, messages = run(METRES.rename(columns={"lon": "x", "lat": "y"}), crs="EPSG:32632")
    assert messages == ""
    np.testing.assert_allclose(estimate, patched())
    assert "look like metres. State their CRS with " in run(METRES, squares=None)[1]


def test_a_station_nearest_to_no_square_keeps_the_grand_total(run):
    crowd = [[600, 500], [610, 510], [590, 510], [610, 490], [590, 490]]
    estimate, messages = run(stations(crowd))
    assert estimate.sum() == pytest.approx(sum(TOTALS))
    assert "serve no square of their own" in messages


@pytest.mark.parametrize(
    "places", [[[500, 500]], [[100, 500], [900, 500]], [[100, 100], [400, 400], [900, 900]]]
)
def test_one_two_or_collinear_stations_make_their_own_region(run, places):
    estimate, _ = run(stations(places, TOTALS[: len(places)]), squares=None)
    assert len(estimate) > 1000
    assert estimate.sum() == pytest.approx(sum(TOTALS[: len(places)]))


def test_a_stray_does_not_stretch_the_region_around_the_stations(run):
    clean, _ = run(CLEAN, squares=None)
    estimate, messages = run(CLEAN + "Y,0,0,1\nZ,12.5,41.9,2\n", squares=None)
    np.testing.assert_array_equal(estimate, clean)
    assert "The volume lost is 3." in messages


def test_a_station_just_outside_is_kept_whole(run):
    places = [*PLACES, [1290, 533]]
    estimate, messages = run(stations(places, [*TOTALS, 50]))
    np.testing.assert_allclose(estimate, patched(places, [*TOTALS, 50]))
    assert "the whole total of each is placed inside: F" in messages


@pytest.mark.parametrize("mark", ["", "NA", "-", "<15", "suppressed", "#N/A"])
def test_an_unknown_total_is_filled_from_its_neighbours(run, mark):
    estimate, messages = run(CLEAN.replace("78.0", mark))
    own = patched(totals=[0, 0, 0, 1, 0]) > 0
    np.testing.assert_allclose(estimate[~own], patched()[~own])
    assert estimate[own].min() >= estimate[~own].min()
    assert "row 5" in messages and "filled from their neighbours: D" in messages


def test_zeros_are_zeros_and_a_missing_row_is_unknown(run):
    periods = [stations().assign(period="day").iloc[1:], stations().assign(period="night", total=0)]
    assert not run(pd.concat(periods), period="night")[0].any()
    estimate, messages = run(pd.concat(periods), period="day")
    assert estimate.min() > 0
    assert "filled from their neighbours: A" in messages


def test_sectors_each_serve_their_wedge(run):
    sectors = stations([[600, 500], [601, 500], [600, 501], [600, 500]], [1, 2, 3, 4]).assign(
        azimuth=[45, 135, 225, 315]
    )
    field = run(sectors)[0].reshape(10, 12)
    quarters = [field[5:, 6:], field[:5, 6:], field[:5, :6], field[5:, :6]]
    np.testing.assert_allclose(quarters, np.arange(1, 5)[:, None, None] / np.full((5, 6), 30))


def test_totals_in_a_second_file(run, tmp_path):
    totals = tmp_path / "totals.csv"
    pd.DataFrame({"site": [*"EDCBAX"], "traffic": [*TOTALS[::-1], 9]}).to_csv(totals, index=False)
    estimate, messages = run(stations().drop(columns="total"), totals=totals)
    np.testing.assert_allclose(estimate, patched())
    assert "row 7 (X). The volume lost is 9." in messages
    estimate, message = run(stations(ids="ABCDA").drop(columns="total"), totals=totals)
    assert estimate is None
    assert "two distant places: A (rows 2, 6)" in message
