"""How far activity must be moved to turn an estimate into the truth: the earth mover's distance."""

import numpy as np
from scipy.spatial.distance import cdist

from cellfield.base.arrays import Floats, Integers
from cellfield.model.grid import Grid

# The exact solution's time grows with the cube of this, so larger grids are added up into blocks first.
MOST_PLACES = 4000
MOST_PIVOTS = 10_000_000


def mean_displacement(grid: Grid, estimate: Floats, truth: Floats) -> float:
    """The least mean distance in metres over which the estimate's activity can be moved onto the truth's.

    Both are taken as shares of their sums, over the squares whose truth is known, and a negative estimate
    as none. On a grid of more than `MOST_PLACES` squares, movement within a block is not seen.
    """
    import ot

    known = np.isfinite(truth)
    ours, theirs = np.maximum(np.nan_to_num(estimate[known]), 0), truth[known]
    if not (ours.sum() > 0 and theirs.sum() > 0):
        return np.nan
    blocks = _blocks(grid.rows[known], grid.columns[known])
    sizes = np.bincount(blocks)
    places = np.column_stack([np.bincount(blocks, axis[known]) / sizes for axis in (grid.x, grid.y)])
    # What is already in the right place stays there, so only the surplus has to move.
    surplus = np.bincount(blocks, ours / ours.sum() - theirs / theirs.sum())
    sources, sinks = surplus > 0, surplus < 0
    if not (sources.any() and sinks.any()):
        return 0.0
    moved, needed = surplus[sources].sum(), -surplus[sinks].sum()
    metres = cdist(places[sources], places[sinks])
    return float(
        moved * ot.emd2(surplus[sources] / moved, -surplus[sinks] / needed, metres, numItermax=MOST_PIVOTS)
    )


def _blocks(rows: Integers, columns: Integers) -> Integers:
    """Each square's block, for the smallest blocks of which there are no more than `MOST_PLACES`."""
    side = int(np.ceil(np.sqrt(len(rows) / MOST_PLACES)))
    while True:
        blocks = np.unique(rows // side * (columns.max() + 1) + columns // side, return_inverse=True)[1]
        if blocks.max() < MOST_PLACES:
            return blocks
        side += 1
