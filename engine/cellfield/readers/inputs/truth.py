"""A truth: a value per square, perhaps per slot."""

import numpy as np

from cellfield.base.errors import InputError, listing
from cellfield.model.grid import Grid
from cellfield.model.series import Series
from cellfield.readers.geometry.positions import Positions
from cellfield.readers.inputs.values import read_values, value_columns, volume_in
from cellfield.readers.parsing.choices import Choices, missing_column
from cellfield.readers.parsing.joins import join
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.wording import counted, figure


def read_truth(
    rows: Positions | Table, grid: Grid, choices: Choices, *, has_ids: bool
) -> tuple[Series, list[str]]:
    """The truth and the columns that held it. It is joined by id if the grid `has_ids` from a file."""
    table = rows if isinstance(rows, Table) else rows.table
    key = choices.column(table, "truth", "id")
    columns = value_columns(
        table, "truth", choices, [key, *(rows.columns if isinstance(rows, Positions) else ())]
    )
    if not columns[0]:
        raise missing_column(table, "truth", "total", "column of values")
    if isinstance(rows, Positions) and not (key and has_ids):
        items = grid.locate(*(np.clip(each, -1e9, 1e9) for each in rows.to(grid.crs)))
    elif key is None:
        raise missing_column(table, "truth", "id", "square ids, or lon and lat,")
    elif has_ids:
        items = join(table, table.text(key), grid.ids, "the squares")
    else:
        raise InputError(f"{table.name} has ids but no positions. Give --squares with those ids.")
    if (lost := items < 0).all():
        raise InputError(f"No row of {table.name} is in the region. Check the files and --crs.")
    if lost.any():
        volume = figure(volume_in(table.take(lost), columns[0]))
        table.note(
            f"left out {counted(lost.sum(), 'row')} in no square: {table.rows(lost)}. "
            f"The volume lost is {volume}."
        )
    truth = read_values(table.take(~lost), "truth", choices, columns, items[~lost], len(grid))
    if (unknown := np.isnan(truth.values).any(axis=0)).any():
        when = " in some slots" if len(truth.timeline) > 1 else ""
        table.note(
            f"the truth of {counted(unknown.sum(), 'square')} is unknown{when}: {listing(grid.ids[unknown])}."
        )
    return truth, columns[0]
