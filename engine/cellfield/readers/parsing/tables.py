"""Tables from CSV, TSV, Excel, Parquet, a layer's attributes or a data frame."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from cellfield.base.arrays import Flags, Floats, Integers, Texts
from cellfield.base.caching import cached_property
from cellfield.base.errors import InputError, listing
from cellfield.readers.formats.delimited import parse_delimited
from cellfield.readers.formats.encodings import to_utf8
from cellfield.readers.formats.files import LAYER_FORMATS, FilePath, format_of, local_file, read_bytes
from cellfield.readers.formats.parquet import read_parquet
from cellfield.readers.parsing import numbers
from cellfield.readers.parsing.headers import find_header, unique_names

Source: TypeAlias = FilePath | pd.DataFrame
_SAMPLE_ROWS = 500


@dataclass(frozen=True, eq=False)
class Table:
    """Rows as they were written.

    Attributes
    ----------
    name
        The file's base name, for messages.
    frame
        Text is kept as text, trimmed, and empty where missing; typed formats keep their numbers and times.
    lines
        Each row's number in the file, as a spreadsheet shows it.
    notes
        What was repaired so far; reading a column may add to it.
    delimiter
        A text file's separator, which hints at its decimal mark.
    """

    name: str
    frame: pd.DataFrame
    lines: Integers
    notes: list[str] = field(default_factory=list)
    delimiter: str = ""

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def columns(self) -> list[str]:
        return list(self.frame.columns)

    def take(self, rows: Flags | Integers) -> "Table":
        """Some of the rows, with the same list of notes."""
        return replace(self, frame=self.frame.iloc[rows].reset_index(drop=True), lines=self.lines[rows])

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
        text = values.astype("str").where(values.notna(), "")
        return text.str.removesuffix(".0") if pd.api.types.is_float_dtype(values) else text

    def texts(self, column: str) -> Texts:
        """`text` as an array of Python strings."""
        return self.text(column).to_numpy(object)

    def numbers(self, column: str, *, angles: bool = False) -> Floats:
        """A column as floats, with NaN where it is empty or marked as unknown. Other text is refused.

        `angles` also allows degrees, minutes and seconds.
        """
        values, marked, wrong = self._parse(column, angles)
        if wrong.any():
            raise InputError(
                f"{self.name}, {self.rows(wrong)}: '{self.text(column)[wrong].iloc[0][:60]}' in the column "
                f"'{column}' is not a number. Correct it, or leave it empty if it is unknown."
            )
        if marked.any():
            words = listing(self.text(column)[marked].unique())
            self.note(f"took {words} in '{column}' as unknown: {self.rows(marked)}.")
        return values

    def is_numeric(self, column: str) -> bool:
        """Whether most of a column's values are numbers, so that the rest are mistakes."""
        filled = np.flatnonzero(self.text(column) != "") if self._is_text(column) else np.arange(len(self))
        try:
            values, _, wrong = self.take(filled[:_SAMPLE_ROWS])._parse(column, False)
        except InputError:
            return True
        typed = pd.api.types.is_numeric_dtype(self.frame[column]) and self.frame[column].notna().any()
        return bool(typed or (~np.isnan(values)).sum() > wrong.sum())

    def _is_text(self, column: str) -> bool:
        return not pd.api.types.is_numeric_dtype(self.frame[column])

    def _parse(self, column: str, angles: bool) -> tuple[Floats, Flags, Flags]:
        """The values, which of them are marked unknown, and which are not numbers."""
        none = np.zeros(len(self), bool)
        if not self._is_text(column):
            return self.frame[column].to_numpy(float, na_value=np.nan, copy=True), none, none
        text = self.text(column)
        values = numbers.plain_numbers(text)
        # A value such as 0.5 or 1234.5 settles that a point is the decimal mark.
        if values is not None and (
            not numbers.ambiguous(text).any() or "." in numbers.decimal_marks(text[:50])
        ):
            return values, none, none
        text = numbers.tidy(text)
        values = numbers.written_numbers(text, self._decimal_mark(column, text, angles))
        unread = np.isnan(values) & (text != "").to_numpy(bool)
        if angles and unread.any():
            values[unread] = [numbers.degrees(each) for each in text[unread]]
            unread &= np.isnan(values)
        marked = unread & text.str.fullmatch(numbers.UNKNOWN).to_numpy(bool)
        return values, marked, unread & ~marked

    def _decimal_mark(self, column: str, text: pd.Series, angles: bool) -> str:
        if marks := numbers.decimal_marks(text.str.rstrip("% ")):
            return max(marks, key=marks.__getitem__)
        unsure = numbers.ambiguous(text)
        commas = text[unsure].str.contains(",").any()
        # Degrees never reach a thousand, and semicolons are used where commas are decimal.
        if angles or (commas and self.delimiter == ";" and not self._marks):
            return "," if commas else "."
        if len(self._marks) == 1 or not unsure.any():
            return next(iter(self._marks), ".")
        if not self._marks and self.delimiter != ";" and not commas:
            if self.delimiter == "\t":
                self.note(f"the point in '{text[unsure].iloc[0]}' and the like is read as a decimal point.")
            return "."
        raise InputError(
            f"{self.name}, {self.rows(unsure)}: '{text[unsure].iloc[0]}' in the column '{column}' could have "
            "a decimal mark or a thousands separator. Save the file as Excel, or as CSV with "
            "commas between the columns and no thousands separators."
        )

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the table's other numbers show."""
        sample = self.frame.iloc[:: max(len(self) // _SAMPLE_ROWS, 1), :50]
        texts = [sample[name].astype("str").dropna() for name in sample if self._is_text(name)]
        counts = numbers.decimal_marks(pd.concat(texts)) if texts else {}
        return {mark for mark, count in counts.items() if count >= max(counts.values()) / 10}


def read_table(source: Source, name: str = "the table", *, most_bytes: int | None = None) -> Table:
    """Read a table; `name` is for messages about a data frame, and `most_bytes` reads a text file's start."""
    if isinstance(source, pd.DataFrame):
        return frame_table(source, name)
    path = local_file(source)
    kind, delimiter = format_of(path), ""
    if kind in LAYER_FORMATS:
        from cellfield.readers.formats.vectors import read_vector

        layer = read_vector(source)
        return replace(frame_table(layer.attributes, path.name), notes=list(layer.notes))
    if kind == "parquet":
        return frame_table(read_parquet(read_bytes(path), path.name).to_pandas(), path.name)
    if kind == "excel":
        from cellfield.readers.parsing.sheets import parse_workbook

        frame, notes = parse_workbook(path)
    elif kind == "text":
        data, notes = to_utf8(_start(path, most_bytes), path.name)
        frame, delimiter = parse_delimited(data, path.name, find_header)
    else:
        what = {
            "geotiff": "a raster. Give it as --feature-layer",
            "dataset": "a saved dataset. Give it with no flag",
        }
        raise InputError(f"{path.name} is not a table but {what[kind]}.")
    return _without_blanks(Table(path.name, _trimmed(frame), frame.index.to_numpy(), notes, delimiter))


def frame_table(frame: pd.DataFrame, name: str) -> Table:
    """A data frame's columns other than geometry, with a named index as one of them."""
    named = [level for level in frame.index.names if level is not None and level not in frame.columns]
    frame = pd.DataFrame(frame).reset_index(named) if named else pd.DataFrame(frame)
    frame = frame.loc[:, [str(kind) != "geometry" for kind in frame.dtypes]]
    frame = frame.set_axis(unique_names([str(column) for column in frame.columns]), axis=1)
    return Table(name, _trimmed(frame), np.arange(1, len(frame) + 1))


def _start(path: Path, most_bytes: int | None) -> bytes:
    data = read_bytes(path, most_bytes)
    return data[: data.rfind(b"\n") + 1 or None] if len(data) == most_bytes else data


def _trimmed(frame: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for name, values in frame.reset_index(drop=True).items():
        if not (pd.api.types.is_numeric_dtype(values) or pd.api.types.is_datetime64_any_dtype(values)):
            values = values.astype("str").where(values.notna(), "").str.strip(" \t\r\n\u00a0\u200b\u3000")
            # Spreadsheets guard text as '=1+1 or ="007".
            if values.str.startswith(("'", '="')).any():
                values = values.str.replace(r"^'(\s*[=+\-@]|[\t\r])", r"\1", regex=True)
                values = values.str.replace(r'^="([^"]*)"$', r"\1", regex=True)
        columns[name] = values
    return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)), copy=False)


def _without_blanks(table: Table) -> Table:
    """Without empty rows, empty unnamed columns, and the repeated headers of files that were joined."""
    frame = table.frame
    filled = {name: (table.text(name) != "").to_numpy(bool) for name in frame}
    unused = [name for name in frame if name.startswith("column ") and not filled[name].any()]
    table = replace(table, frame=frame.drop(columns=unused))
    repeated = np.ones(len(table), bool)
    for name in table.columns[:3]:
        repeated &= (table.text(name) == name).to_numpy(bool)
    if repeated.any():
        table.note(f"the header is repeated, and was skipped, in {table.rows(repeated)}.")
    kept = np.any(list(filled.values()), axis=0) & ~repeated
    if not kept.any():
        raise InputError(f"{table.name} has a header but no rows.")
    return table if kept.all() else table.take(kept)
