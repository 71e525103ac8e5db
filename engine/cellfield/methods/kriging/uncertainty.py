"""Intervals and joint draws, from draws of the error in log f that are scaled to the totals."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.cores import on_cores
from cellfield.base.progress import Progress, part, silent
from cellfield.methods.kriging.lattice import THREADED_SQUARES
from cellfield.methods.kriging.patches import exponential
from cellfield.methods.kriging.solution import Linearised, Solution

_Result = TypeVar("_Result")

# This many give an interval's width to 5%.
INTERVAL_DRAWS = 200
NINETY_PER_CENT = 1.6448536269514722
# Real fields are rough in some districts and smooth in others, which one σ cannot say, and sums suffer most.
# Their draws are this much wider; without that, 90% intervals held 82-88% of real districts.
SUMS_WIDENING = 1.15
# A batch of draws has about this many values, within these bounds on the number of draws.
BATCH, BATCH_DRAWS = 1_700_000, (2, 25)
# More drawn values than this come in single precision.
MOST_DOUBLES = 4_000_000
STEP = "Drawing kriging's intervals"


def empty_draws(count: int, squares: int) -> Floats:
    """Draws x squares. A square's draws are adjacent in memory, so that sums by zone need no copy."""
    return np.empty((count, squares), np.float32 if count * squares > MOST_DOUBLES else np.float64, order="F")


def draws(solution: Solution, linearised: Linearised, columns: Floats, count: int, seed: int = 0) -> Floats:
    """Draws x squares. A larger count keeps the earlier draws."""

    def fields(errors: Floats) -> Floats:
        return solution.draw(SUMS_WIDENING * errors).T

    drawn, done = empty_draws(count, len(columns)), 0
    for batch in _in_batches(fields, linearised, columns, count, seed, silent):
        drawn[done : done + len(batch)] = batch
        done += len(batch)
    return drawn


def intervals(
    solution: Solution, linearised: Linearised, columns: Floats, progress: Progress
) -> tuple[Floats, Floats]:
    """90% intervals from the means and variances of the draws' logs, so no draw need be kept."""

    def moments(errors: Floats) -> Floats:
        sums = np.zeros((2, len(errors)))
        # An error's mirror image is as likely, costs no solve, and takes the noise out of the mean.
        for sign in (1, -1):
            departures = solution.settle(sign * errors)
            sums[0] += np.einsum("sd->s", departures)
            sums[1] += np.einsum("sd,sd->s", departures, departures)
        return sums

    batches = _in_batches(moments, linearised, columns, INTERVAL_DRAWS, 0, part(progress, 1, 2))
    mean, mean_square = sum(batches, np.zeros((2, len(columns)))) / (2 * INTERVAL_DRAWS)
    margin = NINETY_PER_CENT * np.sqrt(np.maximum(mean_square - mean**2, 0))
    below = np.minimum(mean - margin, 0)
    above = np.maximum(np.minimum(mean + margin, solution.ceilings - solution.logs), 0)
    values, positions = solution.values, solution.lattice.positions
    return values * exponential(below)[positions], values * exponential(above)[positions]


def _in_batches(
    use: Callable[[Floats], _Result],
    linearised: Linearised,
    columns: Floats,
    count: int,
    seed: int,
    progress: Progress,
) -> Iterator[_Result]:
    """`use` of each squares x draws array of errors."""
    size = int(np.clip(BATCH // len(columns), *BATCH_DRAWS))
    spread, in_turn = len(columns) > THREADED_SQUARES, np.random.default_rng(seed)

    def batch(done: int, _: Progress) -> _Result:
        # Batches that may run in any order each need a stream of their own.
        random = np.random.default_rng([seed, done]) if spread else in_turn
        return use(linearised.errors(columns, random, size)[:, : count - done])

    tasks = [partial(batch, done) for done in range(0, count, size)]
    return on_cores(tasks, STEP, progress, spread=spread)
