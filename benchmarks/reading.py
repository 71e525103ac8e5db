"""Reading a month of hourly totals for a metropolis, against a bare DuckDB query of the same file."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import Row, Usage, measure, row, seconds

SECTORS, HOURS, RUNS = 18_000, 720, 3
# Each prints its own time once its libraries are imported, and the sum that it read.
OWN = """
import sys, time
from cellfield.loading.load import read_dataset
start = time.perf_counter()
dataset = read_dataset(stations=sys.argv[1], totals=sys.argv[2])
print(time.perf_counter() - start, dataset.totals.values.sum())
"""
# The totals by cell and hour, and nothing else: no site plan, no checks, no grid.
BARE_QUERY = """
import sys, time, duckdb, pyarrow.compute
duckdb.execute("SET enable_progress_bar = false")
start = time.perf_counter()
query = f"SELECT cell, time, sum(traffic) AS total FROM '{sys.argv[2]}' GROUP BY ALL"
table = duckdb.sql(query).to_arrow_table()
print(time.perf_counter() - start, pyarrow.compute.sum(table["total"]))
"""


def run(quick: bool, runs: int = RUNS) -> list[Row]:
    hours = HOURS // 12 if quick else HOURS
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "plan.csv"), Path(folder, "totals.csv")
        volume = _write(*files, hours)
        turns = [[_timed(code, files, volume) for code in (OWN, BARE_QUERY)] for _ in range(runs)]
    own, bare = (
        sorted(each, key=lambda usage: usage.seconds)[runs // 2] for each in zip(*turns, strict=True)
    )
    ratio = own.seconds / bare.seconds
    return [
        row(
            f"reading {hours} hours of {SECTORS:,} sectors, {hours * SECTORS / 1e6:.0f} million rows of CSV",
            f"{seconds(own.seconds)}, {own.gigabytes:.2f} GB",
            f"a bare DuckDB query: {seconds(bare.seconds)}, {bare.gigabytes:.2f} GB; we take {ratio:.2f}x",
        )
    ]


def _timed(code: str, files: tuple[Path, Path], volume: float) -> Usage:
    usage = measure([sys.executable, "-c", code, *files])
    elapsed, found = map(float, usage.output.split())
    if not np.isclose(found, volume, rtol=1e-9):
        raise AssertionError(f"The sum that was read is {found}, and not {volume}.")
    return Usage(elapsed, usage.gigabytes, usage.output)


def _write(plan: Path, totals: Path, hours: int) -> float:
    random, masts = np.random.default_rng(0), np.arange(SECTORS) // 3
    cells = [f"M{mast:05}{'ABC'[sector % 3]}" for sector, mast in enumerate(masts)]
    lon, lat = random.uniform([9, 45.3], [9.5, 45.7], (SECTORS // 3, 2))[masts].round(6).T
    sectors = {"cell": cells, "lon": lon, "lat": lat, "azimuth": np.arange(SECTORS) % 3 * 120}
    pd.DataFrame(sectors).to_csv(plan, index=False)
    times = pa.array(pd.date_range("2024-06-01", periods=hours, freq="h").strftime("%Y-%m-%d %H:%M:%S"))
    hour, sector = np.divmod(np.arange(hours * SECTORS), SECTORS)
    traffic = random.lognormal(5, 1, len(hour)).round(3)
    table = pa.table({"cell": pa.array(cells).take(sector), "time": times.take(hour), "traffic": traffic})
    pyarrow.csv.write_csv(table, totals, pyarrow.csv.WriteOptions(quoting_style="none"))
    return float(traffic.sum())
