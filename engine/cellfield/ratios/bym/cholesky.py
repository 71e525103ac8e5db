"""Sparse LDLᵀ factors of one matrix under many diagonals, and the diagonals of their inverses."""

from collections.abc import Sequence

import numpy as np
import qdldl
from scipy import sparse

from cellfield.base.arrays import Floats

# The factors' entries that are held at once for the inverses.
BATCH_ENTRIES = 4_000_000


class Cholesky:
    """Factors ``matrix + diag(d)``, ordering the unknowns once. Not to be shared between threads."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        # qdldl converts anything but the older matrix class on every call.
        self._upper = sparse.csc_matrix(sparse.triu(matrix + sparse.eye_array(matrix.shape[0])))
        self._upper.sort_indices()
        self._diagonal, self._places = matrix.diagonal(), self._upper.indptr[1:] - 1
        self._solver = qdldl.Solver(self._upper, upper=True)

    def factor(self, extra: Floats) -> None:
        self._upper.data[self._places] = self._diagonal + extra
        self._solver.update(self._upper, upper=True)

    def solve(self, rows: Floats) -> Floats:
        """The solution for each row of right-hand sides."""
        return np.array([self._solver.solve(row) for row in rows])

    def log_determinant(self) -> float:
        return float(np.log(self._solver.factors()[1]).sum())

    def inverse_diagonals(self, extras: Sequence[Floats]) -> Floats:
        """diag((matrix + diag(d))⁻¹) for each d. The factor is left at the last one."""
        pattern, _, order = self._solver.factors()
        batch = max(BATCH_ENTRIES // (pattern.nnz + len(order)), 1)
        diagonals = np.empty((len(extras), len(order)))
        for first in range(0, len(extras), batch):
            entries, pivots = [], []
            for extra in extras[first : first + batch]:
                self.factor(extra)
                lower, pivot, _ = self._solver.factors()
                entries.append(lower.data)
                pivots.append(pivot)
            diagonals[first : first + batch, order] = _takahashi(pattern, np.array(entries), np.array(pivots))
        return diagonals


def _takahashi(pattern: sparse.csc_matrix, entries: Floats, pivots: Floats) -> Floats:
    """Takahashi's recursion for a batch of factors with one pattern, from the last column to the first.

    A column needs the inverse only among the rows that it has below the diagonal, and those are all in its
    parent's block. Runs of columns with the same rows (supernodes) go together, as dense products.
    """
    starts, rows, size = pattern.indptr, pattern.indices, pattern.shape[0]
    lengths = np.diff(starts)
    parents = np.where(lengths > 0, np.append(rows, -1)[starts[:-1]], -1)
    joined = (parents[:-1] == np.arange(1, size)) & (lengths[:-1] == lengths[1:] + 1)
    bounds = np.flatnonzero(np.r_[True, ~joined, True])
    node_of = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    parent_nodes = np.append(node_of, -1)[parents[bounds[1:] - 1]]
    children = np.bincount(parent_nodes[parent_nodes >= 0], minlength=len(parent_nodes))
    blocks: dict[int, tuple[Floats, Floats]] = {}
    diagonals = 1 / pivots
    for node in reversed(range(len(parent_nodes))):
        first, end, parent = bounds[node], bounds[node + 1], parent_nodes[node]
        below, width = rows[starts[end - 1] : starts[end]], end - first
        block = np.empty((len(pivots), width + len(below), width + len(below)))
        if parent >= 0:
            children[parent] -= 1
            parent_rows, parent_block = blocks[parent] if children[parent] else blocks.pop(parent)
            places = parent_rows.searchsorted(below)
            block[:, width:, width:] = parent_block[:, places[:, None], places]
        if width == 1:
            solved, corner = entries[:, None, starts[first] : starts[end]], diagonals[:, first:end, None]
        else:
            upper = np.zeros((len(pivots), width, block.shape[1]))
            upper[:, ~np.tri(width, block.shape[1], dtype=bool)] = entries[:, starts[first] : starts[end]]
            inverse = np.linalg.inv(upper[:, :, :width] + np.eye(width))
            solved = inverse @ upper[:, :, width:]
            corner = (inverse * diagonals[:, None, first:end]) @ inverse.mT
        side = -solved @ block[:, width:, width:]
        corner = corner - side @ solved.mT
        diagonals[:, first:end] = corner.diagonal(axis1=1, axis2=2)
        if children[node]:
            block[:, :width, :width], block[:, :width, width:], block[:, width:, :width] = (
                corner,
                side,
                side.mT,
            )
            blocks[node] = np.concatenate([np.arange(first, end), below]), block
    return diagonals
