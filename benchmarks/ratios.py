"""Ratio maps: the time to fit the BYM model, against the same model in dense algebra, and its errors."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from unittest import mock

import geopandas as gpd
import numpy as np
import shapely
from scipy import linalg, sparse

from benchmarks.harness import Row, measure, median_time, row, seconds
from cellfield.base.arrays import Floats
from cellfield.model.counts import Counts
from cellfield.ratios.compare import fit_ratios
from cellfield.ratios.settings import METHODS, RatioSettings

SIZES = (150, 400, 3_000)
LARGEST, LARGEST_DENSE = 20_000, 3_000
SLOPE = 0.3
MODEL = RatioSettings(features=("income",))


class DenseCholesky:
    """The peer: LAPACK on the full matrix, in place of the sparse factor."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = matrix.toarray()

    def factor(self, extra: Floats) -> None:
        full = self.matrix.copy()
        full[np.diag_indices_from(full)] += extra
        self.lower = linalg.cholesky(full.T, lower=True, overwrite_a=True, check_finite=False)

    def solve(self, rows: Floats) -> Floats:
        return linalg.cho_solve((self.lower, True), rows.T, check_finite=False).T

    def log_determinant(self) -> float:
        return 2 * float(np.log(self.lower.diagonal()).sum())

    def inverse_diagonals(self, extras: Sequence[Floats]) -> Floats:
        diagonals = []
        for extra in extras:
            self.factor(extra)
            diagonals.append((linalg.lapack.dtrtri(self.lower, lower=True)[0] ** 2).sum(axis=0))
        return np.array(diagonals)


def simulate(size: int, seed: int = 0) -> tuple[Counts, Floats]:
    """Voronoi zones of about 1 km², with waves, a feature and independent noise in the true log ratio."""
    random, side = np.random.default_rng(seed), 1000 * np.sqrt(size)
    sites, region = random.uniform(0, side, (size, 2)), shapely.box(0, 0, side, side)
    cells = shapely.voronoi_polygons(shapely.multipoints(sites), extend_to=region, ordered=True)
    shapes = gpd.GeoSeries(shapely.intersection(shapely.get_parts(cells), region), crs=32632)
    waves = np.sin(sites @ random.normal(0, 1 / 4000, (2, 8)) + random.uniform(0, 7, 8)).sum(axis=1)
    income, denominator = random.normal(size=size), random.lognormal(3.5, 1, size)
    truth = 0.2 * np.exp(SLOPE * income + 0.2 * waves + random.normal(0, 0.1, size))
    numerator = random.poisson(denominator * truth).astype(float)
    return Counts(np.arange(size).astype(str), numerator, denominator, shapes, {"income": income}), truth


def fit(counts: Counts, settings: RatioSettings = MODEL) -> Floats:
    """On a copy of the counts, so that the neighbours are found afresh."""
    return fit_ratios(replace(counts), settings).values


def run(quick: bool) -> list[Row]:
    rows = []
    for size in SIZES:
        counts, peer = simulate(size)[0], ""
        time = median_time(partial(fit, counts), 3)
        if size < LARGEST_DENSE or not quick:
            peer = _dense(counts, time)
        rows.append(row(f"bym, {size:,} zones", seconds(time), peer))
    for method in ("threshold", "kernel"):
        time = median_time(partial(fit, counts, RatioSettings(method)), 3)
        rows.append(row(f"{method}, {len(counts):,} zones, automatic setting", seconds(time)))
    if not quick:
        code = f"from benchmarks.ratios import fit, simulate; fit(simulate({LARGEST})[0])"
        usage = measure([sys.executable, "-c", code])
        peer = f"one dense matrix: {LARGEST**2 * 8 / 1e9:.1f} GB"
        rows.append(
            row(
                f"bym, {LARGEST:,} zones, whole process",
                f"{seconds(usage.seconds)}, {usage.gigabytes:.2f} GB",
                peer,
            )
        )
    return rows + _errors(10 if quick else 40)


def _dense(counts: Counts, sparse_time: float) -> str:
    results: list[Floats] = []
    with mock.patch("cellfield.ratios.bym.fit.Cholesky", DenseCholesky):
        time = median_time(lambda: results.append(fit(counts)), 3 if len(counts) < LARGEST_DENSE else 1)
    np.testing.assert_allclose(results[0], fit(counts), rtol=1e-4)
    return f"dense algebra: {seconds(time)} ({time / sparse_time:.1f}×)"


def _errors(trials: int) -> list[Row]:
    squares: dict[str, list[Floats]] = {method: [] for method in METHODS}
    covered, slopes = [], []
    for seed in range(trials):
        counts, truth = simulate(400, seed)
        results = {method: fit_ratios(counts, replace(MODEL, method=method)) for method in METHODS}
        for method, result in results.items():
            squares[method].append((result.values / truth - 1) ** 2)
        table, slope = results["bym"].to_dataframe(), results["bym"].summary()["coefficients"]["income"]
        covered.append((table["lower"] <= truth) & (truth <= table["upper"]))
        slopes.append((slope["mean"], slope["lower"] <= SLOPE <= slope["upper"]))
    mean, slope_covered = np.mean(slopes, axis=0)
    bym = (f"{np.mean(covered):.1%}", f"{mean:.3f}, in its interval {slope_covered:.0%} of the time")
    return [
        {
            f"method, on {trials} simulations of 400 zones": method,
            "root mean square relative error": f"{np.sqrt(np.mean(errors)):.3f}",
            "95% intervals cover": bym[0] if method == "bym" else "",
            f"slope (true {SLOPE})": bym[1] if method == "bym" else "",
        }
        for method, errors in squares.items()
    ]
