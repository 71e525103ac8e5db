import numpy as np
import pandas as pd
import pytest

from cellfield import InputError
from cellfield.loading.load import read_dataset
from reader_cases import TOTALS, said, squares, stations

pytestmark = pytest.mark.slow

SITES, SQUARES = stations().drop(columns="total"), squares()


def long(times, column="time", **inputs):
    """The town, with the k-th time's totals being k times the usual."""
    table = pd.concat(
        stations().assign(**{column: time}, total=np.multiply(TOTALS, k)) for k, time in enumerate(times, 1)
    )
    return read_dataset(stations=table, squares=SQUARES, **inputs)


def wide(*headers, **inputs):
    table = SITES.assign(**{header: np.multiply(TOTALS, k) for k, header in enumerate(headers, 1)})
    return read_dataset(stations=table, squares=SQUARES, **inputs)


def factors(dataset):
    return (dataset.totals.values[:, 0] / TOTALS[0]).tolist()


@pytest.mark.parametrize(
    "times",
    [
        ["2013-11-14T13:00", "2013-11-14 13:30:00.000"],
        ["14/11/2013 13:00", "14/11/2013 13:30"],
        ["14.11.13 13:00", "14.11.13 13:30"],
        ["11/14/2013 1:00 PM", "11/14/2013 1:30:00 pm"],
        ["Thu, 14 Nov 2013 13:00", "November 14, 2013 13:30"],
        ["2013年11月14日 13:00", "2013/11/14 13:30"],
        ["201311141300", "201311141330"],
        ["2013-11-14T12:00Z", "2013-11-14T07:30:00-05:00"],
        [1384430400, 1384432200],
        [1384430400000, 1384432200000],
        [41592 + 13 / 24, 41592 + 13.5 / 24],
        pd.to_datetime(["2013-11-14 12:00", "2013-11-14 12:30"], utc=True),
    ],
    ids=lambda times: str(times[0]),
)
def test_ways_to_write_a_time(times):
    timeline = long(times, timezone="Europe/Rome").timeline
    assert (timeline.slots, timeline.minutes) == (["2013-11-14T13:00", "2013-11-14T13:30"], 30)


@pytest.mark.parametrize(
    ("column", "times"),
    [
        ("time", ["23:00", "1:00", "11:00", "12:00"]),
        ("hour", [23, 1, 11, 12]),
        ("time", ["2300", "0100", "1130"]),
    ],
)
def test_clock_times_and_a_period_across_midnight(column, times):
    dataset = long(times, column)
    assert not dataset.timeline.dated
    np.testing.assert_allclose(dataset.totals_in("22:00-02:00"), np.multiply(TOTALS, 3))


def test_day_against_month_is_refused_until_stated():
    times = ["01/02/2024 08:00", "01/03/2024 08:00"]
    with pytest.raises(InputError, match=r"row 1: '01/02/2024 08:00'.*date_order="):
        long(times)
    assert long(times, date_order="day-first").timeline.slots[1] == "2024-03-01T08:00"
    assert long(times, date_order="month-first").timeline.slots[1] == "2024-01-03T08:00"
    with pytest.raises(InputError, match="row 6: cannot read '02/13/2024'"):
        long(["13/02/2024", "02/13/2024"])


def test_epoch_times_without_a_time_zone_say_that_they_are_utc():
    dataset = long([1384430400, 1384434000])
    assert dataset.timeline.slots[0] == "2013-11-14T12:00" and said(dataset, "UTC", "`timezone`")


NIGHT = pd.date_range("2013-10-27 01:30", periods=6, freq="30min", tz="Europe/Rome")


@pytest.mark.parametrize(
    ("times", "timezone"),
    [
        (NIGHT.as_unit("s").asi8, "Europe/Rome"),
        (NIGHT.astype(str), None),
        (NIGHT.tz_localize(None), "Europe/Rome"),
        (NIGHT.tz_localize(None), None),
    ],
)
def test_the_hour_that_repeats_stays_apart(times, timezone):
    dataset = long(times, timezone=timezone)
    assert [slot[-5:] for slot in dataset.timeline.slots] == [
        "01:30",
        "02:00",
        "02:30",
        "02:00",
        "02:30",
        "03:00",
    ]
    assert factors(dataset) == [1, 2, 3, 4, 5, 6] and dataset.hours_in("02:00-03:00") == 2


def test_slot_lengths():
    assert long(["2024-03-30", "2024-03-31", "2024-04-02"]).timeline.minutes == 1440
    sparse = ["2024-03-01 08:00", "2024-03-01 08:20", "2024-03-01 08:50"]
    assert long(sparse).timeline.minutes == 10 and said(long(sparse), "`slot_minutes`")
    assert long(sparse, slot_minutes=5).timeline.minutes == 5


def test_a_date_column_beside_an_hour_column():
    table = pd.concat(
        stations().assign(date=day, hour=hour) for day in ("13/03/2024", "14/03/2024") for hour in (9, 8)
    )
    slots = read_dataset(stations=table, squares=SQUARES).timeline.slots
    assert slots == ["2024-03-13T08:00", "2024-03-13T09:00", "2024-03-14T08:00", "2024-03-14T09:00"]


@pytest.mark.parametrize(
    ("column", "labels", "order"),
    [
        ("period", ["morning", "night"], ["night", "morning"]),
        ("time", ["before", "after"], ["before", "after"]),
        ("month", ["2024-01", "2024-02"], ["2024-01", "2024-02"]),
        ("day", [10, 2], ["2", "10"]),
    ],
)
def test_labels(column, labels, order):
    dataset = long(labels, column)
    assert dataset.periods == order
    np.testing.assert_allclose(dataset.totals_in(str(labels[1])), np.multiply(TOTALS, 2))


@pytest.mark.parametrize(
    ("headers", "slots", "order"),
    [
        (("day", "night"), ["day", "night"], [1, 2]),
        (("users_morning", "users_night"), ["morning", "night"], [1, 2]),
        (("h09", "h08"), ["08:00", "09:00"], [2, 1]),
        (("0", "1"), ["00:00", "01:00"], [1, 2]),
        (("2024-03-02", "2024-03-01"), ["2024-03-01T00:00", "2024-03-02T00:00"], [2, 1]),
    ],
)
def test_a_column_per_period(headers, slots, order):
    dataset = wide(*headers)
    assert (dataset.timeline.slots, factors(dataset)) == (slots, order)


def test_periods_under_other_names_are_stated():
    with pytest.raises(InputError, match='"periods": "before,after"'):
        wide("before", "after")
    assert wide("before", "after", columns={"periods": "before,after"}).periods == ["before", "after"]


def test_a_total_gives_way_to_periods_only_if_it_is_their_sum():
    assert wide("night", "morning", "total").periods == ["night", "morning"]
    assert factors(wide("total", "pop_2011", "pop_2021")) == [1]
