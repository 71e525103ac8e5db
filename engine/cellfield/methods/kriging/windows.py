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
# Squares at a time, so that a vast patch needs little memory.
CHUNK = 4096


def groups(patches: Patches) -> list[Integers]:
    """Split the patches into compact groups of at most `GROUP_SIZE`."""
    lattice = patches.lattice
    centres = (patches.matrix @ np.column_stack([lattice.rows, lattice.columns])) / patches.sizes[:, None]

    def split(members: Integers) -> list[Integers]:
        if len(members) <= GROUP_SIZE:
            return [members]
        along = centres[members, np.ptp(centres[members], axis=0).argmax()]
        halves = np.array_split(members[np.argsort(along, kind="stable")], 2)
        return [group for half in halves for group in split(half)]

    return split(np.arange(len(patches)))


class Window:
    """B C Bᵀ for the rows of B in one group, from at most `cosines` cosines each way."""

    def __init__(self, lattice: Lattice, shares: sparse.csr_array, cosines: int) -> None:
        up, up_eigenvalues, rows = _cosines(lattice.rows[shares.indices], cosines)
        across, across_eigenvalues, columns = _cosines(lattice.columns[shares.indices], cosines)
        waves = np.zeros((shares.shape[0], up.shape[1], across.shape[1]))
        for wave, (first, last) in zip(waves, pairwise(shares.indptr), strict=True):
            for start in range(first, last, CHUNK):
                own = slice(start, min(start + CHUNK, last))
                wave += (up[rows[own]].T * shares.data[own]) @ across[columns[own]]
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
        self._products, self._eigenvalues = np.array(products), np.array(middles)

    def covariances(self, covariances: list[Covariance]) -> Floats:
        """A patches x patches matrix for each."""
        return np.tensordot([each.spectrum(self._eigenvalues) for each in covariances], self._products, 1)


def _cosines(places: Integers, most: int) -> tuple[Floats, Floats, Integers]:
    """The slowest orthonormal cosines on a span around places, their eigenvalues, and the places on it."""
    margin = int(MARGIN * np.ptp(places)) + 1
    length = int(np.ptp(places)) + 1 + 2 * margin
    frequencies = np.pi * np.arange(min(length, most)) / length
    cosines = np.cos(np.outer(np.arange(length) + 0.5, frequencies))
    cosines /= np.linalg.norm(cosines, axis=0)
    return cosines, 2 - 2 * np.cos(frequencies), places - places.min() + margin
