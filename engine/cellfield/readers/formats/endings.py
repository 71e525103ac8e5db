"""Telling from its last bytes that a file was cut off, as by a download that broke."""

import codecs
import csv
import zipfile
from pathlib import Path

from cellfield.base.errors import InputError
from cellfield.readers.formats.files import is_packed, is_zip, reading

_TAIL_BYTES = 2**20
# So many whole rows before the last must agree on the number of columns.
_WITNESSES = 3


def check_whole(path: Path) -> None:
    """Refuse a zip, workbook, Parquet, JSON or text table that stops before its end."""
    with reading(path.name), path.open("rb") as file:
        head = file.read(64).removeprefix(codecs.BOM_UTF8).lstrip()
        file.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
        tail = file.read()
    way_out = ""
    if is_zip(path):
        cause = "" if zipfile.is_zipfile(path) else "its end is missing"
    elif head.startswith(b"PAR1"):
        cause = "" if tail.endswith(b"PAR1") else "its end is missing"
    elif b"\x00" in head or head.startswith(b"<") or is_packed(path):
        cause = ""
    elif head.startswith(b"{"):
        cause = "" if tail.rstrip().endswith(b"}") else "it stops in the middle of a shape"
    else:
        cause, way_out = _short_row(tail.decode("latin-1")), ", or delete that row"
    if cause:
        raise InputError(f"{path.name} is cut off: {cause}. Export or copy it again{way_out}.")


def lacks_line_end(path: Path) -> bool:
    """Whether a text file stops in a line, which may then be only a part of its row."""
    with reading(path.name), path.open("rb") as file:
        file.seek(max(path.stat().st_size - 4, 0))
        return not is_packed(path) and not file.read().rstrip(b"\x00\x1a").endswith((b"\n", b"\r"))


def _short_row(text: str) -> str:
    """A last line with no line end and too few columns. A single field with words in it is a remark."""
    *rows, last = text.replace("\r", "").split("\n")[-_WITNESSES - 1 :]
    if len(rows) < _WITNESSES or not last.strip() or any(row.count('"') % 2 for row in rows):
        return ""
    for delimiter in "\t;|,":
        try:
            *whole, own = (next(csv.reader([row], delimiter=delimiter), []) for row in (*rows, last))
        except csv.Error:
            return ""
        if len({len(row) for row in whole}) == 1 and len(whole[0]) > 1:
            remark = len(own[0]) > max(len(row[0]) for row in whole) or not own[0].isascii()
            short = len(own) < len(whole[0]) and not remark
            return f"its last row stops after {len(own)} of {len(whole[0])} columns" * short
    return ""
