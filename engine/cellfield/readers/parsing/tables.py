"""Tables from CSV, TSV, Excel, Parquet, a layer's attributes or a data frame."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from cellfield.base import limits
from cellfield.base.arrays import Flags, Floats, Integers, Texts
from cellfield.base.caching import cached_property
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.readers.formats.cells import trimmed
from cellfield.readers.formats.delimited import read_columns, read_head
from cellfield.readers.formats.endings import check_whole, lacks_line_end
from cellfield.readers.formats.files import (
    LAYER_FORMATS,
    FilePath,
    format_of,
    local_file,
    read_bytes,
    reading,
)
from cellfield.readers.formats.parquet import read_parquet
from cellfield.readers.formats.spreadsheets import counts_from_1904, read_sheets
from cellfield.readers.formats.streams import text_blocks
from cellfield.readers.formats.vectors import read_vector
from cellfield.readers.parsing import numbers
from cellfield.readers.parsing.angles import degrees
from cellfield.readers.parsing.columns import has_role, matches
from cellfield.readers.parsing.headers import find_header, unique_names
from cellfield.readers.parsing.sheets import sheet_frame

Source: TypeAlias = FilePath | pd.DataFrame
_SAMPLE_ROWS = 500
_BLOCK_BYTES = 2**23
# A closing remark is looked for in this many of the last rows.
_FOOTER_ROWS = 6
# A table with more columns has one for each slot, after a few that may hold ids.
_WIDE, _LEADING_COLUMNS = 1000, 50
_DAYS_TO_1904 = 1462


@dataclass(frozen=True, eq=False)
class Table:
    """Rows as they were written.

    Attributes
    ----------
    name
        The file's base name, and the sheet if it has several, for messages.
    frame
        Text is kept as text, trimmed, and empty where missing; typed formats keep their numbers and times.
        A long file's repetitive text is categorical, with the values that occur in their order of occurrence.
    lines
        Each row's number in the file, as a spreadsheet shows it.
    notes
        What was repaired so far; reading a column may add to it.
    delimiter
        A text file's separator, which hints at its decimal mark.
    sheet, sheets
        In a workbook of several sheets, this one's name and those of all.
    derived
        The columns that were made from others, to join by.
    open_line
        The number of a text file's last row, if no line end follows it.
    """

    name: str
    frame: pd.DataFrame
    lines: Integers
    notes: list[str] = field(default_factory=list)
    delimiter: str = ""
    sheet: str = ""
    sheets: tuple[str, ...] = ()
    derived: tuple[str, ...] = ()
    open_line: int = 0

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def columns(self) -> list[str]:
        return list(self.frame.columns)

    def take(self, rows: Flags | Integers | slice) -> "Table":
        """Some of the rows, with the same list of notes."""
        frame = self.frame.iloc[rows].reset_index(drop=True)
        for name in filter(self._is_coded, frame):
            codes, used = pd.factorize(frame[name].array.codes)
            frame[name] = pd.Categorical.from_codes(codes, frame[name].array.categories[used], validate=False)
        return replace(self, frame=frame, lines=self.lines[rows])

    def sample(self, count: int = _SAMPLE_ROWS) -> "Table":
        """Rows from all over the table, the same in every run."""
        if len(self) <= count:
            return self
        rows = np.sort(np.random.default_rng(0).integers(len(self), size=count))
        return self.take(rows[np.diff(rows, prepend=-1) > 0])

    def with_column(self, name: str, codes: Integers, texts: list[str]) -> "Table":
        """With a column of text added, given as each row's place among some texts."""
        places, distinct = pd.factorize(pd.Series(texts, dtype="str"))
        column = pd.Categorical.from_codes(places.astype(np.int32)[codes], distinct, validate=False)
        return replace(self, frame=self.frame.assign(**{name: column}))

    def rows(self, which: Flags | Integers) -> str:
        """``row 7`` or ``rows 7, 9 and 3 more``, for a message."""
        lines = self.lines[which]
        more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
        return f"row{'s' * (len(lines) > 1)} {listing(lines[:5])}{more}"

    def note(self, text: str) -> None:
        if (note := f"{self.name}: {text}") not in self.notes:
            self.notes.append(note)

    def text(self, column: str) -> pd.Series:
        """A column as text; a whole number has no decimals, and a missing value is empty."""
        values = self.frame[column]
        if self._is_coded(column):
            return pd.Series(values.array.categories.take(values.array.codes), dtype="str", name=column)
        return _as_text(values)

    def texts(self, column: str) -> Texts:
        """`text` as an array of Python strings."""
        return self.text(column).to_numpy(object)

    def coded(self, column: str) -> tuple[Integers, pd.Series]:
        """Each row's place among a column's distinct texts, and those in their order of occurrence."""
        values = self.frame[column]
        if self._is_coded(column):
            return values.array.codes, pd.Series(values.array.categories, dtype="str")
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        return codes.astype(np.int32), _as_text(pd.Series(distinct))

    def combinations(self, columns: list[str]) -> tuple[Integers, dict[str, pd.Series]]:
        """`coded` for several columns: each row's place among their distinct combinations, and those."""
        codes, distinct = self.coded(columns[0])
        parts = {columns[0]: distinct}
        for column in columns[1:]:
            own, distinct = self.coded(column)
            codes, pairs = pd.factorize(codes.astype(np.int64) * len(distinct) + own)
            earlier, latest = np.divmod(pairs, len(distinct))
            parts = {name: each.take(earlier).reset_index(drop=True) for name, each in parts.items()}
            codes, parts[column] = codes.astype(np.int32), distinct.take(latest).reset_index(drop=True)
        return codes, parts

    def holding(self, column: str, pattern: re.Pattern[str]) -> Flags:
        """The rows whose whole text in a column matches a pattern of words."""
        if not self._is_text(column):
            return np.zeros(len(self), bool)
        codes, distinct = self.coded(column)
        return distinct.str.fullmatch(pattern.pattern).to_numpy(bool)[codes]

    def numbers(self, column: str, *, angles: bool = False, quiet: bool = False) -> Floats:
        """A column as floats, with NaN where it is empty or marked as unknown. Other text is refused.

        `angles` also allows degrees, minutes and seconds. `quiet` makes other text NaN.
        """
        values, odd = self._parse(column, angles)
        if angles and len(odd):
            values[odd] = [degrees(text) for text in self.text(column).iloc[odd]]
            odd = odd[np.isnan(values[odd])]
        if quiet or not len(odd):
            return values
        unread = self.take(odd) if len(odd) < len(self) else self
        if (wrong := ~unread.holding(column, numbers.UNKNOWN)).any():
            raise InputError(
                f"{self.name}, {unread.rows(wrong)}: '{unread.text(column)[wrong].iloc[0][:60]}' in the "
                f"column '{column}' is not a number. Correct it, or leave it empty if it is unknown."
            )
        self.note(f"'{column}' has no number but {listing(unread.coded(column)[1])} in {self.rows(odd)}.")
        return values

    def is_numeric(self, column: str) -> bool:
        """Whether most of a column's values are numbers, so that the rest are mistakes."""
        if not self._is_text(column):
            return bool(self.frame[column].notna().any())
        if len(self) <= 20 * _SAMPLE_ROWS and numbers.are_plain(
            pa.array(self.text(column), pa.large_string())
        ):
            return True
        own = replace(self, frame=self.frame[[column]], notes=[]).sample(20 * _SAMPLE_ROWS)
        own = own.take(np.flatnonzero(own.text(column) != "")[:_SAMPLE_ROWS])
        try:
            values, odd = own._parse(column, False)
        except InputError:
            return True
        wrong = (~own.take(odd).holding(column, numbers.UNKNOWN)).sum() if len(odd) else 0
        return bool((~np.isnan(values)).sum() > wrong)

    def numbers_rows(self, column: str) -> bool:
        """Whether a column merely counts the rows, from 0 or 1."""
        start = [str(cell).removesuffix(".0") for cell in self.frame[column].iloc[:50]]
        counts = ([str(first + row) for row in range(len(start))] for first in (0, 1))
        return len(start) > 2 and start in counts

    def _is_text(self, column: str) -> bool:
        return not pd.api.types.is_numeric_dtype(self.frame[column])

    def _is_coded(self, column: str) -> bool:
        return isinstance(self.frame[column].dtype, pd.CategoricalDtype)

    def _parse(self, column: str, angles: bool) -> tuple[Floats, Integers]:
        """The values, and the rows that hold something else."""
        if not self._is_text(column):
            return self.frame[column].to_numpy(float, na_value=np.nan, copy=True), np.empty(0, np.int64)
        codes, text = self.coded(column) if self._is_coded(column) else (None, self.text(column))
        mark = self._decimal_mark(column, text, angles)
        values, odd, start = np.empty(len(text)), np.zeros(len(text), bool), 0
        for chunk in _chunks(text):
            values[start : start + len(chunk)], unread = numbers.read_numbers(chunk, mark)
            odd[start + unread], start = True, start + len(chunk)
        if codes is not None:
            values, odd = values[codes], odd[codes] if odd.any() else odd[:0]
        return values, np.flatnonzero(odd)

    def _decimal_mark(self, column: str, text: pd.Series, angles: bool) -> str:
        if len(text) <= 20 * _SAMPLE_ROWS and numbers.are_plain(pa.array(text, pa.large_string())):
            return "."
        # In a long column a sample usually settles it.
        for part in text.iloc[:: len(text) // (4 * _SAMPLE_ROWS) + 1], text:
            marked = part[part.str.contains(".", regex=False) | part.str.contains(",", regex=False)]
            if marked.empty:
                continue
            marked = numbers.tidy(marked.drop_duplicates())
            if marks := numbers.decimal_marks(marked.str.rstrip("% ")):
                return max(marks, key=marks.__getitem__)
        if marked.empty or (unsure := marked[numbers.ambiguous(marked)]).empty:
            return "."
        commas = unsure.str.contains(",").any()
        if not angles and numbers.are_thousands(text, unsure):
            self.note(f"'{unsure.iloc[0]}' and the like in '{column}' are read as thousands.")
            return "." if commas else ","
        # Degrees never reach a thousand, and semicolons are used where commas are decimal.
        if angles or (commas and self.delimiter == ";" and not self._marks):
            return "," if commas else "."
        if len(self._marks) == 1:
            return next(iter(self._marks))
        if not self._marks and self.delimiter != ";" and not commas:
            if self.delimiter == "\t":
                self.note(f"the point in '{unsure.iloc[0]}' and the like is read as a decimal point.")
            return "."
        rows = numbers.ambiguous(numbers.tidy(self.text(column)))
        raise InputError(
            f"{self.name}, {self.rows(rows)}: '{unsure.iloc[0]}' in the column '{column}' could have "
            "a decimal mark or a thousands separator. Save the file as Excel, or as CSV with "
            "commas between the columns and no thousands separators."
        )

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the table's other numbers show."""
        sample = self.sample()
        texts = [sample.text(name) for name in self.columns[:100] if self._is_text(name)]
        counts = numbers.decimal_marks(pd.concat(texts).str.rstrip("% ")) if texts else {}
        return {mark for mark, count in counts.items() if count >= max(counts.values()) / 10}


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


def _as_text(values: pd.Series) -> pd.Series:
    if isinstance(values.dtype, pd.StringDtype) and not values.hasnans:
        return values
    text = values.astype("str").where(values.notna(), "")
    return text.str.removesuffix(".0") if pd.api.types.is_float_dtype(values) else text


def _chunks(text: pd.Series) -> list[pa.Array]:
    values = pa.array(text, pa.large_string())
    return values.chunks if isinstance(values, pa.ChunkedArray) else [values]


def _trimmed(frame: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for name, values in frame.reset_index(drop=True).items():
        if not (pd.api.types.is_numeric_dtype(values) or pd.api.types.is_datetime64_any_dtype(values)):
            chunks = _chunks(values.astype("str").where(values.notna(), ""))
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
