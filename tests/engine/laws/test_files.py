"""The division into files changes nothing, `where` is filtering first, and an odd row changes only itself."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from cellfield import InputError
from cellfield.loading.load import read_dataset
from law_cases import NIGHTS, assert_holds, export, plan, read, seeded, stamped
from reader_cases import bare_town, said


@seeded
@pytest.mark.parametrize(("minutes", "header"), [(60, "time"), (15, "time"), (30, "End Time")])
def test_one_file_many_files_and_a_saved_dataset_with_one_more_agree(seed, minutes, header, tmp_path):
    random = np.random.default_rng(seed)
    sites = plan(random, 3)
    first = pd.Timestamp(NIGHTS[seed]) + pd.Timedelta(hours=2 * (minutes < 60))
    rows = export(random, sites, first, minutes, slots=8 + 4 * (minutes == 15))
    written = stamped(rows, header, rows.real + pd.Timedelta(minutes=minutes * (header != "time")))
    slots = [own for _, own in written.groupby(rows.real)]
    for number, own in enumerate(slots):
        own.to_csv(tmp_path / f"{number:02}.csv", index=False)
    assert_holds(read(sites, written), rows, minutes)
    assert_holds(many := read(sites, tmp_path), rows, minutes)
    assert not said(many, "start a slot") and len(many.account) < 6
    assert_holds(read_dataset(base=read(sites, slots[:-1]), totals=slots[-1], keep=True), rows, minutes)


@seeded
def test_what_only_all_the_files_together_show_holds_for_each(seed):
    random = np.random.default_rng(seed)
    rows = export(random, sites := plan(random, 2), f"2024-05-{9 + seed:02}", slots=72)
    layout = "%d/%m/%Y %H:%M" if seed % 2 else "%m/%d/%Y %H:%M"
    assert_holds(
        read(sites, [stamped(own, layout=layout) for _, own in rows.groupby(rows.real.dt.day)]), rows
    )
    assert_holds(read(sites, [stamped(own) for _, own in rows.groupby(rows.real.dt.hour % 2)]), rows)
    drift = pd.to_timedelta(np.repeat(random.integers(-40, 40, 5), 2) + np.arange(10) * (seed % 2), unit="s")
    polled = stamped(rows := rows[:10], times=rows.real + drift, layout="%Y-%m-%d %H:%M:%S")
    assert_holds(read(sites, [own for _, own in polled.groupby(rows.real)]), rows)


def test_monthly_files_do_not_pass_for_days_in_the_other_order():
    sites = plan(np.random.default_rng(0))
    months = [sites[["station_id"]].assign(date=f"01/0{month}/2024", total=1) for month in (2, 3, 4)]
    with pytest.raises(InputError, match="day or the month first"):
        read(sites, months)


def test_a_file_for_each_day_is_days_and_does_not_join_hours():
    random = np.random.default_rng(0)
    sites = plan(random)
    rows = export(random, sites, "2024-05-06", 1440, 3)
    days = [stamped(own) for _, own in rows.groupby("real")]
    assert_holds(read(sites, days), rows, 1440)
    for day in days[0], days[0].assign(time="2024-05-06"):
        with pytest.raises(InputError, match="differ in length: 1440 minutes"):
            read(sites, [day, stamped(export(random, sites, "2024-05-07"))])


def test_files_that_each_have_the_positions_may_be_the_plan_too(tmp_path):
    random = np.random.default_rng(0)
    rows = export(random, sites := plan(random), slots=3)
    for number, (_, own) in enumerate(rows.groupby("real")):
        stamped(own).merge(sites).to_csv(tmp_path / f"{number}.csv", index=False)
    assert_holds(read(tmp_path / "0.csv", tmp_path), rows)
    assert_holds(read(tmp_path, None), rows)


@pytest.mark.parametrize("crs", [4230, 3003])
def test_a_folder_of_geoparquet_parts_is_one_layer(crs, tmp_path):
    sites = plan(np.random.default_rng(0)).assign(total=1)
    points = gpd.points_from_xy(sites.lon, sites.lat, crs=4326)
    frame = gpd.GeoDataFrame(sites.drop(columns=["lon", "lat"]), geometry=points).to_crs(crs)
    frame[:2].to_parquet(tmp_path / "part-0.parquet")
    frame[2:].to_parquet(tmp_path / "part-1.parquet")
    np.testing.assert_allclose(read(tmp_path, None).stations.x, read(sites, None).stations.x, atol=0.5)


@seeded
def test_where_equals_filtering_the_file_first(seed):
    random = np.random.default_rng(seed)
    sites = plan(random, 12).assign(town=random.permutation(["North", "South"] * 6), total=np.arange(12.0))
    sites.loc[sites.town == "South", "lat"] -= 0.05
    if seed % 2:
        areas = gpd.points_from_xy(sites.lon, sites.lat).buffer(0.0002)
        sites = gpd.GeoDataFrame(sites.drop(columns=["lon", "lat"]), geometry=areas, crs=4326)
    chosen = read_dataset(stations=sites, where={"town": "North"})
    filtered = read_dataset(stations=sites[sites.town == "North"])
    np.testing.assert_array_equal([chosen.grid.x, chosen.grid.y], [filtered.grid.x, filtered.grid.y])
    np.testing.assert_array_equal(chosen.totals.values, filtered.totals.values)


@seeded
def test_a_row_at_a_stray_time_is_left_out_and_named(seed):
    random = np.random.default_rng(seed)
    sites, minutes = plan(random, 1 + 2 * seed), int(random.choice([15, 60]))
    rows = export(random, sites, minutes=minutes)
    stray = rows.sample(1, random_state=seed)
    stray["real"] += pd.Timedelta(minutes=int(random.integers(1, minutes)))
    dataset = read(sites, stamped(pd.concat([rows, stray])))
    assert_holds(dataset, rows, minutes)
    assert said(dataset, "off the steps", f"row {len(rows) + 1}")


@seeded
def test_a_row_that_was_collected_in_part_changes_only_its_own_total(seed):
    random = np.random.default_rng(seed)
    rows = export(random, sites := plan(random))
    shares = np.ones(len(rows))
    shares[random.choice(len(rows), 2, replace=False)] = 0.75, 0.25
    written = stamped(rows).assign(traffic=rows.traffic * shares, Integrity=100 * shares)
    assert_holds(read(sites, written, missing="zero"), rows.assign(traffic=rows.traffic.where(shares > 0.5)))
    assert_holds(read(sites, written, columns={"integrity": ""}), rows.assign(traffic=written.traffic))


@pytest.mark.parametrize(
    "text", ["2124-05-06 20:00", "1970-01-01 00:00", "1970-01-05 03:00", "0024-05-06 20:00"]
)
@pytest.mark.parametrize("row", [0, 7])
def test_a_row_in_an_impossible_year_is_refused_for_its_year(text, row):
    random = np.random.default_rng(0)
    written = stamped(export(random, sites := plan(random)))
    written.loc[row, "time"] = text
    with pytest.raises(InputError, match=f"row {row + 1}: '{text}' is in the year {text[:4]}"):
        read_dataset(base=bare_town(), stations=sites, totals=written)


@pytest.mark.parametrize(("usual", "odd"), [(1.0, 100), (100, 101)])
def test_one_row_does_not_set_the_scale_of_integrity(usual, odd):
    random = np.random.default_rng(0)
    rows = export(random, sites := plan(random))
    assert_holds(read(sites, stamped(rows).assign(Integrity=np.where(rows.index == 7, odd, usual))), rows)


@pytest.mark.parametrize(("first", "odd"), [(0, 24), (1, 0), (0, 25), (1, 25)])
def test_one_row_does_not_renumber_the_hours(first, odd):
    random = np.random.default_rng(0)
    rows = export(random, sites := plan(random), "2024-05-06", slots=48)
    hours = (rows.real.dt.hour + first).where(rows.index != 40, odd)
    dataset = read(sites, stamped(rows, "date", layout="%Y-%m-%d").assign(hour=hours))
    assert_holds(dataset, rows.assign(traffic=rows.traffic.where(rows.index != 40)))
    assert said(dataset, "outside the hours", "row 41")


@pytest.mark.parametrize("order", ["real", "station_id"])
def test_a_file_that_is_cut_within_a_number_changes_no_saved_total(order, tmp_path):
    random = np.random.default_rng(0)
    rows = export(random, sites := plan(random))
    text = stamped(rows.sort_values(order, kind="stable"))[["station_id", "time", "traffic"]][:-3].to_csv(
        index=False
    )
    (path := tmp_path / "cut.csv").write_text(text[:-4])
    dataset = read_dataset(base=read(sites, stamped(rows)), totals=path, keep=True, missing="zero")
    assert_holds(dataset, rows)
    assert said(dataset, "seems cut off")
    for whole in text, stamped(rows).to_csv(index=False).rstrip():
        path.write_text(whole)
        assert not said(read(sites, path), "seems cut off")
