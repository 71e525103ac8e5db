"""A truth: a value per square, perhaps per slot."""

import numpy as np

from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.model.grid import Grid
from cellfield.model.series import Series
from cellfield.readers.geometry.positions import Positions
from cellfield.readers.inputs.counters import value_columns
from cellfield.readers.inputs.ledger import Ledger
from cellfield.readers.inputs.values import read_values
from cellfield.readers.parsing.choices import Choices, missing_column
from cellfield.readers.parsing.joins import join
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.wording import counted, figure


def read_truth(
    rows: Positions | Table, grid: Grid, choices: Choices, *, has_ids: bool
) -> tuple[Series, list[str], str]:
    """The truth, its columns, and a sentence on it. It is joined by id if the grid `has_ids` from a file."""
    table = rows if isinstance(rows, Table) else rows.table
    key, ledger = choices.column(table, "truth", "id"), Ledger()
    if isinstance(rows, Positions) and not (key and has_ids):
        items = grid.locate(*(np.clip(each, -1e9, 1e9) for each in rows.to(grid.crs)))
    elif key is None:
        raise missing_column(table, "truth", "id", "square ids, or lon and lat,")
    elif has_ids:
        codes, ids = table.coded(key)
        items = join(table, ids, grid.ids, "the squares")[codes]
    else:
        raise InputError(f"{table.name} has ids but no positions. Give {Option('squares')} with those ids.")
    if (lost := items < 0).all():
        raise InputError(f"No row of {table.name} is in the region. Check the files and {Option('crs')}.")
    taken = [key, *(rows.columns if isinstance(rows, Positions) else ())]
    columns = value_columns(table, "truth", choices, taken, items + 1)
    if not columns.names:
        raise missing_column(table, "truth", "total", "column of values")
    whole = table
    if lost.any():
        ledger.left_out["in no square"] = columns.volume_in(table.take(lost))
        table.note(
            f"left out {counted(lost.sum(), 'row')} in no square: {table.rows(lost)}. "
            f"The volume lost is {figure(columns.volume_in(table.take(lost)))}."
        )
        table, items = table.take(~lost), items[~lost]
    values = read_values(table, "truth", choices, columns, items, len(grid), ledger)
    truth = values.series
    if choices.missing == "zero":
        truth.values[np.isnan(truth.values)] = 0
        truth.values.flat[values.withheld] = np.nan
    if (unknown := np.isnan(truth.values).any(axis=0)).any():
        when = " in some slots" if len(truth.timeline) > 1 else ""
        table.note(
            f"the truth of {counted(unknown.sum(), 'square')} is unknown{when}: {listing(grid.ids[unknown])}."
        )
    ledger.enter(
        whole, columns, "the truth", f"; it adds up to {figure(np.nansum(truth.values))} in the region"
    )
    ledger.close(float(np.nansum(truth.values)))
    return truth, columns.names, ledger.sentences[0]
