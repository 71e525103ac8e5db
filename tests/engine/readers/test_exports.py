"""Operators' exports: keys, times, counters, gaps, groups, workbooks, several files, and the account."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import cellfield
from cellfield import InputError
from cellfield.loading.load import read_dataset
from cellfield.readers.formats import delimited
from cellfield.readers.parsing import table_files
from operator_cases import HOURS, USERS, VOLUME, export, site_plan, write_workbook
from reader_cases import PLACES, TOTALS, bare_town, patched, said, stations

SITES, PLAN = stations().drop(columns="total"), site_plan()
DAY = HOURS[:24]
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")]


def town(plan=SITES, totals=None, **inputs):
    return read_dataset(stations=plan, totals=totals, base=bare_town(), **inputs)


def hourly(hours=DAY, ids="ABCDE"):
    rows = pd.DataFrame({"time": hours}).merge(pd.DataFrame({"site": list(ids)}), how="cross")
    return rows.assign(traffic=rows.time.dt.hour + 1.0)


def told(dataset, *words):
    return any(all(word in sentence for word in words) for sentence in dataset.account)


def saved(frame, path):
    frame.to_csv(path, index=False)
    return path


def test_a_plan_and_a_vendors_workbook_need_only_the_counters_name(tmp_path, command):
    week, plan = export(PLAN), saved(PLAN, tmp_path / "plan.csv")
    book, out = write_workbook(week, tmp_path / "week.xlsx"), tmp_path / "out.csv"
    flags = "reconstruct", "--stations", plan, "--totals", book, "--method", "patched", "--out", out
    status, _, errors = command(*flags, "--column", f"total={VOLUME}")
    assert status == 0 and pd.read_csv(out).estimate.sum() == pytest.approx(week[VOLUME].sum())
    whole = f"{week[VOLUME].sum():,.0f}"
    assert f"week.xlsx, sheet 'Data' adds up to {whole} over 168 slots, and the map to {whole}." in errors
    assert "from 2024-03-04 00:00 to 2024-03-10 23:00" in errors
    people = town(plan, book, columns={"total": USERS})
    night = week[week["Period start time"].dt.hour < 6].groupby("LNCEL name")[USERS].mean().dropna()
    assert people.quantity == "people" and len(people.stations) == 6
    np.testing.assert_allclose(people.totals_in("night"), night)
    with pytest.raises(InputError, match=r"sheet 'Data' has several columns .*: Avg RRC conn UE, PDCP"):
        town(plan, book)


PLANNED = (
    stations().drop(columns="station_id").assign(LAC=[7, 7, 7, 8, 8], CI=[1, 2, 3, 1, 2], Name=[*"vwxyz"])
)
KEYS = {
    "two columns": lambda t: t[["LAC", "CI"]],
    "other headers": lambda t: t[["LAC", "CI"]].set_axis(["Area code", "Cell number"], axis=1),
    "more than needed": lambda t: t[["CI", "Name"]],
    "by values": lambda t: t[["Name"]].set_axis(["Obiekt"], axis=1).assign(Region="north"),
    "within a name": lambda t: ("LAC=" + t.LAC.astype(str) + ", CI=" + t.CI.astype(str)).to_frame("Object"),
}


@pytest.mark.parametrize("form", KEYS)
def test_the_key_is_found_by_its_values(run, tmp_path, form):
    totals = saved(KEYS[form](PLANNED).assign(traffic=TOTALS).iloc[::-1], tmp_path / "totals.csv")
    np.testing.assert_allclose(run(PLANNED.drop(columns="total"), totals=totals)[0], patched())


@pytest.mark.parametrize("header", ["L.Traffic.User.Avg", "RRC连接平均数", "Usuarios"])
def test_vendors_words_for_people(header):
    assert town(totals=hourly().rename(columns={"traffic": header})).quantity == "people"


def test_a_stated_key_meets_one_column_that_holds_both_parts():
    totals = pd.DataFrame({"cgi": PLANNED.LAC.astype(str) + "_0" + PLANNED.CI.astype(str), "traffic": TOTALS})
    assert list(town(PLANNED, totals, columns={"stations.id": "LAC,CI"}).totals_in(None)) == TOTALS


def test_a_cell_of_another_area_is_not_taken_for_this_one():
    dataset = town(PLANNED[:3], PLANNED[["LAC", "CI", "total"]])
    assert list(dataset.totals_in(None)) == TOTALS[:3] and told(dataset, "less 988.75 in rows whose id")


WHEN = {
    "begin and end": lambda t: {"End Time": t + pd.Timedelta("1h"), "Begin Time": t, "Period": 60},
    "end alone": lambda t: {"End Time": t + pd.Timedelta("1h")},
    "date and hour": lambda t: {"DATE_ID": t.dt.strftime("%d-%b-%y"), "HOUR_ID": t.dt.hour},
    "strange headers": lambda t: {"Päivä": t.dt.strftime("%Y%m%d"), "Tunti": t.dt.hour},
    "hours from 1": lambda t: {"fecha": t.dt.strftime("%Y%m%d"), "periodo": t.dt.hour + 1},
    "up to 24:00": lambda t: {"date": t.dt.date, "time": (t.dt.hour + 1).astype(str) + ":00"},
    "in parts": lambda t: {"year": t.dt.year, "month": t.dt.month, "day": t.dt.day, "hour": t.dt.hour},
    "strange stamp": lambda t: {"Aika": t.dt.strftime("%Y%m%d%H"), "Exported": "2024-04-01 10:00"},
    "daily export": lambda t: {"Time": t.dt.strftime("%Y-%m-%d 00:00"), "Hour": t.dt.hour},
}


@pytest.mark.parametrize("form", WHEN)
def test_hours_are_never_added_up_unasked(form):
    rows = hourly()
    dataset = town(totals=rows.drop(columns="time").assign(**WHEN[form](rows.time)))
    assert dataset.timeline.slots == list(DAY.strftime("%Y-%m-%dT%H:%M"))
    assert list(dataset.totals.values[:, 0]) == list(range(1, 25))


def test_a_daily_counter_or_a_sectors_number_is_not_an_hour():
    rows = hourly(pd.date_range("2024-03-01", periods=5)).assign(drops=[*range(24), 0], sector="01")
    dataset = town(totals=pd.concat([rows, rows.assign(sector="02")]))
    assert (dataset.timeline.minutes, list(dataset.totals_in(None))) == (1440, [10] * 5)


def test_a_date_on_each_row_and_an_hour_in_each_column():
    rows = hourly(HOURS[:48]).assign(date=lambda t: t.time.dt.date, hour=lambda t: t.time.dt.strftime("h%H"))
    wide = rows.pivot_table("traffic", ["site", "date"], "hour").reset_index()
    np.testing.assert_array_equal(
        town(totals=wide).totals.values, town(totals=hourly(HOURS[:48])).totals.values
    )


def test_people_are_averaged_or_refused():
    users = hourly().rename(columns={"traffic": "Active users"})
    assert list(town(totals=users).totals_in(None)) == [12.5] * 5
    assert list(town(totals=users, quantity="volume").totals_in(None)) == [300] * 5
    assert town(totals=hourly().rename(columns={"traffic": "User data (MB)"})).quantity == "volume"
    with pytest.raises(InputError, match="people do not add up over time"):
        town(totals=users.drop(columns="time"))


def test_rates_and_row_numbers_are_not_totals_and_uplink_is_not_chosen(run):
    table = SITES.assign(**{"Lfd": range(5), "Load (%)": 35, "Thp (Mbps)": 9, "DL GB": TOTALS})
    np.testing.assert_allclose(run(table)[0], patched())
    assert "no total column" in run(table.drop(columns="DL GB"))[1]
    both = table.rename(columns={"DL GB": "Traffic"}).assign(**{"UL traffic": 1})
    assert "Traffic, UL traffic" in (advice := run(both)[1]) and "Traffic+UL traffic" not in advice
    assert "DL traffic+UL traffic" in run(both.assign(**{"DL traffic": 2}))[1]
    estimate, _ = run(both, columns={"total": "Traffic+UL traffic"})
    np.testing.assert_allclose(estimate, patched(totals=np.add(TOTALS, 1)))


def test_a_column_of_that_exact_name_wins_and_a_sum_keeps_its_known_part():
    table = SITES.assign(**{"a": 1, "b": [2, 2, 2, 2, None], "a+b": 7})
    assert list(town(table, columns={"total": "a+b"}).totals_in(None)) == [7] * 5
    assert list(town(table, columns={"total": "b+a"}).totals_in(None)) == [3, 3, 3, 3, 1]


def test_a_missing_row_is_zero_if_the_user_says_so(run, tmp_path):
    rows = hourly()
    totals = saved(rows[(rows.site != "C") | (rows.traffic == 21)], tmp_path / "totals.csv")
    estimate, messages = run(SITES, totals=totals)
    assert (
        estimate.sum() == pytest.approx(1704)
        and "up to 1,221 over 24 slots, and the map to 1,704" in messages
    )
    assert run(SITES, totals=totals, missing="zero")[0].sum() == pytest.approx(1221)


def test_a_sleeping_sector_is_zero_but_a_withheld_count_is_not():
    plan = (
        stations([PLACES[0]] * 3 + [PLACES[1]], [0] * 4)
        .drop(columns="total")
        .assign(azimuth=[0, 120, 240, 0])
    )
    rows = hourly(ids="ABD").astype({"traffic": object})
    rows.loc[[0, 2, 3], "traffic"] = "NIL", "", "<15"
    dataset = town(plan, rows)
    np.testing.assert_array_equal(dataset.totals.values[:2], [[0, 1, 0, np.nan], [np.nan, 2, 0, 2]])
    assert list(dataset.modelled().stations.ids) == [*"ABD"] and told(dataset, "Silent throughout: C.")
    assert np.isnan(town(plan, rows, missing="zero").totals.values).sum() == 1
    assert np.isnan(town(plan, rows, missing="unknown").totals.values).sum() == 3 + 24


@pytest.mark.parametrize("word", ["Total", "Yhteensä", ""])
def test_a_subtotal_counts_once(run, word):
    parts = {"F": 0.4, word: 1, "M": 0.6}
    table = pd.concat(
        stations().assign(sex=sex, total=np.multiply(TOTALS, share)) for sex, share in parts.items()
    )
    estimate, messages = run(table)
    np.testing.assert_allclose(estimate, patched())
    assert f"'sex' is '{word}'" in messages


def test_where_picks_a_group(run):
    table = pd.concat([stations().assign(kpi="DL"), stations().assign(kpi="drops", total=1)])
    assert re.search("--where kpi=VALUE|where={.kpi.: VALUE}", run(table)[1])
    np.testing.assert_allclose(run(table, where={"kpi": "dl"})[0], patched())
    assert "holds DL, drops" in run(table, where={"kpi": "UL"})[1]


def test_rows_of_sums_and_a_closing_remark_are_not_data(tmp_path):
    text = "Report\nSave time: 2024-03-05\n\n" + hourly().to_csv(index=False)
    (tmp_path / "t.csv").write_text(text + "Total,A,300\n,Total,1500\nTotal 122 Records\n")
    dataset = town(totals=tmp_path / "t.csv")
    assert list(dataset.totals_in(None)) == [300] * 5 and told(dataset, "less 1,800 in rows that sum others")


def test_hidden_sheets_merged_cells_and_the_flag(run, tmp_path):
    book = openpyxl.Workbook()
    for name, factor in ("old", 9), ("2024", 1), ("2023", 2):
        sheet = book.create_sheet(name)
        sheet.append(["site", "lon", "lat", "period", "total"])
        for row, (site, lon, lat, total) in enumerate(stations().to_numpy()):
            sheet.append([site, lon, lat, "night", 1])
            sheet.append([None, None, None, "morning", total * factor])
            for column in "ABC":
                sheet.merge_cells(f"{column}{2 * row + 2}:{column}{2 * row + 3}")
    book["old"].sheet_state = "hidden"
    book.save(tmp_path / "b.xlsx")
    np.testing.assert_allclose(run(None, "b.xlsx", "morning")[0], patched())
    np.testing.assert_allclose(run(None, "b.xlsx", "morning", sheet="2023")[0], 2 * patched())


def test_one_workbook_with_the_plan_and_a_sheet_for_each_day(tmp_path):
    with pd.ExcelWriter(tmp_path / "b.xlsx") as book:
        for name, table in {"Mon": hourly(), "Sites": SITES, "Tue": hourly(HOURS[24:48])}.items():
            table.to_excel(book, sheet_name=name, index=False)
    assert list(town(tmp_path / "b.xlsx").totals_in(None)) == [600] * 5
    assert list(town(tmp_path / "b.xlsx", sheet={"totals": "Tue"}).totals_in(None)) == [300] * 5
    with pytest.raises(InputError, match="has a sheet 'Wed'"):
        town(tmp_path / "b.xlsx", sheet="Wed")


MOVED = stations([*PLACES, [333, 171]], [0] * 6, "ABCDEA").drop(columns="total")


@pytest.mark.parametrize("form", ["both dates", "starts", "on each row"])
def test_a_cell_that_moved_is_where_it_stood_at_the_time(form):
    plan, rows = MOVED.assign(valid_from=["2020-01-01"] * 5 + ["2024-03-05"]), hourly(HOURS[:48])
    if form == "on each row":
        rows = rows.merge(MOVED.assign(late=MOVED.index == 5), left_on="site", right_on="station_id")
        rows = rows[(rows.site != "A") | (rows.late == (rows.time >= "2024-03-05"))]
        dataset = town(rows.drop(columns=["site", "late"]))
    else:
        dataset = town(plan if form == "starts" else plan.assign(valid_to=["2024-03-04"] + [""] * 5), rows)
    for day, places in ("2024-03-04", PLACES), ("2024-03-05", [[333, 171], *PLACES[1:]]):
        field = cellfield.reconstruct(dataset, "patched", period=day)
        np.testing.assert_allclose(field.values, patched(places, [300] * 5))
    assert dataset.totals_in(None).sum() == 3000


def test_files_are_joined_in_time_and_conflicts_are_named(tmp_path, command):
    first, second = hourly(HOURS[:30]), hourly(HOURS[24:72].delete([30, 31]))
    second.loc[0, "traffic"] = 50
    files = [saved(first, tmp_path / "w1.csv"), saved(second, tmp_path / "w2.csv")]
    dataset = town(totals=files)
    assert list(dataset.totals_in(None)) == [900 - 15 + 49] + [900 - 15] * 4
    assert said(
        dataset, "w2.csv repeats 30 totals", "1 of them conflict", "A at 2024-03-05T00:00, 1 and then 50"
    )
    assert told(dataset, "2024-03-06 06:00 to 2024-03-06 07:00") and told(dataset, "less 105 in totals")
    np.testing.assert_array_equal(town(totals=tmp_path).totals.values, dataset.totals.values)
    plan = saved(SITES, tmp_path / "plan.csv")
    assert command("save", "--stations", plan, "--totals", *files, "--out", tmp_path / "d.zip")[0] == 0
    np.testing.assert_array_equal(read_dataset(tmp_path / "d.zip").totals.values, dataset.totals.values)
    with pytest.raises(InputError, match="differ in length"):
        town(totals=[first, hourly(pd.date_range("2024-04-01", periods=4, freq="15min"))])


def test_a_saved_dataset_takes_the_next_file_with_no_flags(tmp_path):
    first, second = export(PLAN, HOURS[:24], 5), export(PLAN, HOURS[23:49], 5)
    second.iloc[:12, 2:] = first.iloc[-12:, 2:].to_numpy()
    town(PLAN, first, columns={"total": VOLUME}).save(tmp_path / "d")
    whole = town(PLAN, [first, second], columns={"total": VOLUME})
    np.testing.assert_array_equal(
        read_dataset(tmp_path / "d", totals=second).totals.values, whole.totals.values
    )
    assert len(read_dataset(tmp_path / "d", totals=second, extend=False).timeline) == 26
    assert len(read_dataset(tmp_path / "d", totals=second, columns={"total": USERS}).timeline) == 26
    larger = site_plan(3)
    third = export(larger, HOURS[24:48], 5)
    grown = read_dataset(tmp_path / "d", stations=larger, totals=third, extend=True)
    assert grown.totals_in(None).sum() == first[VOLUME].sum() + third[VOLUME].sum()
    assert [len(grown.modelled(day).stations) for day in ("2024-03-04", "2024-03-05")] == [6, 9]


def test_a_warehouse_folder_with_utc_times_and_exact_ids(tmp_path):
    ids = [2**62 + number for number in range(5)]
    for day in "2024-03-04", "2024-03-05":
        (folder := tmp_path / "t" / f"date={day}").mkdir(parents=True)
        pq.write_table(
            pa.table({"cell": [*ids, None], "hour": [8] * 6, "bytes": [*TOTALS, 1]}), folder / "0.parquet"
        )
    dataset = town(SITES.assign(station_id=list(map(str, ids))), tmp_path / "t")
    assert dataset.timeline.slots == ["2024-03-04T08:00", "2024-03-05T08:00"]
    assert list(dataset.totals.values[1]) == TOTALS
    spark = pa.table({"cell": [bytes([200, n]) for n in range(5)], "time": [HOURS[1]] * 5, "bytes": TOTALS})
    pq.write_table(spark, tmp_path / "s.parquet", use_deprecated_int96_timestamps=True)
    dataset = town(
        SITES.assign(station_id=[f"C80{n}" for n in range(5)]),
        tmp_path / "s.parquet",
        timezone="Asia/Shanghai",
    )
    assert dataset.timeline.slots == ["2024-03-04T09:00"] and list(dataset.totals_in(None)) == TOTALS


def test_a_long_file_read_in_coded_blocks_gives_what_a_short_one_does(tmp_path, monkeypatch):
    rows = export(PLAN, HOURS[:72], 5).astype({VOLUME: object})
    rows.loc[[400, 700], VOLUME] = "NIL", "1 234,5"
    rows.loc[500, "LNCEL name"], rows.loc[600, "LNCEL name"] = ' "odd"\nname', f" {rows['LNCEL name'][600]} "
    path = tmp_path / "t.csv"
    path.write_text(
        pd.concat([rows, rows[:3]]).to_csv(index=False, sep=";").replace(".0", ",5") + "Total 867 rows\n"
    )
    short = town(PLAN, path, columns={"total": VOLUME})
    monkeypatch.setattr(table_files, "_BLOCK_BYTES", 8000)
    monkeypatch.setattr(delimited, "_CODED_ROWS", 50)
    assert isinstance(table_files.read_table(path).frame["LNCEL name"].dtype, pd.CategoricalDtype)
    long = town(PLAN, path, columns={"total": VOLUME})
    np.testing.assert_array_equal(long.totals.values, short.totals.values)
    assert (long.notes, long.account) == (short.notes, short.account)


def test_stations_of_a_network_that_goes_on_are_kept_however_far():
    places = [[x, y] for x in range(-9000, 9001, 1500) for y in range(-9000, 9001, 1500)]
    dataset = town(stations(places, [1] * 169, list(map(str, range(169)))))
    assert len(dataset.stations) == 169 and not said(dataset, "lost") and told(dataset, "goes on beyond")
