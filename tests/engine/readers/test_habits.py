"""Habits of vendors' tools and of spreadsheets, each of which must give the plain export's totals."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import cellfield
from cellfield import InputError
from cellfield.loading.load import read_dataset, read_with_warnings
from reader_cases import bare_town, said, stations

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")]
SITES = stations().drop(columns="total").rename(columns={"station_id": "site"}).assign(node=range(5000, 5005))
CELLS = SITES.merge(pd.DataFrame({"local": [1, 2, 3], "azimuth": [0, 120, 240]}), how="cross")
CELLS["cell"] = CELLS.site + "_L" + CELLS.local.astype(str)
PLAN = CELLS.rename(columns={"node": "eNodeB ID", "local": "Local Cell ID"})
ROWS = pd.DataFrame({"time": pd.date_range("2024-03-13", periods=48, freq="h")}).merge(CELLS, how="cross")
ROWS["traffic"] = np.random.default_rng(1).integers(50, 5000, len(ROWS))
PLAIN = ROWS[["time", "cell", "traffic"]]
DATED = PLAIN.assign(date=ROWS.time.dt.strftime("%Y-%m-%d"), time=ROWS.time.dt.strftime("%H:%M"))
DAYS = DATED.groupby(["date", "cell"], as_index=False).traffic.sum()
GROUPED = PLAIN.assign(traffic=ROWS.traffic.map("{:,}".format))
TOWN = bare_town()


def town(totals, plan=PLAN, **inputs):
    return read_dataset(stations=plan, totals=totals, base=TOWN, **inputs)


def shifted(seconds):
    return PLAIN.assign(time=PLAIN.time + pd.to_timedelta(seconds, "s"))


def unnamed(**columns):
    return PLAIN.drop(columns="cell").assign(**columns)


EXPORTS = {
    "thousands beside semicolons": GROUPED.to_csv(index=False, sep=";"),
    "thousands with points": GROUPED.to_csv(index=False, sep="\t").replace(",", "."),
    "one name in an object": unnamed(MO="RNC3/BSC6900UCell:Label=" + ROWS.cell),
    "a path with numbers": unnamed(FDN="MeContext=x,ENodeBFunction=1,EUtranCellFDD=" + ROWS.cell),
    "a name with its number": unnamed(Cell=ROWS.cell + "(" + ROWS.local.astype(str) + ")"),
    "ECI": unnamed(ECI=ROWS.node * 256 + ROWS.local),
    "CGI": unnamed(CGI="222-01-" + ROWS.node.astype(str) + "-" + ROWS.local.astype(str)),
    "two exports pasted": pd.concat([PLAIN.assign(source="a.csv"), PLAIN[:90].assign(source="b.csv")]),
    "days with no hour": pd.concat([DATED, DAYS.assign(time="")]),
    "days with a label": pd.concat([DATED, DAYS.assign(time="Daily total")]),
    "days at midnight": pd.concat([PLAIN, DAYS.assign(time=pd.to_datetime(DAYS.date)).drop(columns="date")]),
    "a drifting poller": shifted(np.random.default_rng(2).integers(-3, 100, len(ROWS))),
    "ends at 59:59": shifted(3599),
    "a column for each cell": PLAIN.pivot(index="time", columns="cell", values="traffic").reset_index(),
    "dates written once": DATED.assign(date=DATED.date.mask(DATED.date.duplicated(), "")),
    "ids written once": PLAIN.sort_values("cell").assign(cell=lambda f: f.cell.mask(f.cell.duplicated(), "")),
    "a percentage headed Total": PLAIN.assign(**{"Total (%)": 5}),
}


@pytest.fixture(scope="module")
def plain():
    return town(PLAIN)


@pytest.mark.parametrize("export", EXPORTS.values(), ids=EXPORTS)
def test_a_habit_changes_no_total(export, plain, tmp_path):
    (tmp_path / "kpi.csv").write_text(export if isinstance(export, str) else export.to_csv(index=False))
    read = town(tmp_path / "kpi.csv")
    assert read.totals.timeline.slots == plain.totals.timeline.slots
    np.testing.assert_array_equal(read.stations.azimuths, plain.stations.azimuths)
    np.testing.assert_array_equal(read.totals.values, plain.totals.values)
    assert any(f"the map to {ROWS.traffic.sum():,}" in sentence for sentence in read.account)


def test_a_plan_by_eci_joins_an_export_by_node_and_cell(plain):
    plan = CELLS[["lon", "lat", "azimuth"]].assign(ECI=CELLS.node * 256 + CELLS.local)
    read = town(unnamed(**{"eNodeB ID": ROWS.node, "Cell ID": ROWS.local}), plan)
    np.testing.assert_array_equal(read.totals.values, plain.totals.values)


def test_row_numbers_do_not_join_where_names_say_otherwise(plain):
    export = PLAIN[:15][::-1].assign(ID=range(1, 16)).rename(columns={"cell": "Cell Name"})
    read = town(export, CELLS[["cell", "lon", "lat", "azimuth"]].assign(ID=range(1, 16)))
    np.testing.assert_array_equal(read.totals.values[0], plain.totals.values[0])


def test_three_decimals_are_not_thousands(tmp_path):
    PLAIN.assign(traffic=ROWS.traffic / 1000 + 1).to_csv(tmp_path / "k.csv", index=False, float_format="%.3f")
    assert town(tmp_path / "k.csv").totals.values.sum() == pytest.approx((ROWS.traffic / 1000 + 1).sum())


def test_equal_parts_of_different_groups_all_count():
    halves = pd.concat([PLAIN.assign(band="low"), PLAIN.assign(band="high")])
    assert town(halves).totals.values.sum() == 2 * ROWS.traffic.sum()
    # Rows that nothing tells apart are parts too, unless nearly all repeat a total.
    parts = pd.concat([PLAIN.assign(drops=1), PLAIN.assign(drops=2, traffic=ROWS.traffic.clip(upper=500))])
    assert town(parts, columns={"total": "traffic"}).totals.values.sum() == parts.traffic.sum()


def test_subtotals_named_after_their_site_count_once_but_a_filling_station_counts():
    rows = ROWS[["time", "site", "cell", "lon", "lat", "traffic"]]
    sums = rows.groupby(["time", "site", "lon", "lat"], as_index=False).traffic.sum()
    both = pd.concat([rows, sums.assign(cell=sums.site + " Total")])
    assert town(both.drop(columns=["lon", "lat"]), SITES).totals.values.sum() == ROWS.traffic.sum()
    assert town(None, both).totals.values.sum() == ROWS.traffic.sum()
    assert town(None, rows.replace({"A_L1": "Total Garage"})).totals.values.sum() == ROWS.traffic.sum()


@pytest.mark.parametrize(("quantity", "hourly"), [("volume", 10), ("people", 40)])
def test_cells_that_report_hourly_among_quarters_are_not_taken_four_times(quantity, hourly):
    rows = pd.DataFrame({"time": pd.date_range("2024-03-13", periods=24, freq="15min")})
    rows = rows.merge(SITES[["site"]], how="cross").assign(total=40)
    read = town(rows[(rows.site != "A") | (rows.time.dt.minute == 0)], SITES, quantity=quantity)
    assert (read.totals.values == [hourly, 40, 40, 40, 40]).all() and said(read, "every 60 minutes")
    assert any("adds up to 4,080" in sentence for sentence in read.account)


def test_a_busy_hour_report_is_daily():
    read = town(DAYS.assign(BH=[f"{8 + row % 11:02}:00" for row in range(len(DAYS))]))
    assert read.totals.values.shape == (2, 15) and read.totals.values.sum() == ROWS.traffic.sum()


def test_a_full_counter_is_no_reading_and_a_running_sum_is_named():
    read = town(PLAIN.assign(traffic=ROWS.traffic.mask(ROWS.index == 5, 2**32 - 1)))
    assert np.nansum(read.totals.values) == ROWS.traffic.sum() - ROWS.traffic[5] and said(read, "no reading")
    assert said(town(PLAIN.assign(traffic=PLAIN.groupby("cell").traffic.cumsum())), "never reset")
    assert not said(town(PLAIN), "never reset")


def test_what_does_not_add_up_is_refused():
    weeks = [PLAIN.rename(columns={"traffic": f"Traffic ({unit})"}) for unit in ("MB", "GB")]
    with pytest.raises(InputError, match="different units"):
        town(weeks)
    with pytest.raises(InputError, match="different units"):
        town(weeks[0].assign(**{"UL (kB)": 1}), columns={"total": "Traffic (MB)+UL (kB)"})
    counters = pd.concat([PLAIN.assign(**{"The item": name}) for name in ("DL volume", "Users")])
    with pytest.raises(InputError, match=r'where={"The item": VALUE}'):
        town(counters)
    assert town(counters, where={"The item": "DL volume"}).totals.values.sum() == ROWS.traffic.sum()


@pytest.mark.parametrize(
    ("counter", "quantity"),
    [("Avg UEs with data in buffer", "people"), ("presenze", "people"), ("Avg user data volume", "volume")],
)
def test_a_counters_name_tells_people_from_volumes(counter, quantity):
    assert town(PLAIN.rename(columns={"traffic": counter})).quantity == quantity


@pytest.mark.parametrize(
    "headers",
    ["Долгота,Широта", "경도,위도", "Geogr. Länge,Geogr. Breite", "WGS84_LON,WGS84_LAT", "Boylam,Enlem"],
)
def test_registers_headers_for_coordinates(headers, plain):
    plan = PLAN.rename(columns=dict(zip(("lon", "lat"), headers.split(","), strict=True)))
    np.testing.assert_array_equal(town(PLAIN[:15], plan).stations.x, plain.stations.x)


def test_an_export_of_a_part_of_the_plan_says_so():
    assert said(town(PLAIN[ROWS.site == "A"]), "12 of the 15 stations have no total")


def test_a_saved_dataset_counts_its_notes_and_an_extended_one_lists_its_files(tmp_path):
    paths = [tmp_path / "one.csv", tmp_path / "two.csv"]
    for path, (_, day) in zip(paths, PLAIN.groupby(PLAIN.time.dt.day), strict=True):
        day.to_csv(path, index=False)
    first = read_dataset(stations=PLAN, totals=paths[0], square_size=500)
    both, notes = read_with_warnings(base=first, totals=paths[1], extend=True)
    assert both.source["totals"] == list(map(str, paths)) and "extend" not in both.source
    assert f"keeps {len(first.notes)} note" in notes[0] and not set(notes) & set(first.notes)
    assert read_dataset(base=first, totals=paths[1], extend=False).source["totals"] == str(paths[1])


def test_python_takes_a_feature_layer_as_the_flag_spells_it(tmp_path):
    stations().to_csv(tmp_path / "census.csv", index=False)
    read = read_dataset(base=TOWN, feature_layers={"residents": f"{tmp_path / 'census.csv'}:total"})
    assert read.features["residents"].sum() == stations().total.sum()


def test_ratio_chooses_the_sheet_and_the_rows_of_its_counts(tmp_path, command):
    shapes = [shapely.box(9 + step / 100, 45, 9.01 + step / 100, 45.01) for step in range(2)]
    gpd.GeoDataFrame({"zone": ["a", "b"]}, geometry=shapes, crs=4326).to_file(tmp_path / "zones.geojson")
    counts = pd.DataFrame(
        {"zone": list("abab"), "year": [2010, 2010, 2020, 2020], "u": [1, 2, 3, 4], "v": 10}
    )
    with pd.ExcelWriter(tmp_path / "counts.xlsx") as book:
        counts.to_excel(book, sheet_name="Draft", index=False)
        counts.assign(v=100).to_excel(book, sheet_name="Final", index=False)
    flags = "ratio", tmp_path / "zones.geojson", "--totals", tmp_path / "counts.xlsx", "--method", "raw"
    flags += "--numerator", "u", "--denominator", "v", "--out", tmp_path / "o.csv"
    assert command(*flags, "--where", "year=2020", "--sheet", "Final")[0] == 0
    assert pd.read_csv(tmp_path / "o.csv").ratio.tolist() == [0.03, 0.04]
    with pytest.raises(InputError, match="No input has the column 'month'"):
        cellfield.ratio(counts, "u", "v", "raw", where={"month": 1})


def test_a_withheld_count_stays_unknown_when_its_carrier_is_merged_with_another():
    plan = CELLS[["cell", "lon", "lat"]]
    first = (ROWS.site == "A") & (ROWS.time == ROWS.time[0])
    export = PLAIN.assign(traffic=ROWS.traffic.astype(str).mask(first, ROWS.local.map({1: "<15"}).fillna("")))
    totals = town(export, plan, missing="zero").totals.values
    assert np.isnan(totals[0, 0]) and np.isnan(totals).sum() == 1


def test_a_mast_that_lists_its_azimuths_serves_all_round():
    read = town(None, stations().assign(azimuth="0/120/240"))
    assert read.stations.azimuths is None and said(read, "several azimuths")
    with pytest.raises(InputError, match=r'columns={"azimuth": ""}'):
        town(None, stations().assign(azimuth="see plan"))


def test_a_grand_total_may_sum_the_azimuths_too():
    rows = stations().assign(azimuth=200)
    read = town(None, pd.concat([rows, pd.DataFrame([{"station_id": "Total", "azimuth": 1000, "total": 9}])]))
    assert read.totals.values.sum() == rows.total.sum()


def test_records_are_placed_by_the_callers_cell_and_not_by_a_serial_or_the_callee():
    calls = pd.DataFrame({"A_NUMBER": range(390_000, 390_012)}).merge(
        ROWS.time.drop_duplicates()[:14], "cross"
    )
    calls = calls.assign(
        id=range(len(calls)), callee_antenna=calls.index % 3 + 1, place=calls.A_NUMBER % 3 + 1
    )
    plan = SITES[["lon", "lat"]][:3].assign(cell_id=[1, 2, 3])
    counts = cellfield.count_stays(
        calls.rename(columns={"place": "location_id"}), stations=plan, periods="morning", min_count=0
    )
    assert counts.total.tolist() == [4, 4, 4]
