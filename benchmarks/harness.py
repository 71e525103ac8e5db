"""What the benchmarks share: rows of the table, timers, and the place of the real data."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[1]
MILAN = ROOT.parent / "shared" / "data" / "milan"
CELLFIELD = [sys.executable, "-m", "cellfield_dashboard"]

Row = dict[str, str]
"""A line of a Markdown table, by column. Consecutive rows with the same columns make one table."""


def row(work: str, measured: str, peer: str = "") -> Row:
    """The usual row. `peer` names the peer with its figure and the ratio to it."""
    return {"work": work, "measured": measured, "against": peer}


def seconds(value: float) -> str:
    return f"{value * 1000:.0f} ms" if value < 1 else f"{value:.1f} s"


def median_time(work: Callable[[], object], repeats: int = 5) -> float:
    """The median wall time of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


@dataclass(frozen=True)
class Usage:
    seconds: float
    gigabytes: float
    output: str


def measure(command: Sequence[str | Path]) -> Usage:
    """Run a command to its end: its wall time, the peak resident memory of all its processes, its output."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen([str(word) for word in command], stdout=output, stderr=errors, cwd=ROOT)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(True)]))
            time.sleep(0.02)
        elapsed = time.perf_counter() - start
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise subprocess.SubprocessError(f"{command} failed:\n{errors.read()}")
        return Usage(elapsed, peak / 1e9, output.read())
