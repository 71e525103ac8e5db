"""Quick products with K², in single precision, for the inner loop of css."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats, Integers
from cellfield.methods.mesh import stiffness
from cellfield.model.grid import Grid

# A strip of this many squares stays in the processor's cache from the first product to the second.
STRIP_SQUARES = 60_000


@dataclass(frozen=True, eq=False)
class Bending:
    """K² as a function of vectors of `length`, in which the squares are at `places`.

    Laid out on the whole lattice, K is five diagonals, whose product is four times as quick. Each strip
    has K for the entries that it reads, which reach two rows beyond those that it gives.
    """

    places: Integers | slice
    length: int
    strips: list[tuple[sparse.sparray, slice, slice]]

    @classmethod
    def of(cls, grid: Grid) -> "Bending":
        return grid.cache.get("bending", lambda: _lay_out(grid))

    def plus_identity(self, weight: float, field: Floats) -> Floats:
        """(I + weight·K²) field."""
        image = np.empty_like(field)
        for laplacian, read, given in self.strips:
            bent = (laplacian @ (laplacian @ field[read]))[given.start - read.start : given.stop - read.start]
            bent *= weight
            np.add(bent, field[given], out=image[given])
        return image


def _lay_out(grid: Grid) -> Bending:
    rows, columns = grid.shape
    length, laplacian = rows * columns, stiffness(grid)
    if length > 4 * len(grid) or columns == 1:
        whole = slice(0, len(grid))
        return Bending(whole, len(grid), [(laplacian.astype(np.float32), whole, whole)])
    places = grid.rows.astype(np.intp) * columns + grid.columns
    offsets, diagonals = [-columns, -1, 0, 1, columns], np.zeros((5, length), np.float32)
    within = places[laplacian.indices]
    apart = within - np.repeat(places, np.diff(laplacian.indptr))
    diagonals[2 + np.clip(apart, -2, 2), within] = laplacian.data
    strips, step = [], max(STRIP_SQUARES, 32 * columns)
    for start in range(0, length, step):
        given = slice(start, min(start + step, length))
        read = slice(max(start - 2 * columns, 0), min(given.stop + 2 * columns, length))
        part = np.ascontiguousarray(diagonals[:, read])
        strips.append((sparse.dia_array((part, offsets), shape=(part.shape[1],) * 2), read, given))
    return Bending(slice(None) if np.array_equal(places, np.arange(length)) else places, length, strips)
