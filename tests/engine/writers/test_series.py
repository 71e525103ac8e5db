"""Each format of a series is read back by something other than what wrote it."""

import csv
import tracemalloc
from dataclasses import replace

import duckdb
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from PIL import Image, ImageSequence
from python_calamine import CalamineWorkbook

from cellfield import InputError
from cellfield.model.layer import Layer, square_table
from cellfield.model.series import Timeline
from cellfield.plotting.scales import Scale
from cellfield.plotting.scene import Scene
from cellfield.writers.series import check_series, long, wide, write_series
from cities import SOUTH, WEST, grid_of, hourly, ragged

HOURS = hourly("2024-03-04T22:00", 5)
# In Rome, the clocks went back at 03:00 that night.
AUTUMN = Timeline(starts=np.datetime64("2023-10-29T00:00") + np.array([1, 2, 2, 3, 4], "m8[h]"))
NAMES = ["=1+1", 'a, "b" <&>', "종로"]


def squares(mask=None):
    grid = grid_of(ragged(0) if mask is None else mask)
    return Layer(square_table(grid, estimate=np.zeros(len(grid))), "estimate", "Town", "people", grid)


def zones():
    boxes = shapely.box(WEST + 100 * np.arange(3), SOUTH, WEST + 100 * np.arange(1, 4), SOUTH + 100)
    table = pd.DataFrame({"name": NAMES, "area_km2": 0.01, "estimate": 0.0})
    return Layer(table, "estimate", "Town", "people", geometry=gpd.GeoSeries(boxes, crs=32632))


def written(layer, path, timeline=HOURS, **options):
    """Write random values in blocks of unequal size; gives the values."""
    values = np.random.default_rng(0).lognormal(size=(len(timeline), len(layer.table)))
    values[1, 2] = np.nan
    write_series(layer, timeline, iter([values[:2], values[2:]]), path, **options)
    return values


@pytest.fixture(autouse=True)
def _small_batches(monkeypatch):
    monkeypatch.setattr(long, "_BATCH_ROWS", 600)
    monkeypatch.setattr(wide, "_BATCH_CELLS", 600)


@pytest.mark.parametrize("ending", [".csv", ".parquet"])
def test_a_long_table(ending, tmp_path):
    layer, path = squares(), tmp_path / f"a{ending}"
    values = written(layer, path)
    table = duckdb.connect().execute("select * from query_table(?)", [str(path)]).df()
    assert list(table) == ["square_id", "lon", "lat", "time", "estimate"]
    table["time"] = pd.to_datetime(table["time"])
    read = table.pivot(index="time", columns=["lon", "lat"], values="estimate")
    np.testing.assert_array_equal(read.index, HOURS.starts)
    np.testing.assert_array_equal(
        read[list(zip(layer.table["lon"], layer.table["lat"], strict=True))], values
    )


def test_names_and_labels_stay_text_in_csv(tmp_path):
    written(zones(), tmp_path / "a.csv", Timeline(("=day", "night", "a,b")), bom=True)
    header, *rows = csv.reader((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines())
    assert header == ["\ufeffname", "time", "estimate"]
    assert [row[0] for row in rows[:3]] == ["'=1+1", *NAMES[1:]]
    assert [row[1] for row in rows[::3]] == ["'=day", "night", "a,b"]
    assert rows[5][2] == ""


@pytest.mark.parametrize("layer", [squares(), zones()], ids=["squares", "zones"])
def test_a_wide_sheet(layer, tmp_path):
    values = written(layer, tmp_path / "a.xlsx")
    header, *rows = CalamineWorkbook.from_path(tmp_path / "a.xlsx").get_sheet_by_name("Data").to_python()
    assert header[-5::4] == ["2024-03-04 22:00", "2024-03-05 02:00"]
    assert [row[:-5] for row in rows] == layer.table[header[:-5]].to_numpy().tolist()
    np.testing.assert_array_equal([[value or np.nan for value in row[-5:]] for row in rows], values.T)


@pytest.mark.parametrize(
    ("name", "places", "slots", "cause"),
    [
        ("a.xlsx", 1_048_576, 2, "rows"),
        ("a.xlsx", 2, 16_382, "columns"),
        ("a.xlsx", 100_000, 744, "cells"),
        ("a.tif", 2, 70_000, "bands"),
        ("a.png", 2, 2, "Use .csv"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(name, places, slots, cause):
    with pytest.raises(InputError, match=cause):
        check_series(name, places, slots)


def test_a_cube(tmp_path):
    layer = squares()
    values = written(layer, tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc") as cube:
        np.testing.assert_array_equal(cube["time"], HOURS.starts)
        at = {axis: xr.DataArray(getattr(layer.grid, axis), dims="square") for axis in "xy"}
        np.testing.assert_allclose(cube["estimate"].sel(at), values, rtol=1e-6)


@pytest.mark.parametrize(
    ("timezone", "first", "steps", "minutes", "start", "lengths"),
    [
        ("Europe/Rome", "2024-03-30", [0, 1, 2], 1440, "2024-03-29T23:00", [24, 23, 24]),
        ("Europe/Rome", "2024-10-26", [0, 1, 2], 1440, "2024-10-25T22:00", [24, 25, 24]),
        # 8 September has no midnight.
        ("America/Santiago", "2024-09-07", [0, 1, 2], 1440, "2024-09-07T04:00", [24, 23, 24]),
        # Records that start in the first and in the second pass of the repeated hour.
        ("Europe/Rome", "2024-10-27T02:30", [0, -1, 0, 1], 30, "2024-10-27T00:30", [0.5] * 4),
        ("Europe/Rome", "2024-10-27T02:00", [0, 1, 2], 60, "2024-10-27T01:00", [1] * 3),
    ],
)
def test_slots_meet_in_utc_when_the_clocks_change(timezone, first, steps, minutes, start, lengths, tmp_path):
    starts = np.datetime64(first, "m") + np.array(steps) * np.timedelta64(minutes, "m")
    written(zones(), tmp_path / "a.nc", Timeline(starts=starts, minutes=minutes), timezone=timezone)
    edges = np.datetime64(start) + (60 * np.cumsum([0, *lengths])).astype("m8[m]")
    with xr.open_dataset(tmp_path / "a.nc") as cube:
        np.testing.assert_array_equal(cube["time_bounds"], np.column_stack([edges[:-1], edges[1:]]))


def test_a_repeated_hour_is_kept(tmp_path):
    written(zones(), tmp_path / "a.nc", AUTUMN, timezone="Europe/Rome")
    with xr.open_dataset(tmp_path / "a.nc") as cube:
        np.testing.assert_array_equal(cube["time"], hourly("2023-10-28T23:00", 5).starts)
        np.testing.assert_array_equal(cube["local_time"], AUTUMN.starts)
    values = written(zones(), tmp_path / "b.nc", AUTUMN)
    with xr.open_dataset(tmp_path / "b.nc") as cube:
        assert cube["estimate"].dims == ("zone", "slot")
        np.testing.assert_allclose(cube["estimate"], values.T, rtol=1e-6)
        np.testing.assert_array_equal(cube["time"], AUTUMN.starts)
    (note,) = write_series(zones(), AUTUMN, [np.ones((5, 3))], tmp_path / "a.csv")
    assert "2023-10-29T02:00" in note


def test_clock_times_get_no_invented_date(tmp_path):
    written(zones(), tmp_path / "a.nc", replace(HOURS, dated=False))
    with xr.open_dataset(tmp_path / "a.nc") as cube:
        assert list(cube["period"].values[:2]) == ["22:00", "23:00"]
        assert "time" not in cube.variables


def test_a_band_per_slot(tmp_path):
    import rasterio

    layer = squares()
    values = written(layer, tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert list(raster.descriptions) == HOURS.slots
        read = list(raster.sample(zip(layer.grid.x, layer.grid.y, strict=True)))
    np.testing.assert_allclose(read, values.T, rtol=1e-6)


@pytest.mark.parametrize("layer", [squares(np.ones((1, 3))), zones()], ids=["squares", "zones"])
def test_an_animation_keeps_one_scale_and_moves_its_clock(layer, tmp_path):
    scene = Scene(scale=Scale(0, 2), palette=("#ff0000", "#0000ff"), districts=False)
    values = np.array([[0.5, 0.5, 1.5], [1.5, np.nan, 0.5], [1.5, np.nan, 0.5]])
    write_series(layer, hourly("2024-03-04T22:00", 3), [values], tmp_path / "a.gif", scene)
    with Image.open(tmp_path / "a.gif") as gif:
        frames = [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]
    row, thirds = len(frames[0]) - 150, np.array([1, 3, 5]) * frames[0].shape[1] // 6
    red, blue = [255, 0, 0], [0, 0, 255]
    assert frames[0][row, thirds].tolist() == [red, red, blue]
    assert frames[1][row, thirds[::2]].tolist() == [blue, red]
    assert np.ptp(frames[1][row, thirds[1]]) == 0
    assert 0 < np.nonzero(frames[1] != frames[2])[0].max() < 120


@pytest.mark.parametrize("ending", [".csv", ".xlsx", ".nc", ".tif"])
def test_memory_does_not_grow_with_the_slots(ending, monkeypatch, tmp_path):
    monkeypatch.setattr(wide, "_BATCH_CELLS", 10_000)
    layer = squares(np.ones((60, 60)))

    def peak(slots):
        tracemalloc.start()
        blocks = (np.full((1, 3600), slot + 0.5) for slot in range(slots))
        write_series(layer, hourly("2024-01-01", slots), blocks, tmp_path / f"a{ending}")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    # Holding the sixty slots more would take 1.7 MB.
    assert -peak(4) + peak(64) < 600_000


def test_too_few_slots_leave_no_file(tmp_path):
    with pytest.raises(ValueError, match="shorter"):
        write_series(zones(), HOURS, [np.ones((4, 3))], tmp_path / "a.nc")
    assert not list(tmp_path.iterdir())
