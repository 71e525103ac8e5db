"""The covariance of the log totals in groups of nearby patches, for any `Covariance`, cheaply.

Choosing settings takes the likelihood of dozens of covariances, and a sparse factorisation for each
would be slow. On a rectangle the eigenvectors of K are cosines, so the patches of a group are expanded
in the cosines of a rectangle around them, and the products are summed in bands of like eigenvalue.
Any covariance is then a weighted sum of those few small matrices. Groups are treated as independent.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats, Integers
from cellfield.methods.kriging.covariance import Covariance
from cellfield.methods.kriging.lattice import Lattice
from cellfield.methods.kriging.patches import Patches

GROUP_SIZE = 220
# A band's eigenvalues lie within this factor.
BAND_RATIO = 1.3
# The rectangle reaches this share of its side beyond the patches.
MARGIN = 0.1


def groups(patches: Patches) -> list[Integers]:
    """Split the patches into compact groups of at most `GROUP_SIZE`."""
    return split(centres_of(patches.lattice, patches.matrix), GROUP_SIZE)


def centres_of(lattice: Lattice, matrix: sparse.csr_array) -> Floats:
    """The mean row and column of the squares in each row of a matrix."""
    return (matrix @ np.column_stack([lattice.rows, lattice.columns])) / matrix.sum(axis=1)[:, None]


def split(centres: Floats, size: int) -> list[Integers]:
    """Halve points across their longer side until no group has more than `size`."""

    def halve(members: Integers) -> list[Integers]:
        if len(members) <= size:
            return [members]
        along = centres[members, np.ptp(centres[members], axis=0).argmax()]
        halves = np.array_split(members[np.argsort(along, kind="stable")], 2)
        return [group for half in halves for group in halve(half)]

    return halve(np.arange(len(centres)))


def split_evenly(centres: Floats, count: int, sizes: Floats, fewest: int = 1) -> list[Integers]:
    """Cut points across their longer side into `count` groups of like size, unless `fewest` allows fewer."""

    def cut(members: Integers, count: int) -> list[Integers]:
        if count < 2 or len(members) < 2 * fewest:
            return [members]
        along = centres[members, np.ptp(centres[members], axis=0).argmax()]
        members, first = members[np.argsort(along, kind="stable")], count // 2
        ends = np.cumsum(sizes[members])
        middle = np.searchsorted(ends, ends[-1] * first / count, "right").clip(fewest, len(members) - fewest)
        return cut(members[:middle], first) + cut(members[middle:], count - first)

    return cut(np.arange(len(centres)), count)


def expand(shares: sparse.csr_array, rows: Integers, columns: Integers, up: Floats, across: Floats) -> Floats:
    """Each row of shares in the products of the cosines `up` and `across`, given its entries' places."""
    count = shares.shape[0]
    owners = np.repeat(np.arange(count), np.diff(shares.indptr))
    strips = sparse.csr_array(
        (shares.data, (owners * len(up) + rows, columns)), (count * len(up), len(across))
    )
    used = np.flatnonzero(np.diff(strips.indptr))
    along, heights = strips[used] @ across, up[used % len(up)]
    waves = np.empty((count, up.shape[1], across.shape[1]))
    ends = np.searchsorted(used, np.arange(count + 1) * len(up)).tolist()
    for wave, (first, last) in zip(waves, pairwise(ends), strict=True):
        np.dot(heights[first:last].T, along[first:last], out=wave)
    return waves


class Window:
    """B C Bᵀ for the rows of B in one group, from at most `cosines` cosines each way."""

    def __init__(self, lattice: Lattice, shares: sparse.csr_array, cosines: int) -> None:
        up, up_eigenvalues, rows = cosines_around(lattice.rows[shares.indices], cosines)
        across, across_eigenvalues, columns = cosines_around(lattice.columns[shares.indices], cosines)
        waves = expand(shares, rows, columns, up, across)
        eigenvalues = np.add.outer(up_eigenvalues, across_eigenvalues).ravel()
        bands = np.floor(np.log(np.maximum(eigenvalues, 1e-30)) / np.log(BAND_RATIO))
        flat, products, middles = waves.reshape(len(waves), -1), [], []
        energies = np.einsum("pw,pw->w", flat, flat) + 1e-300
        for band in np.unique(bands):
            inside = np.flatnonzero(bands == band)
            part = flat.take(inside, axis=1)
            products.append(part @ part.T)
            middles.append(eigenvalues[inside] @ energies[inside] / energies[inside].sum())
        # By Parseval's identity, this is exactly what the cosines left out would add up to.
        products.append((shares @ shares.T).toarray() - sum(products))
        middles.append(min(eigenvalues.max() * 1.5, 5.5))
        self.products, self.eigenvalues = np.array(products), np.array(middles)

    def covariances(self, covariances: list[Covariance]) -> Floats:
        """A patches x patches matrix for each."""
        return np.tensordot([each.spectrum(self.eigenvalues) for each in covariances], self.products, 1)


def cosines_around(places: Integers, most: int) -> tuple[Floats, Floats, Integers]:
    """The slowest orthonormal cosines on a span around places, their eigenvalues, and the places on it."""
    margin = int(MARGIN * np.ptp(places)) + 1
    length = int(np.ptp(places)) + 1 + 2 * margin
    frequencies = np.pi * np.arange(min(length, most)) / length
    cosines = np.cos(np.outer(np.arange(length) + 0.5, frequencies))
    cosines /= np.linalg.norm(cosines, axis=0)
    return cosines, 2 - 2 * np.cos(frequencies), places - places.min() + margin
