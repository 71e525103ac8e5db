import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import cellfield
from cellfield.change.course import Course
from cellfield.change.slots.maps import SlotMaps
from cellfield.dataset import Dataset
from cellfield.model.series import Series, Timeline
from cities import SOUTH, WEST, grid_of, hourly


def two_periods(before, after, **more):
    truth = Series(np.array([np.ravel(before), np.ravel(after)], float), Timeline(("before", "after")))
    return Dataset(grid_of(np.ones(np.shape(before))), truth=truth, **more)


@pytest.mark.parametrize(
    ("measure", "expected"),
    [("absolute", [10, 20, 20]), ("percent", [100, 50, np.nan]), ("share", [0, -20, 20])],
)
def test_the_three_measures(measure, expected):
    change = cellfield.difference(
        two_periods([[10, 40, 0]], [[20, 60, 20]]), "after", "before", "truth", measure=measure
    )
    np.testing.assert_allclose(change.values, expected, atol=1e-12)


def test_hot_spots_are_connected_ranked_and_named():
    step = np.array([[5, 5, -30, 0], [5, 1, 0, 0], [0, 4, 0, 9]])
    halves = shapely.box(WEST + np.array([0, 200]), SOUTH, WEST + np.array([200, 400]), SOUTH + 300)
    districts = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=halves, crs=32632)
    change = cellfield.difference(
        two_periods(0 * step + 50, step + 50, districts=districts), "after", "before", "truth"
    )
    spots = change.hot_spots(3)
    assert spots[["rank", "district", "net_change"]].to_numpy().tolist() == [
        [1, "east", -30],
        [2, "west", 15],
        [3, "east", 9],
        [4, "west", 4],
    ]
    np.testing.assert_allclose(spots["area_km2"], [0.01, 0.03, 0.01, 0.01])
    np.testing.assert_allclose(spots.area / 1e6, spots["area_km2"])
    assert change.hot_spots(100).empty


def test_hot_spots_in_per_cent_are_ranked_by_volume():
    city = two_periods([[1, 50, 1000]], [[4, 50, 1500]])
    spots = cellfield.difference(city, "after", "before", "truth", measure="percent").hot_spots(10)
    assert spots["net_change"].tolist() == [50, 300]


def test_a_change_is_withheld_if_either_period_has_too_few():
    city = two_periods([[5, 50, 50]], [[50, 5, 60]], quantity="people")
    change = cellfield.difference(city, "after", "before", "truth", min_count=5)
    np.testing.assert_array_equal(change.to_dataframe()["difference"], [np.nan, np.nan, 10])


def test_volumes_of_unequal_windows_are_compared_per_hour():
    steady = Dataset(grid_of(np.ones((1, 2))), truth=Series(np.full((24, 2), 7.0), hourly("2024-03-01", 24)))
    change = cellfield.difference(steady, "morning", "night", "truth")
    assert change.values.tolist() == [0, 0] and change.unit.endswith("per hour")


@pytest.mark.parametrize("method", ["truth", "css", "kriging"])
def test_the_sample_shows_commuting_and_the_event(sample, method):
    tide = cellfield.difference(sample, "working day morning", "working day night", method, intervals=False)
    by_district = tide.sum_by().to_dataframe().set_index("name")["difference"]
    assert by_district.idxmax() == tide.hot_spots()["district"][0] == "Exchange"
    assert (by_district[["Northfield", "Orchard Hill", "Millside", "Southgate", "Eastbrook"]] < 0).all()
    assert (
        cellfield.difference(sample, "event day evening", "weekend day evening", method).hot_spots()[
            "district"
        ][0]
        == "Stadium"
    )


def test_a_course_holds_its_frames_and_folds_many_into_a_usual_day(sample):
    course = Course.of(
        SlotMaps.of(sample, sample.settings.changed(period=None, method="truth")), lambda block: block
    )
    np.testing.assert_allclose(course.mean, sample.truth.values.mean(axis=0), rtol=1e-6)
    names, (city,) = course.profile(course.city[:, None])
    assert names[23:25] == ["weekday 23:00", "weekend 00:00"]
    np.testing.assert_allclose(
        city[24:], sample.truth.values[24:].sum(axis=1).reshape(2, 24).mean(axis=0), rtol=1e-6
    )


def test_the_css_difference_follows_the_true_one_on_milan(command, milan, tmp_path):
    inputs = (
        "--squares",
        milan / "squares.csv",
        "--truth",
        milan / "truth_slots.csv",
        "--station-count",
        300,
        "--method",
        "css",
    )
    status, _, error = command(
        "difference",
        *inputs,
        "--period",
        "2013-12-23T08:30",
        "--baseline",
        "2013-11-18T03:00",
        "--out",
        tmp_path / "d.csv",
        "--hot-spots",
        tmp_path / "h.geojson",
    )
    assert status == 0, error
    slots = pd.read_csv(milan / "truth_slots.csv").pivot(index="square_id", columns="time", values="activity")
    table = pd.read_csv(tmp_path / "d.csv", index_col="square_id")
    assert list(table) == ["lon", "lat", "difference"]
    assert table["difference"].corr(slots["2013-12-23T08:30"] - slots["2013-11-18T03:00"]) > 0.75
    assert gpd.read_file(tmp_path / "h.geojson")["net_change"].abs().is_monotonic_decreasing

    status, _, error = command(
        "difference", *inputs, "--period", "midday", "--baseline", "night", "--out", tmp_path / "e.csv"
    )
    assert status == 2
    assert "no data for the period 'midday'" in error
    assert "night, morning-commute, evening" in error
    assert "2013-12-23T08:30" in error
