"""Intervals and joint draws, from draws of the error in log f that are scaled to the totals."""

from collections.abc import Iterator

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.progress import Progress
from cellfield.methods.kriging.patches import Patches
from cellfield.methods.kriging.posterior import Posterior
from cellfield.methods.kriging.scaling import sweep

# This many give an interval's width to 5%.
INTERVAL_DRAWS = 200
NINETY_PER_CENT = 1.6448536269514722
# About how many values are drawn at a time.
BATCH = 1_000_000


def error_batches(posterior: Posterior, columns: Floats, count: int) -> Iterator[Floats]:
    """Squares x draws arrays, `count` draws in all. A larger count keeps the earlier draws."""
    random, size = np.random.default_rng(0), int(np.clip(BATCH // len(columns), 2, 25))
    for done in range(0, count, size):
        yield posterior.errors(columns, random, size)[:, : count - done]


def log_intervals(
    patches: Patches, posterior: Posterior, columns: Floats, logs: Floats, progress: Progress
) -> tuple[Floats, Floats]:
    """90% intervals of log f from the draws' means and variances, so no draw need be kept."""
    sums, squares, done = np.zeros(len(logs)), np.zeros(len(logs)), 0
    for errors in error_batches(posterior, columns, INTERVAL_DRAWS):
        progress(0.5 + 0.5 * done / INTERVAL_DRAWS, "Drawing kriging's intervals")
        # An error's mirror image is as likely, costs no solve, and takes the noise out of the mean.
        for sign in (1, -1):
            departures = sweep(patches, logs[:, None] + sign * errors) - logs[:, None]
            sums += departures.sum(axis=1)
            squares += np.einsum("sd,sd->s", departures, departures)
        done += errors.shape[1]
    mean = sums / (2 * done)
    margin = NINETY_PER_CENT * np.sqrt(np.maximum(squares / (2 * done) - mean**2, 0))
    return logs + mean - margin, np.minimum(logs + mean + margin, patches.ceilings)
