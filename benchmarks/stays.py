"""Stays from 20 and 200 million records, and Telecom Italia's 62 days."""

import runpy
import shutil
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import shapely

from benchmarks.harness import CELLFIELD, ROOT, Row, Usage, measure, row, seconds
from cellfield.dataset import Dataset
from cellfield.loading.load import read_dataset
from cellfield.model.grid import Grid
from cellfield.model.series import Series, Timeline
from cellfield.model.settings import Settings

# As in Yang et al.
STATIONS = 5940
MIDNIGHT = 1383260400000
DAY = 86_400_000

# Runs of 30 minutes by station and nothing else: no periods, flips, gaps, ties or bad rows.
BARE_QUERY = """
import sys, duckdb
duckdb.execute("SET enable_progress_bar = false")
duckdb.execute(f'''
    WITH marked AS (
        SELECT *, lon <> lag(lon) OVER track OR lat <> lag(lat) OVER track AS moved
        FROM '{sys.argv[1]}' WINDOW track AS (PARTITION BY user_id ORDER BY time)
    ), numbered AS (
        SELECT *, sum(coalesce(moved::INT, 1)) OVER (PARTITION BY user_id ORDER BY time) AS run FROM marked
    ), stays AS (
        SELECT user_id, lon, lat FROM numbered GROUP BY user_id, run, lon, lat
        HAVING max(time) - min(time) >= INTERVAL 30 MINUTE
    )
    SELECT lon, lat, count(DISTINCT user_id) FROM stays GROUP BY ALL
''').fetchall()
"""


def run(quick: bool) -> list[Row]:
    grid = Grid.from_mask(np.ones((200, 200), bool), 200, 500_000, 5_020_000, 32632)
    hours = Timeline(starts=np.datetime64("2024-01-01T00:00") + np.arange(24) * np.timedelta64(1, "h"))
    activity = Series(np.random.default_rng(0).lognormal(size=(24, len(grid))), hours)
    network = Dataset(grid, truth=activity, settings=Settings(station_count=STATIONS))
    rows, times = [], {}
    for name, ending in ("CSV", ".csv"), ("Parquet", ".parquet"):
        own, bare = _stays(network, 20_000_000, ending, peer=True)
        assert bare is not None
        times[name] = own.seconds
        against = f"a bare DuckDB window query: {_usage(bare)}; {bare.seconds / own.seconds:.1f}x our time"
        rows.append(row(f"stays, 20 million records, {name}", _usage(own), against))
    if not quick:
        own, _ = _stays(network, 200_000_000, ".parquet", peer=False)
        ratio = own.seconds / times["Parquet"]
        against = f"{ratio:.1f}x the time of 20 million"
        rows.append(row("stays, 200 million records, Parquet", _usage(own), against))
    return [*rows, _telecom(2 if quick else 4, 62)]


def _stays(network: Dataset, count: int, ending: str, *, peer: bool) -> tuple[Usage, Usage | None]:
    """The whole command, whose totals must be the true ones, and the bare query."""
    with tempfile.TemporaryDirectory() as name:
        folder, out = Path(name) / "records", Path(name) / "totals.csv"
        if shutil.disk_usage(name).free < count * 100:
            raise OSError(f"This benchmark needs {count * 100 / 1e9:.0f} GB free in {tempfile.gettempdir()}.")
        write_records = runpy.run_path(str(ROOT / "sample_data" / "records.py"))["write_records"]
        truth = write_records(network, folder, count, ending=ending, station_ids=False)
        own = _median_run([*CELLFIELD, "stays", folder, "--min-count", "0", "--out", out])
        both = truth.merge(pd.read_csv(out), how="outer", on=["lon", "lat", "period"]).fillna({"total_y": 0})
        if not both.total_x.equals(both.total_y.astype(float)):
            raise AssertionError(f"The totals from {count:,} records are not the true ones.")
        return own, _median_run([sys.executable, "-c", BARE_QUERY, folder / f"*{ending}"]) if peer else None


def _median_run(command: list[str | Path]) -> Usage:
    return sorted((measure(command) for _ in range(3)), key=lambda usage: usage.seconds)[1]


def _telecom(full_days: int, days: int) -> Row:
    """Memory depends on the size of a block and the number of hours, so only some days are of full size."""
    with tempfile.TemporaryDirectory() as name:
        folder, grid, out = (Path(name) / part for part in ("days", "grid.geojson", "dataset"))
        north, east = np.divmod(np.arange(10_000), 100)
        west, south = 500_900 + east * 235, 5_022_575 + north * 235
        squares = shapely.box(west, south, west + 235, south + 235)
        gpd.GeoDataFrame({"cellId": np.arange(1, 10_001)}, geometry=squares, crs=32632).to_crs(4326).to_file(
            grid
        )
        folder.mkdir()
        random, volume = np.random.default_rng(0), 0.0
        for day in range(days):
            # The full days come last, when the most hours are being held.
            volume += _write_day(folder / f"{day:02d}.txt", day, day >= days - full_days, random)
        size = (folder / f"{days - 1:02d}.txt").stat().st_size / 1e6
        own = measure([*CELLFIELD, "telecom", folder, "--grid", grid, "--out", out])
        truth = read_dataset(out).truth
        if (
            truth is None
            or truth.values.shape != (24 * days, 10_000)
            or not np.isclose(truth.values.sum(), volume)
        ):
            raise AssertionError("The dataset does not hold the files' volume.")
    work = f"telecom, {days} days of 10,000 squares, {full_days} of them full files of {size:.0f} MB"
    return row(work, _usage(own))


def _write_day(path: Path, day: int, full: bool, random: np.random.Generator) -> float:
    """A full day has three countries in every square and slot; another has one row a square and hour."""
    place = np.arange(10_000 * 144 * 3 if full else 10_000 * 24)
    square, slot = np.divmod(place // 3, 144) if full else (place // 24, place % 24 * 6 + place // 24 % 6)
    # Formatting millions of numbers would take longer than reading them, so a thousand are used over again.
    numbers = np.append(random.lognormal(size=999), 0)
    texts = pa.array([*map(repr, numbers[:-1].tolist()), ""])
    picks = np.minimum(random.integers(0, 2000 if full else 1000, (5 if full else 1, len(place))), 999)
    blanks = [pa.nulls(len(place), pa.string())] * (5 - len(picks))
    columns = [square + 1, MIDNIGHT + day * DAY + slot * 600_000, place % 3, *blanks, *map(texts.take, picks)]
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    pyarrow.csv.write_csv(pa.table(columns, names=list("abcdefgh")), path, options)
    return float(numbers[picks].sum())


def _usage(usage: Usage) -> str:
    return f"{seconds(usage.seconds)}, {usage.gigabytes:.2f} GB"
