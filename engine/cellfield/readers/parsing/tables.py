"""A table that was read: its columns as text, codes or numbers, and its rows as the file numbers them."""

import re
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from cellfield.base.arrays import Flags, Floats, Integers, Texts
from cellfield.base.caching import cached_property
from cellfield.base.errors import InputError, listing
from cellfield.readers.formats.files import (
    FilePath,
)
from cellfield.readers.parsing import numbers
from cellfield.readers.parsing.angles import degrees

Source: TypeAlias = FilePath | pd.DataFrame
_SAMPLE_ROWS = 500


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
        for chunk in text_chunks(text):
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


def _as_text(values: pd.Series) -> pd.Series:
    if isinstance(values.dtype, pd.StringDtype) and not values.hasnans:
        return values
    text = values.astype("str").where(values.notna(), "")
    return text.str.removesuffix(".0") if pd.api.types.is_float_dtype(values) else text


def text_chunks(text: pd.Series) -> list[pa.Array]:
    values = pa.array(text, pa.large_string())
    return values.chunks if isinstance(values, pa.ChunkedArray) else [values]
