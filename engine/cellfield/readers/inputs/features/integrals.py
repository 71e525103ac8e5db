"""The exact sum of a raster under polygons, with each pixel's value spread evenly over it.

By Green's theorem the sum is the integral, around a polygon, of the running sum along each row of pixels.
That is linear within a pixel, so the midpoint rule is exact once the edges are cut at the pixels' sides.
"""

import numpy as np
import shapely

from cellfield.base.arrays import Floats, Texts

# Pieces of edges that are held at once.
_PIECES = 1_000_000


class RunningSums:
    """Of pixels with no gaps. Positions count columns and rows from the corner of the first."""

    def __init__(self, pixels: Floats) -> None:
        self._pixels, self._before = pixels, np.cumsum(pixels, axis=1) - pixels

    def under(self, polygons: Texts) -> Floats:
        parts, owners = shapely.get_parts(shapely.orient_polygons(polygons), return_index=True)
        rings, of_part = shapely.get_rings(parts, return_index=True)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        edges = np.flatnonzero(ring[1:] == ring[:-1])
        integrals = self._integrals(points[edges], points[edges + 1])
        return np.bincount(owners[of_part[ring[edges]]], integrals, len(polygons))

    def within(self, corners: Floats) -> Floats:
        """`under` for simple shapes x corners x 2, which spares making a million polygons."""
        integrals = self._integrals(corners.reshape(-1, 2), np.roll(corners, -1, axis=1).reshape(-1, 2))
        return np.abs(integrals.reshape(corners.shape[:2]).sum(axis=1))

    def _integrals(self, starts: Floats, ends: Floats) -> Floats:
        batches = int(np.abs(ends - starts).sum() + 2 * len(starts)) // _PIECES + 1
        pairs = zip(np.array_split(starts, batches), np.array_split(ends, batches), strict=True)
        return np.concatenate([_along(self._pixels, self._before, *pair) for pair in pairs])


def _along(pixels: Floats, before: Floats, starts: Floats, ends: Floats) -> Floats:
    """The integral of the running sum over y, along each edge."""
    numbers, steps = np.arange(len(starts)), ends - starts
    edges, cuts = [numbers, numbers], [np.zeros(len(starts)), np.ones(len(starts))]
    for axis in 0, 1:
        low, high = np.sort([starts[:, axis], ends[:, axis]], axis=0)
        counts = np.maximum(np.ceil(high) - np.floor(low) - 1, 0).astype(np.int64)
        edge = np.repeat(numbers, counts)
        sides = np.floor(low[edge]) + 1 + np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]
        edges.append(edge)
        cuts.append((sides - starts[edge, axis]) / steps[edge, axis])
    edge, cut = np.concatenate(edges), np.concatenate(cuts)
    order = np.lexsort((cut, edge))
    edge, cut = edge[order], cut[order]
    same = edge[1:] == edge[:-1]
    edge, middle, length = edge[1:][same], ((cut[1:] + cut[:-1]) / 2)[same], np.diff(cut)[same]
    x, y = (starts[edge] + middle[:, None] * steps[edge]).T
    height, width = pixels.shape
    row, column = y.clip(0, height - 1).astype(np.int64), x.clip(0, width - 1).astype(np.int64)
    running = before[row, column] + (x - column).clip(0, 1) * pixels[row, column]
    return np.bincount(edge, running * length * steps[edge, 1] * ((y >= 0) & (y < height)), len(starts))
