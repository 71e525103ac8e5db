"""An operator's own coverage: the share of each square that each station serves."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from cellfield.base.arrays import Floats, Integers
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.model.grid import Grid
from cellfield.model.stations import Stations
from cellfield.readers.geometry.positions import Positions
from cellfield.readers.geometry.regions import spacing
from cellfield.readers.inputs.stations.saved import cells_of
from cellfield.readers.inputs.stations.totals import quoted
from cellfield.readers.inputs.values import volumes
from cellfield.readers.parsing.choices import Choices, missing_column
from cellfield.readers.parsing.columns import find_column, has_role, is_bookkeeping
from cellfield.readers.parsing.joins import coded_ids, columns_holding, join
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.wording import counted

_SQUARE = (r"(square|grid|tile|pixel|grd)(id|code|no)?|rid|(网格|栅格)(id|编号)?",)
_SHARE = (
    "share|pag|(cell)?(connection)?prob(ability)?|p",
    "weight|fraction|percent|pct|(signal)?dominance|s",
)
# A square with no point of the table in it takes the nearest one's shares, up to this many of their spacings.
_REACH = 0.75


def read_connections(
    rows: Positions | Table, grid: Grid, stations: Stations, choices: Choices, *, has_ids: bool
) -> tuple[sparse.csr_array, str]:
    """Stations x squares, and a sentence on them. Square ids need a grid that `has_ids` from a file."""
    table, located = (rows.table, list(rows.columns)) if isinstance(rows, Positions) else (rows, [])
    square = find_column(
        table.columns,
        _SQUARE,
        table.name,
        f"{Option('columns', {'connections.square': 'NAME'})}",
        choices.chosen(table, "connections", "square") or None,
    )
    share = _share_column(table, choices, [square, *located])
    names, ids, owners = cells_of(stations)
    free = [name for name in table.columns if name not in (square, share, *located)]
    # The table may name the plan's cells, or the stations that they were merged into.
    extra = np.flatnonzero(~np.isin(stations.ids, names))
    known, latest = np.concatenate([names, stations.ids[extra]]), np.zeros(len(names), np.int64)
    latest[ids] = owners
    key = choices.several(table, "connections", "id") or columns_holding(
        table, pd.Series(known, dtype="str"), free, 2
    )
    if not key:
        raise missing_column(table, "connections", "id", "column of the stations' ids")
    codes, named = coded_ids(table, key)
    places = join(table, named, known, "the stations")
    station = np.where(places < 0, -1, np.concatenate([latest, extra])[places])[codes]
    if (places < 0).any():
        table.note(
            f"left out the shares of {counted((places < 0).sum(), 'id')} with no station: "
            f"{listing(named[places < 0])}."
        )
    points, to_squares = _points(rows, square, grid, has_ids)
    shares = np.nan_to_num(volumes(table, share)) if share else np.ones(len(table))
    sums = np.bincount(points, shares)
    if share and (np.abs(sums[sums > 0] - 1) > 0.02).mean() > 0.5:
        table.note(f"'{share}' does not add up to 1 at each place, and was scaled so that it does.")
    used = (station >= 0) & (shares > 0)
    by_point = sparse.csr_array(
        (shares[used] / sums[points[used]], (station[used], points[used])),
        (len(stations), to_squares.shape[0]),
    )
    matrix = sparse.csr_array(by_point @ to_squares)
    if not matrix.nnz:
        raise InputError(f"No row of {table.name} is in the region. Check the files and {Option('crs')}.")
    if (bare := matrix.sum(axis=0) == 0).any():
        table.note(f"no station serves {counted(bare.sum(), 'square')}: {listing(grid.ids[bare])}.")
    if (idle := matrix.sum(axis=1) == 0).any():
        table.note(
            f"has no share in the region for {counted(idle.sum(), 'station')}: {listing(stations.ids[idle])}."
        )
    source = f"shares from '{share}'" if share else "equal shares"
    return (
        matrix,
        f"{table.name}: {source}, for the stations in {quoted(key)}, on {counted((~bare).sum(), 'square')}.",
    )


def _share_column(table: Table, choices: Choices, taken: list[str | None]) -> str | None:
    """None for a table of best servers, which has no shares."""
    if (choice := choices.chosen(table, "connections", "share")) == "":
        return None
    free = [name for name in table.columns if choice or name not in taken]
    if column := find_column(
        free, _SHARE, table.name, f"{Option('columns', {'connections.share': 'NAME'})}", choice
    ):
        return column
    numeric = [
        name for name in free if not has_role(name) and not is_bookkeeping(name) and table.is_numeric(name)
    ]
    fractions = [name for name in numeric if np.nanmax(np.abs(table.numbers(name, quiet=True))) <= 1]
    if numeric and len(fractions) != 1:
        raise missing_column(table, "connections", "share", "one column of shares")
    return fractions[0] if numeric else None


def _points(
    rows: Positions | Table, square: str | None, grid: Grid, has_ids: bool
) -> tuple[Integers, sparse.csr_array]:
    """Each row's point, and the points x squares matrix that averages the points of each square."""
    table = rows.table if isinstance(rows, Positions) else rows
    if isinstance(rows, Positions):
        x, y = (np.nan_to_num(each, nan=1e9, posinf=1e9, neginf=1e9) for each in rows.to(grid.crs))
        points, places = pd.factorize(x + 1j * y)
        return points, _averaging(*_on_squares(places.real, places.imag, grid), len(places), len(grid))
    if square is None:
        raise missing_column(table, "connections", "square", "square ids, or lon and lat,")
    if not has_ids:
        raise InputError(
            f"{table.name} has square ids but no positions. Give {Option('squares')} with those ids."
        )
    points, ids = table.coded(square)
    squares = join(table, ids, grid.ids, "the squares")
    return points, _averaging(np.flatnonzero(squares >= 0), squares[squares >= 0], len(ids), len(grid))


def _on_squares(x: Floats, y: Floats, grid: Grid) -> tuple[Integers, Integers]:
    """Pairs of a point and a square, whether the table's lattice is finer or coarser than the grid."""
    squares = grid.locate(x, y)
    inside, bare = np.flatnonzero(squares >= 0), np.setdiff1d(np.arange(len(grid)), squares)
    reach = _REACH * max(spacing(x, y), grid.size)
    away, nearest = KDTree(np.column_stack([x, y])).query(np.column_stack([grid.x[bare], grid.y[bare]]))
    return np.concatenate([inside, nearest[away <= reach]]), np.concatenate(
        [squares[inside], bare[away <= reach]]
    )


def _averaging(points: Integers, squares: Integers, point_count: int, square_count: int) -> sparse.csr_array:
    weights = 1 / np.bincount(squares, minlength=1)[squares]
    return sparse.csr_array((weights, (points, squares)), (point_count, square_count))
