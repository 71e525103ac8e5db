"""Kriging from noisy totals in overlapping tiles, so that the work grows in step with the network.

A tile is a compact core of stations and those around it, few enough for dense algebra. Each square takes the
tiles' answers in proportion to their cores' shares of it, which leaves no seam. A small network is one tile.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from cellfield.base.arrays import Floats, Integers
from cellfield.base.cores import on_cores
from cellfield.base.progress import Progress
from cellfield.methods.kriging.lattice import THREADED_SQUARES, Lattice
from cellfield.methods.kriging.radio.cells import Slopes
from cellfield.methods.kriging.radio.selection import inverse_of
from cellfield.methods.kriging.windows import centres_of, cosines_around, expand, split_evenly

# The most stations in a network of one tile, in a core, and around a core.
ONE_TILE, CORE, HALO = 1000, 400, 400
# The halo is the stations that share most ground with the core, at up to this many removes.
REMOVES = 4
# A tile's stations times its cosines along a side, which fixes the cost of its covariance.
EFFORT, MOST_COSINES = 42_000, 128
# The slowest cosines each way hold most of the variance, and alone need double precision.
SLOW = 12


class Tiles:
    """C Bᵀ (B C Bᵀ + N)⁻¹, for the covariance C with a given spectrum and the noise N of any rows."""

    def __init__(
        self,
        lattice: Lattice,
        matrix: sparse.csr_array,
        slopes: Slopes,
        spectrum: Callable[[Floats], Floats],
        noise: Callable[[Integers], Floats],
        progress: Progress,
    ) -> None:
        count, self._squares = len(slopes.rows), len(lattice)
        centres = centres_of(lattice, slopes.shares)
        cores = split_evenly(centres, 1 if count <= ONE_TILE else -(-count // CORE), np.ones(count))
        blend = _blend(lattice, matrix[slopes.rows], centres, cores)
        overlaps = abs(slopes.gains[:, slopes.rows])

        def build(number: int, _: Progress) -> tuple[Integers, Integers, _Tile]:
            core = cores[number]
            rows = np.concatenate([core, _halo(overlaps, core)])
            return core, rows, _Tile(lattice, slopes.shares[rows], blend[[number]], spectrum, noise(rows))

        tasks = [partial(build, number) for number in range(len(cores))]
        self._tiles = list(on_cores(tasks, "Kriging", progress, spread=len(lattice) > THREADED_SQUARES))

    def solve(self, targets: Floats, forces: Floats | None = None) -> tuple[Floats, Floats]:
        """The field and the multipliers λ for each column of targets. Forces give the prior a mean of C F."""
        field, multipliers = np.zeros((self._squares, targets.shape[1])), np.empty(targets.shape)
        for core, rows, tile in self._tiles:
            part, own = tile.solve(targets[rows], forces)
            field[tile.given] += part
            multipliers[core] = own[: len(core)]
        return field, multipliers


def _blend(
    lattice: Lattice, matrix: sparse.csr_array, centres: Floats, cores: list[Integers]
) -> sparse.csr_array:
    """Tiles x squares, with columns that sum to 1. A square that no total reaches follows the nearest."""
    tile_of = np.empty(len(centres), int)
    for number, core in enumerate(cores):
        tile_of[core] = number
    blend = sparse.csr_array((np.ones(len(centres)), (tile_of, np.arange(len(centres))))) @ matrix
    if len(bare := np.flatnonzero(blend.sum(axis=0) == 0)):
        nearest = KDTree(centres).query(np.column_stack([lattice.rows[bare], lattice.columns[bare]]))[1]
        blend = blend + sparse.csr_array((np.ones(len(bare)), (tile_of[nearest], bare)), blend.shape)
    # Squared, so that a tile counts for little where its core only just reaches.
    blend.data = (blend.data / blend.sum(axis=0)[blend.indices]) ** 2
    blend.data /= blend.sum(axis=0)[blend.indices]
    return blend


def _halo(overlaps: sparse.csr_array, core: Integers) -> Integers:
    closeness = np.zeros(overlaps.shape[0])
    closeness[core] = 1
    for _ in range(REMOVES):
        closeness += overlaps @ closeness
    closeness[core] = 0
    near = np.flatnonzero(closeness)
    return near[np.argsort(-closeness[near], kind="stable")[:HALO]]


class _Tile:
    """On a rectangle, C is diagonal in cosines. Those too quick to keep are taken to be equally strong."""

    def __init__(
        self,
        lattice: Lattice,
        shares: sparse.csr_array,
        blend: sparse.csr_array,
        spectrum: Callable[[Floats], Floats],
        noise: Floats,
    ) -> None:
        reached = np.zeros(len(lattice), bool)
        reached[shares.indices] = reached[blend.indices] = True
        self._squares, number = np.flatnonzero(reached), np.cumsum(reached, dtype=np.int32) - 1
        self.given, self._blend, self._given = blend.indices, blend.data[:, None], number[blend.indices]
        self._shares = shares = sparse.csr_array(
            (shares.data, number[shares.indices], shares.indptr), (shares.shape[0], len(self._squares))
        )
        self._spread = shares.T
        most = min(EFFORT // shares.shape[0], MOST_COSINES)
        up, up_eigenvalues, rows = cosines_around(lattice.rows[self._squares], most)
        across, across_eigenvalues, columns = cosines_around(lattice.columns[self._squares], most)
        variances = spectrum(np.add.outer(up_eigenvalues, across_eigenvalues))
        self._floor = variances.min()
        self._variances = variances - self._floor
        waves = expand(shares, rows[shares.indices], columns[shares.indices], up, across)
        waves *= np.sqrt(self._variances)
        slow = waves[:, :SLOW, :SLOW].copy().reshape(len(waves), -1)
        waves[:, :SLOW, :SLOW] = 0
        quick = waves.reshape(len(waves), -1).astype(np.float32)
        covariance = slow @ slow.T + quick @ quick.T + self._floor * (shares @ shares.T).toarray()
        self._inverse = inverse_of(covariance + noise)[0]
        # Only the rows and columns that hold a square are kept, so that a gap costs nothing.
        (used_rows, rows), (used_columns, columns) = (
            np.unique(each, return_inverse=True) for each in (rows, columns)
        )
        self._up, self._across = up[used_rows], across[used_columns]
        self._places = rows * len(used_columns) + columns

    def solve(self, targets: Floats, forces: Floats | None) -> tuple[Floats, Floats]:
        """The tile's part of the field on the squares `given`, and its multipliers."""
        if forces is not None:
            forces = forces[self._squares]
            targets = targets - self._shares @ self._covary(forces, slice(None))
        multipliers = self._inverse @ targets
        pulls = self._spread @ multipliers
        return self._blend * self._covary(
            pulls if forces is None else pulls + forces, self._given
        ), multipliers

    def _covary(self, values: Floats, wanted: Integers | slice) -> Floats:
        """C times each column, on the wanted squares."""
        up, across, count = self._up, self._across, values.shape[1]
        raster = np.zeros((len(up) * len(across), count))
        raster[self._places] = values
        waves = across.T @ (up.T @ raster.reshape(len(up), -1)).reshape(-1, len(across), count)
        waves *= self._variances[..., None]
        raster = (up @ (across @ waves).reshape(up.shape[1], -1)).reshape(-1, count)
        return raster[self._places[wanted]] + self._floor * values[wanted]
