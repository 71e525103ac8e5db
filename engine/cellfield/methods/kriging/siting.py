"""What the stations' positions say: operators build where the activity is.

Masts are taken to be scattered with a density proportional to f^γ. The sizes of the patches against
their totals give γ, which is 0 for a network that ignores activity. Where γ > 0, a mast's place within
its own patch is one more hint of where in that patch the activity lies.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats
from cellfield.methods.kriging.patches import Patches, exponential
from cellfield.methods.problem import Problem

POWERS = np.linspace(0, 1, 51)


@dataclass(frozen=True, eq=False)
class Siting:
    """The masts of the stations with known totals.

    Attributes
    ----------
    matrix
        Masts x squares: the coverage, with a mast's sectors joined.
    counts
        The number of masts in each square.
    """

    matrix: sparse.csr_array
    counts: Floats

    @classmethod
    def of(cls, problem: Problem, patches: Patches) -> "Siting":
        stations, rows, order = problem.stations, problem.rows, patches.lattice.order
        places, mast_of = np.unique(
            np.column_stack([stations.x[rows], stations.y[rows]]), axis=0, return_inverse=True
        )
        joined = sparse.csr_array((np.ones(len(rows)), (mast_of, np.arange(len(rows))))) @ problem.matrix
        matrix = sparse.csr_array(joined[:, order] * patches.live)
        homes = problem.grid.locate(*places.T)
        # A polygon's position is only a point inside it, and a mast outside the region stands in no square.
        homes = homes[(homes >= 0) & (stations.areas is None)]
        counts = np.bincount(homes, minlength=len(order))[order] * (matrix.sum(axis=0) > 0)
        return cls(matrix[np.flatnonzero(matrix.sum(axis=1))], counts.astype(float))

    def power(self, logs: Floats) -> float:
        """γ from 0 to 1, given a log field that has about the right totals; 0 unless clearly above it."""
        sizes, counts = self.matrix.sum(axis=1), self.matrix @ self.counts
        densities = np.log(self.matrix @ exponential(logs) / sizes)
        expected = exponential(np.outer(POWERS, densities)) @ sizes
        likelihoods = POWERS * (counts @ densities) - counts.sum() * np.log(expected)
        gain = likelihoods.max() - likelihoods[0]
        # Twice the gain is the square of γ over its standard error, so this is James and Stein's shrinkage.
        return float(POWERS[likelihoods.argmax()] * (1 - 1 / gain)) if gain > 1 else 0.0

    def expected(self, logs: Floats, power: float) -> Floats:
        """The masts to expect in each square, given how many each patch has."""
        weights = exponential(power * logs)
        return weights * (self.matrix.T @ (self.matrix @ self.counts / (self.matrix @ weights)))

    def evidence(self, columns: Floats, logs: Floats, power: float) -> tuple[Floats, Floats]:
        """The gradient and the curvature of the masts' log likelihood, by the coefficients of columns."""
        expected = self.expected(logs, power)
        weighted = columns * np.sqrt(expected)[:, None]
        sums = (self.matrix * expected) @ columns
        between = (sums.T / np.maximum(self.matrix @ self.counts, 1e-9)) @ sums
        return power * (self.counts - expected) @ columns, power**2 * (weighted.T @ weighted - between)
