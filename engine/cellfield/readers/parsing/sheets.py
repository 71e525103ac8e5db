"""A workbook's sheet as columns under its header."""

from typing import Any

import numpy as np
import pandas as pd

from cellfield.readers.formats.delimited import HEAD_ROWS
from cellfield.readers.parsing.headers import find_header


def sheet_frame(rows: list[list[Any]]) -> tuple[pd.DataFrame, int] | None:
    """The rows under the header, and the number of rows above them; None for a blank sheet."""
    head = [list(map(_text, row)) for row in rows[:HEAD_ROWS]]
    if not "".join(map("".join, head)).strip():
        return None
    skipped, names = find_header(head)
    columns = list(zip(*rows[skipped:], strict=True)) or [()] * len(names)
    return pd.DataFrame(dict(zip(names, map(_column, columns), strict=False))), skipped


def _column(cells: tuple[Any, ...]) -> pd.Series:
    kinds = set(map(type, cells))
    if kinds <= {int, float, str} and not any(cell for cell in cells if type(cell) is str):
        return pd.Series([np.nan if cell == "" else cell for cell in cells], dtype=float)
    texts = pd.Series(cells if kinds == {str} else list(map(_text, cells)), dtype="str")
    # A workbook keeps 24:00 as the number 1, which is also the first day of its calendar.
    if texts[:50].str.fullmatch(r"\d\d:\d\d(:\d\d)?").any():
        return texts.str.replace(r"^(1899-12-31|1900-01-01|1904-01-02)(T00:00:00)?$", "24:00", regex=True)
    return texts


def _text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
