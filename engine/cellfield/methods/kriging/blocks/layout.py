"""Cutting a large problem into overlapping blocks, each a problem of its own.

A block is a compact core of masts with rings of their neighbours around it. Rings are counted in masts and
not in metres, so the overlap is narrow in a city and wide in the country. The totals play no part in it, so
all the periods of a network have the same blocks.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.methods.kriging.windows import split_evenly
from cellfield.methods.problem import Problem
from cellfield.network.coverage import Coverage

# The most squares that are kriged in one piece.
MOST_WHOLE = 300_000
# The squares in a core. A station takes about as much memory as STATION_SQUARES of them, and counts as such.
CORE_SQUARES, STATION_SQUARES = 125_000, 3
# A core is halved while its block has more squares than this.
MOST_SQUARES = 220_000
# Fewer masts than this make no core, as they could not choose a model.
FEWEST_MASTS = 50
# The rings whose ground is in a block. Under radio, the last RIM of them give no totals, as their stations
# are heard beyond it; and the stations of RIVALS more rings compete for its ground.
RINGS, RIM, RIVALS = 3, 1, 2
# What a block's estimate counts for in its core and its first ring, relative to the other blocks'.
RING_WEIGHTS = 1.0, 0.4
# Masts are neighbours if their patches touch, or if one is among this many nearest to the other.
NEAREST_MASTS = 4
# The coverage is chosen on this many samples, each of at most about so many stations and squares.
SAMPLES, SAMPLE_STATIONS, SAMPLE_SQUARES = 3, 500, 60_000
# The ring of a mast that is in no ring of a block.
BEYOND = 127


@dataclass(frozen=True, eq=False)
class Masts:
    """The distinct places of a network's stations.

    Attributes
    ----------
    of_station, of_square
        The number of each station's mast, and of the mast that serves most of each square.
    links
        Masts x masts, positive for neighbours.
    squares
        How many squares each mast has.
    """

    places: Floats
    of_station: Integers
    of_square: Integers
    links: sparse.csr_array
    squares: Integers

    @classmethod
    def of(cls, problem: Problem) -> "Masts":
        def build() -> Masts:
            grid, stations, owners = problem.grid, problem.stations, problem.coverage.owners
            places, of_station = np.unique(
                np.column_stack([stations.x, stations.y]), axis=0, return_inverse=True
            )
            tree, of_square, bare = KDTree(places), of_station[owners].astype(np.int32), owners < 0
            of_square[bare] = tree.query(np.column_stack([grid.x[bare], grid.y[bare]]))[1]
            count = min(NEAREST_MASTS + 1, len(places))
            firsts, seconds = (
                [np.repeat(np.arange(len(places)), count)],
                [tree.query(places, count)[1].ravel()],
            )
            raster = np.where(grid.index >= 0, of_square[grid.index], -1)
            for here, beside in ((raster[:-1], raster[1:]), (raster[:, :-1], raster[:, 1:])):
                border = (here != beside) & (here >= 0) & (beside >= 0)
                firsts.append(here[border])
                seconds.append(beside[border])
            pairs = np.concatenate(firsts), np.concatenate(seconds)
            links = sparse.csr_array((np.ones(len(pairs[0])), pairs), (len(places), len(places)))
            squares = np.bincount(of_square, minlength=len(places))
            return cls(places, of_station, of_square, links + links.T, squares)

        return problem.coverage.cache.get("masts", build)

    def block(self, core: Integers, ground: int, radio: bool) -> "Block":
        rings = np.full(len(self.places), BEYOND, np.int8)
        rings[core] = 0
        for ring in range(1, ground + RIVALS * radio + 1):
            rings[(self.links @ (rings < ring) > 0) & (rings == BEYOND)] = ring
        return Block(self, rings, ground - RIM * radio, ground)


@dataclass(frozen=True, eq=False)
class Piece:
    """A block as a problem of its own.

    Attributes
    ----------
    squares, stations
        Their numbers in the whole problem.
    rings
        The ring that each square is in; 0 is the core.
    """

    problem: Problem
    squares: Integers
    stations: Integers
    rings: Integers

    @property
    def core(self) -> Flags:
        return self.rings == 0


@dataclass(frozen=True, eq=False)
class Block:
    """Each mast's ring around a core. Totals count up to the ring `halo`, and squares up to `ground`."""

    masts: Masts
    rings: Integers
    halo: int
    ground: int

    @property
    def size(self) -> int:
        """In squares."""
        return int(self.masts.squares[self.rings <= self.ground].sum())

    def cut(self, problem: Problem, features: tuple[str, ...] = ()) -> Piece:
        """Stations whose ground may go on beyond the block have an unknown total in it."""
        grid, coverage = problem.grid, problem.coverage
        by_station, by_square = self.rings[self.masts.of_station], self.rings[self.masts.of_square]
        known, inside = by_station <= self.halo, by_square <= self.ground
        inside[coverage.matrix[np.flatnonzero(known)].indices] = inside[coverage.homes[known]] = True
        squares = np.flatnonzero(inside)
        matrix = coverage.matrix[:, squares]
        serving = np.diff(matrix.indptr) > 0
        stations = np.flatnonzero(serving | (by_station < BEYOND))
        # A zero holds for any part of a station's ground.
        totals = np.where(known | (serving & (problem.station_totals == 0)), problem.station_totals, np.nan)
        rows, columns = grid.rows[squares], grid.columns[squares]
        own = replace(
            grid,
            west=grid.west + columns.min() * grid.width,
            south=grid.south + rows.min() * grid.height,
            rows=rows - rows.min(),
            columns=columns - columns.min(),
            x=grid.x[squares],
            y=grid.y[squares],
            ids=grid.ids[squares],
        )
        homes = np.searchsorted(squares, coverage.homes[stations]).clip(max=len(squares) - 1)
        part = Problem(
            own,
            problem.stations.take(stations),
            Coverage(matrix[stations], homes, coverage.kind),
            totals[stations],
            {name: problem.feature_values[name][squares] for name in features},
        )
        return Piece(part, squares, stations, by_square[squares])


def is_large(problem: Problem) -> bool:
    return len(problem.grid) > MOST_WHOLE


def blocks_of(problem: Problem, radio: bool) -> list[Block]:
    """Blocks whose cores hold every square once. There are none unless the problem is large."""
    if not is_large(problem):
        return []
    masts = Masts.of(problem)
    sizes = masts.squares + STATION_SQUARES * np.bincount(masts.of_station)

    def divide(members: Integers, count: int) -> list[Block]:
        blocks = []
        for group in split_evenly(masts.places[members], count, sizes[members], FEWEST_MASTS):
            block = masts.block(members[group], RINGS, radio)
            if block.size > MOST_SQUARES and len(group) >= 2 * FEWEST_MASTS:
                blocks += divide(members[group], 2)
            elif masts.squares[members[group]].any():
                blocks.append(block)
        return blocks

    return divide(np.arange(len(sizes)), int(np.ceil(sizes.sum() / CORE_SQUARES)))


def samples_of(problem: Problem) -> list[Problem]:
    """A few small problems from across a large one, to choose its coverage on."""
    masts = Masts.of(problem)
    active = np.bincount(masts.of_station, problem.station_totals > 0)
    sizes = np.maximum(np.bincount(masts.of_station) / SAMPLE_STATIONS, masts.squares / SAMPLE_SQUARES)
    groups = split_evenly(masts.places, int(np.ceil(sizes.sum())), sizes, FEWEST_MASTS)
    counts = np.array([active[group].sum() for group in groups])
    # A group with few positive totals could not tell.
    telling = np.flatnonzero(counts >= counts.max() / 2)
    picked = np.unique(telling[(2 * np.arange(SAMPLES) + 1) * len(telling) // (2 * SAMPLES)])
    blocks = [masts.block(groups[number], RIM + 1, radio=True) for number in picked]
    return [block.cut(problem, tuple(problem.feature_values)).problem for block in blocks]
