from contextlib import suppress
from dataclasses import replace
from datetime import time

import numpy as np
import pytest

import cellfield
from cellfield.dataset import Dataset
from cellfield.model.periods import parse_period
from cellfield.model.series import Series, Timeline
from cities import grid_of, hourly, stations_at
from period_texts import PERIOD_WORDS, texts


def city(timeline, values=None, **more):
    values = np.arange(len(timeline), dtype=float)[:, None] if values is None else values
    return Dataset(grid_of(np.ones((2, 2))), stations_at([(1, 1)]), Series(values, timeline), **more)


# Friday 1 November 2013 to the end of Monday the 4th.
DAYS = city(hourly("2013-11-01", 96), named_periods={"long weekend": "2013-11-02..2013-11-04"})


@pytest.mark.parametrize(
    ("period", "slots"),
    [
        ("2013-11-01 night", range(6)),
        ("morning 2013-11-02", [33, 34, 35]),
        ("Monday, Morning Commute", [78, 79, 80]),
        ("weekends evening-commute", [41, 42, 65, 66]),
        ("weekdays midday", [12, 13, 84, 85]),
        ("fridays 22:00-02:00", [22, 23, 24, 25]),
        ("22-01 sunday", [70, 71, 72]),
        ("2013-11-02..2013-11-03", range(24, 72)),
        ("2013-11-03T08:00", [56]),
        ("2013-11-03 08:00:00", [56]),
        ("long weekend 12:00", [36, 60, 84]),
        ("lunch=monday 12:00-14:00", [84, 85]),
        ("all", range(96)),
        ("9am", [9, 33, 57, 81]),
        ("Monday 9am", [81]),
        ("on Mon at 9 P.M.", [93]),
        ("friday 9 am-5 pm", range(9, 17)),
        ("friday from 9.00am to 5pm", range(9, 17)),
        ("friday 9-5pm", range(9, 17)),
        ("friday 1-5pm", range(13, 17)),
        ("friday 10pm-2", range(22, 26)),
        ("friday 9h–11h00", [9, 10]),
        ("sat-mon noon", [36, 60, 84]),
        ("sunday midnight", [48]),
        ("friday 10pm-midnight", [22, 23]),
        ("friday 12am-12 noon", range(12)),
        ("friday afternoon", [14, 15, 16]),
        ("2013-11-02 to 2013-11-03", range(24, 72)),
        ("2013-11-01T22:00..2013-11-02T03:00", range(22, 27)),
        ("2013-11-01 10pm to 2013-11-04 6am", range(22, 78)),
    ],
)
def test_a_period_selects_its_slots(period, slots):
    assert DAYS.slots_in(period).tolist() == list(slots)


@pytest.mark.parametrize(
    "period",
    [
        "brunch",
        "25:00-26:00",
        "2013-13-01",
        "morning night",
        "2013-11-05..2013-11-01",
        "2014-01-01",
        "",
        "13pm",
        "0am",
        "9",
        "2013-11-01T10:00..2013-11-01T10:00",
        "friday 2013-11-01T10:00..2013-11-03T10:00",
    ],
)
def test_a_period_with_no_data_lists_those_that_exist(period):
    with pytest.raises(
        cellfield.InputError, match=r"Periods with data: all, night, .*long weekend.*2013-11-04T23:00"
    ):
        DAYS.slots_in(period)


def test_volumes_are_summed_and_people_averaged():
    people = replace(DAYS, quantity="people")
    assert DAYS.totals_in("friday morning") == [9 + 10 + 11]
    assert people.totals_in("friday morning") == [10]
    assert DAYS.unit("friday morning") == "volume per square in 3 h"
    assert people.unit("friday morning") == "people per square, mean over the period"


def test_unequal_windows_of_volumes_are_compared_per_hour_and_people_as_they_are():
    steady = city(hourly("2013-11-01", 24), np.full((24, 1), 8.0))
    for dataset, unit in ((steady, "per hour"), (replace(steady, quantity="people"), "people per square")):
        change = cellfield.difference(dataset, "morning", "night", "patched")
        assert not change.values.any()
        assert unit in change.unit
    assert cellfield.difference(DAYS, "friday afternoon", "friday morning", "patched").values.sum() == 15


def test_the_hour_that_repeats_when_clocks_go_back_counts_twice():
    starts = np.datetime64("2013-10-27T00:00") + np.timedelta64(1, "h") * np.array([0, 1, 2, 2, 3, 4, 5, 6])
    assert city(Timeline(starts=starts)).hours_in("night") == 7


def test_daily_totals_have_no_morning():
    daily = city(
        Timeline(
            starts=np.datetime64("2013-11-01T00:00") + np.timedelta64(1, "D") * np.arange(7), minutes=1440
        )
    )
    assert daily.periods == ["all", "weekdays", "weekends"]


def test_labels_are_never_added_up():
    labelled = city(Timeline(("day", "Night")))
    assert labelled.totals_in("night") == [1]
    with pytest.raises(cellfield.InputError, match="`period`: day, Night"):
        labelled.totals_in(None)


def test_a_gap_in_a_window_is_not_a_zero():
    gappy = city(hourly("2013-11-01T09", 3), np.array([[4.0], [np.nan], [8.0]]))
    with pytest.warns(cellfield.CellfieldWarning, match="missing for part"):
        assert cellfield.reconstruct(gappy, "patched", period="morning").values.sum() == 18


def test_every_hour_reads_as_the_standard_library_writes_it():
    for hour in range(24):
        assert DAYS.slots_in(time(hour).strftime("friday %I:%M %p")).tolist() == [hour]


def test_any_text_gives_slots_or_a_message():
    read = 0
    for text in texts(PERIOD_WORDS, 1500, seed=0):
        with suppress(cellfield.InputError):
            slots = DAYS.slots_in(text)
            assert len(slots) and (np.diff(slots) > 0).all()
            read += 1
    assert read > 100


def test_names_that_multiply_each_other_are_refused():
    named = {"a" * size: " ".join(["a" * (size - 1)] * 20) for size in range(2, 20)}
    with pytest.raises(cellfield.InputError, match="too long"):
        parse_period("a" * 19, named)


def test_a_stations_unknown_hours_follow_the_rise_of_the_others():
    """Its quiet night alone would otherwise stand for its whole day."""
    whole = np.outer([1.0, 1, 6, 9, 4], np.arange(1.0, 31))
    values = whole.copy()
    values[2:, 0] = values[:2, 1] = values[:, 2] = np.nan
    expected = np.where(np.arange(30) == 2, np.nan, whole.sum(axis=0))
    np.testing.assert_allclose(Series(values).combine(np.arange(5), add=True), expected, rtol=1e-4)
    np.testing.assert_allclose(Series(values).combine(np.arange(5), add=False), expected / 5, rtol=1e-4)
    # A few stations do not show a common rise.
    assert Series(values[:, :5]).combine(np.arange(5), add=True)[0] == 5
