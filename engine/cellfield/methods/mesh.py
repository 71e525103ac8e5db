"""Linear finite elements on a grid, with a square's side as the unit of length.

The nodes are the squares' centres. Every 2 x 2 block of squares holds two triangles. What is left of
the region, a rim half a square wide, is covered by elements that are linear along the rim and level
across it. So the mesh reaches strips and islands, has a free boundary, and never spans a gap.

The lumped mass of a node is its square's area, 1. With the stiffness matrix K, the Laplacian of f is
then -Kf, and the roughness is R(f) = ∫(∇²f)² = |Kf|².
"""

from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu
from scipy.spatial import KDTree

from cellfield.base.arrays import Flags, Floats
from cellfield.model.grid import Grid


def stiffness(grid: Grid) -> sparse.csr_array:
    """K, squares x squares: the integrals of ∇ψi·∇ψj."""
    return grid.cache.get("stiffness", lambda: _assemble(grid))


def factorise(matrix: sparse.sparray) -> SuperLU:
    """Sparse LU of a symmetric matrix that needs no pivoting, ordered to keep fill low."""
    options = {"SymmetricMode": True}
    return splu(sparse.csc_array(matrix), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)


def fill_gaps(grid: Grid, values: Floats, gaps: Flags) -> Floats:
    """Fill gaps harmonically from their rims, and a wholly unknown island from the nearest shore."""
    if not gaps.any() or gaps.all():
        return values
    values = values.copy()
    stranded = ~np.isin(grid.parts, grid.parts[~gaps])
    if stranded.any():
        centres = np.column_stack([grid.x, grid.y])
        values[stranded] = values[~gaps][KDTree(centres[~gaps]).query(centres[stranded])[1]]
    inner = gaps & ~stranded
    if inner.any():
        links = stiffness(grid)[np.flatnonzero(inner)]
        values[inner] = factorise(links[:, inner]).solve(-(links @ np.where(inner, 0, values)))
    return np.maximum(values, 0)


@cache
def _link_weights() -> tuple[float, float]:
    """What a block, and a piece of rim, add to the link between two adjoining nodes.

    The lattice's elements are all congruent, so scikit-fem integrates one of each kind and `_assemble`
    repeats them. A block's diagonal faces two right angles, and so carries nothing.
    """
    from skfem import Basis, ElementLineP1, ElementTriP1, MeshLine, MeshTri
    from skfem.models.poisson import laplace

    block = laplace.assemble(Basis(MeshTri(), ElementTriP1())).toarray()
    rim = 0.5 * laplace.assemble(Basis(MeshLine(np.array([0.0, 1.0])), ElementLineP1())).toarray()
    return float(-block[0, 1]), float(-rim[0, 1])


def _assemble(grid: Grid) -> sparse.csr_array:
    block, rim = _link_weights()
    firsts, seconds, weights = [], [], []
    for index in (np.pad(grid.index, 1, constant_values=-1), np.pad(grid.index.T, 1, constant_values=-1)):
        linked = (index[:, :-1] >= 0) & (index[:, 1:] >= 0)
        here = linked[1:-1]
        firsts.append(index[1:-1, :-1][here])
        seconds.append(index[1:-1, 1:][here])
        weights.append(np.where(linked[:-2][here], block, rim) + np.where(linked[2:][here], block, rim))
    links = sparse.csr_array(
        (np.concatenate(weights), (np.concatenate(firsts), np.concatenate(seconds))), (len(grid), len(grid))
    )
    links = links + links.T
    return sparse.csr_array(sparse.diags_array(links.sum(axis=1)) - links)
