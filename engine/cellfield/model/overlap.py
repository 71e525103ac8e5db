"""How much of each square lies in each polygon."""

import numpy as np
import shapely
from scipy import sparse

from cellfield.base.arrays import Texts
from cellfield.model.grid import Grid


def overlap(grid: Grid, polygons: Texts) -> sparse.csr_array:
    """The polygons x squares matrix of the share of each square's area inside each polygon.

    Polygons are valid shapely geometries in the grid's CRS; a missing or empty one has an empty row.
    """
    squares, shares, ends = [np.empty(0, np.int32)], [np.empty(0)], [0]
    for polygon in polygons:
        if polygon is None or polygon.is_empty:
            ends.append(ends[-1])
            continue
        west, south, east, north = polygon.bounds
        rows = _span(south - grid.south, north - grid.south, grid.height)
        columns = _span(west - grid.west, east - grid.west, grid.width)
        near = grid.index[rows, columns].ravel()
        near = np.sort(near[near >= 0])
        boxes = grid.polygons(near)
        shapely.prepare(polygon)
        share = shapely.contains_properly(polygon, boxes).astype(float)
        # Only the squares on the outline need the costly intersection.
        cut = (share == 0) & shapely.intersects(polygon, boxes)
        share[cut] = shapely.area(shapely.intersection(boxes[cut], polygon)) / (grid.width * grid.height)
        kept = share > 1e-9
        squares.append(near[kept])
        shares.append(share[kept])
        ends.append(ends[-1] + int(kept.sum()))
    return sparse.csr_array(
        (np.concatenate(shares), np.concatenate(squares), ends), shape=(len(polygons), len(grid))
    )


def _span(low: float, high: float, step: float) -> slice:
    return slice(max(int(low // step), 0), max(int(high // step) + 1, 0))
