"""CSV and its relatives: the separator, the first rows, and the whole as columns of text."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from cellfield.base import limits
from cellfield.base.errors import InputError
from cellfield.readers.formats.cells import trimmed

HEAD_ROWS = 60
_HEAD_BYTES = 2**21
# From this many rows in the first block, a column whose values repeat holds each of them once.
_CODED_ROWS = 20_000
_CODED = pa.dictionary(pa.int32(), pa.large_string())
_THREADS = 2


@dataclass(frozen=True)
class Head:
    """The first rows of a text, and the number of lines before each, as a cell may hold line breaks."""

    delimiter: str
    rows: list[list[str]]
    lines_before: list[int]


def read_head(data: bytes, name: str) -> Head:
    """The start of UTF-8 text whose lines end in LF."""
    lines = data[:_HEAD_BYTES].split(b"\n", 4 * HEAD_ROWS)[: 4 * HEAD_ROWS]
    if len(data) > _HEAD_BYTES and 2 < len(lines) < 4 * HEAD_ROWS:
        # The last is cut short.
        lines.pop()
    text = b"\n".join(lines).decode(errors="ignore")
    if re.match(r"\s*<[?!A-Za-z][^,;\t]*>", text[:2000]) and re.search(r"</\w|<\?xml|/>", text):
        raise InputError(f"{name} is XML or a web page, not a table. Save it as CSV, Excel or GeoJSON.")
    try:
        head = _first_rows(text, _find_delimiter(text))
    except csv.Error as error:
        raise _unreadable(name, error) from None
    widest = max(map(len, head.rows), default=0)
    limits.check(widest, limits.COLUMNS, f"{name} has", "columns", "Use a row per time")
    return head


def read_columns(
    blocks: Iterable[bytes], name: str, delimiter: str, width: int, first_row: int
) -> list[pa.ChunkedArray]:
    """Blocks of whole lines as columns of trimmed text. `first_row` numbers the first line."""
    types, parts, rows = [pa.large_string()] * width, list[list[pa.Array]](), 0
    waiting: deque[tuple[bytes, Future[list[pa.Array] | None]]] = deque()

    def collect() -> None:
        nonlocal rows
        text, parsed = waiting.popleft()
        parts.append(parsed.result() or _parse_ragged(text, delimiter, types, name, first_row + rows))
        rows += len(parts[-1][0])
        limits.check(
            rows * width, limits.VALUES, f"{name} has at least", "cells", "Keep fewer rows or columns"
        )

    with ThreadPoolExecutor(_THREADS) as threads:
        for text in _whole_rows(blocks):
            waiting.append((text, threads.submit(_parse_regular, text, delimiter, types)))
            if not parts:
                collect()
                if rows >= _CODED_ROWS:
                    types = [_CODED if _repeats(column) else column.type for column in parts[0]]
                    parts[0] = list(map(_stored_as, parts[0], types))
            elif len(waiting) > _THREADS:
                collect()
        while waiting:
            collect()
    return [pa.chunked_array([part[place] for part in parts], kind) for place, kind in enumerate(types)]


def _find_delimiter(head: str) -> str:
    """The separator that splits most of the first rows alike. On a tie, commas are decimal commas."""
    if stated := re.match(r'"?sep=([^\n"])"?\s*\n', head):
        return stated[1] if stated[1].isascii() else ","

    def agreement(delimiter: str) -> int:
        try:
            widths = Counter(len(row) for row in _first_rows(head, delimiter).rows if len(row) > 1)
        except csv.Error:
            # With the wrong separator, a wide table's row is one cell that is too long to read.
            return 0
        return max(widths.values(), default=0)

    best = max("\t;|,", key=agreement)
    lines = sum(bool(line.strip()) for line in head.split("\n")[:HEAD_ROWS])
    return " " if not agreement(best) and agreement(" ") >= max(lines - 1, 2) else best


def _rows(text: str, delimiter: str) -> "csv.Reader":  # type: ignore[name-defined]
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _first_rows(head: str, delimiter: str) -> Head:
    reader, rows, before = _rows(head, delimiter), [], [0]
    for row in islice(reader, HEAD_ROWS):
        rows.append([] if row and re.match(r"sep=|#\s\S", row[0]) and len(row) < 3 else row)
        before.append(reader.line_num)
    return Head(delimiter, rows, before)


def _whole_rows(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """A block that ends inside quotation marks is joined to the next."""
    held: list[bytes] = []
    inside = False
    for block in filter(None, blocks):
        held.append(block)
        inside ^= b'"' in block and block.count(b'"') % 2 == 1
        if not inside:
            yield b"".join(held)
            held = []
    if held:
        yield b"".join(held)


def _repeats(column: pa.Array) -> bool:
    return bool(pc.count_distinct(column).as_py() < len(column) / 3)


def _stored_as(column: pa.Array, kind: pa.DataType) -> pa.Array:
    return column.dictionary_encode() if kind == _CODED else column


def _parse_regular(data: bytes, delimiter: str, types: list[pa.DataType]) -> list[pa.Array] | None:
    """The quick way, for a block whose rows all have the header's length."""
    quoted = b'"' in data
    if delimiter == " " or (quoted and (f'{delimiter} "'.encode() in data or data.count(b'"') % 2)):
        return None
    names = [str(place) for place in range(len(types))]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(
                column_names=names, use_threads=False, block_size=min(len(data) + 1, 2**30)
            ),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict(zip(names, types, strict=True))),
        )
    except pa.ArrowInvalid:
        return None
    return [_trimmed(column.combine_chunks()) for column in table.columns]


def _trimmed(column: pa.Array) -> pa.Array:
    if column.type != _CODED:
        return trimmed(column)
    distinct = trimmed(column.dictionary)
    return column if distinct.equals(column.dictionary) else distinct.take(column.indices).dictionary_encode()


def _parse_ragged(
    data: bytes, delimiter: str, types: list[pa.DataType], name: str, first: int
) -> list[pa.Array]:
    rows, width = [], len(types)
    try:
        for number, row in enumerate(_rows(data.decode(errors="replace"), delimiter), first):
            if row and row[0].startswith("# "):
                row = []
            if len(row) > width and any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{name}, row {number}, has {len(row)} values under {width} headers. Put quotation marks "
                    f"around values that hold '{delimiter}', or save the file with another separator."
                )
            if 0 < len(row) < width and row[-1].count("\n") > 1:
                raise InputError(
                    f"{name}, row {number}, opens a quotation mark that is not closed. Remove it."
                )
            rows.append(row if len(row) == width else row[:width] + [""] * (width - len(row)))
    except csv.Error as error:
        raise _unreadable(name, error) from None
    columns = (pa.array([row[place] for row in rows], pa.large_string()) for place in range(width))
    return list(map(_stored_as, map(trimmed, columns), types))


def _unreadable(name: str, error: csv.Error) -> InputError:
    return InputError(f"Cannot read {name}: {error}. Look for a quotation mark that is not closed.")
