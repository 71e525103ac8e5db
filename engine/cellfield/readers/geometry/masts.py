"""When two rows are the same station, for totals and records alike."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from cellfield.base.arrays import Floats, Integers

SAME_MAST_METRES = 5.0
# Rows with one id may differ by more, as when the position was surveyed again.
SAME_ID_METRES = 100.0
# An id with more distant places than this is no station's, and its further positions are all kept apart.
_MOST_PLACES = 20
_METRES_PER_DEGREE = 111_200


def find_masts(x: Floats, y: Floats, ids: Integers) -> tuple[Integers, Floats, Floats]:
    """Each row's mast, and the masts' positions: the mean of their distinct ones. `ids` are codes."""
    codes, places = pd.factorize(x + 1j * y)
    order = np.argsort(places)
    codes, places = np.argsort(order)[codes], places[order]
    # Snapped to a metre first, which bounds the number of pairs in a crowd.
    spots, spot_of = np.unique(np.rint(places), return_inverse=True)
    pairs = KDTree(np.column_stack([spots.real, spots.imag])).query_pairs(
        SAME_MAST_METRES, output_type="ndarray"
    )
    named, spot = np.divmod(pd.unique(ids.astype(np.int64) * len(spots) + spot_of[codes]), len(spots))
    pairs = np.vstack(
        [pairs, np.column_stack([spot, spot[places_of(named, spots.real[spot], spots.imag[spot])]])]
    )
    links = sparse.coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(len(spots), len(spots)))
    mast_of = connected_components(links, directed=False)[1][spot_of].astype(np.int64)
    sizes = np.bincount(mast_of)
    return (
        mast_of[codes],
        np.bincount(mast_of, places.real) / sizes,
        np.bincount(mast_of, places.imag) / sizes,
    )


def places_of(ids: Integers, x: Floats, y: Floats, weights: Floats | None = None) -> Integers:
    """For each row, the one that stands for its id's place: the weightiest within `SAME_ID_METRES` of it."""
    leaders = np.arange(len(ids))
    rest = np.lexsort((y, x, -weights, ids) if weights is not None else (y, x, ids))
    for _ in range(_MOST_PLACES):
        starts = np.diff(ids[rest], prepend=-1) != 0
        leader = rest[starts][np.cumsum(starts) - 1]
        near = np.hypot(x[rest] - x[leader], y[rest] - y[leader]) <= SAME_ID_METRES
        leaders[rest[near]], rest = leader[near], rest[~near]
    return leaders


def rough_metres(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """Positions whose short distances are near enough for these rules, with no CRS to choose."""
    return (lon - np.median(lon)) * np.cos(np.radians(lat)) * _METRES_PER_DEGREE, lat * _METRES_PER_DEGREE


def merged_name(names: list[str]) -> str:
    """``A+B``, or ``A+B+C+4 more``."""
    names = sorted(set(names), key=lambda name: (len(name), name))
    return "+".join(names if len(names) <= 4 else [*names[:3], f"{len(names) - 3} more"])


def numbered(names: list[str]) -> list[str]:
    """Names made unique: the second ``A`` becomes ``A#2``."""
    used, result, copies = set(names), [], dict.fromkeys(names, 0)
    for name in names:
        copies[name] += 1
        unique = name
        while copies[name] > 1 and (unique := f"{name}#{copies[name]}") in used:
            copies[name] += 1
        used.add(unique)
        result.append(unique)
    return result
