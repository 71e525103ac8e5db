"""Choosing a workbook's sheet, and reading it as a table."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cellfield.base.errors import InputError, listing
from cellfield.readers.formats.delimited import HEAD_ROWS
from cellfield.readers.formats.spreadsheets import read_sheets
from cellfield.readers.parsing.columns import has_role
from cellfield.readers.parsing.headers import find_header


def parse_workbook(path: Path) -> tuple[pd.DataFrame, list[str]]:
    """The sheet that looks most like data, indexed by row number, and a note if there were others."""
    sheets = read_sheets(path)
    heads = {name: [list(map(_text, row)) for row in rows[:HEAD_ROWS]] for name, rows in sheets.items()}
    headers = {name: find_header(rows) for name, rows in heads.items() if "".join(map("".join, rows)).strip()}
    if not headers:
        raise InputError(f"{path.name} is empty. It needs a header and at least one row.")
    best = max(headers, key=lambda name: (sum(map(has_role, headers[name][1])), len(headers[name][1]) > 2))
    skipped, names = headers[best]
    rows = sheets[best][skipped:]
    frame = pd.DataFrame({name: _column([row[place] for row in rows]) for place, name in enumerate(names)})
    frame.index = pd.Index(np.arange(len(frame)) + skipped + 1)
    others = listing(name for name in headers if name != best)
    note = f"{path.name}: read the sheet '{best}' and not {others}. To use another, save it as its own file."
    return frame, [note] if others else []


def _column(cells: list[Any]) -> pd.Series:
    if all(cell == "" or type(cell) in (int, float) for cell in cells):
        return pd.Series([np.nan if cell == "" else cell for cell in cells], dtype=float)
    return pd.Series([_text(cell) for cell in cells], dtype="str")


def _text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
