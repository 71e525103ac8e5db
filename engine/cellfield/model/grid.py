"""The grid: the squares of a region, on a lattice in a projected CRS."""

from dataclasses import dataclass

import numpy as np
import pyproj
import shapely
from scipy import ndimage, sparse

from cellfield.base.arrays import Floats, Integers, Texts
from cellfield.base.caching import Recent, cached_property


@dataclass(frozen=True, eq=False)
class Grid:
    """The squares of a region, which may have holes and islands.

    Attributes
    ----------
    crs
        A projected CRS in metres whose axes run along the lattice.
    west, south
        The outer corner of the lattice's row 0 and column 0.
    width, height
        The sides of a square in metres. They differ only for a lattice that was laid out in degrees.
    rows, columns
        Each square's place on the lattice. Rows count northwards.
    x, y
        Each square's centre as given, which may be a little off the lattice.
    ids
        Each square's id, as text.
    outline
        The region that the squares were laid over. None for a user's own squares, which are the region.
    """

    crs: pyproj.CRS
    west: float
    south: float
    width: float
    height: float
    rows: Integers
    columns: Integers
    x: Floats
    y: Floats
    ids: Texts
    outline: shapely.Geometry | None = None

    @classmethod
    def from_mask(
        cls, inside: Integers, size: float, west: float, south: float, crs: pyproj.CRS | str | int
    ) -> "Grid":
        """The squares where a 2-D array is true, numbered from 1. Its row 0 is the southernmost."""
        rows, columns = np.nonzero(inside)
        x, y = west + (columns + 0.5) * size, south + (rows + 0.5) * size
        ids = np.arange(1, len(rows) + 1).astype(str)
        return cls(pyproj.CRS(crs), west, south, size, size, rows, columns, x, y, ids)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def size(self) -> float:
        """The side of a square in metres."""
        return float(np.sqrt(self.width * self.height))

    @cached_property
    def shape(self) -> tuple[int, int]:
        return int(self.rows.max()) + 1, int(self.columns.max()) + 1

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north edges of the lattice."""
        rows, columns = self.shape
        return self.west, self.south, self.west + columns * self.width, self.south + rows * self.height

    @cached_property
    def index(self) -> Integers:
        """The number of the square at each place on the lattice, or -1 outside the region."""
        index = np.full(self.shape, -1, dtype=np.int32)
        index[self.rows, self.columns] = np.arange(len(self))
        return index

    @cached_property
    def parts(self) -> Integers:
        """The connected part of the region that each square is in. Touching corners do not connect."""
        return ndimage.label(self.index >= 0)[0][self.rows, self.columns] - 1

    @cached_property
    def lonlat(self) -> tuple[Floats, Floats]:
        return self.to_lonlat(self.x, self.y)

    @cached_property
    def cache(self) -> Recent:
        """For what methods derive from the grid alone, such as the mesh."""
        return Recent(8)

    def to_lonlat(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return pyproj.Transformer.from_crs(self.crs, 4326, always_xy=True).transform(x, y)

    def from_lonlat(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        return pyproj.Transformer.from_crs(4326, self.crs, always_xy=True).transform(lon, lat)

    def raster(self, values: Floats) -> Floats:
        """A field as a 2-D array with row 0 in the south, and NaN outside the region."""
        raster = np.full(self.shape, np.nan, dtype=np.result_type(values.dtype, np.float32))
        raster[self.rows, self.columns] = values
        return raster

    def square_at(self, rows: Integers, columns: Integers) -> Integers:
        """The number of the square at lattice places, which may be off the lattice, or -1."""
        on = (rows >= 0) & (rows < self.shape[0]) & (columns >= 0) & (columns < self.shape[1])
        return np.where(on, self.index[np.where(on, rows, 0), np.where(on, columns, 0)], -1)

    def locate(self, x: Floats, y: Floats) -> Integers:
        """The number of the square that holds each point, or -1."""
        rows, columns = (np.floor(place).astype(np.int64) for place in self._places(x, y))
        return self.square_at(rows, columns)

    def interpolation(self, x: Floats, y: Floats) -> sparse.csr_array:
        """The points x squares matrix that reads a field at points; a row is empty outside the region.

        Values vary linearly between the centres of adjoining squares and are level across the region's
        rim, so nothing is read from the far side of a gap.
        """
        up, across = self._places(x, y)
        rows, columns = np.floor(up).astype(np.int64), np.floor(across).astype(np.int64)
        dy, dx = up - rows - 0.5, across - columns - 0.5
        next_rows, next_columns = rows + np.where(dy < 0, -1, 1), columns + np.where(dx < 0, -1, 1)
        own = self.square_at(rows, columns)
        beside, above = self.square_at(rows, next_columns), self.square_at(next_rows, columns)
        diagonal = np.where((beside >= 0) | (above >= 0), self.square_at(next_rows, next_columns), -1)
        dx, dy = np.abs(dx), np.abs(dy)
        squares = np.stack([own, beside, above, diagonal], axis=1)
        weights = np.stack([(1 - dx) * (1 - dy), dx * (1 - dy), (1 - dx) * dy, dx * dy], axis=1)
        used = (squares >= 0) & (own >= 0)[:, None]
        weights /= np.maximum((weights * used).sum(axis=1, keepdims=True), 0.25)
        return sparse.csr_array(
            (weights[used], (np.nonzero(used)[0], squares[used])), shape=(len(own), len(self))
        )

    def polygons(self, squares: Integers | slice = slice(None)) -> Texts:
        """Shapely polygons of the squares."""
        west = self.west + self.columns[squares] * self.width
        south = self.south + self.rows[squares] * self.height
        return shapely.box(west, south, west + self.width, south + self.height)

    def _places(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        up, across = (np.asarray(y) - self.south) / self.height, (np.asarray(x) - self.west) / self.width
        # A point that could not be projected is put off the lattice.
        return np.where(np.isfinite(up), up, -1), np.where(np.isfinite(across), across, -1)
