"""Excel and OpenDocument workbooks."""

import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

from cellfield.base import limits
from cellfield.base.errors import InputError
from cellfield.readers.formats import sheet_process
from cellfield.readers.formats.files import is_zip, open_zip, reading

_MOST_SECONDS = 300
_WAY_OUT = "Clear any stray cells far from the table, or save the sheet as CSV"


class Sheet(NamedTuple):
    """A cell is a number or text. Cells that are merged down a column all hold its value."""

    name: str
    visible: bool
    rows: list[list[Any]]


def counts_from_1904(path: Path) -> bool:
    """Whether a workbook numbers its days from 1904, as those from older Macs do."""
    if not is_zip(path):
        return False
    with open_zip(path) as archive:
        about = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
    return bool(re.search(rb"date1904=.(1|true)", about))


def read_sheets(path: Path) -> list[Sheet]:
    """The sheets that have any cell, in the workbook's order."""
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
    return [Sheet(*sheet) for sheet in json.loads(done.stdout)]
