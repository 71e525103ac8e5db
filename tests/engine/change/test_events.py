from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from benchmarks.event_worlds import NOISES, cut, plant, quiet_world, seoul

import cellfield
from cellfield.model.grid import Grid
from cellfield.model.series import Series, Timeline

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::cellfield.CellfieldWarning"),
]
COLUMNS = ["rank", "kind", "start", "end", "lon", "lat", "district", "excess"]
QUIET = quiet_world(3, 90, 21, "Student t3, 5%")


def listed(dataset, values=None, **options):
    dataset = dataset if values is None else replace(dataset, totals=Series(values, dataset.timeline))
    return cellfield.events(dataset, **options).to_dataframe()


@pytest.mark.parametrize("coverage", ["nearest", "radio"])
def test_the_operators_two_events_and_outage_are_all_that_is_found(coverage):
    operator = cellfield.load("sample-operator")
    table = listed(operator, coverage=coverage)
    assert table[["kind", "start", "end", "district"]].to_numpy().tolist() == [
        ["surge", "2025-06-21T17:00", "2025-06-21T23:00", "Stadium"],
        ["surge", "2025-06-12T17:00", "2025-06-12T22:00", "Great Park"],
        ["outage", "2025-06-10T09:00", "2025-06-10T16:00", "Northfield"],
    ]
    assert table["excess"][:2].tolist() == pytest.approx([242_000, 90_000], rel=0.1)
    stadium = operator.context["landmarks"].geometry[0]
    x, y = operator.grid.from_lonlat(table["lon"][0], table["lat"][0])
    assert np.hypot(x - stadium.x, y - stadium.y) < 700


@pytest.mark.parametrize("period", ["all", "2019-03-04..2019-03-10"])
def test_planted_events_lead_the_list_in_seoul(whole_seoul, period):
    dataset, planted = cut(whole_seoul, period), []
    for change in (
        (40, 3, 58, 4, 1.6),
        (200, 4, 5 * 24 + 17, 5, 1.5),
        (310, 3, 33, 5, 0.5),
        (120, 1, 84, 4, 0.0),
    ):
        dataset, event = plant(dataset, *change)
        planted.append(event)
    table = listed(dataset)
    for event in planted:
        row = event.find(dataset, table.head(6))
        assert row["excess"] == pytest.approx(event.excess, rel=0.15) and row["district"]
        assert dataset.slots_in(f"{row['start']}..{row['end']}").tolist() == list(range(840)[event.slots])


@pytest.fixture(scope="module")
def whole_seoul(shared):
    return seoul(shared / "seoul")


@pytest.mark.parametrize("noise", NOISES)
def test_a_month_of_noise_gives_at_most_two(noise):
    assert max(len(listed(quiet_world(77, stations, 30, noise))) for stations in (24, 100)) <= 2


def test_an_outage_is_one_event_but_a_crowd_beside_it_is_another():
    failed, _ = plant(QUIET, 9, 2, 200, 5, 0.0)
    assert listed(failed)["kind"].tolist() == ["outage"]
    assert sorted(listed(plant(failed, 9, 7, 200, 5, 5.0)[0])["kind"]) == ["outage", "surge"]


def test_the_rise_around_absent_rows_is_no_surge():
    values = plant(QUIET, 9, 3, 200, 6, 0.0)[0].totals.values
    found = cellfield.events(
        replace(QUIET, totals=Series(np.where(values == 0, np.nan, values), QUIET.timeline))
    )
    assert not len(found) and 'missing="zero"' in found.notes[0]


@pytest.mark.parametrize(("factor", "kind"), [(1.5, "surge"), (0.6, "drop"), (0, "outage")])
def test_a_city_wide_shift_is_one_event(factor, kind):
    values = QUIET.totals.values.copy()
    values[226:236] *= factor
    (row,) = listed(QUIET, values).itertuples()
    assert (row.kind, row.district, row.start, row.end) == (
        kind,
        "Whole city",
        "2024-04-10T10:00",
        "2024-04-10T20:00",
    )
    assert row.excess == pytest.approx((values - QUIET.totals.values).sum(), rel=0.05)


def test_a_holiday_a_trend_and_a_weekly_market_raise_no_local_event():
    values = QUIET.totals.values.copy()
    values[9 * 24 : 10 * 24] = quiet_world(3, 90, 21, "normal, 5%").totals.values[5 * 24 : 6 * 24]
    values *= np.exp(np.linspace(0, 1, len(values))[:, None] * np.linspace(-0.3, 0.2, 90))
    values[QUIET.slots_in("thursday morning"), 4] *= 3
    assert set(listed(QUIET, values)["district"]) <= {"Whole city"}


@pytest.mark.parametrize(
    ("stations", "minutes", "noise"), [(1, 60, "5"), (5, 15, "5"), (30, 1440, "5"), (30, 60, "0")]
)
def test_few_stations_other_slots_and_no_noise(stations, minutes, noise):
    world = quiet_world(5, stations, 21, f"normal, {noise}%", minutes=minutes)
    values, slots = (
        world.totals.values.copy(),
        world.slots_in("2024-04-10..2024-04-11" if minutes > 60 else "2024-04-10 12-16"),
    )
    values[slots, 0] *= 3
    (row,) = listed(world, values).itertuples()
    assert world.slots_in(f"{row.start}..{row.end}").tolist() == slots.tolist()


def test_any_gaps_zeros_and_scales_give_finite_events():
    for seed in range(12):
        random = np.random.default_rng(seed)
        world = quiet_world(
            seed, int(random.choice([2, 9, 30])), int(random.integers(5, 16)), "Student t3, 40%"
        )
        values = world.totals.values * 10.0 ** random.integers(-9, 13)
        for hole in (np.nan, 0):
            values[random.random(values.shape) < random.choice([0, 0.05, 0.6])] = hole
            values[random.integers(len(values)) :][:30, :: random.integers(1, 3)] = hole
        kept = np.flatnonzero(random.random(len(values)) < 0.9)
        table = listed(
            replace(world, totals=Series(values[kept], Timeline(starts=world.timeline.starts[kept])))
        )
        assert np.isfinite(table[["lon", "lat", "excess"]]).all(axis=None)
        assert ((table["excess"] > 0) == (table["kind"] == "surge")).all()


def test_only_events_within_the_boundary_are_listed():
    stations, grid = QUIET.stations, QUIET.grid
    town = Grid.from_mask(np.ones((grid.shape[0], 12)), grid.size, grid.west, grid.south, grid.crs)
    dataset, inside = plant(replace(QUIET, grid=town), stations.x.argmin(), 3, 100, 4, 3.0)
    found = cellfield.events(plant(dataset, stations.x.argmax(), 3, 300, 4, 3.0)[0])
    assert len(found) == 1 and "beyond the boundary" in found.notes[0]
    assert inside.find(dataset, found.to_dataframe())["excess"] == pytest.approx(inside.excess, rel=0.1)


def test_people_are_averaged_and_the_course_and_map_agree_with_the_list():
    dataset, event = plant(replace(QUIET, quantity="people"), 20, 3, 130, 4, 4.0)
    found = cellfield.events(dataset)
    excess, course = found.to_dataframe()["excess"].item(), found.course(1).set_index("time")
    assert excess == pytest.approx(event.excess, rel=0.05)
    during = course.loc[dataset.timeline.starts[event.slots]]
    assert (during["observed"] - during["usual"]).mean() == pytest.approx(excess, rel=1e-3)
    assert found.map(1, "patched").to_dataframe()["difference"].max() > 0
    with pytest.raises(cellfield.InputError, match="from 1 to 1"):
        found.course(2)


@pytest.mark.parametrize("period", ["2025-06-12", "2025-06-03"])
@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet", "gpkg", "geojson", "png", "html"])
def test_the_command_writes_each_format_even_with_no_event(command, tmp_path, period, ending):
    out = tmp_path / f"events.{ending}"
    status, _, errors = command("events", "sample-operator", "--period", period, "--out", out)
    count = int(period.endswith("12"))
    assert status == 0 and ("Nothing unusual" in errors) == (not count) and out.stat().st_size
    read = {"csv": pd.read_csv, "parquet": pd.read_parquet, "gpkg": gpd.read_file}
    if ending in read:
        table = read[ending](out)
        assert list(table)[:8] == COLUMNS and table["district"].tolist() == ["Great Park"] * count


def test_a_raster_is_of_one_event(command, tmp_path):
    out = tmp_path / "event.tif"
    assert "--map RANK" in command("events", "sample-operator", "--out", out)[2]
    assert command("events", "sample-operator", "--map", 1, "--method", "patched", "--out", out)[0] == 0
    assert out.exists()
