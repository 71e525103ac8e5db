"""Intervals and joint draws, from draws of the error in log f that are scaled to the totals."""

from collections.abc import Iterator

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.progress import Progress
from cellfield.methods.kriging.patches import exponential
from cellfield.methods.kriging.solution import Linearised, Solution

# This many give an interval's width to 5%.
INTERVAL_DRAWS = 200
NINETY_PER_CENT = 1.6448536269514722
# Real fields are rough in some districts and smooth in others, which one σ cannot say, and sums suffer most.
# Their draws are this much wider; without that, 90% intervals held 82-88% of real districts.
SUMS_WIDENING = 1.15
# About how many values are drawn at a time.
BATCH = 1_000_000
# More drawn values than this come in single precision.
MOST_DOUBLES = 4_000_000


def error_batches(linearised: Linearised, columns: Floats, count: int) -> Iterator[Floats]:
    """Squares x draws arrays, `count` draws in all. A larger count keeps the earlier draws."""
    random, size = np.random.default_rng(0), int(np.clip(BATCH // len(columns), 2, 25))
    for done in range(0, count, size):
        yield linearised.errors(columns, random, size)[:, : count - done]


def draws(solution: Solution, count: int) -> Floats:
    """Draws x squares."""
    design, linearised = solution.rebuild()
    squares, done = len(solution.logs), 0
    drawn = np.empty((count, squares), np.float32 if count * squares > MOST_DOUBLES else np.float64)
    for errors in error_batches(linearised, design.columns, count):
        drawn[done : done + errors.shape[1]] = solution.draw(SUMS_WIDENING * errors).T
        done += errors.shape[1]
    return drawn


def intervals(
    solution: Solution, linearised: Linearised, columns: Floats, progress: Progress
) -> tuple[Floats, Floats]:
    """90% intervals from the means and variances of the draws' logs, so no draw need be kept."""
    sums, squares, done = np.zeros(len(columns)), np.zeros(len(columns)), 0
    for errors in error_batches(linearised, columns, INTERVAL_DRAWS):
        progress(0.5 + 0.5 * done / INTERVAL_DRAWS, "Drawing kriging's intervals")
        # An error's mirror image is as likely, costs no solve, and takes the noise out of the mean.
        for sign in (1, -1):
            departures = solution.settle(sign * errors)
            sums += departures.sum(axis=1)
            squares += np.einsum("sd,sd->s", departures, departures)
        done += errors.shape[1]
    mean = sums / (2 * done)
    margin = NINETY_PER_CENT * np.sqrt(np.maximum(squares / (2 * done) - mean**2, 0))
    below = np.minimum(mean - margin, 0)
    above = np.maximum(np.minimum(mean + margin, solution.ceilings - solution.logs), 0)
    values, positions = solution.values, solution.lattice.positions
    return values * exponential(below)[positions], values * exponential(above)[positions]
