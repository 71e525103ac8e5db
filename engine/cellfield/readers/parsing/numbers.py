"""Numbers as people write them: decimal commas, grouped thousands, and words for unknown."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cellfield.base.arrays import Flags, Floats

UNKNOWN = (
    r"(?i)n\.?/?[ad]\.?|nan|<na>|null|none|nil|\\n|#n/a|#div/0!|#value!|#ref!|[-–—.?*x:/]{1,3}|"
    r"[<≤]=? ?\d+|suppressed|missing|unknown|redacted|masked|no data|无|缺失"
)
# 1,234 and 1.234 are a thousand or about one, depending on the country.
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_WRITTEN = {
    ".": rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:,\d{{2,3}})*,\d{{3}})(?:\.\d*)?|\.\d+){_EXPONENT}",
    ",": rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+)(?:,\d*)?|,\d+){_EXPONENT}",
}


def plain_numbers(texts: pd.Series) -> Floats | None:
    """The quick way, for a column of empty cells and numbers as a program writes them."""
    values = pa.array(texts)
    try:
        return pc.if_else(pc.equal(values, ""), None, values).cast(pa.float64()).to_numpy(False).copy()
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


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


def ambiguous(texts: pd.Series) -> Flags:
    return texts.str.fullmatch(_EITHER).to_numpy(bool)


def written_numbers(texts: pd.Series, mark: str) -> Floats:
    """Tidy text as numbers with the given decimal mark; NaN where it is not one."""
    percent = texts.str.endswith("%").to_numpy(bool)
    texts = texts.str.replace(r" ?%$", "", regex=True)
    valid = texts.str.fullmatch(rf"{_WRITTEN[mark]}|[-+]?(?:[iI]nf|[iI]nfinity|INF)")
    digits = texts.where(valid, "").str.replace("," if mark == "." else ".", "").str.replace(",", ".")
    values = plain_numbers(digits)
    assert values is not None
    return np.where(percent, values / 100, values)


def degrees(text: str) -> float:
    """An angle such as ``45°28'12.5"N`` or ``9.19 E``; NaN for any other text."""
    part = r"(\d+(?:[.,]\d+)?)"
    found = re.fullmatch(
        rf"""([NSEW-]?) ?{part} ?°? ?(?:{part} ?['′’] ?(?:{part} ?["′”']*)?)? ?([NSEW]?)""", text
    )
    if not found or not re.search("[°NSEW]", text):
        return np.nan
    size = sum(float((found[2 + place] or "0").replace(",", ".")) / 60**place for place in range(3))
    return -size if {found[1], found[5]} & {"S", "W", "-"} else size
