"""Choosing KDE's bandwidth from the stations' positions alone, as Yang et al. do (all weights 1)."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from cellfield.base.arrays import Floats
from cellfield.base.errors import InputError
from cellfield.base.progress import Progress, part, silent
from cellfield.methods.spacing import relative_spacing

KINDS = ("kde-fixed", "kde")
TRIALS = 50
# Pairs are binned by log squared distance, which leaves the score within about 1e-5 of the exact sum.
BIN_WIDTH = 0.005
LOWEST, HIGHEST = -12.0, 36.0
BLOCK = 2_000_000


def distinct(points: Floats) -> Floats:
    """One point per mast, in a fixed order; repeats would drive the best bandwidth to zero."""
    places = np.unique(points, axis=0)
    if len(places) < 4:
        raise InputError(f"Choosing a bandwidth needs at least 4 station positions; there are {len(places)}.")
    return places


def cross_validation(points: Floats, method: str, progress: Progress = silent) -> pd.DataFrame:
    """The least-squares score, per km², over 100-2,000 m, widened while the minimum is at an end.

    score = (1/n²) Σᵢⱼ φ(xᵢ − xⱼ; hᵢ² + hⱼ²) − (2/n(n−1)) Σᵢ≠ⱼ φ(xᵢ − xⱼ; hⱼ²),
    φ being the 2-D normal density.
    """
    score = _scorer(points, _factors(points, method), progress)
    scores = {float(h): score(h) for h in range(100, 2001, 50)}
    while (best := min(scores, key=scores.__getitem__)) in (min(scores), max(scores)) and 5 < best < 100_000:
        wider = float(round(best * (0.8 if best == min(scores) else 1.15)))
        scores[wider] = score(wider)
    return pd.DataFrame(sorted(scores.items()), columns=["bandwidth", "score"]).assign(method=method)


def best_bandwidth(curve: pd.DataFrame) -> float:
    return float(curve["bandwidth"].iloc[curve["score"].argmin()])


def log_density_trials(
    points: Floats, bandwidths: dict[str, float], seed: int = 0, progress: Progress = silent
) -> pd.DataFrame:
    """The mean log10 density, per km², at held-out stations: 500, or a tenth of a small network."""
    random, held = np.random.default_rng(seed), int(np.clip(len(points) // 10, 1, 500))
    rows = []
    for trial in range(TRIALS):
        progress(trial / TRIALS, "Holding stations out")
        test, train = np.split(random.permutation(points), [held])
        for method, bandwidth in bandwidths.items():
            density = log_density(test, train, bandwidth * _factors(train, method))
            rows.append((trial + 1, method, bandwidth, density.mean()))
    return pd.DataFrame(rows, columns=["trial", "method", "bandwidth", "log_density"])


def log_density(at: Floats, points: Floats, bandwidths: Floats) -> Floats:
    """log10 of the density per km², computed so that a remote point does not underflow."""
    logs = []
    for block in np.array_split(at, len(at) * len(points) // BLOCK + 1):
        terms = cdist(block, points, "sqeuclidean") / (-2 * bandwidths**2) - np.log(2 * np.pi * bandwidths**2)
        top = terms.max(axis=1)
        logs.append(top + np.log(np.exp(np.maximum(terms - top[:, None], -50)).mean(axis=1)))
    return np.concatenate(logs) / np.log(10) + 6


def bandwidth_tables(points: Floats, seed: int = 0, progress: Progress = silent) -> dict[str, pd.DataFrame]:
    """Both cross-validation curves, and the trials at the best bandwidth of each."""
    points = distinct(points)
    curves = {
        kind: cross_validation(points, kind, part(progress, done, 3)) for done, kind in enumerate(KINDS)
    }
    best = {kind: best_bandwidth(curve) for kind, curve in curves.items()}
    return {
        "cross_validation": pd.concat(curves.values(), ignore_index=True)[["method", "bandwidth", "score"]],
        "log_density": log_density_trials(points, best, seed, part(progress, 2, 3)),
    }


def _factors(points: Floats, method: str) -> Floats:
    return relative_spacing(points) if method == "kde" else np.ones(len(points))


def _scorer(points: Floats, factors: Floats, progress: Progress) -> Callable[[float], float]:
    """With hᵢ = h0·sᵢ, each term depends on h0 only through distance²/variance; so bin that once."""
    count, variances = len(points), factors**2
    bins = round((HIGHEST - LOWEST) / BIN_WIDTH) + 2
    weights = np.zeros(bins)
    for rows in np.array_split(np.arange(count), count**2 // BLOCK + 1):
        progress(rows[0] / count, "Cross-validating")
        squared = cdist(points[rows], points, "sqeuclidean")
        weights += _binned(squared, variances[rows, None] + variances, bins) / count**2
        squared[np.arange(len(rows)), rows] = np.inf
        weights -= 2 * _binned(squared, variances, bins) / (count * (count - 1))
    ratios = np.exp(LOWEST + BIN_WIDTH * np.arange(bins))
    return lambda h: float(1e6 * weights @ np.exp(-ratios / (2 * h**2)) / (2 * np.pi * h**2))


def _binned(squared: Floats, variances: Floats, bins: int) -> Floats:
    """Each pair's weight 1/variance, split between the two nearest bins."""
    place = (np.log(np.clip(squared / variances, np.exp(LOWEST), np.exp(HIGHEST))) - LOWEST) / BIN_WIDTH
    lower = place.astype(np.intp)
    upper_weight = (place - lower) / variances
    binned = np.bincount(lower.ravel(), (1 / variances - upper_weight).ravel(), bins)
    binned[1:] += np.bincount(lower.ravel(), upper_weight.ravel(), bins)[:-1]
    return binned
