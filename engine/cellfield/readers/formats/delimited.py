"""CSV and its relatives, with every value kept as text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from cellfield.base import limits
from cellfield.base.errors import InputError

HEAD_ROWS = 60
_HEAD_BYTES = 2**21


def parse_delimited(
    data: bytes, name: str, find_header: Callable[[list[list[str]]], tuple[int, list[str]]]
) -> tuple[pd.DataFrame, str]:
    """UTF-8 text as a frame of text whose index is the row's number in the file; and its separator."""
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    if re.match(r"\s*<[?!A-Za-z][^,;\t]*>", head[:2000]) and re.search(r"</\w|<\?xml|/>", head):
        raise InputError(f"{name} is XML or a web page, not a table. Save it as CSV, Excel or GeoJSON.")
    try:
        delimiter = find_delimiter(head)
        rows = _first_rows(head, delimiter)
        if not any(cell.strip() for row in rows for cell in row):
            raise InputError(f"{name} is empty. It needs a header and at least one row.")
        limits.check(max(map(len, rows)), limits.COLUMNS, f"{name} has", "columns", "Use a row per time")
        skipped, names = find_header(rows)
        cells = max(data.count(b"\n"), data.count(b"\r")) * len(names)
        limits.check(cells, limits.VALUES, f"{name} has", "cells", "Keep fewer rows or columns")
        frame = _parse_regular(data, delimiter, skipped, names)
        if frame is None:
            frame = _parse_ragged(data.decode(errors="replace"), delimiter, skipped, names, name)
    except csv.Error as error:
        raise InputError(
            f"Cannot read {name}: {error}. Look for a quotation mark that is not closed."
        ) from None
    frame.index = pd.Index(np.arange(len(frame)) + skipped + 1)
    return frame, delimiter


def find_delimiter(head: str) -> str:
    """The separator that splits most of the first rows alike. On a tie, commas are decimal commas."""
    if stated := re.match(r'"?sep=(.)"?\s*[\r\n]', head):
        return stated[1]

    def agreement(delimiter: str) -> int:
        widths = Counter(len(row) for row in _first_rows(head, delimiter) if len(row) > 1)
        return max(widths.values(), default=0)

    best = max("\t;|,", key=agreement)
    lines = sum(bool(line.strip()) for line in head.splitlines()[:HEAD_ROWS])
    return " " if not agreement(best) and agreement(" ") >= max(lines - 1, 2) else best


def _rows(text: str, delimiter: str) -> "csv.Reader":  # type: ignore[name-defined]
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _first_rows(head: str, delimiter: str) -> list[list[str]]:
    rows = list(islice(_rows(head, delimiter), HEAD_ROWS))
    return [[] if row and re.match(r"sep=|#\s\S", row[0]) and len(row) < 3 else row for row in rows]


def _parse_regular(data: bytes, delimiter: str, skipped: int, names: list[str]) -> pd.DataFrame | None:
    """The quick way, for a file whose rows all have the header's length."""
    if delimiter == " " or f'{delimiter} "'.encode() in data or data.count(b'"') % 2:
        return None
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names, skip_rows_after_names=skipped, block_size=2**23),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=b'"' in data, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    return table.to_pandas()


def _parse_ragged(text: str, delimiter: str, skipped: int, names: list[str], name: str) -> pd.DataFrame:
    rows, width = [], len(names)
    for number, row in enumerate(islice(_rows(text, delimiter), skipped, None), skipped + 1):
        if row and row[0].startswith("# "):
            row = []
        if any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"{name}, row {number}, has {len(row)} values under {width} headers. Put quotation marks "
                f"around values that hold '{delimiter}', or save the file with another separator."
            )
        if 0 < len(row) < width and row[-1].count("\n") > 1:
            raise InputError(f"{name}, row {number}, opens a quotation mark that is not closed. Remove it.")
        rows.append(row[:width] + [""] * (width - len(row)))
    return pd.DataFrame(rows, columns=names, dtype="str")
