"""The ground that each square stands for.

Squares follow a region's outline only in steps. A square on the rim therefore stands for its own part inside
the outline, and for the nearest slivers that no square covers. Together the squares then stand for the region
exactly, so that no sum over it depends on their size.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from cellfield.base.arrays import Flags, Floats, Integers, Texts
from cellfield.model.grid import Grid

# Pairs of a polygon and a square that are held at once.
_PAIRS = 200_000
# A polygon is halved before it is cut into squares, while its vertices times the squares are more than this.
_EFFORT = 50_000
# Less than this share of a square is rounding.
_TRACE = 1e-9


@dataclass(frozen=True, eq=False)
class Ground:
    """Which squares are `whole`; the `pieces` of the region along its outline, and their `owners`."""

    grid: Grid
    whole: Flags
    pieces: Texts
    owners: Integers

    @classmethod
    def of(cls, grid: Grid) -> "Ground":
        if grid.outline is None:
            return cls.of_squares(grid)
        return grid.cache.get("ground", lambda: _within_outline(grid))

    @classmethod
    def of_squares(cls, grid: Grid) -> "Ground":
        """Each square as it is drawn, whatever the outline."""
        return cls(grid, np.ones(len(grid), bool), np.empty(0, object), np.empty(0, np.int64))

    @property
    def areas(self) -> Floats:
        """Each square's, in square metres."""
        rim = np.bincount(self.owners, shapely.area(self.pieces), len(self.grid))
        return self.whole * (self.grid.width * self.grid.height) + rim

    def locate(self, x: Floats, y: Floats) -> Integers:
        """The square that stands for each point, or -1."""
        x, y = (np.clip(np.nan_to_num(each, nan=1e9), -1e9, 1e9) for each in (x, y))
        squares = self.grid.locate(x, y)
        squares[~self.whole[squares]] = -1
        if len(self.pieces):
            rest = np.flatnonzero(squares < 0)
            found = shapely.STRtree(self.pieces).query(shapely.points(x[rest], y[rest]), "intersects")
            squares[rest[found[0]]] = self.owners[found[1]]
        return squares

    def under(self, polygons: Texts) -> sparse.csr_array:
        """Polygons x squares: the square metres that they have in common. A polygon may be missing."""
        grid, polygons = self.grid, np.asarray(polygons, object)
        rows, pieces = shapely.STRtree(self.pieces).query(polygons)
        order = np.argsort(rows, kind="stable")
        rows, pieces = rows[order], pieces[order]
        found = [(rows, self.owners[pieces], _common_areas(polygons, rows, self.pieces[pieces]))]
        for rows, squares in _under_bounds(grid, polygons):
            rows, squares = rows[self.whole[squares]], squares[self.whole[squares]]
            found.append((rows, squares, _common_areas(polygons, rows, grid.polygons(squares))))
        rows, squares, areas = map(np.concatenate, zip(*found, strict=True))
        kept = areas > _TRACE * grid.size**2
        return sparse.csr_array((areas[kept], (rows[kept], squares[kept])), (len(polygons), len(grid)))


def _within_outline(grid: Grid) -> Ground:
    # A copy, as threads share the grid and a prepared shape is not safe for that.
    outline = shapely.from_wkb(shapely.to_wkb(grid.outline))
    x, y = shapely.get_coordinates(shapely.segmentize(outline.boundary, min(grid.width, grid.height) / 2)).T
    # With their neighbours, as the outline may cut a corner between two of its points.
    places = np.unique(np.floor((x - grid.west) / grid.width) + 1j * np.floor((y - grid.south) / grid.height))
    places = np.unique(places[:, None] + np.array([0, 1, -1, 1j, -1j]))
    west, south = grid.west + places.real * grid.width, grid.south + places.imag * grid.height
    boxes = shapely.box(west, south, west + grid.width, south + grid.height)
    owners = grid.square_at(places.imag.astype(np.int64), places.real.astype(np.int64))
    pieces = _cut(outline, boxes)
    shares = shapely.area(pieces) / (grid.width * grid.height)
    # A square that a later cut has left no ground still has a value, so it stands for itself.
    rim = (shares > _TRACE) & ((shares < 1 - _TRACE) | (owners < 0))
    whole = np.ones(len(grid), bool)
    whole[owners[rim & (owners >= 0)]] = False
    pieces, owners = pieces[rim], owners[rim].astype(np.int64)
    if (loose := owners < 0).any():
        middles = shapely.get_coordinates(shapely.centroid(pieces[loose]))
        owners[loose] = KDTree(np.column_stack([grid.x, grid.y])).query(middles)[1]
    pieces, of = shapely.get_parts(pieces, return_index=True)
    real = shapely.area(pieces) > 0
    return Ground(grid, whole, pieces[real], owners[of[real]])


def _under_bounds(grid: Grid, polygons: Texts) -> Iterator[tuple[Integers, Integers]]:
    """Pairs of a polygon and a square within its bounds, in the polygons' order and some at a time."""
    bounds = np.nan_to_num(shapely.bounds(polygons), nan=-1e12).reshape(-1, 2, 2)
    places = np.floor((bounds - [grid.west, grid.south]) / [grid.width, grid.height])
    places[:, 1] += 1
    first, last = places.clip(0, grid.shape[::-1]).astype(np.int64).transpose(1, 2, 0)
    wide, high = last - first
    ends = np.cumsum(wide * high)
    for start in range(0, int(ends[-1]) if len(ends) else 0, _PAIRS):
        pairs = np.arange(start, min(start + _PAIRS, ends[-1]))
        rows = np.searchsorted(ends, pairs, side="right")
        up, across = np.divmod(pairs - ends[rows] + wide[rows] * high[rows], wide[rows])
        squares = grid.index[first[1, rows] + up, first[0, rows] + across]
        yield rows[squares >= 0], squares[squares >= 0]


def _common_areas(polygons: Texts, rows: Integers, cells: Texts) -> Floats:
    """The area that each cell has in common with the polygon of its row. `rows` is sorted."""
    areas, simple = np.zeros(len(rows)), np.ones(len(rows), bool)
    used, starts, counts = np.unique(rows, return_index=True, return_counts=True)
    large = counts * shapely.get_num_coordinates(polygons[used]) > 500
    for row, start, count in zip(used[large], starts[large], counts[large], strict=True):
        own = slice(start, start + count)
        areas[own], simple[own] = shapely.area(_cut(polygons[row], cells[own])), False
    areas[simple] = shapely.area(shapely.intersection(polygons[rows[simple]], cells[simple]))
    return areas


def _cut(polygon: shapely.Geometry, cells: Texts) -> Texts:
    """Each cell's part of a polygon. Only the cells on its outline need the costly intersection."""
    shapely.prepare(polygon)
    inside = shapely.contains_properly(polygon, cells)
    parts = np.where(inside, cells, shapely.Polygon())
    crossed = np.flatnonzero(~inside)
    crossed = crossed[shapely.intersects(polygon, cells[crossed])]
    parts[crossed] = _by_halves(polygon, cells[crossed])
    return parts


def _by_halves(polygon: shapely.Geometry, cells: Texts) -> Texts:
    if len(cells) < 8 or len(cells) * shapely.get_num_coordinates(polygon) < _EFFORT:
        return shapely.intersection(cells, polygon)
    corners = shapely.bounds(cells)[:, :2]
    parts = np.empty(len(cells), object)
    for half in np.array_split(np.argsort(corners[:, np.ptp(corners, axis=0).argmax()]), 2):
        near = shapely.get_parts(polygon.intersection(shapely.box(*shapely.total_bounds(cells[half]))))
        parts[half] = _by_halves(shapely.MultiPolygon(list(near[shapely.area(near) > 0])), cells[half])
    return parts
