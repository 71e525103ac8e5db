"""Forty people never leave station A, so every total that is written should be 40."""

import pandas as pd
import pytest

from cellfield import InputError


@pytest.fixture
def watch(frame):
    def make(*spans, people=40):
        times = [time for first, last in spans for time in pd.date_range(first, last, freq="20min")]
        return frame([(f"u{user}", time, "A") for user in range(people) for time in times])

    return make


def test_whole_days_need_no_remark(count, watch):
    totals, notes = count(watch(("2024-05-06", "2024-05-07 23:59")))
    assert list(totals.values()) == [40] * 7
    assert notes == ""


def test_days_are_averaged_and_a_day_with_nobody_at_a_station_counts(count, frame):
    rows = [(f"u{n}", f"2024-05-06 {hour}:00", "A") for n in range(20) for hour in (9, 10)]
    rows += [(f"u{n}", f"2024-05-07 {hour}:00", "AB"[n % 2]) for n in range(10) for hour in (9, 10)]
    assert count(frame(rows), periods="morning")[0] == {("A", "morning"): 12.5, ("B", "morning"): 2.5}


@pytest.mark.parametrize(
    "spans",
    [
        [("2024-05-06", "2024-05-07 00:00")],
        [("2024-05-06", "2024-05-06 23:59"), ("2024-05-13", "2024-05-13 23:59")],
        [("2024-05-06 15:00", "2024-05-08 03:00")],
    ],
    ids=["spills past midnight", "two Mondays", "starts and ends within a day"],
)
def test_days_that_the_records_do_not_cover_are_not_in_the_mean(count, watch, spans):
    assert list(count(watch(*spans))[0].values()) == [40] * 7


def test_a_window_that_is_cut_short_is_left_out_and_named(count, watch):
    records = pd.concat(
        [watch(("2024-05-06", "2024-05-07 09:20")), watch(("2024-05-07 09:40",) * 2, people=5)]
    )
    totals, notes = count(records, periods="morning")
    assert totals == {("A", "morning"): 40}
    assert "'morning' leaves out 2024-05-07" in notes


def test_stray_dates_are_not_days(count, watch):
    strays = watch(("1980-01-06", "1980-01-06 12:00"), ("2024-05-07 23:00",) * 2, people=1)
    totals, notes = count(pd.concat([watch(("2024-05-06", "2024-05-06 23:59"), people=60), strays]))
    assert list(totals.values()) == [60] * 7
    assert "1980-01-06, 2024-05-07 (38 records" in notes


def test_a_window_whose_file_is_missing_is_left_out(count, watch):
    records = watch(("2024-05-06", "2024-05-07 08:40"), ("2024-05-07 12:00", "2024-05-07 23:59"))
    totals, notes = count(records, periods="morning", max_gap=60)
    assert totals == {("A", "morning"): 40}
    assert "leaves out 2024-05-07" in notes


def test_periods_choose_their_own_days(count, watch):
    friday = watch(("2024-05-10", "2024-05-10 23:59"))
    weekend = watch(("2024-05-11", "2024-05-12 23:59"), people=10)
    periods = [
        "work=weekdays morning",
        "rest=weekends morning",
        "2024-05-10..2024-05-11",
        "late=friday 23-01",
    ]
    assert list(count(pd.concat([friday, weekend]), periods=periods)[0].values()) == [40, 10, 25, 40]


def test_a_period_that_is_only_partly_covered_is_written_with_a_warning(count, watch):
    totals, notes = count(watch(("2024-05-06 00:00", "2024-05-06 10:00")), periods=["morning", "22-02"])
    assert totals == {("A", "morning"): 40, ("A", "22-02"): 40}
    assert "only part of 'morning' on 2024-05-06" in notes
    assert "only part of '22-02' on 2024-05-05" in notes


def test_a_period_outside_the_records_has_no_rows_and_the_others_are_listed(count, watch):
    records = watch(("2024-05-06 09:00", "2024-05-06 14:00"))
    totals, notes = count(records)
    assert list(totals) == [("A", "morning"), ("A", "midday")]
    assert "do not cover night, morning-commute, afternoon" in notes
    with pytest.raises(
        InputError, match="from 2024-05-06 09:00 to 2024-05-06 14:00, and cover morning, midday"
    ):
        count(records, periods="weekends")


def test_a_period_with_no_record_in_it_is_flagged(count, watch):
    records = watch(("2024-05-06 08:00", "2024-05-06 18:00"), ("2024-05-07 08:00", "2024-05-07 18:00"))
    assert "No record falls in 'night'" in count(records)[1]


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        ("08:30", "lasts 0 minutes"),
        ("08:30-08:45", "lasts 15 minutes"),
        (["a=night", "a=morning"], "name of its own"),
        ("weekdays", "needs dates"),
        ("teatime", "Cannot read the period"),
    ],
)
def test_periods_that_cannot_be_counted_are_refused(count, frame, periods, message):
    with pytest.raises(InputError, match=message):
        count(frame([("u", "08:00", "A"), ("u", "09:00", "A")]), periods=periods)
