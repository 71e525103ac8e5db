"""Numbers that stand for "no data", such as −9999 or the US census's −666666666."""

import re

import numpy as np

from cellfield.base.arrays import Flags, Floats
from cellfield.base.errors import listing
from cellfield.readers.parsing.tables import Table

# Runs of one digit, and the ends of the ranges of integer types.
_NEGATIVE = re.compile(r"-(9{2,}[0-8]?(\.9+)?|([1-8])\3{3,}|3276[78]|214748364[78])")
_POSITIVE = re.compile(r"9{4,}(\.9+)?|32767|65535|2147483647|4294967295")
# Rasters and climate files mark gaps with the largest numbers that they can hold.
_ENORMOUS = 1e20
# A code that could be a real value must lie this many times the others' range beyond them.
_APART = 4
# Codes are the extremes of a column, and a file has only a few.
_MOST_CODES = 8


def no_data_codes(values: Floats, *, positive: bool = True) -> Flags:
    """Which values are codes: they look like one, and lie apart from the rest."""
    distinct = np.unique(values[np.isfinite(values)])
    ends = np.union1d(distinct[:_MOST_CODES], distinct[-_MOST_CODES:] if positive else [])
    suspects = [value for value in ends if _looks_like_code(value) and (positive or value < 0)]
    rest = np.setdiff1d(distinct, suspects)
    if not (suspects and len(rest)):
        return np.isin(values, [value for value in suspects if value < 0])
    low, high = rest[0], rest[-1]
    gap = _APART * max(high - low, abs(high), abs(low))
    return np.isin(
        values, [each for each in suspects if each < 0 <= low or not low - gap <= each <= high + gap]
    )


def without_codes(table: Table, column: str, values: Floats, *, positive: bool = True) -> tuple[Floats, str]:
    """A column's values with NaN for its codes, and a sentence on them if there are any."""
    if not (coded := no_data_codes(values, positive=positive)).any():
        return values, ""
    codes = listing(f"{code:.10g}" for code in np.unique(values[coded]))
    return np.where(
        coded, np.nan, values
    ), f"took {codes} in '{column}' as a code for no data: {table.rows(coded)}."


def _looks_like_code(value: float) -> bool:
    return abs(value) >= _ENORMOUS or bool((_NEGATIVE if value < 0 else _POSITIVE).fullmatch(f"{value:.10g}"))
