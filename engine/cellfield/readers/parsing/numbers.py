"""Numbers as people write them: decimal commas, grouped thousands, and words for unknown."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cellfield.base.arrays import Flags, Floats, Integers

# A count that exists but is not given, which is never taken as zero.
WITHHELD = re.compile(r"(?i)[<≤]=? ?\d+|[*x]{1,3}|suppressed|redacted|masked|confidential|withheld")
UNKNOWN = re.compile(
    WITHHELD.pattern
    + r"|n\.?/?[ad]\.?|nan|<na>|null|none|nil|\\n|#n/[ad]|#nv|#(?:div)?/0!?|#value!|#ref!|#num!|"
    r"/0|div/?0|[-–—.?:/]{1,3}|missing|unknown|no data|k\.? ?a\.?|s/d|н/д|无|空|缺失"
)
# 1,234 and 1.234 are a thousand or about one, depending on the country.
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
# Among many trimmed decimals, some would have fewer than three places.
_FEWEST_THOUSANDS, _MANY_THOUSANDS = 10, 60
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_WRITTEN = {
    ".": rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:,\d{{2,3}})*,\d{{3}})(?:\.\d*)?|\.\d+){_EXPONENT}",
    ",": rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+)(?:,\d*)?|,\d+){_EXPONENT}",
}


def plain_numbers(texts: pa.Array, mark: str = ".") -> Floats | None:
    """The quick way, for empty cells and numbers as a program writes them."""
    if mark == ",":
        if pc.any(pc.match_substring(texts, ".")).as_py():
            return None
        texts = pc.replace_substring(texts, ",", ".")
    if pc.min(pc.binary_length(texts)).as_py() == 0:
        texts = pc.if_else(pc.equal(texts, ""), None, texts)
    try:
        return texts.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def read_numbers(texts: pa.Array, mark: str) -> tuple[Floats, Integers]:
    """Any text as numbers with the given decimal mark, and the places of the filled cells that are none."""
    if (values := plain_numbers(texts, mark)) is not None:
        return values, np.empty(0, np.int64)
    simple = pc.match_substring_regex(texts, rf"^(\d+([{mark}]\d+)?)?$")
    values = np.array(plain_numbers(pc.if_else(simple, texts, ""), mark))
    odd = np.flatnonzero(~simple.to_numpy(zero_copy_only=False))
    codes, distinct = pd.factorize(pd.Series(texts.take(odd), dtype="str"))
    values[odd] = written_numbers(tidy(pd.Series(distinct)), mark)[codes]
    return values, odd[np.isnan(values[odd])]


def tidy(texts: pd.Series) -> pd.Series:
    """Without full-width digits, typographic signs, degree signs, and spaces between thousands."""
    texts = texts.str.normalize("NFKC").str.replace(r"^[−–](\d)", r"-\1", regex=True)
    texts = texts.str.replace(r"^\((\d[\d.,]*)\)$", r"-\1", regex=True).str.replace(
        r"^'| ?°$", "", regex=True
    )
    grouped = texts.str.fullmatch(r"[-+]?\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?")
    return texts.mask(grouped, texts.str.replace(r"[ '’]", "", regex=True))


def decimal_marks(texts: pd.Series) -> dict[str, int]:
    """For each decimal mark, how many values can be read only with it."""
    point, comma = (texts.str.fullmatch(_WRITTEN[mark]).to_numpy(bool) for mark in ".,")
    counts = {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}
    return {mark: count for mark, count in counts.items() if count}


def are_plain(cells: pa.Array) -> bool:
    """Whether the filled cells are digits, with a point that is surely decimal: not all are like 1.234."""
    cells = cells.filter(pc.not_equal(cells, ""))
    if not pc.all(pc.match_substring_regex(cells, r"^-?\d+(\.\d+)?$")).as_py():
        return False
    unsure = pc.sum(pc.match_substring_regex(cells, f"^{_EITHER}$")).as_py()
    return bool(not unsure or pc.sum(pc.match_substring(cells, ".")).as_py() > unsure)


def ambiguous(texts: pd.Series) -> Flags:
    return texts.str.fullmatch(_EITHER).to_numpy(bool)


def are_thousands(texts: pd.Series, unsure: pd.Series) -> bool:
    """Whether a column's `unsure` values such as 1.250 are thousands, as they stand beside ones like 987.

    Decimals are written either all to one length, which leaves no 987, or without the last zero of 1.250.
    """
    if len(unsure) < _FEWEST_THOUSANDS or unsure.str[-4].nunique() > 1:
        return False
    untrimmed = unsure.str.endswith("0").any() or len(unsure) >= _MANY_THOUSANDS
    return bool(
        untrimmed and texts.str.fullmatch(r"[1-9]\d\d").any() and not texts.str.fullmatch(r"\d{4,}").any()
    )


def written_numbers(texts: pd.Series, mark: str) -> Floats:
    """Tidy text as numbers with the given decimal mark; NaN where it is not one."""
    percent = texts.str.endswith("%").to_numpy(bool)
    texts = texts.str.replace(r" ?%$", "", regex=True).where(texts.str.isascii(), "")
    valid = texts.str.fullmatch(rf"{_WRITTEN[mark]}|[-+]?(?:[iI]nf|[iI]nfinity|INF)")
    digits = texts.where(valid, "").str.replace("," if mark == "." else ".", "").str.replace(",", ".")
    values = plain_numbers(pa.array(digits, pa.large_string()))
    assert values is not None
    return np.where(percent, values / 100, values)
