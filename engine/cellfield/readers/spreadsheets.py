"""Excel workbooks."""

import datetime
import io
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cellfield import limits
from cellfield.errors import InputError, listing
from cellfield.readers.columns import has_role
from cellfield.readers.files import open_zip, reading
from cellfield.readers.headers import HEAD_ROWS, find_header


def parse_workbook(path: Path) -> tuple[pd.DataFrame, list[str]]:
    """The sheet that looks most like data, indexed by row number, and a note if there were others."""
    from python_calamine import CalamineError, CalamineWorkbook

    if zipfile.is_zipfile(path):
        _check_extent(path)
    with reading(path.name, CalamineError):
        book = CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes()))
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        heads = {
            name: [[_text(cell) for cell in row] for row in sheet.to_python(False, HEAD_ROWS)]
            for name, sheet in sheets.items()
            if sheet.height
        }
        headers = {
            name: find_header(rows) for name, rows in heads.items() if "".join(map("".join, rows)).strip()
        }
        if not headers:
            raise InputError(f"{path.name} is empty. It needs a header and at least one row.")
        best = max(
            headers, key=lambda name: (sum(map(has_role, headers[name][1])), len(headers[name][1]) > 2)
        )
        skipped, names = headers[best]
        rows = sheets[best].to_python(False)[skipped:]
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
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.datetime):
        # Excel's fractions of a day can fall a hair short of the second.
        return (cell + datetime.timedelta(seconds=0.5)).isoformat(timespec="seconds")
    return str(cell)


def _check_extent(path: Path) -> None:
    """Refuse a sheet with far-flung cells, for which the whole rectangle would be allocated."""
    with open_zip(path) as archive:
        for entry in archive.infolist():
            content = archive.read(entry)
            if b"sheetData" not in content:
                continue
            letters = set(re.findall(rb"""\sr\s*=\s*["']([A-Za-z]+)\d""", content))
            numbers = re.findall(rb"""\sr\s*=\s*["'][A-Za-z]*0*(\d{1,12})""", content)
            last = max((len(each), each.upper()) for each in letters | {b"A"})[1][:6]
            width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
            cells = width * max(map(int, numbers), default=0)
            limits.check(
                cells, limits.SHEET_CELLS, f"A sheet of {path.name} spans", "cells", "Save it as CSV"
            )
