"""The grid as kriging sees it: squares in an order that suits a sparse factorisation."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.base.caching import Recent, cached_property
from cellfield.methods.mesh import stiffness
from cellfield.model.grid import Grid

# On more squares than this, work is shared among the cores. On fewer, a second core is better left to others.
THREADED_SQUARES = 50_000


@dataclass(frozen=True, eq=False)
class Lattice:
    """A grid's squares in nested dissection order, which depends on their places alone.

    Attributes
    ----------
    order
        The grid's number of each square.
    stiffness
        The mesh's K in this order.
    features
        Recent features' columns.
    """

    order: Integers
    rows: Integers
    columns: Integers
    parts: Integers
    stiffness: sparse.csr_array
    features: Recent = field(default_factory=lambda: Recent(2))

    @classmethod
    def of(cls, grid: Grid) -> "Lattice":
        def build() -> Lattice:
            rows, columns = grid.rows.astype(np.int64), grid.columns.astype(np.int64)
            order = _dissect(rows + columns, rows - columns)
            links = stiffness(grid)[order][:, order].sorted_indices()
            return cls(order, rows[order], columns[order], grid.parts[order], links)

        return grid.cache.get("kriging lattice", build)

    @classmethod
    def unordered(cls, grid: Grid) -> "Lattice":
        """In the grid's own order, for work that factorises nothing by square."""
        return cls(np.arange(len(grid)), grid.rows, grid.columns, grid.parts, stiffness(grid))

    def __len__(self) -> int:
        return len(self.order)

    @cached_property
    def positions(self) -> Integers:
        """Where each of the grid's squares stands in this order."""
        return np.argsort(self.order)

    def blur(self, values: Floats, steps: int) -> Floats:
        """Diffuse along the mesh. Away from edges this is a Gaussian blur of √steps / 2 squares."""
        for _ in range(steps):
            values = self._diffusion @ values
        return values

    def bridged(self, anchored: Flags) -> sparse.csr_array:
        """K, with each part that has no anchored square linked to the nearest part that has one."""
        adrift = ~np.isin(self.parts, self.parts[anchored])
        if not adrift.any():
            return self.stiffness
        places = np.column_stack([self.rows, self.columns])
        edge = np.diff(self.stiffness.indptr) < 5
        shore, islands = np.flatnonzero(edge & ~adrift), np.flatnonzero(edge & adrift)
        gaps, nearest = KDTree(places[shore]).query(places[islands])
        by_gap = np.argsort(gaps, kind="stable")
        ends = by_gap[np.unique(self.parts[islands[by_gap]], return_index=True)[1]]
        # Variance grows with the logarithm of distance in two dimensions, and as 1 / weight along a link.
        strengths = 1 / np.sqrt(1 + np.log(gaps[ends]) / np.pi)
        squares = np.concatenate([islands[ends], shore[nearest[ends]]])
        bridges = sparse.csr_array(
            (np.concatenate([strengths, -strengths]), (np.tile(np.arange(len(ends)), 2), squares)),
            shape=(len(ends), len(self)),
        )
        return sparse.csr_array(self.stiffness + bridges.T @ bridges)

    @cached_property
    def _diffusion(self) -> sparse.csr_array:
        return sparse.csr_array(sparse.eye_array(len(self)) - self.stiffness / 8)


class Saddle:
    """Solves [[Q, Bᵀ], [B, −N]] [field, −λ] = [forces, targets], for squares in a lattice's order."""

    def __init__(self, precision: sparse.sparray, shares: sparse.csr_array, noise: sparse.sparray) -> None:
        # A patch is eliminated just after its last square: no pivot is then zero, and little fills in.
        lasts = shares.indices[shares.indptr[1:] - 1]
        self._order = np.argsort(np.concatenate([np.arange(shares.shape[1]), lasts]), kind="stable")
        self._positions = np.argsort(self._order)
        system = sparse.block_array([[precision, shares.T], [shares, -noise]], format="csr")
        self._factors = splu(
            system[self._order][:, self._order].tocsc(),
            permc_spec="NATURAL",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )

    def solve(self, forces: Floats, targets: Floats) -> tuple[Floats, Floats]:
        """The field and λ, for one right-hand side or a column of each."""
        solution = self._factors.solve(np.concatenate([forces, targets])[self._order])[self._positions]
        return solution[: len(forces)], -solution[len(forces) :]


def _dissect(first: Integers, second: Integers) -> Integers:
    """Order squares so that both halves of every piece come before the band that separates them.

    The two coordinates run along the lattice's diagonals. K² reaches two steps along either, and a
    diagonal band that wide holds 30% fewer squares than an upright one, which halves the work.
    """
    places = [first - first.min(), second - second.min()]
    levels = max(int(max(place.max() for place in places) + 2).bit_length() - 2, 0)
    keys, banded = np.zeros(len(first), dtype=np.int64), np.zeros(len(first), dtype=bool)
    lows = [np.zeros_like(place) for place in places]
    highs = [np.full_like(place, place.max()) for place in places]
    for _ in range(levels):
        for place, low, high in zip(places, lows, highs, strict=True):
            middle = (low + high) // 2
            before, after = place < middle, place > middle + 1
            banded |= ~(before | after)
            keys = 3 * keys + np.where(banded, 2, after)
            np.copyto(high, middle - 1, where=before)
            np.copyto(low, middle + 2, where=after)
    return np.lexsort((*places, keys))
