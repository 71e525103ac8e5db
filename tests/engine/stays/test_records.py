"""Every way of writing the same records gives the same totals, and no message quotes a record."""

import gzip
import traceback
import zipfile

import numpy as np
import pandas as pd
import pytest

from cellfield import InputError, count_stays
from cellfield.readers.formats import streams as records_files

pytestmark = pytest.mark.slow

SECRET = "imsi2220"
TIMES = pd.to_datetime(["2024-02-13 09:00", "2024-02-13 09:30", "2024-02-13 13:00", "2024-02-13 13:45"])
CLEAN = pd.DataFrame(
    [
        (f"{SECRET}{user}", time, *(("007", 9.19, 45.46) if n < 2 or not user else ("1E5", 9.25, 45.5)))
        for user in range(3)
        for n, time in enumerate(TIMES)
    ],
    columns=["user_id", "time", "station_id", "lon", "lat"],
)
EXPECTED = {("007", "morning"): 3, ("1E5", "morning"): 0, ("007", "midday"): 1, ("1E5", "midday"): 2}
CSV = CLEAN.to_csv(index=False)
BODY = CSV.partition("\n")[2]
UTC = CLEAN.time.dt.tz_localize("Europe/Rome").dt.tz_convert("UTC")
EPOCH = UTC.dt.as_unit("s").astype("int64")


@pytest.fixture
def read(count, tmp_path):
    def run(content, name="records.csv", **settings):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        totals, notes = count(tmp_path / name, **{"periods": ["morning", "midday"]} | settings)
        assert SECRET not in notes
        return totals, notes

    return run


@pytest.mark.parametrize(
    "content",
    [
        CSV.encode("utf-8-sig"),
        CSV.encode("utf-16"),
        CSV.encode("utf-16-be"),
        CSV.replace(SECRET, "José").encode("cp1252"),
        ("用户ID,记录时间,基站编号,经度,纬度\n" + BODY).encode("gb18030"),
        "IMSI,Timestamp,Cell ID,Longitude,LAT\n" + BODY,
        CLEAN.to_csv(index=False, sep=";", decimal=","),
        CLEAN.to_csv(index=False, decimal=","),
        CLEAN.to_csv(index=False, sep="\t"),
        CLEAN.to_csv(sep="|", quoting=1),
        "Export of 2024-02-14\n\n" + CSV.replace("\n", "\n\n") + ",,,,\n",
        "Exported,2024-02-14,,,\nOperator,Acme,,,\n" + CSV,
        CSV.replace(",", " , "),
        CSV.replace("\n", "\r\n", 5).rstrip(),
        CSV.replace("\n", "\r"),
        CSV.replace("\n", ",\n").replace("lat,", "lat"),
        CSV.replace("lat", "lat,"),
        CLEAN.assign(id=range(12), name="Ann").to_csv(index=False),
        gzip.compress(CSV[:200].encode()) + gzip.compress(CSV[200:].encode()),
        CLEAN.to_parquet(),
        CLEAN.astype({"user_id": "category", "station_id": "category", "lon": "float32"}).to_parquet(),
        CLEAN.assign(user_id=[bytes([200, n // 4]) for n in range(12)]).to_parquet(),
    ],
    ids=lambda content: "",
)
def test_files_as_people_write_them(read, monkeypatch, content):
    monkeypatch.setattr(records_files, "BLOCK_BYTES", 251)
    totals, notes = read(content)
    assert totals == EXPECTED
    assert "Left out" not in notes


def test_excel_zip_and_awkward_names(count, tmp_path):
    folder = tmp_path / 'it\'s [a] "day"=1'
    folder.mkdir()
    odd = CLEAN.rename(columns={"user_id": "who\"; DROP 'x'*"})
    odd[:4].to_excel(folder / "a.xlsx", index=False)
    odd[4:7].to_csv(folder / "b*?[1].csv", index=False)
    with zipfile.ZipFile(folder / "c.zip", "w") as archive:
        archive.writestr("c.csv", odd[7:].to_csv(index=False))
    (folder / "_SUCCESS").touch()
    (folder / "empty.csv").touch()
    (folder / "read me.pdf").touch()
    settings = {"periods": ["morning", "midday"], "columns": {"user": odd.columns[0]}, "work_folder": folder}
    totals, notes = count([folder, folder / "a.xlsx"], **settings)
    assert totals == EXPECTED
    assert "no records in" in notes and "skipped 1 files ending in .pdf" in notes and "repeat" not in notes


def written(layout):
    return CLEAN.time.dt.strftime(layout)


@pytest.mark.parametrize(
    "times",
    [
        written("%Y-%m-%dT%H:%M:%S.250"),
        written("%Y-%m-%dT%H:%M:%S+01:00"),
        UTC.dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
        (UTC - pd.Timedelta(hours=3.5)).dt.strftime("%Y-%m-%d %H:%M-0330"),
        UTC,
        written("%Y-%m-%dT%H:%M+01:00").where(CLEAN.index % 2 == 0, UTC.dt.strftime("%Y-%m-%d %H:%M UTC")),
        written("%d/%m/%Y %H:%M"),
        written("%d.%m.%y %H:%M:%S,5"),
        written("%m/%d/%Y %I:%M:%S %p"),
        written("%d %b %Y, %H:%M"),
        written("%Y%m%d%H%M%S").astype(int),
        EPOCH,
        EPOCH * 1000,
        EPOCH * 10**9,
        EPOCH + 0.5,
        CLEAN.time.dt.time,
        written("%Y/%m/%d %H:%M").where(CLEAN.index % 2 == 0, EPOCH.astype(str)),
    ],
    ids=lambda times: str(times[0]),
)
def test_times_as_people_write_them(read, times):
    table = CLEAN.assign(time=times)
    typed = [] if isinstance(times[0], str) else [table.to_parquet()]
    for content in table.to_csv(index=False), *typed:
        totals, notes = read(content, timezone="europe/rome")
        assert totals == EXPECTED and "Left out" not in notes and "UTC" not in notes


def test_without_a_time_zone_offsets_are_as_written_and_epochs_are_utc(read):
    assert read(CLEAN.assign(time=written("%Y-%m-%d %H:%M+08:00")).to_csv()) == read(CSV)
    assert read(CLEAN.assign(time=UTC.dt.tz_convert("Europe/Rome")).to_parquet()) == read(CSV)
    totals, notes = read(CLEAN.assign(time=EPOCH + 3600).to_csv())
    assert totals == EXPECTED and "in UTC" in notes


@pytest.mark.parametrize("dates", [written("%d/%m/%Y"), CLEAN.time.dt.date, CLEAN.time.dt.normalize()])
def test_a_date_in_a_column_of_its_own(read, dates):
    table = CLEAN.assign(date=dates, time=CLEAN.time.dt.time)
    for content in table.to_csv(), table.to_parquet():
        assert read(content, periods="2024-02-13 morning")[0]["007", "2024-02-13 morning"] == 3


def test_day_against_month_is_settled_by_any_row_of_any_file(read, count, tmp_path):
    early = CLEAN.assign(time=written("01/02/2024 %H:%M"))
    with pytest.raises(InputError, match="date_order="):
        read(early.to_csv())
    assert read(early.to_csv(), date_order="month-first", periods="x=2024-01-02")[0]["007", "x"] == 3
    padding = pd.concat([early] * 600 + [CLEAN.assign(time=written("%d/%m/%Y %H:%M"))])
    padding.to_csv(tmp_path / "second.csv")
    assert count(tmp_path, periods="x=2024-02-01")[0]["007", "x"] == 3


def test_one_user_is_the_same_as_text_integer_and_float(count, tmp_path):
    numbered = CLEAN.assign(user_id=222_000_000_000_000 + CLEAN.index // 4)
    numbered[0::3].to_csv(tmp_path / "a.csv")
    numbered[1::3].to_parquet(tmp_path / "b.parquet")
    numbered[2::3].astype({"user_id": float}).to_parquet(tmp_path / "c.parquet")
    assert count(tmp_path, periods=["morning", "midday"])[0] == EXPECTED


def test_ids_that_are_equal_as_numbers_are_different_users(read):
    assert read(CLEAN.assign(user_id=np.repeat(["7", "007", "7.0"], 4)).to_csv())[0] == EXPECTED


def test_bad_rows_are_counted_and_located(read, monkeypatch):
    monkeypatch.setattr(records_files, "BLOCK_BYTES", 400)
    lines = CSV.splitlines()
    bad = [
        f"{SECRET},2024-02-13 09:00,007",
        f'"{SECRET},2024-02-13 09:00,007,9.19,45.46',
        f"{SECRET},2024-02-13 09:00,007,9,19,45,46",
        ",2024-02-13 09:00,007,9.19,45.46",
        f"{SECRET},{SECRET},007,9.19,45.46",
        f"{SECRET},2024-02-30 09:00,007,9.19,45.46",
        f"{SECRET},09:00,007,9.19,45.46",
        f"{SECRET}a,2024-02-13 09:00,{SECRET},0,0",
        f"{SECRET}b,2024-02-13 09:00,,{SECRET},",
        f"{SECRET}c,2024-02-13 09:00,,9.19,450",
    ]
    totals, notes = read("\n".join([*lines[:3], *bad, *lines[3:], lines[1]]))
    assert totals == EXPECTED
    for count, trouble, rows in [
        ("3 rows", "too few or too many values", "rows 4, 5, 6"),
        ("1 row", "no user id", "row 7"),
        ("3 rows", "a time that cannot be read", "rows 8, 9, 10"),
        ("3 rows", "no usable longitude and latitude", "rows 11, 12, 13"),
    ]:
        (line,) = (line for line in notes.splitlines() if trouble in line)
        assert f"Left out {count}" in line and f"records.csv, {rows})" in line
    assert "1 records repeat" in notes


def test_stations_are_named_by_position_where_they_have_no_id(read):
    names = {"007": "45.460000N9.190000E", "1E5": "45.500000N9.250000E"}
    expected = {(names[station], period): total for (station, period), total in EXPECTED.items()}
    assert read(CLEAN.drop(columns="station_id").to_csv())[0] == expected
    assert read(CSV, columns={"station": ""})[0] == expected
    assert read(BODY, columns={"user": 1, "time": 2, "lon": 4, "lat": 5})[0] == expected


def test_swapped_axes_are_recognised(read):
    totals, notes = read(CLEAN.assign(lon=22.5, lat=CLEAN.lon + 105).drop(columns="station_id").to_csv())
    assert totals["22.500000N114.190000E", "morning"] == 3 and "swapped" in notes


def test_one_id_is_kept_apart_at_distant_places_but_not_a_metre_off(read):
    assert read(CLEAN.assign(lon=CLEAN.lon + CLEAN.index * 1e-5).to_csv()) == read(CSV)
    totals, notes = read(CLEAN.assign(station_id="X").to_csv())
    assert (totals["X", "morning"], totals["X@45.500000N9.250000E", "midday"]) == (3, 2)
    assert "counted apart" in notes


def test_a_station_table_gives_the_positions(read, count, tmp_path):
    table = tmp_path / "masts.csv"
    table.write_text("Cell ID;Longitude;Latitude\n007;9,19;45,46\n1E5;9,25;45,5\nunused;9,3;45,6\n")
    content = CLEAN.drop(columns=["lon", "lat"]).to_csv(index=False) + f"u,2024-02-13 09:00,{SECRET}\n"
    totals, notes = read(content, stations=table)
    assert totals == EXPECTED == count(tmp_path, stations=table, periods=["morning", "midday"])[0]
    assert "1 row whose station is not in the station table" in notes
    metres = pd.DataFrame({"site": ["007", "1E5"], "x": [500_000, 505_000], "y": 5_035_000})
    with pytest.warns(UserWarning):
        assert count_stays(tmp_path / "records.csv", stations=metres, crs=32632).lon[0] == 9
    with pytest.raises(InputError, match="one id at two distant places: 007"):
        read(content, stations=metres.assign(site="007"), crs=32632)


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        (BODY, {}, "no header that is recognised"),
        (BODY, {"columns": {"user": "who"}}, "no column 'who'"),
        (f"{SECRET},13 Feb 2024 9:00,cell\n" * 3, {}, "no header that is recognised"),
        (f"{SECRET},yesterday,north\n" * 3, {}, "no header that is recognised"),
        (CLEAN.set_axis(BODY.split("\n")[0].split(","), axis=1).to_parquet(), {}, "no header"),
        (CSV.replace("user_id", "who"), {}, "no user column. Its columns are who, time"),
        (
            CLEAN.assign(imsi=1, msisdn=2).drop(columns="user_id").to_csv(),
            {},
            "imsi, msisdn.*user.: NAME",
        ),
        (CSV, {"columns": {"station": "user_id"}}, "holds users"),
        (CSV, {"columns": {"user": "1", "lon": "1"}}, "two roles"),
        (CSV, {"columns": {"person": "1"}}, "cannot be given the role person"),
        (CSV, {"columns": {"user": "time", "time": "user_id"}}, "no time of day"),
        (CLEAN.assign(time="2024-02-13").to_csv(), {}, "no time of day"),
        (CLEAN.assign(lon=CLEAN.user_id).to_csv(), {}, "No record can be used: 12 rows"),
        (CLEAN.assign(user_id="").to_csv(), {}, "No record can be used: 12 rows with no user id"),
        (CLEAN.drop(columns=["lon", "lat"]).to_csv(), {}, "`stations`"),
        (CSV.partition("\n")[0], {}, "no records in"),
        (gzip.compress((CSV + BODY * 9000).encode())[:-40], {}, "cut short"),
        (CLEAN.to_parquet()[:-20], {}, "cut short"),
        (CSV.replace(f"{SECRET}1,", f'{SECRET}"1,"'), {}, "quotation mark"),
        (CSV, {"timezone": "Mars/Olympus"}, "not known"),
        (CSV, {"min_stay": -1}, "`min_stay` must be"),
        (CSV, {"max_gap": float("nan")}, "`max_gap` must be"),
        (CSV, {"min_count": "many"}, "`min_count` must be"),
        (CSV, {"date_order": "year-first"}, "day-first, month-first"),
        (CSV, {"work_folder": "no such folder"}, "no folder"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 and SECRET not in value else "",
)
def test_refusals_are_plain_and_quote_no_record(read, content, settings, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(content, **settings)
    assert SECRET not in "".join(traceback.format_exception(refusal.value))
    assert refusal.value.__context__ is None or isinstance(refusal.value.__context__, InputError)


def test_files_with_and_without_dates_are_not_mixed(read, count, tmp_path):
    read(CSV)
    CLEAN.assign(time=CLEAN.time.dt.time).to_csv(tmp_path / "clock.csv")
    with pytest.raises(InputError, match=r"clock\.csv has clock times alone"):
        count(tmp_path)
