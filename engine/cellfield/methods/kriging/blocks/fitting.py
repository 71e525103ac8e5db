"""Kriging one block, here or on a cluster. Little of it is kept, as all the blocks are held at once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats, Integers
from cellfield.base.cores import one_core
from cellfield.base.progress import Progress, silent
from cellfield.base.threads import one_blas_thread
from cellfield.methods.kriging import uncertainty
from cellfield.methods.kriging.blocks.layout import RING_WEIGHTS, Piece
from cellfield.methods.kriging.exact import solution as exact
from cellfield.methods.kriging.radio import solution as radio
from cellfield.methods.kriging.whole import Solved, fit_of
from cellfield.methods.problem import Fit, Problem
from cellfield.model.settings import Settings
from cellfield.network.coverage import cover_by_radio

# The quantiles of an estimate and of its 90% interval.
QUANTILES = 0.5, 0.05, 0.95


@dataclass(frozen=True, eq=False)
class BlockFit:
    """What a block adds to the whole.

    Attributes
    ----------
    fit
        For `squares` alone. Its state is the model that was chosen; None if no total is positive.
    squares, weights
        The squares that the block has a say in, by their numbers in the whole, and how much.
    core, stations, shares
        The core's squares, the block's stations, and for noisy totals the core x stations coverage.
    """

    fit: Fit
    squares: Integers
    weights: Floats
    core: Integers
    stations: Integers
    shares: sparse.csr_array | None


@dataclass(frozen=True, eq=False)
class Kriger:
    """What all the blocks of a fit share.

    Attributes
    ----------
    densities
        The activity per square of every station with a positive total, which fills blocks that have none.
    """

    settings: Settings
    noisy: bool
    densities: Floats

    def fit(self, piece: Piece, progress: Progress = silent) -> BlockFit:
        problem, core = piece.problem, np.flatnonzero(piece.core)
        with one_blas_thread(), one_core():
            solved = self._solve(problem, progress)
            fit = self._unseen(problem) if solved is None else fit_of(solved, self.settings, progress)
        counted, shares = piece.rings < len(RING_WEIGHTS), None
        if self.noisy:
            assert fit.coverage is not None
            shares = fit.coverage.matrix[:, core].T.tocsr().astype(np.float32)
        return BlockFit(
            replace(
                fit,
                values=fit.values[counted],
                lower=None if fit.lower is None else fit.lower[counted],
                upper=None if fit.upper is None else fit.upper[counted],
                draws=None,
                coverage=None,
                state=None if solved is None else solved[0].model,
            ),
            piece.squares[counted],
            np.array(RING_WEIGHTS)[piece.rings[counted]],
            piece.squares[core],
            piece.stations,
            shares,
        )

    def draw(self, piece: Piece, model: Any, count: int, seed: int) -> tuple[Floats, Floats]:
        """The core's estimate under the model that `fit` chose, and core x draws."""
        if (solved := self._solve(piece.problem, silent, model)) is None:
            unknown = _unknown(piece.problem)[piece.core]
            densities = np.random.default_rng(seed).choice(self.densities, count)
            return unknown * np.median(self.densities), np.outer(unknown, densities)
        solution, design, linearised = solved
        drawn = uncertainty.draws(solution, linearised, design.columns, count, seed)
        return solution.values[piece.core], drawn.T[piece.core]

    def _solve(self, problem: Problem, progress: Progress, model: Any = None) -> Solved | None:
        if self.noisy:
            return radio.solve(problem, self.settings.features, progress, model, from_verdict=False)
        return exact.solve(problem, self.settings.features, progress, model)

    def _unseen(self, problem: Problem) -> Fit:
        """With no positive total anywhere near, unknown ground could be like any station's."""
        values, lower, upper = np.outer(np.quantile(self.densities, QUANTILES), _unknown(problem))
        coverage = problem.coverage
        if self.noisy and coverage.kind == "nearest":
            coverage = cover_by_radio(problem.grid, problem.stations)
        if not self.settings.intervals:
            return Fit(values, coverage=coverage)
        return Fit(values, lower, upper, coverage=coverage)


def _unknown(problem: Problem) -> Floats:
    """1 for the squares that no zero total covers, and otherwise 0."""
    return 1.0 * (problem.coverage.matrix.T @ (problem.station_totals == 0) == 0)
