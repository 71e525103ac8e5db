"""Times and polygon layers, each through the library, the command and the Data tab."""

import numpy as np
import pandas as pd
import pytest
import shapely

from reader_cases import SOUTH, TOTALS, WEST, box, centres, layer, patched, stations

pytestmark = pytest.mark.slow

CLOCK_CHANGE = pd.date_range("2013-10-27 01:00", periods=4, freq="h", tz="Europe/Rome")


def timed(times):
    """The town, with the k-th time's totals being k times the usual."""
    return pd.concat(
        stations().assign(time=time, total=np.multiply(TOTALS, k)) for k, time in enumerate(times, 1)
    )


def saved(frame, path):
    frame.to_file(path)
    return path


@pytest.mark.parametrize(
    ("times", "period", "factor"),
    [
        (["2013-11-14T12:00", "2013-11-14T13:00"], "13:00-14:00", 2),
        (["14/11/2013 12:00", "14/11/2013 13:00"], "13:00-14:00", 2),
        ([1384426800, 1384430400], "13:00-14:00", 2),
        ([1384426800000, 1384430400000], "13:00-14:00", 2),
        (["23:00", "0:00", "12:00"], "22:00-02:00", 1 + 2),
        (CLOCK_CHANGE.as_unit("s").asi8, "02:00-03:00", 2 + 3),
    ],
    ids=["iso", "day-first", "seconds", "milliseconds", "across midnight", "clock change"],
)
def test_a_period_is_local_wall_clock_time(run, times, period, factor):
    values, _ = run(timed(times), period=period, timezone="Europe/Rome")
    np.testing.assert_allclose(values, factor * patched(), rtol=1e-6)


def test_day_against_month_is_refused_until_stated(run):
    table = timed(["01/02/2024", "02/01/2024"])
    values, message = run(table)
    assert values is None and "01/02/2024" in message
    for order, factor in ("day-first", 1), ("month-first", 2):
        values, _ = run(table, period="2024-02-01", date_order=order)
        np.testing.assert_allclose(values, factor * patched(), rtol=1e-6)


def test_a_boundary_keeps_its_hole_and_island_and_loses_a_bow_tie(run, tmp_path):
    holed = box(0, 0, 1200, 1000).difference(box(300, 300, 500, 500))
    bow_tie = shapely.Polygon(np.add([(0, 0), (200, 200), (200, 0), (0, 200)], (WEST, SOUTH)))
    shapes = layer(shapely.MultiPolygon([holed, box(1500, 0, 1700, 100)]), bow_tie)
    values, messages = run(
        stations(), squares=None, boundary=saved(shapes, tmp_path / "town.gpkg"), square_size=100
    )
    assert len(values) == 120 - 4 + 2 and "self-intersecting" in messages
    assert values.sum() == pytest.approx(sum(TOTALS))


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_a_layer_with_no_crs_is_placed_by_the_stations(run, tmp_path):
    town = saved(layer(box(0, 0, 1200, 1000)).set_crs(None, allow_override=True), tmp_path / "town.shp.zip")
    values, messages = run(stations(), squares=None, boundary=town, square_size=100)
    np.testing.assert_allclose(values, patched(), rtol=1e-6)
    assert "EPSG:32632" in messages


def test_overlapping_areas_are_named_and_count_no_volume_twice(run, tmp_path):
    areas = layer(box(0, 0, 700, 1000), box(500, 0, 1200, 1000), name=["west", "east"], total=[600, 1200])
    values, messages = run(saved(areas, tmp_path / "areas.gpkg").read_bytes(), "areas.gpkg")
    east, _ = centres()
    np.testing.assert_allclose(values, np.select([east < 500, east < 700], [10, 15], 20), rtol=1e-3)
    assert "overlap" in messages
