"""The outlines of groups of squares, such as patches and hot spots."""

import threading

import numpy as np
import shapely

from cellfield.base.arrays import Floats, Integers, Texts
from cellfield.model.grid import Grid

# Rasterio hides a warning of its own while it traces, which fails when two threads do so at once.
_TRACING = threading.Lock()


def outlines(grid: Grid, labels: Integers) -> Texts:
    """A shapely polygon for each label from 0 to the largest; squares labelled -1 are in none."""
    from rasterio.features import shapes
    from rasterio.transform import Affine

    raster = _raster(grid, labels)
    pieces: list[list[shapely.Polygon]] = [[] for _ in range(int(labels.max(initial=-1)) + 1)]
    transform = Affine(grid.width, 0, grid.west, 0, grid.height, grid.south)
    with _TRACING:
        traced = list(shapes(raster, mask=raster >= 0, transform=transform))
    for piece, label in traced:
        pieces[int(label)].append(shapely.geometry.shape(piece))
    polygons = np.empty(len(pieces), dtype=object)
    polygons[:] = [parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts) for parts in pieces]
    return polygons


def borders(grid: Grid, labels: Integers) -> tuple[Floats, Floats]:
    """The sides between differently labelled squares, as x and y of one line broken by NaN."""
    raster = np.pad(_raster(grid, labels), 1, constant_values=-1)
    rows, first, last = _runs(raster[1:, 1:-1] != raster[:-1, 1:-1])
    columns, bottom, top = _runs((raster[1:-1, 1:] != raster[1:-1, :-1]).T)
    across = np.concatenate([np.column_stack([first, last]), np.column_stack([columns, columns])])
    up = np.concatenate([np.column_stack([rows, rows]), np.column_stack([bottom, top])])
    gap = np.full(len(up), np.nan)
    x, y = np.column_stack([across, gap]).ravel(), np.column_stack([up, gap]).ravel()
    return grid.west + x * grid.width, grid.south + y * grid.height


def _raster(grid: Grid, labels: Integers) -> Integers:
    return np.where(grid.index >= 0, labels[grid.index], -1).astype(np.int32)


def _runs(flags: Integers) -> tuple[Integers, Integers, Integers]:
    """The row, start and end of each run of true values."""
    steps = np.diff(flags.astype(np.int8), axis=1, prepend=0, append=0)
    rows, starts = np.nonzero(steps == 1)
    return rows, starts, np.nonzero(steps == -1)[1]
