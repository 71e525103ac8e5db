import csv
import gzip
from collections import Counter
from datetime import datetime
from zoneinfo import ZoneInfo

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from cellfield import InputError
from cellfield.loading.load import read_dataset
from cellfield.readers.formats import streams as records_files
from cellfield.readers.inputs.telecom.activity import read_telecom

ORIGINAL = "sms-call-internet-mi-2013-11-01.txt"
MIDNIGHT = 1383260400000
SLOT = 600_000


def plain_sums(paths, columns):
    """By (square, hour in Rome), with each square, time and country once."""
    rows = {}
    for path in paths:
        for row in csv.reader(path.read_text().replace("\t", ",").splitlines()):
            if row[0].isdecimal():
                rows.setdefault(tuple(row[:3]), sum(float(row[column] or 0) for column in columns))
    sums = Counter()
    for (square, time, _), volume in rows.items():
        sums[
            square, f"{datetime.fromtimestamp(int(time) / 1000, ZoneInfo('Europe/Rome')):%Y-%m-%dT%H:00}"
        ] += volume
    return {key: volume for key, volume in sums.items() if volume}


def sums_of(dataset):
    hours, squares = np.nonzero(dataset.truth.values)
    keys = zip(dataset.grid.ids[squares], np.array(dataset.timeline.slots)[hours], strict=True)
    return dict(zip(keys, dataset.truth.values[hours, squares], strict=True))


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """200 squares of 235 m, numbered like Milan's."""
    north, east = np.divmod(np.arange(200), 20)
    west, south = 500_900 + east * 235, 5_022_575 + north * 235
    squares = gpd.GeoDataFrame(
        {"cellId": np.arange(1, 201)}, geometry=shapely.box(west, south, west + 235, south + 235)
    )
    path = tmp_path_factory.mktemp("grid") / "grid.geojson"
    squares.set_crs(32632).to_crs(4326).to_file(path)
    return path


def write(path, squares, slots, start=MIDNIGHT, extra=""):
    """One unit of internet for each square and slot."""
    rows = (f"{square}\t{start + slot * SLOT}\t39\t\t\t\t\t1\n" for square in squares for slot in slots)
    path.write_text("".join(rows) + extra)
    return path


def test_the_command_saves_the_real_excerpts_as_a_plain_sum_does(command, milan, tmp_path):
    raw = milan / "raw"
    arguments = "--grid", raw / "milano-grid.geojson", "--activity", "calls,sms", "--out", tmp_path / "milan"
    status, output, errors = command("telecom", raw, *arguments)
    dataset = read_dataset(tmp_path / "milan")
    assert status == 0 and "26 squares and 24 hours" in output
    assert sums_of(dataset) == pytest.approx(
        plain_sums([raw / ORIGINAL, raw / "with_header.csv"], range(3, 7))
    )
    assert "847 rows have the square, time and country" in errors and "9,974 of 10,000 squares" in errors
    assert (dataset.timezone, dataset.grid.crs.to_epsg(), round(dataset.grid.size)) == (
        "Europe/Rome",
        32632,
        235,
    )
    assert "ODbL" in dataset.attribution


@pytest.mark.parametrize(("activity", "columns"), [("sms", (3, 4)), ("calls", (5, 6)), ("internet", (7,))])
def test_the_three_layouts_and_gzip_agree(milan, grid, tmp_path, monkeypatch, activity, columns):
    monkeypatch.setattr(records_files, "BLOCK_BYTES", 30_000)
    original = milan / "raw" / ORIGINAL
    names = ["CellID", "datetime", "countrycode", "smsin", "smsout", "callin", "callout", "internet"]
    table = pd.read_csv(original, sep="\t", names=names)
    table.rename(columns={"CellID": "GridID", "datetime": "TimeInterval"}).to_csv(
        tmp_path / "a.csv", index=False
    )
    hours = pd.to_datetime(table.datetime + 3_600_000, unit="ms").dt.floor("h")
    hourly = table.assign(datetime=hours).groupby(["datetime", "CellID", "countrycode"]).sum(min_count=1)
    hourly.to_csv(tmp_path / "hourly.csv")
    (tmp_path / "day.txt.gz").write_bytes(gzip.compress(original.read_bytes()))
    expected = {key: volume for key, volume in plain_sums([original], columns).items() if key[0] != "1000"}
    for path in original, *tmp_path.iterdir():
        dataset = read_telecom([path], grid, activities=[activity])
        assert sums_of(dataset) == pytest.approx(expected)
        assert "1 squares that are not in the grid: 1000" in " ".join(dataset.notes)
    with pytest.raises(InputError, match="one by hour and one by ten minutes"):
        read_telecom([tmp_path], grid)


def test_the_boundary_gives_the_known_squares_of_milan(milan, tmp_path):
    path = write(tmp_path / "day.txt", range(1, 10_001), range(6))
    dataset = read_telecom([path], milan / "raw" / "milano-grid.geojson", milan / "boundary.geojson")
    known = {*pd.read_csv(milan / "squares.csv").square_id, 5238, 5239, 5338, 5339}
    assert set(dataset.grid.ids.astype(int)) == known
    assert (dataset.truth.values == 6).all()


def test_partial_and_missing_hours_are_left_out_and_named(grid, tmp_path):
    write(tmp_path / "a.txt", range(1, 201), range(3, 9))
    write(tmp_path / "b.txt", range(1, 201), [*range(9, 12), *range(24, 32)])
    (tmp_path / "MANIFEST.TXT").write_text("a.txt (text/plain) 1 bytes.\n")
    dataset = read_telecom([tmp_path], grid)
    notes = " ".join(dataset.notes)
    assert dataset.timeline.slots == ["2013-11-01T01:00", "2013-11-01T04:00"]
    assert (dataset.truth.values == 6).all()
    assert "2 hours that the files cover only in part, with a volume of 1,000" in notes
    assert "no row for 2 hours" in notes and "MANIFEST.TXT" in notes
    assert "no whole hour" in " ".join(read_telecom([tmp_path / "a.txt"], grid).notes)


def test_an_idle_square_is_zero_but_a_cut_file_leaves_squares_unknown(grid, tmp_path):
    write(tmp_path / "1.txt", range(1, 201), range(6))
    write(tmp_path / "2.txt", range(2, 201), range(144, 150))
    write(tmp_path / "3.txt", range(1, 151), range(288, 294), extra="151\t13834")
    dataset = read_telecom([tmp_path], grid)
    notes = " ".join(dataset.notes)
    np.testing.assert_array_equal(dataset.truth.values[:, [0, 199]], [[6, 6], [0, 6], [6, np.nan]])
    assert "50 on 2013-11-03" in notes and "3.txt, row 901" in notes and "taken as 0" in notes


def test_the_hour_that_repeats_in_autumn_is_there_twice(grid, tmp_path):
    start = int(datetime(2013, 10, 27, 1, tzinfo=ZoneInfo("Europe/Rome")).timestamp()) * 1000
    dataset = read_telecom([write(tmp_path / "day.txt", [1, 2], range(24), start)], grid)
    assert [slot[-5:] for slot in dataset.timeline.slots] == ["01:00", "02:00", "02:00", "03:00"]


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (f"1\t{MIDNIGHT}\t33\t\t\t\t\t-1\n", r"negative or infinite value \(day.txt, row 7\)"),
        (f"1\t{MIDNIGHT + 1}\t33\t\t\t\t\t1\n", r"start of a slot \(day.txt, row 7\)"),
        (f"\t{MIDNIGHT}\t33\t\t\t\t\t1\n", "not a whole number"),
        (f"1\t{MIDNIGHT}\t33\t\t\t\t\tlots\n", "Cannot read day.txt.*lots"),
    ],
)
def test_bad_rows_are_refused(grid, tmp_path, extra, message):
    with pytest.raises(InputError, match=message):
        read_telecom([write(tmp_path / "day.txt", [1], range(6), extra=extra)], grid)


def test_wrong_files_and_activities_are_refused(grid, tmp_path):
    day = write(tmp_path / "day.txt", [999], range(6))
    (tmp_path / "other.csv").write_text("a,b\n1,2\n")
    with pytest.raises(InputError, match=r"Not a Telecom Italia activity file: .*other\.csv"):
        read_telecom([day, tmp_path / "other.csv"], grid)
    with pytest.raises(InputError, match="no row in any square"):
        read_telecom([day], grid)
    with pytest.raises(InputError, match="Choose from calls, sms, internet"):
        read_telecom([day], grid, activities=["faxes"])
