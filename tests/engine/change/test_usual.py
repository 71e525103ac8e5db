from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from benchmarks.event_worlds import cut, plant, quiet_world

import cellfield
from cellfield.change.usual import robust
from cellfield.change.usual.like_days import stretches_of
from cellfield.change.usual.record import usual_of
from cellfield.model.series import Series, Timeline
from cities import hourly

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
NOISY, EXACT = (quiet_world(1, 90, 28, noise) for noise in ("normal, 10%", "normal, 0%"))
FRIDAY = "2024-04-12"


def with_values(dataset, values):
    return replace(dataset, totals=Series(values, dataset.timeline))


def test_the_fast_median_and_mean_are_numpys():
    random = np.random.default_rng(0)
    values = np.where(random.random((30, 9, 6)) < 0.2, np.nan, random.normal(size=(30, 9, 6)))
    for each in values, np.nan_to_num(values):
        np.testing.assert_allclose(robust.median(each, 1), np.nanmedian(each, 1, keepdims=True))
        np.testing.assert_allclose(robust.mean(each, 1), np.nanmean(each, 1, keepdims=True))


@pytest.mark.parametrize("period", ["all", "2024-04-08..2024-04-14"])
def test_the_usual_is_the_noise_free_total_even_under_an_event(period):
    surged, event = plant(NOISY, 5, 4, 12 * 24 + 15, 6, 5.0)
    usual = usual_of(cut(surged, period)).usual_day()
    off = usual.totals.values / cut(EXACT, period).totals.values - 1
    assert np.median(np.abs(off)) < 0.04 and abs(off.mean()) < 0.015
    during = [each.totals_in("2024-04-13 15-21")[event.stations].sum() for each in (usual, EXACT)]
    assert during[0] == pytest.approx(during[1], rel=0.1)


@pytest.mark.parametrize("noise", ["normal, 10%", "lasting t4, 15%"])
@pytest.mark.parametrize("window", ["9am", "9am-5pm"])
def test_nine_in_ten_totals_lie_within_the_ordinary_variation(noise, window):
    world = replace(quiet_world(2, 90, 28, noise), quantity="people" if "9am" in window else "volume")
    record, periods = usual_of(world), [f"2024-04-{day:02d} {window}" for day in range(1, 29, 3)]
    scores = [
        (world.totals_in(each) - record.usual_day().totals_in(each)) / record.variation_in(each)
        for each in periods
    ]
    assert 0.85 < (np.abs(scores) < 1.645).mean() < 0.95


def test_an_outage_and_its_neighbours_rise_are_left_out():
    failed, _ = plant(NOISY, 7, 1, 11 * 24 + 10, 6, 0.0)
    record, period = usual_of(failed), f"{FRIDAY} 10-16"
    assert np.argwhere(record.silent).tolist() == [[7, slot] for slot in range(274, 280)]
    before, during, after = (each.totals_in(period) for each in (NOISY, failed, record.without_outages()))
    assert np.abs(after - before).sum() < 0.3 * np.abs(during - before).sum()
    assert "1 of 90 stations had an outage" in record.outage_notes(period)[0]
    assert record.outage_notes("monday") == ()
    np.testing.assert_array_equal(record.without_outages().totals_in("monday"), failed.totals_in("monday"))
    assert usual_of(NOISY).without_outages() is NOISY


def test_sleep_gaps_and_late_openings_are_no_outage_but_a_long_silence_is():
    values, random = NOISY.totals.values.copy(), np.random.default_rng(0)
    for station in range(10):
        for day in range(28):
            values[24 * day + random.integers(0, 3) : 24 * day + random.integers(5, 8), station] = 0
    values[100:140, 20], values[:200, 21], values[:, 22] = np.nan, 0, 0
    values[250:, 23] = values[300:306, 4] = 0
    record = usual_of(with_values(NOISY, values))
    assert sorted((each.stations.tolist(), each.slots.start) for each in record.outages) == [
        ([4], 300),
        ([23], 250),
    ]
    assert record.expected[23, 250:].sum() == pytest.approx(EXACT.totals.values[250:, 23].sum(), rel=0.1)


def test_a_holiday_is_compared_with_weekends_but_its_usual_day_is_a_working_one():
    values = NOISY.totals.values.copy()
    values[11 * 24 : 12 * 24] = quiet_world(1, 90, 28, "normal, 9%").totals.values[5 * 24 : 6 * 24]
    record = usual_of(with_values(NOISY, values))
    assert record.holidays == [FRIDAY]
    noon = f"{FRIDAY} 11-14"
    assert record.usual_day().totals_in(noon).sum() == pytest.approx(EXACT.totals_in(noon).sum(), rel=0.03)


@pytest.mark.parametrize("first", ["2024-03-25", "2024-10-21"])
def test_the_usual_follows_the_wall_clock_across_a_change(first):
    times = pd.date_range(first, periods=14 * 24 - 2, freq="h", tz="Europe/Rome").tz_localize(None)
    rows = ((times - times[0]) / pd.Timedelta(hours=1)).astype(int)
    timeline = Timeline(starts=times.to_numpy().astype("datetime64[m]"))
    record = usual_of(replace(NOISY, totals=Series(NOISY.totals.values[rows], timeline)))
    assert np.abs(record.usual.T / EXACT.totals.values[rows] - 1).mean(axis=1).max() < 0.08


def test_a_record_is_cut_at_long_gaps_and_into_weeks():
    starts = np.concatenate([hourly("2019-03-04", 168).starts, hourly("2020-01-01", 2400).starts])
    assert [len(each.dates) for each in stretches_of(starts)] == [7, 34, 33, 33]


def test_too_little_is_refused_in_words(sample):
    with pytest.raises(cellfield.InputError, match=r"4 days .* has 3"):
        cellfield.events(sample)
    with pytest.raises(cellfield.InputError, match="no dates"):
        cellfield.events(replace(NOISY, totals=Series(NOISY.totals.values[:1])))
    with pytest.raises(cellfield.InputError, match="zero or unknown"):
        cellfield.events(with_values(NOISY, 0 * NOISY.totals.values))
