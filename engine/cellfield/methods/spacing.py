"""How far each station is from its neighbours, which sets its bandwidth in adaptive KDE."""

import numpy as np
import shapely
from scipy.spatial import KDTree, QhullError, Voronoi

from cellfield.base.arrays import Floats, Integers


def relative_spacing(points: Floats) -> Floats:
    """dᵢ/d̄: each point's mean distance to its Voronoi neighbours, over the mean of those.

    Points at one place count as one. A single place has a relative spacing of 1.
    """
    places, place_of = np.unique(points - points.min(axis=0), axis=0, return_inverse=True)
    if len(places) < 2:
        return np.ones(len(points))
    pairs = _neighbours(places)
    lengths = np.hypot(*(places[pairs[:, 0]] - places[pairs[:, 1]]).T)
    counts = np.bincount(pairs.ravel(), minlength=len(places))
    sums = np.bincount(pairs.ravel(), np.repeat(lengths, 2), minlength=len(places))
    # Qhull drops a point that it cannot tell from another.
    spacing = np.where(counts > 0, sums / np.maximum(counts, 1), lengths.mean())
    return (spacing / spacing.mean())[place_of]


def _neighbours(places: Floats) -> Integers:
    """Pairs whose Voronoi cells meet within the hull; on the hull, far-off stations meet only beyond it."""
    try:
        voronoi = Voronoi(places)
    except QhullError:
        # Collinear: each one's neighbours are the next along the line.
        order = np.argsort(places[:, np.argmax(np.ptp(places, axis=0))])
        return np.column_stack([order[:-1], order[1:]])
    pairs = voronoi.ridge_points
    # The extra entry is for the index -1, a vertex at infinity.
    inside = np.append(
        shapely.contains_xy(shapely.multipoints(places).convex_hull, *voronoi.vertices.T), False
    )
    first, second = places[pairs[:, 0]], places[pairs[:, 1]]
    meet_halfway = KDTree(places).query((first + second) / 2)[0] >= np.hypot(*(first - second).T) * (
        0.5 - 1e-9
    )
    return pairs[meet_halfway | inside[np.array(voronoi.ridge_vertices)].any(axis=1)]
