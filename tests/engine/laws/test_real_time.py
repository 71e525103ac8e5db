"""A slot is an interval of real time, however it is stamped."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import cellfield
from cellfield import InputError
from cellfield.loading.load import read_dataset
from cellfield.loading.record import record_of
from law_cases import NIGHTS, ZONE, assert_holds, export, plan, read, seeded, stamped
from reader_cases import said


def in_utc(times):
    return times.dt.tz_convert("UTC")


@seeded
def test_every_way_of_stamping_gives_the_same_slots(seed):
    random = np.random.default_rng(seed)
    sites, minutes = plan(random, 3), int(random.choice([30, 60]))
    rows = export(random, sites, NIGHTS[seed], minutes, 14)
    ends, offset = rows.real + pd.Timedelta(minutes=minutes), "%Y-%m-%dT%H:%M:%S%z"
    end = str(random.choice(["ROP End Time", "EndTimestamp", "Collection End Time", "end_ts"]))
    for written, more in [
        (stamped(rows, "Start Time").assign(**{"Period (min)": minutes}), {}),
        (stamped(rows, end, ends), {}),
        (stamped(rows, end, ends, offset), {}),
        (stamped(rows, end, ends, offset), {"timezone": None}),
        (stamped(rows, end), {"stamped": "start"}),
        (stamped(rows, "time", ends), {"stamped": "end"}),
        (stamped(rows, "Time (UTC)", in_utc(rows.real)), {}),
        (stamped(rows, "End Time (GMT+8)", ends.dt.tz_convert("Asia/Shanghai")), {}),
        (stamped(rows, "time", in_utc(rows.real)), {"stamp_timezone": "UTC"}),
        (stamped(rows, "time_utc"), {"stamp_timezone": "local"}),
        (stamped(rows, "time_utc", in_utc(rows.real)).assign(time_local=stamped(rows).time), {}),
    ]:
        assert_holds(dataset := read(sites, written, **more), rows, minutes)
        assert "timezone" in more or any("with none missing" in sentence for sentence in dataset.account)


@pytest.mark.parametrize(("day", "hours"), [("2024-03-30", 47), ("2024-10-26", 49), ("2024-10-27", 25)])
def test_hours_that_are_counted_through_the_day_follow_the_clocks(day, hours):
    random = np.random.default_rng(0)
    rows = export(random, sites := plan(random, 3), day, slots=hours)
    written = stamped(rows, "date", layout="%Y-%m-%d")
    written["hour"] = written.groupby(["date", "station_id"]).cumcount() + 1
    assert_holds(read(sites, written), rows)
    if hours == 25:
        with pytest.raises(InputError, match="25 hours on 2024-10-27"):
            read(sites, written, timezone=None)


def test_the_hour_that_the_clocks_skip_is_no_slot_unless_it_has_traffic():
    random = np.random.default_rng(0)
    rows = export(random, sites := plan(random), NIGHTS[1])
    never = sites[["station_id"]].assign(time="2024-03-31 02:00")
    assert_holds(read(sites, pd.concat([stamped(rows), never.assign(traffic=0)])), rows)
    busy = read(sites, pd.concat([stamped(rows), never.assign(traffic=5)]))
    assert len(busy.timeline) == 9 and said(busy, "may not be local")


@pytest.mark.parametrize("header", ["Start Time", "End Time"])
def test_hourly_cells_among_quarterly_ones_count_once(header):
    random = np.random.default_rng(0)
    rows = export(random, sites := plan(random), minutes=15, slots=20)
    slow = rows.station_id == "S0"
    hourly = rows[slow].groupby(["station_id", rows.real.dt.floor("h")]).traffic.sum().reset_index()
    parts = [(rows[~slow], "15min"), (hourly, "1h")]
    late = int(header == "End Time")
    written = pd.concat(stamped(own, header, own.real + pd.Timedelta(step) * late) for own, step in parts)
    rows.loc[slow, "traffic"] = np.repeat(hourly.traffic.to_numpy() / 4, 4)
    assert_holds(read(sites, written), rows, 15)


@pytest.mark.parametrize(("minutes", "column"), [(1440, {"Period (min)": 1440}), (15, {"Granularity": 900})])
@pytest.mark.parametrize("slots", [1, 3])
def test_a_column_of_lengths_is_the_slots_length(minutes, column, slots):
    random = np.random.default_rng(0)
    rows = export(random, sites := plan(random), "2024-05-06", minutes, slots)
    assert_holds(read(sites, stamped(rows, "Start Time").assign(**column)), rows, minutes)


def test_a_midnight_written_as_a_date_beside_its_day_and_hour():
    random = np.random.default_rng(0)
    rows = export(random, sites := plan(random), "2024-05-06", slots=1)
    written = stamped(rows, "date_time", layout="%Y-%m-%d").assign(day="2024-05-06", hour=0)
    assert_holds(read(written.merge(sites), None), rows)


@pytest.mark.parametrize("mac", [False, True])
def test_a_workbooks_day_numbers_and_hours_up_to_24(mac, tmp_path):
    random = np.random.default_rng(0)
    rows, book = export(random, sites := plan(random, 2), "2024-05-06", slots=24), openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904 if mac else book.epoch
    book.active.append(["station_id", "date", "time", "traffic"])
    for row in rows.itertuples():
        book.active.append([row.station_id, 45418 - 1462 * mac, (row.real.hour + 1) / 24, row.traffic])
        book.active.cell(book.active.max_row, 3).number_format = "hh:mm"
    book.save(tmp_path / "hours.xlsx")
    assert_holds(read(sites, tmp_path / "hours.xlsx"), rows)


@pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")
def test_records_under_a_header_that_says_utc_are_converted():
    times = pd.date_range("2024-05-06", periods=24, freq="h", tz=ZONE)
    local = pd.DataFrame({"user_id": "p", "time": times, "lon": 9 + (times.hour >= 6) / 50, "lat": 45.0})
    utc = local.assign(time=in_utc(local.time).dt.tz_localize(None)).rename(columns={"time": "timestamp_utc"})
    ours, theirs = (cellfield.count_stays(each, timezone=ZONE, min_count=0) for each in (utc, local))
    pd.testing.assert_frame_equal(ours, theirs)


def summer(slots=48):
    random = np.random.default_rng(0)
    return (sites := plan(random, 3)), export(random, sites, "2024-07-01", slots=slots)


@pytest.mark.parametrize(
    "header",
    [
        "Local time (UTC+1)",
        "Time (UTC+01:00) Amsterdam, Berlin, Rome",
        "Time Madrid GMT+1",
        "Time (local, not UTC)",
        "Start (end exclusive)",
    ],
)
def test_a_header_that_says_local_a_place_or_a_start_is_believed(header):
    sites, rows = summer()
    assert_holds(read(sites, stamped(rows, header)), rows)


def test_other_clocks_and_ends_are_known_by_a_header_or_a_column():
    sites, rows = summer()
    for written in [
        stamped(rows, "Heure TU", in_utc(rows.real)),
        stamped(rows, "Time (UTC, not local)", in_utc(rows.real)),
        stamped(rows, "Time (UTC+08:00) Beijing, Urumqi", rows.real.dt.tz_convert("Asia/Shanghai")),
        stamped(rows, "time", in_utc(rows.real)).assign(timezone="UTC"),
        stamped(rows).assign(timezone="UTC+1"),
        stamped(rows, "Eindtijd", rows.real + pd.Timedelta("1h")),
        stamped(rows, "End (start exclusive)", rows.real + pd.Timedelta("1h")),
    ]:
        assert_holds(read(sites, written), rows)


def test_whole_days_that_begin_off_midnight_are_warned_of_under_any_header():
    sites, rows = summer()
    ends = stamped(rows, "Päättymisaika", rows.real + pd.Timedelta("1h"))
    for dataset in read(sites, ends), read(sites, [ends[:30], ends[30:]]), read(ends.merge(sites), None):
        assert said(dataset, "If they are ends")
    assert said(read(sites, stamped(rows, "time", in_utc(rows.real))), "If they are in UTC")
    assert not said(read(sites, ends, stamped="start"), "whole days")
    assert not said(read(sites, stamped(rows)), "whole days")


@pytest.mark.parametrize("header", ["time", "End Time", "Time (UTC)"])
def test_a_slots_file_whose_midnight_is_a_bare_date(header):
    random = np.random.default_rng(0)
    first = {"time": "2024-05-06 21:00", "End Time": "2024-05-06 20:00", "Time (UTC)": "2024-05-06 23:00"}
    rows = export(random, sites := plan(random), first[header], slots=4)
    times = {"End Time": rows.real + pd.Timedelta("1h"), "Time (UTC)": in_utc(rows.real)}.get(header)
    written = stamped(rows, header, times)
    written[header] = written[header].str.removesuffix(" 00:00")
    *files, last = (own for _, own in written.groupby(rows.real))
    assert_holds(read(sites, [*files, last]), rows)
    assert_holds(read_dataset(base=read(sites, files), totals=last, keep=True), rows)
    assert_holds(read(sites, last, slot_minutes=60), rows[-len(sites) :])
    with pytest.raises(InputError, match="differ in length"):
        read(sites, [*files, last.assign(traffic=last.traffic * 24)])


@pytest.mark.parametrize("layout", ["{}", "{:02}:00"])
def test_hours_up_to_24_are_judged_over_all_the_files(layout):
    sites, rows = summer(30)
    written = stamped(rows, "date", layout="%Y-%m-%d").assign(hour=(rows.real.dt.hour + 1).map(layout.format))
    whole, part = (own for _, own in written.groupby("date"))
    assert_holds(read(sites, [part, whole]), rows)
    assert_holds(read_dataset(base=read(sites, whole), totals=part), rows)
    if layout == "{}":
        assert_holds(read(sites, [own for _, own in written.groupby(rows.real)]), rows)
        assert said(read_dataset(base=read(sites, part), totals=whole), "may be an hour late")


def test_the_record_does_not_miss_the_hour_that_the_clocks_skip():
    random = np.random.default_rng(0)
    rows = export(random, sites := plan(random), NIGHTS[1], slots=10)
    dataset = read(sites, stamped(rows[~rows.real.dt.hour.isin([0, 1, 3, 4])]))
    assert record_of(dataset).hours == {"added": 6, "missing": 4}
