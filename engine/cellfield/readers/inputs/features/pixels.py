"""The exact sum of a raster under polygons, with each pixel's value spread evenly over it.

By Green's theorem the sum is the integral, around a polygon, of the running sum along each row of pixels.
That is linear within a pixel, so the midpoint rule is exact once the edges are cut at the pixels' sides.
"""

import numpy as np
import shapely

from cellfield.base.arrays import Floats, Texts

# Pieces of edges that are held at once.
_PIECES = 1_000_000


def sums_under(pixels: Floats, polygons: Texts) -> Floats:
    """The polygons' x and y count columns and rows from the corner of `pixels`, which has no gaps."""
    before = np.cumsum(pixels, axis=1) - pixels
    parts, owners = shapely.get_parts(shapely.orient_polygons(polygons), return_index=True)
    rings, of_part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    edges = np.flatnonzero((ring[1:] == ring[:-1]) & (points[1:, 1] != points[:-1, 1]))
    sums, pieces = np.zeros(len(polygons)), np.abs(points[edges + 1] - points[edges]).sum() + 3 * len(edges)
    for some in np.array_split(edges, int(pieces // _PIECES) + 1):
        integrals = _along(pixels, before, points[some], points[some + 1])
        sums += np.bincount(owners[of_part[ring[some]]], integrals, len(polygons))
    return sums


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
