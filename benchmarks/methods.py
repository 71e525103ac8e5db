"""The methods' speed and memory, from Milan to two million squares."""

import statistics
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import osqp

from benchmarks.harness import CELLFIELD, MILAN, Row, measure, median_time, row, seconds
from benchmarks.metropolis import metropolis, write_metropolis
from benchmarks.peer import CASES, milan_case, pycno_on
from cellfield.base.arrays import Floats
from cellfield.dataset import Dataset
from cellfield.loading.load import read_dataset
from cellfield.model.settings import Settings
from cellfield.results.reconstruction import fit_field

LARGE, HUGE = (450, 6_000), (1_420, 60_000)


def run(quick: bool) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        return [*_milan(), *_radio(Path(folder)), *_metropolis(Path(folder), quick)]


def _cold(dataset: Dataset, method: str, repeats: int = 1, **settings: Any) -> tuple[float, Floats]:
    """The median time of a fit with nothing cached: the coverage and the mesh are part of it."""
    times = []
    for _ in range(repeats):
        fresh = replace(dataset, grid=replace(dataset.grid))
        start = time.perf_counter()
        values = fit_field(fresh, Settings(method, **settings)).values
        times.append(time.perf_counter() - start)
    return statistics.median(times), values


def _milan() -> list[Row]:
    cases = [milan_case(200, case) for case in range(CASES)]
    # In turns, so that a busy moment on the machine slows both alike.
    turns = [(_cold(case, "css", 5)[0], median_time(pycno_on(case), 1)) for case in cases * 3]
    css, peer = map(statistics.median, zip(*turns, strict=True))
    kriging = statistics.median(_cold(case, "kriging", 3, features="all")[0] for case in cases)
    return [
        row(
            "css, Milan",
            seconds(css),
            f"pycno {seconds(peer)}: {peer / css:.0f}x faster",
            "50 ms; 25x",
            css <= 0.05 and peer >= 25 * css,
        ),
        row(
            "kriging with features and intervals, Milan",
            seconds(kriging),
            f"pycno: {peer / kriging:.1f}x faster",
            "0.5 s",
            kriging <= 0.5,
        ),
    ]


def _radio(folder: Path) -> list[Row]:
    """Kriging as users run it, with the coverage left to auto, against the same on nearest patches."""
    milan = read_dataset(stations=MILAN / "radio/sectors_0.csv", squares=MILAN / "squares.csv")
    radio, nearest = (
        _cold(milan, "kriging", 5, features="all", coverage=each)[0] for each in ("auto", "nearest")
    )
    rows = [
        row(
            "kriging under radio, with features and intervals, Milan's 600 sectors",
            seconds(radio),
            f"nearest patches {seconds(nearest)}: {radio / nearest:.1f}x",
            "1.5 s; 5x",
            radio <= min(1.5, 5 * nearest),
        )
    ]
    city = metropolis(*LARGE, "realistic")
    work = f"kriging under radio, {len(city.grid):,} squares, {len(city.totals_in(None)):,} sectors"
    radio, nearest = (
        _cold(city, "kriging", intervals=False, coverage=each)[0] for each in ("auto", "nearest")
    )
    rows.append(
        row(
            work,
            seconds(radio),
            f"nearest patches {seconds(nearest)}: {radio / nearest:.1f}x",
            "20 s",
            radio <= 20,
        )
    )
    city.save(folder / "radio")
    usage = measure([*CELLFIELD, "reconstruct", folder / "radio", "--out", folder / "out.csv"])
    measured, met = (
        f"{seconds(usage.seconds)}, {usage.gigabytes:.1f} GB",
        usage.seconds <= 60 and usage.gigabytes <= 4,
    )
    return [*rows, row("the same with intervals, as a command", measured, "", "60 s; 4 GB", met)]


def _metropolis(folder: Path, quick: bool) -> list[Row]:
    flags = write_metropolis(folder, *LARGE)
    city = read_dataset(stations=folder / "stations.csv", squares=folder / "squares.csv")
    size = f"{len(city.grid):,} squares, {LARGE[1]:,} stations"

    def command(method: str) -> Any:
        return measure([*CELLFIELD, "reconstruct", *flags, "--method", method, "--out", folder / "out.csv"])

    css, values = _cold(city, "css", 5)
    peer, reference = _osqp(city)
    gap = float(np.linalg.norm(values - reference) / np.linalg.norm(reference))
    commands = {
        method: statistics.median(command(method).seconds for _ in range(3)) for method in ("css", "kde")
    }
    whole = commands["css"]
    rows = [
        row(
            f"css, {size}",
            f"{seconds(css)}, {gap:.2%} from OSQP",
            f"OSQP {seconds(peer)}: {peer / css:.0f}x faster",
            "25x; 0.5%",
            peer >= 25 * css and gap <= 0.005,
        ),
        row(
            "the same as a command, files included",
            seconds(whole),
            f"OSQP's solve: {peer / whole:.1f}x faster",
            "5x",
            peer >= 5 * whole,
        ),
    ]
    fits = {"css": css}
    for work, method, intervals, limit in (
        ("ssr", "ssr", False, 2),
        ("kde", "kde", False, 2),
        ("kriging", "kriging", False, 10),
        ("kriging with intervals", "kriging", True, 60),
    ):
        fits[method] = taken = _cold(city, method, 1 if method == "kriging" else 3, intervals=intervals)[0]
        rows.append(
            row(
                f"{work} at that size",
                seconds(taken),
                f"{taken / peer:.2f} of OSQP's time",
                f"{limit} s",
                taken <= limit,
            )
        )
    if quick:
        return rows
    write_metropolis(folder, *HUGE)
    city = read_dataset(stations=folder / "stations.csv", squares=folder / "squares.csv")
    for method in ("css", "kde"):
        usage, fit = command(method), _cold(city, method, 3)[0]
        growths = fit / fits[method], usage.seconds / commands[method]
        rows.append(
            row(
                f"{method}, {len(city.grid):,} squares, {HUGE[1]:,} stations",
                f"fit {seconds(fit)}; command {seconds(usage.seconds)}, {usage.gigabytes:.1f} GB",
                f"a tenth of the size: fit {growths[0]:.1f}x, command {growths[1]:.1f}x",
                "15x; 4 GB",
                max(growths) <= 15 and usage.gigabytes <= 4,
            )
        )
    return rows


def _osqp(city: Dataset) -> tuple[float, Floats]:
    """OSQP's own setup and solve, to a tolerance of 1e-4, and its field once polished to 1e-6."""
    taken, setup, solve = [], osqp.OSQP.setup, osqp.OSQP.solve

    def timed_setup(solver: Any, *problem: Any, **settings: Any) -> None:
        start = time.perf_counter()
        setup(solver, *problem, **settings | {"eps_abs": 1e-4, "eps_rel": 1e-4})
        solve(solver, raise_error=True)
        taken.append(time.perf_counter() - start)
        solver.update_settings(eps_abs=settings["eps_abs"], eps_rel=settings["eps_rel"])

    with mock.patch.object(osqp.OSQP, "setup", timed_setup):
        values = fit_field(city, Settings("css", solver="osqp")).values
    return taken[0], values
