"""Joint intervals, clear hot spots, outages and the usual day."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import cellfield
from cellfield import CellfieldWarning
from cellfield.dataset import Dataset
from cellfield.loading.load import read_dataset
from cellfield.model.series import Series, Timeline
from cities import SOUTH, WEST, grid_of
from commuters import changed, commuter_city, observed

pytestmark = pytest.mark.slow

LABELS = Timeline(("before", "after"))
TUESDAY, WEDNESDAY, NOON = "2024-03-05T12:00", "2024-03-06T12:00", 2 * 24 + 12


@pytest.fixture(scope="module")
def week():
    def add_noise(totals):
        totals *= np.random.default_rng(0).lognormal(0, 0.05, totals.shape)

    return changed(observed(commuter_city(7), 80), add_noise)


@pytest.fixture(scope="module")
def town():
    return observed(commuter_city(1), 80)


def compared(network, before, after, method="patched", **options):
    two = replace(network, truth=None, totals=Series(np.array([before, after]), LABELS))
    return cellfield.difference(two, "after", "before", method, **options)


@pytest.mark.parametrize(("network", "coverage"), [("ideal", "nearest"), ("realistic", "radio")])
def test_helsinki_s_postal_areas_are_covered_by_narrow_intervals(shared, network, coverage):
    files = {"squares": "squares.csv", "truth": "truth.parquet", "districts": "postal_areas.geojson"}
    city = read_dataset(**{name: shared / "helsinki" / file for name, file in files.items()}, crs=3067)
    periods, settings = ("2018-01-11T13:00", "2018-01-11T12:00"), {"network": network, "coverage": coverage}
    change = cellfield.difference(city, *periods, station_count=300, intervals=False, **settings)
    table = replace(change, options=change.options.changed(intervals=True)).sum_by().to_dataframe().dropna()
    truth = cellfield.difference(city, *periods, "truth").sum_by().to_dataframe()["difference"][table.index]
    assert 0.85 <= truth.between(table["lower"], table["upper"]).mean() <= 0.95
    assert (table["upper"] - table["lower"]).sum() <= 2.5 * truth.abs().sum()


@pytest.mark.parametrize("measure", ["absolute", "percent", "share"])
def test_identical_periods_give_no_change_and_no_width(town, measure):
    change = compared(town, town.totals.values[12], town.totals.values[12], "kriging", measure=measure)
    for table in (change.to_dataframe(), change.sum_by().to_dataframe()):
        assert not table[["difference", "lower", "upper"]].to_numpy().any()
    assert change.hot_spots().empty


@pytest.mark.parametrize(("measure", "expected"), [("percent", 50), ("share", 0)])
def test_a_city_wide_rise_is_known_exactly_in_per_cent_and_is_no_change_of_share(town, measure, expected):
    change = compared(town, town.totals.values[12], 1.5 * town.totals.values[12], "kriging", measure=measure)
    np.testing.assert_allclose([change.lower, change.upper], expected, atol=1e-3)


@pytest.mark.filterwarnings("ignore:.*is filled in for stations")
def test_a_patch_s_change_is_known_unless_a_total_is_missing(town):
    before, after = town.totals.values[[3, 12]].copy()
    after[7] = np.nan
    with pytest.warns(CellfieldWarning, match="no known total"):
        change = compared(town, before, after, "kriging")
    assert (change.lower <= change.values).all() and (change.values <= change.upper).all()
    _, draws = change.summed(lambda fields: fields @ town.coverage.matrix.T)
    known = np.arange(len(after)) != 7
    np.testing.assert_allclose(draws[:, known] - (after - before)[known], 0, atol=1e-4 * before.max())
    assert draws[:, 7].std() > 0.02 * before[7]


def test_withheld_squares_have_no_interval_and_join_no_hot_spot(town):
    with pytest.warns(CellfieldWarning, match="Assumes"):
        change = cellfield.difference(town, "midday", "night", residents="residents", min_count=6)
    table = change.to_dataframe()
    withheld = table["difference"].isna()
    assert 0 < withheld.mean() < 1 and table.loc[withheld, ["lower", "upper"]].isna().all(axis=None)
    assert change.hot_spots(0)["area_km2"].sum() == pytest.approx(0.01 * (~withheld).sum())


@pytest.mark.parametrize("method", ["patched", "ssr", "css", "kde", "em", "kriging"])
def test_noise_is_no_finding_and_a_surge_is_one(town, method):
    before, after = town.totals.values[12] * np.random.default_rng(1).lognormal(0, 0.05, (2, 80))
    quiet = compared(town, before, after, method, intervals=False)
    assert len(quiet.hot_spots()) and not quiet.hot_spots()["clear"].any()
    assert "No area's change is clear" in quiet.finding(quiet.hot_spots())
    after[np.argsort(after)[50]] *= 5
    loud = compared(town, before, after, method, intervals=False)
    (gain,) = loud.hot_spots().query("clear == 1")["net_change"]
    assert gain > 0 and "no loss is clear" in loud.finding(loud.hot_spots())


def test_a_surge_with_no_noise_gives_no_ring(town):
    before, after = town.totals.values[[12, 12]].copy()
    after[20] *= 5
    spots = compared(town, before, after, "css").hot_spots()
    assert (spots["net_change"] < 0).any() and spots["clear"].tolist() == [1] + [0] * (len(spots) - 1)


def test_like_days_tell_noise_from_commuting(week):
    for baseline, real in ((TUESDAY, False), ("2024-03-06T03:00", True)):
        change = cellfield.difference(week, WEDNESDAY, baseline, "patched")
        assert change.hot_spots()["clear"].any() == change.sum_by().to_dataframe()["clear"].any() == real


def test_an_outage_is_left_out_unless_it_is_asked_for(week):
    station = int(week.totals.values[NOON].argmax())
    failed = changed(week, lambda totals: totals[NOON - 2 : NOON + 3, station].fill(0))
    with pytest.warns(CellfieldWarning, match="had an outage.*keep.outages"):
        assert not cellfield.difference(failed, WEDNESDAY, TUESDAY, "patched").hot_spots()["clear"].any()
    kept = cellfield.difference(failed, WEDNESDAY, TUESDAY, "patched", keep_outages=True).hot_spots()
    assert kept["clear"][0] and kept["net_change"][0] == pytest.approx(
        -week.totals.values[NOON, station], rel=0.2
    )


def test_between_two_labels_a_silent_station_is_an_outage_but_a_stadium_is_not(town):
    before, after = town.totals.values[[3, 3]].copy()
    station = np.argsort(before)[40]
    after[station] = 0
    with pytest.warns(CellfieldWarning, match="taken for an outage"):
        np.testing.assert_allclose(compared(town, before, after).values, 0, atol=1e-9)
    before[station] *= 30
    assert compared(town, after, before).values.sum() == pytest.approx(before[station])


def test_a_usual_day_is_a_baseline(week, town):
    def crowd(totals):
        totals[NOON, 9] *= 4

    change = cellfield.difference(changed(week, crowd), WEDNESDAY, "usual", "patched")
    assert change.name == f"{WEDNESDAY} − a usual day"
    (gain,) = change.hot_spots().query("clear == 1")["net_change"]
    assert gain == pytest.approx(3 * week.totals.values[NOON, 9], rel=0.15)
    with pytest.raises(cellfield.InputError, match="days to tell what is usual"):
        cellfield.difference(town, "midday", "usual")


def test_per_cent_hot_spots_are_ranked_by_volume_and_span_their_districts():
    before, after = np.array(
        [[1, 50, 1000, 1000, 1000, 1000, 1000], [10, 50, 1500, 1500, 1500, 1500, 1500.0]]
    )
    edges = WEST + 100 * np.array([0, 2, 3, 7])
    shapes = shapely.box(edges[:-1], SOUTH, edges[1:], SOUTH + 100)
    districts = gpd.GeoDataFrame({"name": ["West", "Middle", "East"]}, geometry=shapes, crs=32632)
    city = Dataset(
        grid_of(np.ones((1, 7))), truth=Series(np.array([before, after]), LABELS), districts=districts
    )
    change = cellfield.difference(city, "after", "before", "truth", measure="percent")
    spots = change.hot_spots(10)
    assert spots["net_change"].tolist() == [50, 900]
    assert spots[["district", "districts"]].to_numpy().tolist() == [
        ["East", "East and Middle"],
        ["West", "West"],
    ]
    assert "spans East and Middle (0.05 km²)" in change.finding(spots)


def test_the_command_appends_its_columns(command, tmp_path):
    flags = ("sample", "--station-count", 40, "--period", "morning", "--baseline", "night")
    assert (
        command("difference", *flags, "--out", tmp_path / "a.csv", "--hot-spots", tmp_path / "b.csv")[0] == 0
    )
    assert list(pd.read_csv(tmp_path / "a.csv"))[3:] == ["difference", "lower", "upper"]
    assert list(pd.read_csv(tmp_path / "b.csv"))[5:] == ["lat", "clear", "districts"]
