"""Dates as people write them, and the order of day and month."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from datetime import date
from functools import lru_cache

import numpy as np

DATE_ORDERS = ("day-first", "month-first")
# How the months' names begin in the larger European languages, Turkish and Indonesian, without accents.
_MONTHS = (
    "jan|ene|gen|sty|oca|янв",
    "feb|fev|lut|sub|фев",
    "mar|mrz|maa|mrt|мар",
    "apr|abr|avr|kwi|nis|апр",
    "may|mai|mag|mei|maj|ма[ия]",
    "jun|juin|giu|cze|haz|июн",
    "jul|juil|lug|lip|tem|июл",
    "aug|ago|aou|sie|agu|авг",
    "sep|set|wrz|eyl|сен",
    "oct|okt|ott|out|paz|eki|окт",
    "nov|lis|kas|ноя",
    "dec|dez|dic|des|gru|ara|дек",
)
_EPOCH = date(1970, 1, 1).toordinal()


@lru_cache(maxsize=8192)
def day_number(text: str, order: str | None) -> float:
    """Days since 1970; NaN if the text is no date, or needs an order of day and month that is not given."""
    parts = _parts(text)
    words = [part for part in parts if not part.isdecimal()]
    digits = [part for part in parts if part.isdecimal()]
    try:
        if len(digits) == 2 and 0 < len(words) <= 2:
            # A first word of two is the day of the week.
            day, year = digits[::-1] if len(digits[0]) == 4 else digits
            month = next(str(number) for number, start in enumerate(_MONTHS, 1) if re.match(start, words[-1]))
        elif len(words) > 1:
            return np.nan
        elif not is_year_last(text):
            year, month, day = digits
        elif order is None and int(digits[0]) != int(digits[1]):
            return np.nan
        else:
            day, month, year = digits if order == "day-first" else (digits[1], digits[0], digits[2])
        if len(year) not in (2, 4):
            return np.nan
        return date(int(year) + 2000 * (len(year) == 2), int(month), int(day)).toordinal() - _EPOCH
    except (ValueError, OverflowError, StopIteration):
        return np.nan


def is_year_last(text: str) -> bool:
    """Whether a date is like 01/02/2024, whose order of day and month has to be settled."""
    digits = [part for part in _parts(text) if part.isdecimal()]
    return len(digits) == 3 and len(digits[0]) <= 2 and len(digits[1]) <= 2


def shown_order(days: Collection[str]) -> str | None:
    """The order that some year-last dates show by having a number above 12; on a tie, the day first."""
    votes = Counter[str]()
    for day in days:
        possible = [order for order in DATE_ORDERS if np.isfinite(day_number(day, order))]
        votes.update(possible if len(possible) == 1 else [])
    return max(DATE_ORDERS, key=votes.__getitem__) if votes else None


def unbroken_order(days: Collection[str]) -> str | None:
    """The one order, if any, in which three or more dates follow each other from day to day."""
    runs = {order: np.diff(np.unique([day_number(day, order) for day in days])) for order in DATE_ORDERS}
    unbroken = [order for order, gaps in runs.items() if len(gaps) >= 2 and (gaps == 1).all()]
    return unbroken[0] if len(unbroken) == 1 else None


def first_doubtful(days: Collection[str]) -> str | None:
    """A date that is another day in the other order."""
    return next(
        (day for day in days if abs(np.ptp([day_number(day, each) for each in DATE_ORDERS])) > 0), None
    )


def _parts(text: str) -> list[str]:
    """A date's numbers and words."""
    text = re.sub(
        r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", re.sub("[年月日년월일]", " ", text[:60]))
    )
    text = re.sub(r"(?<=\d)(st|nd|rd|th|t$)|\b(de|del|г|at)\b", " ", text.lower().strip())
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)\W*$", r"\1-\2-\3", text)
    # An id such as A-1-2-10 has the numbers of a date, but a weekday's name is longer and stands apart.
    if re.search(r"\d+\D+\d+\D+\d", text) and re.search(r"[^\W\d]", re.sub(r"^[^\W\d]{2,}[.,]* ", "", text)):
        return []
    return re.findall(r"\d+|[^\W\d_]+", text)
