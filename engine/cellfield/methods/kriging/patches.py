"""The totals as observations of log f."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Flags, Floats
from cellfield.base.caching import cached_property
from cellfield.methods.kriging.lattice import Lattice
from cellfield.methods.problem import Problem

# exp() of a log field is taken within this many units of zero, so that sums neither overflow nor vanish.
LOG_LIMIT = 300.0


def exponential(logs: Floats) -> Floats:
    return np.exp(np.clip(logs, -LOG_LIMIT, LOG_LIMIT))


@dataclass(frozen=True, eq=False)
class Patches:
    """The distinct patches with a positive total, in the order of their last squares on the lattice.

    Attributes
    ----------
    matrix
        A, without the squares that are known to be empty.
    log_totals
        log z, less `level`.
    level
        The log of a typical square's activity.
    live
        False for the squares of a zero total.
    """

    lattice: Lattice
    matrix: sparse.csr_array
    log_totals: Floats
    level: float
    live: Flags

    @classmethod
    def of(cls, problem: Problem, lattice: Lattice) -> "Patches | None":
        """None if no total is positive."""
        matrix = problem.matrix[:, lattice.order]
        live = matrix.T @ (problem.totals == 0) == 0
        matrix.data = matrix.data * live[matrix.indices]
        matrix.eliminate_zeros()
        matrix.sort_indices()
        kept = np.flatnonzero(np.diff(matrix.indptr))
        if not len(kept):
            return None
        matrix, totals = matrix[kept], problem.totals[kept]
        sizes = matrix.sum(axis=1)
        # Antennas with one and the same patch make one observation, not several that agree perfectly.
        marks = matrix @ np.random.default_rng(0).random(len(lattice)) / sizes
        lasts = matrix.indices[matrix.indptr[1:] - 1]
        distinct = np.unique(np.column_stack([lasts, marks.round(13)]), axis=0, return_index=True)[1]
        logs = np.log(totals[distinct])
        level = float(np.median(logs - np.log(sizes[distinct])))
        return cls(lattice, matrix[distinct], logs - level, level, live)

    def __len__(self) -> int:
        return len(self.log_totals)

    @cached_property
    def sizes(self) -> Floats:
        return self.matrix.sum(axis=1)

    @cached_property
    def spacing(self) -> float:
        """The side of a typical patch in squares, but at least 3: the unit of the covariance's lengths."""
        # Squares reached rather than area served, which would shrink when antennas share a patch.
        reached = self.sizes**2 / self.matrix.power(2).sum(axis=1)
        return max(float(np.sqrt(np.median(reached))), 3.0)

    @cached_property
    def spread(self) -> sparse.csr_array:
        """The squares x patches matrix that gives each square its patch's value, or its sharers' mean."""
        spread = self.matrix.T.tocsr()
        spread.data = spread.data / np.repeat(spread.sum(axis=1), np.diff(spread.indptr))
        return spread

    @cached_property
    def anchored(self) -> Flags:
        """The squares of the parts of the region that hold the greater part of some patch."""
        parts = self.lattice.parts
        by_part = self.matrix @ sparse.csr_array((np.ones(len(parts)), (np.arange(len(parts)), parts)))
        largest = np.repeat(np.maximum.reduceat(by_part.data, by_part.indptr[:-1]), np.diff(by_part.indptr))
        return np.isin(parts, by_part.indices[by_part.data == largest])

    @cached_property
    def ceilings(self) -> Floats:
        """log f at which a square alone would use up a total; infinite outside the patches."""
        entries, ceilings = self.matrix.tocoo(), np.full(len(self.lattice), np.inf)
        np.minimum.at(ceilings, entries.col, self.log_totals[entries.row] - np.log(entries.data))
        return ceilings

    def field(self, logs: Floats) -> Floats:
        """f, in the totals' unit and the grid's own order."""
        return (exponential(logs) * self.live * np.exp(self.level))[self.lattice.positions]

    def misfit(self, logs: Floats) -> Floats:
        """log z − log(A exp u)."""
        return self.log_totals - np.log(self.matrix @ exponential(logs))

    def shares(self, logs: Floats) -> sparse.csr_array:
        """B, the derivative of log(A exp u): each square's share of its patch's total."""
        shares = self.matrix.copy()
        shares.data *= exponential(logs)[shares.indices]
        shares.data /= np.repeat(shares.sum(axis=1), np.diff(shares.indptr))
        return shares

    def pilot(self, trend: Floats, offsets: Floats) -> Floats:
        """A quick smooth field that, with the trend and the patches' offsets, nearly gives the totals."""
        covered = self.spread.sum(axis=1)
        steps = int(min(self.spacing**2 / 2, 60))
        reach = np.maximum(self.lattice.blur(covered, steps), 1e-100)
        field = np.zeros(len(trend))
        for _ in range(3):
            field = field * covered + self.spread @ (self.misfit(trend + field) - offsets)
            field = self.lattice.blur(field, steps) / reach
        return field
