"""The totals as noisy observations of log f, through shares that overlap."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.base.caching import Recent, cached_property
from cellfield.methods.kriging.lattice import Lattice
from cellfield.methods.kriging.patches import exponential
from cellfield.methods.problem import Problem
from cellfield.model.stations import MACRO
from cellfield.network.radio import Signals, by_place

# A square is empty if stations with a zero total hold all of it but this share.
SILENT = 0.02
# The pilot field takes this many rounds, in each of which no total pulls it by more than PULL.
PILOT_ROUNDS, PULL = 4, 1.5
MOST_BLUR_STEPS = 40
TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Network:
    """The stations in an order that depends on their places alone, over the lattice's squares.

    Attributes
    ----------
    order
        The problem's number of each station.
    masts
        The number of each station's mast.
    small
        The small and indoor cells, whose reach is the least sure.
    usual
        P, stations x squares, before any total is seen.
    signals
        What P is made of; None where it is given.
    """

    lattice: Lattice
    order: Integers
    masts: Integers
    small: Flags
    usual: sparse.csr_array
    signals: Signals | None
    _matrices: Recent = field(default_factory=lambda: Recent(1))

    @classmethod
    def of(cls, problem: Problem, radio: bool) -> "Network":
        """Under radio, or else under the problem's own coverage."""

        def build() -> Network:
            grid, lattice, order = problem.grid, Lattice.of(problem.grid), by_place(problem.stations)
            stations = problem.stations.take(order)
            masts = np.unique(np.column_stack([stations.x, stations.y]), axis=0, return_inverse=True)[1]
            small = stations.antennas.get("kind", np.zeros(len(order))) > MACRO
            if not radio:
                given = problem.coverage.matrix[order][:, lattice.order].sorted_indices()
                return cls(lattice, order, masts, small, given, None)
            signals = Signals.of(grid.x[lattice.order], grid.y[lattice.order], grid.size, stations)
            return cls(lattice, order, masts, small, signals.matrix(), signals)

        return problem.coverage.cache.get(("network", radio), build)

    @cached_property
    def priors(self) -> Floats:
        """`Signals.priors`; no columns where P is given."""
        return np.empty((4, 0)) if self.signals is None else self.signals.priors

    @cached_property
    def by_mast(self) -> sparse.csr_array:
        """Masts x stations, which adds up each mast's stations."""
        return sparse.csr_array((np.ones(len(self.masts)), (self.masts, np.arange(len(self.masts)))))

    @cached_property
    def spacing(self) -> float:
        """The side of a typical mast's ground in squares, but at least 3."""
        sizes = self.by_mast @ self.usual.sum(axis=1)
        return max(float(np.sqrt(np.median(sizes[sizes > 0]))), 3.0)

    def matrix(self, weights: Floats) -> sparse.csr_array:
        """P under these weights of the signals' terms."""
        signals = self.signals
        if signals is None or np.array_equal(weights, self.priors[0]):
            return self.usual
        return self._matrices.get(weights.tobytes(), lambda: signals.matrix(weights))


@dataclass(frozen=True, eq=False)
class Cells:
    """A network with its totals. A station with a zero total is off, and leaves its ground to the others.

    Attributes
    ----------
    totals
        In the network's order; NaN is unknown.
    """

    network: Network
    totals: Floats

    @cached_property
    def live(self) -> Flags:
        """False for the squares that are known to be empty."""
        return self.network.usual.T @ (self.totals == 0) < 1 - SILENT

    @cached_property
    def rows(self) -> Integers:
        """The stations that are observations: those with a positive total and some live ground."""
        return np.flatnonzero((self.totals > 0) & (self.network.usual @ self.live > 0))

    @cached_property
    def level(self) -> float:
        """The log of a typical square's activity."""
        return float(np.median(np.log(self.totals[self.rows] / self.network.usual.sum(axis=1)[self.rows])))

    @cached_property
    def log_totals(self) -> Floats:
        """log z of `rows`, less `level`."""
        return np.log(self.totals[self.rows]) - self.level

    def matrix(self, weights: Floats, gains: Floats | float = 0.0) -> sparse.csr_array:
        """P once each station's signal is scaled by exp(gain), without the stations that are off."""
        matrix = self.network.matrix(weights)
        scales = exponential(np.zeros(len(self.totals)) + gains) * (self.totals != 0)
        data = matrix.data * np.repeat(scales, np.diff(matrix.indptr))
        data *= (self.live / np.maximum(matrix.T @ scales, TINY))[matrix.indices]
        return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)

    def misfit(self, matrix: sparse.csr_array, logs: Floats) -> Floats:
        """log z − log(P exp u), for `rows`."""
        return self.log_totals - np.log(np.maximum((matrix @ exponential(logs))[self.rows], TINY))

    def pilot(self, matrix: sparse.csr_array, trend: Floats) -> Floats:
        """A quick smooth field that, with the trend, gives the totals of each neighbourhood."""
        lattice, spread = self.network.lattice, matrix[self.rows].T
        steps = int(min(self.network.spacing**2 / 2, MOST_BLUR_STEPS))
        covered = spread.sum(axis=1)
        reach = lattice.blur(covered, steps) + 1e-12
        level = np.median(self.misfit(matrix, trend))
        field = np.zeros(len(trend))
        for _ in range(PILOT_ROUNDS):
            pulls = np.clip(self.misfit(matrix, trend + level + field), -PULL, PULL)
            field = lattice.blur(field * covered + spread @ pulls, steps) / reach
        return level + field


@dataclass(frozen=True, eq=False)
class Slopes:
    """How some log totals respond, about one field and one coverage.

    Attributes
    ----------
    shares
        B, to log f: each square's share of each total.
    gains
        J, to every station's gain. What one station gains, those that share its ground lose.
    swaps
        Totals x all stations: Σ P_ij P_kj f_j² over the squares j, divided by the square of total i. It
        weighs the volume that luck in single squares moves between two stations.
    totals
        P f, for all stations.
    """

    rows: Integers
    shares: sparse.csr_array
    gains: sparse.csr_array
    swaps: sparse.csr_array
    totals: Floats

    @classmethod
    def of(cls, matrix: sparse.csr_array, logs: Floats, rows: Integers) -> "Slopes":
        values, servers = exponential(logs), matrix.T.tocsr()
        totals, shares = np.maximum(matrix @ values, TINY), matrix[rows]
        own = np.repeat(totals[rows], np.diff(shares.indptr))
        shares.data *= values[shares.indices] / own
        squared = shares.copy()
        squared.data *= values[shares.indices] / own
        itself = sparse.csr_array(
            (np.ones(len(rows)), (np.arange(len(rows)), rows)), (len(rows), len(totals))
        )
        return cls(rows, shares, itself - shares @ servers, squared @ servers, totals)

    def luck(self, group: Integers) -> Floats:
        """V for some of the rows: the covariance of log totals if each square drew one server by chance."""
        swaps, stations = self.swaps[group], self.rows[group]
        totals = self.totals[stations]
        return np.diag(swaps.sum(axis=1)) - swaps[:, stations].toarray() * (totals[:, None] / totals)
