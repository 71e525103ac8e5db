"""The intrinsic CAR prior on a graph of zones, scaled per connected component."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.ratios.bym.cholesky import Cholesky


@dataclass(frozen=True, eq=False)
class Graph:
    """Zones and their neighbours.

    Attributes
    ----------
    precision
        R: the graph Laplacian times its component's scaling factor, so that a field with this precision
        that sums to zero in each component has variances whose geometric mean there is 1.
    components
        Each zone's connected component.
    scaling
        Each component's scaling factor; 1 for a lone zone.
    lone
        The zones with no neighbour.
    """

    precision: sparse.csr_array
    components: Integers
    scaling: Floats
    lone: Flags

    def sums(self, values: Floats) -> Floats:
        """For each zone, the sum of `values` over its component."""
        return np.bincount(self.components, values)[self.components]


def scaled_graph(links: sparse.csr_array) -> Graph:
    components = csgraph.connected_components(links, directed=False)[1]
    laplacian = sparse.diags_array(links.sum(axis=1)) - links
    _, firsts, sizes = np.unique(components, return_index=True, return_counts=True)
    # Pinning one zone per component gives an inverse G, and centring that gives the pseudo-inverse.
    cholesky = Cholesky(laplacian)
    diagonal = cholesky.inverse_diagonals([np.bincount(firsts, minlength=len(components))])[0]
    row_means = cholesky.solve(np.ones((1, len(components))))[0] / sizes[components]
    variances = diagonal - 2 * row_means + (np.bincount(components, row_means) / sizes)[components]
    lone = sizes[components] == 1
    scaling = np.exp(np.bincount(components, np.log(np.where(lone, 1, variances))) / sizes)
    return Graph(sparse.csr_array(laplacian * scaling[components]), components, scaling, lone)
