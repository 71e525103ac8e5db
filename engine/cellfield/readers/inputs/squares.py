"""A grid from a table of centres or a layer of squares, and the features in its other columns."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from cellfield.base import limits
from cellfield.base.arrays import Flags, Floats, Texts
from cellfield.base.errors import InputError
from cellfield.base.messages import Option, marked
from cellfield.model.grid import Grid
from cellfield.readers.geometry.lattice import CLOSE, fit_lattice, fits_only_swapped
from cellfield.readers.geometry.positions import Positions
from cellfield.readers.inputs.no_data import without_codes
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.columns import is_bookkeeping, matches
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.wording import counted


def unswapped(squares: Positions) -> Positions:
    """Squares with latitude and longitude the right way round, where their lattice shows which that is."""
    known = np.isfinite(squares.x) & np.isfinite(squares.y)
    degrees = squares.shapes is None and squares.crs is not None and squares.crs.is_geographic
    if not (degrees and known.any() and np.abs(squares.y[known]).max() <= 84):
        return squares
    if not fits_only_swapped(squares.x[known], squares.y[known]):
        return squares
    squares.table.note(
        "latitude and longitude are swapped, as only the other way round are the squares square."
    )
    return replace(squares, x=squares.y, y=squares.x)


def read_grid(squares: Positions, which: str, choices: Choices, size: float | None) -> tuple[Grid, Table]:
    """The grid, in the file's order, and the row of each square. A truth names each square many times."""
    table, name = squares.table, squares.table.name
    if (strays := squares.strays(scattered=False)).any():
        table.note(
            f"left out {counted(strays.sum(), 'square')} with no position or far away: {table.rows(strays)}."
        )
        squares = squares.take(~strays)
    squares, ids = _distinct(squares, which, choices)
    table = squares.table
    limits.check(
        len(table), limits.SQUARES, f"{name} has", "squares", "Use larger squares or a smaller region"
    )
    whole = np.ones(len(table), bool)
    if squares.shapes is not None:
        whole, size = _whole_squares(squares)
    if size is None and len(table) == 1:
        raise InputError(f"{name} has one square, which does not show its size. Use {Option('square_size')}.")
    assert squares.crs is not None
    lattice = fit_lattice(squares.x[whole], squares.y[whole], squares.crs, size)
    if lattice is None:
        raise InputError(
            f"The points in {name} are not the centres of adjoining "
            f"{f'{size:g} m ' if size else ''}squares. Give them with more decimals, or as x, y with "
            f"{Option('crs')}; or use {Option('boundary')} and {Option('square_size')}."
        )
    across, up = lattice.across, lattice.up
    west, south = across.first - across.step / 2, up.first - up.step / 2
    x, y, columns, rows = lattice.x, lattice.y, across.places, up.places
    if not whole.all():
        x, y = squares.to(lattice.crs)
        columns, rows = ((x - west) // across.step).astype(int), ((y - south) // up.step).astype(int)
        x, y = west + (columns + 0.5) * across.step, south + (rows + 0.5) * up.step
        west, south = west + columns.min() * across.step, south + rows.min() * up.step
        columns, rows = columns - columns.min(), rows - rows.min()
        table.note(f"took {counted((~whole).sum(), 'clipped square')} as whole: {table.rows(~whole)}.")
    extent = (int(rows.max()) + 1) * (int(columns.max()) + 1)
    limits.check(
        extent, limits.LATTICE, f"The lattice of {name} spans", "places", "Map distant parts one by one"
    )
    grid = Grid(lattice.crs, west, south, across.step, up.step, rows, columns, x, y, ids)
    if (hidden := grid.index[rows, columns] != np.arange(len(grid))).any():
        raise InputError(
            f"{name}, {table.rows(hidden)}: another row is in the same square. Keep one of them."
        )
    if lattice.error > CLOSE:
        table.note(f"the centres are up to {lattice.error * grid.size:.0f} m off a regular lattice.")
    if size and squares.shapes is None and abs(grid.size / size - 1) > 0.05:
        table.note(f"the squares are {grid.size:.0f} m apart, so {Option('square_size')} is not used.")
    if abs(grid.width / grid.height - 1) > 0.02:
        table.note(f"the squares are oblong, {grid.width:.0f} m wide and {grid.height:.0f} m high.")
    return grid, table


def own_features(table: Table, choices: Choices) -> dict[str, Floats]:
    """The numeric columns of a squares file, other than ids and coordinates."""
    taken = {choices.chosen(table, "squares", role) for role in ("id", "lon", "lat", "x", "y")}
    for role in ("square_id", "lon", "lat", "x", "y"):
        taken.update(matches(table.columns, role))
    names = [name for name in table.columns if name not in taken and not is_bookkeeping(name)]
    limits.check_values(len(names), len(table), table.name)
    features = {}
    for name in filter(table.is_numeric, names):
        try:
            features[name] = feature_values(table, name)
        except InputError as error:
            # The column may be of no interest, so it does not stop the rest.
            table.notes.append(f"{marked(error)} Until then it is not a feature.")
    return features


def feature_values(table: Table, column: str) -> Floats:
    values = table.numbers(column)
    if (infinite := np.isinf(values)).any():
        raise InputError(
            f"{table.name}, {table.rows(infinite)}: '{column}' is infinite. Correct it, or leave it empty."
        )
    if (unknown := np.isnan(values)).any():
        table.note(f"'{column}' is unknown in {table.rows(unknown)}.")
    values, note = without_codes(table, column, values)
    if note:
        table.note(note)
    return values


def _distinct(squares: Positions, which: str, choices: Choices) -> tuple[Positions, Texts]:
    table = squares.table
    column = choices.column(table, which, "id")
    places = pd.Series(squares.x + 1j * squares.y)
    repeated = places.duplicated().to_numpy()
    if column is None:
        ids = pd.Series(np.cumsum(~repeated)).astype("str")
    else:
        ids = table.text(column)
        if (empty := (ids == "").to_numpy(bool)).any():
            raise InputError(f"{table.name}, {table.rows(empty)}: the square has no id. Give each one an id.")
        if (clash := ids.duplicated().to_numpy() != repeated).any():
            cause = "has the position of another" if repeated[clash][0] else "is also at another position"
            raise InputError(
                f"{table.name}, {table.rows(clash)}: the square '{ids[clash].iloc[0]}' {cause}. "
                "Give each square one id and one position."
            )
    if repeated.any() and which == "squares":
        table.note(
            f"left out {counted(repeated.sum(), 'row')} for a square listed before: {table.rows(repeated)}."
        )
    return squares.take(~repeated), ids[~repeated].to_numpy(object)


def _whole_squares(squares: Positions) -> tuple[Flags, float]:
    """Which polygons are not clipped, and their shorter side."""
    assert squares.shapes is not None
    geometry = squares.shapes.to_crs().geometry
    areas = shapely.area(geometry)
    usual = np.quantile(areas, 0.9, method="higher")
    whole = areas > 0.97 * usual
    example = shapely.oriented_envelope(geometry[np.abs(areas - usual).argmin()])
    if not usual > 0.9 * example.area or areas.max() > 1.2 * usual:
        raise InputError(
            f"The shapes in {squares.table.name} are not squares of one size. Give an outline as "
            f"{Option('boundary')}, polygons with totals as {Option('stations')}, or polygons to sum over "
            f"as {Option('zones')}."
        )
    return whole, float(np.hypot(*np.diff(shapely.get_coordinates(example), axis=0).T).min())
