"""The methods' speed and memory, from Milan to two million squares."""

import statistics
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import osqp

from benchmarks.harness import CELLFIELD, MILAN, Row, Usage, measure, median_time, row, seconds
from benchmarks.metropolis import country, metropolis, write_metropolis
from benchmarks.peer import CASES, milan_case, pycno_on
from cellfield.base.arrays import Floats
from cellfield.dataset import Dataset
from cellfield.loading.load import read_dataset
from cellfield.methods.splines.css import default_rho
from cellfield.model.settings import Settings
from cellfield.results.reconstruction import fit_field

# Cities by the squares along a side and the number of masts. A quarter is mirrored into larger regions.
LARGE, HUGE = (450, 6_000), (1_420, 60_000)
DENSE_QUARTER, SPARSE_QUARTER = (225, 1_625), (225, 545)
# The largest λ of the dashboard's slider.
STIFF = 1_000


def run(quick: bool) -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return [*_milan(), *_sectors(folder), *_metropolis(folder), *([] if quick else _countries(folder))]


def _cold(dataset: Dataset, method: str, repeats: int = 1, **settings: Any) -> tuple[float, Floats]:
    """The median time of a fit with nothing cached: the coverage and the mesh are part of it."""
    times = []
    for _ in range(repeats):
        fresh = replace(dataset, grid=replace(dataset.grid))
        start = time.perf_counter()
        values = fit_field(fresh, Settings(method, **settings)).values
        times.append(time.perf_counter() - start)
    return statistics.median(times), values


def _against(work: str, taken: float, peer: str, peers: float, more: str = "") -> Row:
    ratio = f"{taken / peers:.1f}x as long" if taken > peers else f"{peers / taken:.1f}x faster"
    return row(work, seconds(taken) + more, f"{peer}, {seconds(peers)}: {ratio}")


def _command(folder: Path, *flags: str | Path) -> Usage:
    return measure([*CELLFIELD, "reconstruct", *flags, "--out", folder / "out.csv"])


def _size(city: Dataset) -> str:
    return f"{len(city.grid):,} squares, {len(city.totals_in(None)):,} stations"


def _milan() -> list[Row]:
    cases = [milan_case(200, case) for case in range(CASES)]
    # In turns, so that a busy moment on the machine slows both alike.
    turns = [(_cold(case, "css", 5)[0], median_time(pycno_on(case), 1)) for case in cases]
    css, pycno = map(statistics.median, zip(*turns, strict=True))
    stiff, admm = (_cold(cases[0], "css", 3, lam=STIFF, rho=rho)[0] for rho in (None, default_rho(STIFF)))
    kriging = statistics.median(_cold(case, "kriging", features="all")[0] for case in cases)
    sectors = read_dataset(stations=MILAN / "radio/sectors_0.csv", squares=MILAN / "squares.csv")
    radio, nearest = (
        _cold(sectors, "kriging", 3, features="all", coverage=each)[0] for each in ("auto", "nearest")
    )
    return [
        _against("css, Milan", css, "pycno", pycno),
        _against(f"css at λ = {STIFF:,}, Milan", stiff, "ADMM alone", admm),
        _against("kriging with features and intervals, Milan", kriging, "pycno", pycno),
        _against("the same under radio, with Milan's 600 sectors", radio, "nearest patches", nearest),
    ]


def _sectors(folder: Path) -> list[Row]:
    """Kriging as users run it, with the coverage left to auto, against the same on nearest patches."""
    city = country(metropolis(*DENSE_QUARTER, "realistic"), 2, 2)
    radio, nearest = (
        _cold(city, "kriging", intervals=False, coverage=each)[0] for each in ("auto", "nearest")
    )
    city.save(folder / "sectors")
    usage = _command(folder, folder / "sectors")
    memory = f", {usage.gigabytes:.1f} GB"
    return [
        _against(f"kriging under radio, {_size(city)}", radio, "nearest patches", nearest),
        _against("the same with intervals, as a command", usage.seconds, "the fit without", radio, memory),
    ]


def _metropolis(folder: Path) -> list[Row]:
    flags = write_metropolis(folder, *LARGE)
    city = read_dataset(stations=folder / "stations.csv", squares=folder / "squares.csv")
    css, values = _cold(city, "css", 3)
    peer, reference = _osqp(city)
    gap = np.linalg.norm(values - reference) / np.linalg.norm(reference)
    command = _command(folder, *flags, "--method", "css").seconds
    return [
        _against(f"css, {_size(city)}", css, "OSQP", peer, f", {gap:.2%} from OSQP"),
        _against("the same as a command, files included", command, "OSQP's solve", peer),
        *(
            _against(f"{method} at that size", _cold(city, method)[0], "OSQP for css", peer)
            for method in ("ssr", "kde")
        ),
        _against("kriging with intervals at that size", _cold(city, "kriging")[0], "OSQP for css", peer),
    ]


def _countries(folder: Path) -> Iterator[Row]:
    """Each command once on two million squares, and once on a tenth of that. Kriging gives no intervals."""
    quarter = metropolis(*SPARSE_QUARTER, "realistic")
    for tenth, whole, methods, network in (
        (metropolis(*LARGE), metropolis(*HUGE), ("css", "kde", "kriging"), "ideal"),
        (country(quarter, 2, 2), country(quarter, 5, 8), ("kriging",), "radio"),
    ):
        places = folder / f"{network}-tenth", folder / network
        tenth.save(places[0])
        whole.save(places[1])
        for method in methods:
            flags = ["--method", method, *["--no-intervals"] * (method == "kriging")]
            small, large = (_command(folder, place, *flags) for place in places)
            work, memory = (
                f"{method} as a command, {network} network, {_size(whole)}",
                f", {large.gigabytes:.1f} GB",
            )
            yield _against(work, large.seconds, "a tenth of the size", small.seconds, memory)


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
