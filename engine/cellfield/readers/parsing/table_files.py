"""Tables from CSV, TSV, Excel, Parquet, a layer's attributes or a data frame."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from cellfield.base import limits
from cellfield.base.arrays import Flags, Floats
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.readers.formats.cells import trimmed
from cellfield.readers.formats.delimited import read_columns, read_head
from cellfield.readers.formats.endings import check_whole, lacks_line_end
from cellfield.readers.formats.files import (
    LAYER_FORMATS,
    format_of,
    local_file,
    read_bytes,
    reading,
)
from cellfield.readers.formats.parquet import read_parquet
from cellfield.readers.formats.spreadsheets import counts_from_1904, read_sheets
from cellfield.readers.formats.streams import text_blocks
from cellfield.readers.formats.vectors import read_vector
from cellfield.readers.parsing.columns import has_role, matches
from cellfield.readers.parsing.headers import find_header, unique_names
from cellfield.readers.parsing.sheets import sheet_frame
from cellfield.readers.parsing.tables import Source, Table, text_chunks

_BLOCK_BYTES = 2**23
# A closing remark is looked for in this many of the last rows.
_FOOTER_ROWS = 6
# A table with more columns has one for each slot, after a few that may hold ids.
_WIDE, _LEADING_COLUMNS = 1000, 50
_DAYS_TO_1904 = 1462


def read_table(source: Source, name: str = "the table", *, most_bytes: int | None = None) -> Table:
    """Read a table; `name` is for messages about a data frame, and `most_bytes` reads a text file's start."""
    return noting_others(read_tables(source, name, most_bytes=most_bytes), 1)[0]


def read_tables(
    source: Source,
    name: str,
    *,
    most_bytes: int | None = None,
    sheet: Callable[[list[str]], str | None] = lambda _: None,
) -> list[Table]:
    """The one table of a file; or a workbook's visible sheets, the likeliest first, unless `sheet` picks."""
    if isinstance(source, pd.DataFrame):
        return [frame_table(source, name)]
    path = local_file(source)
    kind = format_of(path)
    if kind in LAYER_FORMATS:
        layer = read_vector(source)
        return [replace(frame_table(layer.attributes, path.name), notes=list(layer.notes))]
    if kind == "parquet":
        return [arrow_table(read_parquet(read_bytes(path), path.name), path.name)]
    if kind == "excel":
        return _workbook(path, sheet)
    if kind == "text":
        return [_delimited(path, most_bytes)]
    what = {
        "geotiff": f"a raster. Give it as {Option('feature_layers')}",
        "dataset": "a saved dataset. Give it with no flag",
    }
    raise InputError(f"{path.name} is not a table but {what[kind]}.")


def noting_others(sheets: list[Table], used: int) -> list[Table]:
    """The first few of a workbook's sheets, with a note that names the others."""
    if others := listing(each.sheet for each in sheets[used:] if not _is_about(each)):
        file = sheets[0].name.removesuffix(f", sheet '{sheets[0].sheet}'")
        names = listing(f"'{each.sheet}'" for each in sheets[:used])
        sheets[0].notes.append(
            f"{file}: read the sheet {names} and not {others}. {Option('sheet')} chooses another."
        )
    return sheets[:used]


def frame_table(frame: pd.DataFrame, name: str) -> Table:
    """A data frame's columns other than geometry, with a named index as one of them."""
    named = [level for level in frame.index.names if level is not None and level not in frame.columns]
    frame = pd.DataFrame(frame).reset_index(named) if named else pd.DataFrame(frame)
    frame = frame.loc[:, [str(kind) != "geometry" for kind in frame.dtypes]]
    frame = frame.set_axis(unique_names([str(column) for column in frame.columns]), axis=1)
    return Table(name, _trimmed(frame), np.arange(1, len(frame) + 1, dtype=np.int32))


def arrow_table(table: pa.Table, name: str) -> Table:
    """Whole numbers stay exact beside a gap, where floats would round long ids."""
    gapped = [
        column.type for column in table.columns if column.null_count and pa.types.is_integer(column.type)
    ]
    exact = {kind: pd.UInt64Dtype() if kind == pa.uint64() else pd.Int64Dtype() for kind in gapped}
    return frame_table(table.to_pandas(types_mapper=exact.get), name)


def _workbook(path: Path, pick: Callable[[list[str]], str | None]) -> list[Table]:
    sheets = read_sheets(path)
    names = [sheet.name for sheet in sheets]
    chosen = pick(names)
    tables, failure = [], InputError(f"{path.name} is empty. It needs a header and at least one row.")
    for sheet in sheets:
        if not (sheet.name == chosen if chosen else sheet.visible) or not (found := sheet_frame(sheet.rows)):
            continue
        lines = np.arange(len(found[0]), dtype=np.int32) + found[1] + 1
        table = Table(
            path.name, _trimmed(_from_1904(found[0]) if counts_from_1904(path) else found[0]), lines
        )
        if len(sheets) > 1:
            table = replace(
                table, name=f"{path.name}, sheet '{sheet.name}'", sheet=sheet.name, sheets=tuple(names)
            )
        try:
            tables.append(_without_blanks(table))
        except InputError as error:
            failure = error
    if not tables:
        raise failure
    return sorted(tables, key=_promise, reverse=True)


def _from_1904(frame: pd.DataFrame) -> pd.DataFrame:
    """With the bare day numbers in columns of dates counted from 1900, as in other workbooks."""
    dated = [name for name in frame if matches([name], "time") or matches([name], "date")]
    days = [name for name in dated if frame[name].dtype == float and 25_000 < frame[name].median() < 70_000]
    return frame.assign(**{name: frame[name] + _DAYS_TO_1904 for name in days})


def _is_about(table: Table) -> bool:
    """Whether a sheet is the one on which Cellfield's own workbooks say how they were made."""
    return table.sheet == "About" and len(table.columns) == 2


def _promise(table: Table) -> tuple[bool, float]:
    """A sheet of data has numbers under known headers; a log or a list of counters has mostly words."""
    numeric = sum(map(table.is_numeric, table.columns[:30]))
    return bool(numeric and any(map(has_role, table.columns))), numeric * len(table)


def _delimited(path: Path, most_bytes: int | None) -> Table:
    notes: list[str] = []
    if most_bytes is None:
        limits.check_unpacked(path.stat().st_size, path.name)
        check_whole(path)

    def blocks() -> Iterator[bytes]:
        size = 0
        for text, _ in text_blocks(path, path.name, notes, most_bytes or _BLOCK_BYTES):
            limits.check_unpacked(size := size + len(text), path.name)
            yield text
            if most_bytes:
                return

    with reading(path.name):
        texts = blocks()
        head = read_head(first := next(texts, b""), path.name)
        if not any(cell.strip() for row in head.rows for cell in row):
            raise InputError(f"{path.name} is empty. It needs a header and at least one row.")
        skipped, names = find_header(head.rows)
        first = first.split(b"\n", head.lines_before[skipped])[-1]
        columns = read_columns(chain([first], texts), path.name, head.delimiter, len(names), skipped + 1)
    late = _as_one_column(columns[_LEADING_COLUMNS:], head.delimiter) if len(names) > _WIDE else {}
    texts = (_series(columns.pop(0)) for _ in names)
    frame = pd.DataFrame(
        {name: late.get(place - _LEADING_COLUMNS, next(texts)) for place, name in enumerate(names)},
        copy=False,
    )
    lines = np.arange(skipped + 1, skipped + 1 + len(frame), dtype=np.int32)
    pa.default_memory_pool().release_unused()
    open_line = skipped + len(frame) if most_bytes is None and lacks_line_end(path) else 0
    return _without_blanks(Table(path.name, frame, lines, notes, head.delimiter, open_line=open_line))


def _as_one_column(columns: list[pa.ChunkedArray], delimiter: str) -> dict[int, Floats]:
    """By place, the columns that hold only numbers. Thousands are too slow to read one by one."""
    chunks = [chunk.cast(pa.large_string()) for column in columns for chunk in column.chunks]
    cells = pd.DataFrame({"all": _series(pa.chunked_array(chunks, pa.large_string()))})
    table = Table("", cells, np.zeros(len(cells), np.int32), delimiter=delimiter)
    with suppress(InputError):
        values, odd = table._parse("all", False)
        # A guess at the decimal mark is left to each column, whose note can name it.
        if len(values) and not table.notes:
            worded = set((odd // len(columns[0])).tolist())
            return {at: each for at, each in enumerate(values.reshape(len(columns), -1)) if at not in worded}
    return {}


def _series(column: pa.ChunkedArray) -> pd.Series:
    if not pa.types.is_dictionary(column.type):
        return pd.Series(pd.array(column, dtype="str"), copy=False)
    whole = column.combine_chunks()
    distinct = pd.Index(pd.array(whole.dictionary, dtype="str"))
    return pd.Series(
        pd.Categorical.from_codes(whole.indices.to_numpy(), distinct, validate=False), copy=False
    )


def _trimmed(frame: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for name, values in frame.reset_index(drop=True).items():
        if not (pd.api.types.is_numeric_dtype(values) or pd.api.types.is_datetime64_any_dtype(values)):
            chunks = text_chunks(values.astype("str").where(values.notna(), ""))
            values = _series(pa.chunked_array(map(trimmed, chunks), pa.large_string()))
        columns[name] = values
    return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)), copy=False)


def _without_blanks(table: Table) -> Table:
    """Without empty rows and unnamed columns, the repeated headers of joined files, and closing remarks."""
    unused = [name for name in table.columns if name.startswith("column ") and _equal(table, name, "").all()]
    table = replace(table, frame=table.frame.drop(columns=unused))
    blank = _alike(table, dict.fromkeys(table.columns, ""))
    repeated = _alike(table, {name: name for name in table.columns[:3]})
    if (blank | repeated).all():
        raise InputError(f"{table.name} has a header but no rows.")
    if repeated.any():
        table.note(f"the header is repeated, and was skipped, in {table.rows(repeated)}.")
    kept = ~blank & ~repeated
    for row in range(len(table) - 1, max(len(table) - _FOOTER_ROWS, 0), -1):
        first, *rest = ("" if pd.isna(cell) else str(cell) for cell in table.frame.iloc[row])
        if kept[row] and not (rest and not any(rest) and re.search(r"\S\s+\S+\s+\S|[:：(]|^共", first)):
            break
        if kept[row] and kept[:row].any():
            kept[row] = False
            table.note(f"row {table.lines[row]} holds a closing remark and no data, and was skipped.")
    return table if kept.all() else table.take(kept)


def _alike(table: Table, texts: dict[str, str]) -> Flags:
    """The rows that have all these texts. Few have the first, so the rest are seldom looked at."""
    found = np.ones(len(table), bool)
    for name, text in texts.items():
        if found.any():
            found &= _equal(table, name, text)
    return found


def _equal(table: Table, column: str, text: str) -> Flags:
    values = table.frame[column]
    if pd.api.types.is_numeric_dtype(values):
        return values.isna().to_numpy() & (text == "")
    return (values == text).to_numpy(bool)
