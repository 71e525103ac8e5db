"""Excel and OpenDocument workbooks."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cellfield.base import limits
from cellfield.base.errors import InputError, listing
from cellfield.readers.formats import sheet_process
from cellfield.readers.formats.files import reading
from cellfield.readers.parsing.columns import has_role
from cellfield.readers.parsing.headers import HEAD_ROWS, find_header

_MOST_SECONDS = 300
_WAY_OUT = "Clear any stray cells far from the table, or save the sheet as CSV"


def parse_workbook(path: Path) -> tuple[pd.DataFrame, list[str]]:
    """The sheet that looks most like data, indexed by row number, and a note if there were others."""
    sheets = _sheets(path)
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


def _sheets(path: Path) -> dict[str, list[list[Any]]]:
    caps = [str(limits.SHEET_CELLS), str(2 * limits.UNPACKED_BYTES)]
    with reading(path.name), path.open("rb") as file:
        try:
            done = subprocess.run(
                [sys.executable, "-P", sheet_process.__file__, *caps],
                stdin=file,
                capture_output=True,
                timeout=_MOST_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"{path.name} takes too long to read. Save the sheet as CSV.") from None
    if done.returncode == sheet_process.UNREADABLE:
        cause = json.loads(done.stdout)[:200]
        raise InputError(f"Cannot read {path.name} as a workbook: {cause}. {_WAY_OUT}.")
    if done.returncode:
        raise InputError(
            f"{path.name} is damaged, or spans more than the limit of {limits.amount(limits.SHEET_CELLS)} "
            f"cells. {_WAY_OUT}."
        )
    return json.loads(done.stdout)


def _column(cells: list[Any]) -> pd.Series:
    if all(cell == "" or type(cell) in (int, float) for cell in cells):
        return pd.Series([np.nan if cell == "" else cell for cell in cells], dtype=float)
    return pd.Series([_text(cell) for cell in cells], dtype="str")


def _text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
