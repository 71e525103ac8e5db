"""Coverage: which squares each station serves."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from cellfield.base.arrays import Floats, Integers
from cellfield.base.caching import Recent, cached_property
from cellfield.model.grid import Grid
from cellfield.model.ground import Ground
from cellfield.model.stations import Stations
from cellfield.network.radio import Signals

# Coordinates with seven decimals are good to a centimetre, so closer distances cannot be told apart.
TIE_METRES = 0.02
# Stations on a lattice tie for many squares; by chance, about one square in 10,000 comes that close.
SYSTEMATIC_TIES = 0.003
# A smaller share of a square is a sliver from rounded outlines.
SLIVER = 1e-3
# An operator's shares are patches, like polygons, if a square's largest share averages at least this.
PATCHLIKE = 0.95


@dataclass(frozen=True, eq=False)
class Coverage:
    """The patches of a network.

    Attributes
    ----------
    matrix
        A, stations x squares: the share of each square that a station serves. A column sums to 1, or
        to 0 for a square outside all polygons. A row is empty for a station that is nearest to no square.
    homes
        The square that each station stands in, or the nearest one.
    kind
        ``nearest``, ``polygons``, ``radio``, or ``connections`` for an operator's own shares.
    """

    matrix: sparse.csr_array
    homes: Integers
    kind: str = "nearest"

    @cached_property
    def soft(self) -> bool:
        """Whether stations overlap widely, so that the shares are expectations and no total is exact."""
        if self.kind != "connections":
            return self.kind == "radio"
        return bool(self.matrix.max(axis=0).sum() < PATCHLIKE * self.matrix.sum())

    @cached_property
    def cache(self) -> Recent:
        """For what depends on the network and not on the totals, such as its radio coverage."""
        return Recent(4)

    @cached_property
    def sizes(self) -> Floats:
        """Each patch's area, in squares."""
        return self.matrix.sum(axis=1)

    @cached_property
    def owners(self) -> Integers:
        """The station with the largest share of each square, or -1."""
        entries = self.matrix.tocoo()
        order = np.argsort(entries.data, kind="stable")
        owners = np.full(self.matrix.shape[1], -1)
        owners[entries.col[order]] = entries.row[order]
        return owners

    def without_sharing(self) -> "Coverage":
        """The same network with each shared square given whole to its largest sharer."""
        served = np.flatnonzero(self.owners >= 0)
        matrix = sparse.csr_array((np.ones(len(served)), (self.owners[served], served)), self.matrix.shape)
        return Coverage(matrix, self.homes, self.kind)


def cover(grid: Grid, stations: Stations, connections: sparse.csr_array | None = None) -> Coverage:
    """Coverage by the operator's shares if given, else by polygon, else by nearest mast and then sector."""
    if connections is not None:
        matrix, kind = sparse.csr_array(connections, dtype=float, copy=True), "connections"
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    elif stations.areas is not None:
        matrix, kind = Ground.of_squares(grid).under(stations.areas), "polygons"
        matrix.data /= grid.width * grid.height
        matrix.data[matrix.data < SLIVER] = 0
        matrix.eliminate_zeros()
    else:
        matrix, kind = _nearest(grid, stations), "nearest"
    matrix.data /= matrix.sum(axis=0)[matrix.indices]
    # Products with 32-bit indices are quicker.
    matrix.indices, matrix.indptr = sparse.safely_cast_index_arrays(matrix, np.int32)
    return Coverage(matrix, _homes(grid, stations), kind)


def cover_by_radio(grid: Grid, stations: Stations) -> Coverage:
    """Overlapping shares from distance, bearing and what else the site plan says, with usual weights."""
    return Coverage(Signals.of(grid.x, grid.y, grid.size, stations).matrix(), _homes(grid, stations), "radio")


def _nearest(grid: Grid, stations: Stations) -> sparse.csr_array:
    places, mast_of = np.unique(np.column_stack([stations.x, stations.y]), axis=0, return_inverse=True)
    tree, centres = KDTree(places), np.column_stack([grid.x, grid.y])
    distances, masts = tree.query(centres, k=2)
    margins = distances[:, 1] - distances[:, 0]
    tolerance = TIE_METRES if (margins <= TIE_METRES).mean() > SYSTEMATIC_TIES else 1e-6
    tied = margins <= tolerance
    equals = tree.query_ball_point(centres[tied], distances[tied, 0] + tolerance)
    squares = np.concatenate(
        [np.flatnonzero(~tied), np.repeat(np.flatnonzero(tied), [len(each) for each in equals])]
    )
    by_mast = sparse.csr_array(
        (np.ones(len(squares)), (np.concatenate([masts[~tied, 0], *equals]), squares)),
        shape=(len(places), len(grid)),
    )
    matrix = by_mast[mast_of]
    if len(places) < len(stations):
        _split_masts(matrix, grid, stations, mast_of)
    return matrix


def _split_masts(matrix: sparse.csr_array, grid: Grid, stations: Stations, mast_of: Integers) -> None:
    """Give each of a mast's squares to the sectors that point most nearly at it."""
    entries = matrix.tocoo()
    station, square = entries.row, entries.col
    azimuths = np.full(len(stations), np.nan) if stations.azimuths is None else stations.azimuths
    east, north = grid.x[square] - stations.x[station], grid.y[square] - stations.y[station]
    off = np.abs((np.degrees(np.arctan2(east, north)) - azimuths[station] + 180) % 360 - 180)
    off[np.hypot(east, north) <= TIE_METRES] = 0
    # Beside sectors, an all-round antenna takes what lies outside their usual 120 degree beams.
    off[np.isnan(azimuths[station])] = 60
    _, pair = np.unique(mast_of[station].astype(np.int64) * len(grid) + square, return_inverse=True)
    least = np.full(pair.max() + 1, np.inf)
    np.minimum.at(least, pair, off)
    wins = off <= least[pair] + 1e-6
    matrix.data[:] = wins / np.bincount(pair, wins)[pair]
    matrix.eliminate_zeros()


def _homes(grid: Grid, stations: Stations) -> Integers:
    homes = grid.locate(stations.x, stations.y)
    outside = homes < 0
    if outside.any():
        tree = KDTree(np.column_stack([grid.x, grid.y]), balanced_tree=False, compact_nodes=False)
        homes[outside] = tree.query(np.column_stack([stations.x, stations.y])[outside])[1]
    return homes
