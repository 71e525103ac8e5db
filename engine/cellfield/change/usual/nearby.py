"""Which stations serve ground near each other's."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from cellfield.base.arrays import Floats, Integers
from cellfield.model.stations import Stations

# A sector's phones lie about this share of the way to the third nearest mast.
SECTOR_REACH = 0.3
# A station adjoins this many others; a mast's sectors crowd each other, so those have twice as many.
ADJOINING = 6
MOST_NEAREST = 64


@dataclass(frozen=True, eq=False)
class Nearby:
    """The stations' neighbourhoods.

    Attributes
    ----------
    points
        Stations x 2: roughly the middle of what each serves, in metres.
    nearest
        For each station, itself and then the others by distance.
    links
        The symmetric matrix of the stations that adjoin. Each adjoins itself.
    """

    points: Floats
    nearest: Integers
    links: sparse.csr_array

    def around(self, stations: Integers) -> Integers:
        """Some stations and all that adjoin them."""
        ends, others = self.links.indptr, self.links.indices
        return np.unique(np.concatenate([others[ends[each] : ends[each + 1]] for each in stations]))


def nearby_of(stations: Stations) -> Nearby:
    points, count = np.column_stack([stations.x, stations.y]), len(stations)
    masts, mast_of = np.unique(points, axis=0, return_inverse=True)
    if stations.azimuths is not None and len(masts) > 1:
        spacings = KDTree(masts).query(masts, k=[min(4, len(masts))])[0][mast_of]
        angles = np.radians(stations.azimuths)
        points = points + SECTOR_REACH * spacings * np.nan_to_num(
            np.column_stack([np.sin(angles), np.cos(angles)])
        )
    nearest = KDTree(points).query(points, k=list(range(1, min(MOST_NEAREST, count) + 1)))[1]
    # Stations in one place tie, so a station need not come first in its own list.
    itself = np.arange(count)
    nearest = np.where(nearest == itself[:, None], nearest[:, :1], nearest)
    nearest[:, 0] = itself
    close = nearest[:, : 1 + round(ADJOINING * min(count / len(masts), 2))]
    links = sparse.csr_array(
        (np.ones(close.size), (itself.repeat(close.shape[1]), close.ravel())), (count, count)
    )
    on_mast = sparse.csr_array((np.ones(count), (itself, mast_of)))
    return Nearby(points, nearest, sparse.csr_array(links + links.T + on_mast @ on_mast.T))
