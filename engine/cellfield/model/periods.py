"""Periods: named windows of local wall-clock time, and the text that describes them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from cellfield.base.arrays import Flags, Integers
from cellfield.base.errors import InputError

DAY = 24 * 60
ALL = "all"

# Yang et al.'s five periods and the two commutes between them, in the order of the day.
STANDARD = {
    "night": "00:00-06:00",
    "morning-commute": "06:00-09:00",
    "morning": "09:00-12:00",
    "midday": "12:00-14:00",
    "afternoon": "14:00-17:00",
    "evening-commute": "17:00-19:00",
    "evening": "19:00-22:00",
}
SYNTAX = (
    "A period is a name such as morning, a time such as 9am, a window such as 9am-5pm or 22:00-02:00, "
    "a date or range such as 2013-11-01..2013-11-28, weekdays or weekends, or several of these together"
)
# In characters, once a dataset's own names have been written out.
LONGEST = 1000

_DAY_NAMES = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_DAY_NUMBERS = {
    spelling: number for number, name in enumerate(_DAY_NAMES) for spelling in (name, f"{name}s", name[:3])
} | {"tues": 1, "thur": 3, "thurs": 3}
_DAY_SETS = {"weekday": frozenset(range(5)), "weekend": frozenset({5, 6})}
_DATE = r"\d{4}-\d\d-\d\d"
_CLOCK = r"(\d{1,2})(?::(\d\d))?(?::00)?(am|pm)?"
_NOON = DAY // 2
# Applied in order, these bring the ways that people write a period to words with no spaces inside them.
_SPELLINGS = (
    (r"[–—]", "-"),
    (r"(morning|evening)[ _]commute", r"\1-commute"),
    (rf"({_DATE})t", r"\1 "),
    (r"\b(12 ?)?noon\b", "12pm"),
    (r"\b(12 ?)?midnight\b", "12am"),
    (r"(?<=\d) ?([ap])\.? ?m\b(\.(?!\.))?", r"\1m"),
    (r"(?<![\d.])(\d{1,2})[.h](\d\d)(?![\d.])", r"\1:\2"),
    (r"(?<=\d)(h| o'clock)\b", ":00"),
    (r" (to|until|till|through) ", "-"),
    (r"\b(at|on|from|and|every) ", ""),
    (r" ?(\.\.|-) ?", r"\1"),
    (rf"({_DATE})-({_DATE})", r"\1..\2"),
    (rf"({_DATE}) ([\d:apm]+)(?:\.\.|-|/)({_DATE}) ([\d:apm]+)", r"\1t\2..\3t\4"),
)


@dataclass(frozen=True)
class Period:
    """A clock window on some days.

    Attributes
    ----------
    start, minutes
        The window's start in minutes after local midnight, and its length. A window that crosses
        midnight belongs to the day on which it starts. A length of 0 means the one slot at `start`.
        Only a window with a single date can be longer than a day.
    first, last
        The range of days, both included; None is open.
    days
        Days of the week, Monday being 0; None is all.
    """

    name: str
    start: int = 0
    minutes: int = DAY
    first: date | None = None
    last: date | None = None
    days: frozenset[int] | None = None

    @property
    def needs_dates(self) -> bool:
        return self.first is not None or self.days is not None

    def holds(self, times: Integers) -> Flags:
        """Which local times (naive ``datetime64``) fall in the period."""
        if self.minutes > DAY:
            since = (times.astype("datetime64[m]") - np.datetime64(self.first)).astype(np.int64) - self.start
            return (since >= 0) & (since < self.minutes)
        day, minute = np.divmod(times.astype("datetime64[m]").astype(np.int64) - self.start, DAY)
        return (minute < max(self.minutes, 1)) & self.falls_on(day.astype("datetime64[D]"))

    def falls_on(self, days: Integers) -> Flags:
        """On which days (``datetime64[D]``) a window starts."""
        chosen = np.ones(len(days), dtype=bool)
        if self.first is not None:
            chosen &= (days >= np.datetime64(self.first)) & (days <= np.datetime64(self.last))
        if self.days is not None:
            # Day 0 of the epoch was a Thursday.
            chosen &= np.isin((days.astype(np.int64) + 3) % 7, list(self.days))
        return chosen


def parse_period(text: str, named: Mapping[str, str] | None = None) -> Period:
    """Read a period such as ``weekdays morning``, ``22-02`` or ``late=2013-11-01..2013-11-28 22:00-02:00``.

    `named` holds a dataset's own periods, which may replace the standard ones or be combined with them.
    """
    name, equals, definition = text.partition("=")
    period = Period(name.strip())
    try:
        for word in _words(definition if equals else name, named or {}):
            period = _narrow(period, STANDARD.get(word, word))
    except ValueError as error:
        shown = text if len(text) <= LONGEST else f"{text[:40]}…"
        raise InputError(f"Cannot read the period '{shown}': {error}. {SYNTAX}.") from None
    return period


def _words(definition: str, named: Mapping[str, str]) -> list[str]:
    definition = _tidied(definition)
    for own, meaning in sorted(named.items(), key=lambda item: -len(item[0])):
        parts = re.split(rf"(?<![\w-]){re.escape(_tidied(own))}(?![\w-])", definition)
        if len(parts) > 1:
            definition = _tidied(_tidied(meaning).join(parts))
    for pattern, replacement in _SPELLINGS:
        definition = re.sub(pattern, replacement, definition)
    return re.split(r"[ ,+]+", definition)


def _tidied(text: str) -> str:
    if len(text) > LONGEST:
        raise ValueError("it is too long")
    return " ".join(text.lower().split())


def _narrow(period: Period, word: str) -> Period:
    if word == ALL:
        return period
    if days := _days(word):
        if period.minutes > DAY:
            raise ValueError("a span of more than a day cannot be narrowed")
        return replace(period, days=(period.days or frozenset()) | days)
    if dates := re.fullmatch(rf"({_DATE})(?:(?:\.\.|/)({_DATE}))?", word):
        return _on_dates(period, date.fromisoformat(dates[1]), date.fromisoformat(dates[2] or dates[1]))
    if span := re.fullmatch(rf"({_DATE})t{_CLOCK}\.\.({_DATE})t{_CLOCK}", word):
        first, last = date.fromisoformat(span[1]), date.fromisoformat(span[5])
        start = _minute(*span.group(2, 3, 4))
        minutes = (last - first).days * DAY + _minute(*span.group(6, 7, 8)) - start
        if minutes <= 0:
            raise ValueError("it does not end after it starts")
        if minutes > DAY and period.days:
            raise ValueError("a span of more than a day cannot be narrowed")
        return _in_window(_on_dates(period, first, first), start, minutes)
    clocks = re.fullmatch(rf"{_CLOCK}(?:-{_CLOCK})?", word)
    # A bare number could be an hour, a day or a label.
    if not clocks or not any(clocks.group(2, 3, 4)):
        raise ValueError(f"'{word}' is not a known name, date or clock window")
    if not clocks[4]:
        return _in_window(period, _minute(*clocks.group(1, 2, 3)) % DAY, 0)
    return _in_window(period, *_window(clocks.group(1, 2, 3), clocks.group(4, 5, 6)))


def _days(word: str) -> frozenset[int] | None:
    """The days of the week in a word such as ``weekends``, ``friday`` or ``sat-mon``."""
    first, dash, last = word.partition("-")
    ends = _DAY_NUMBERS.get(first), _DAY_NUMBERS.get(last if dash else first)
    if ends[0] is None or ends[1] is None:
        return _DAY_SETS.get(word.removesuffix("s"))
    return frozenset((ends[0] + step) % 7 for step in range((ends[1] - ends[0]) % 7 + 1))


def _on_dates(period: Period, first: date, last: date) -> Period:
    if period.first is not None:
        raise ValueError("it has two sets of dates")
    if last < first:
        raise ValueError("its last day is before its first")
    return replace(period, first=first, last=last)


def _in_window(period: Period, start: int, minutes: int) -> Period:
    if (period.start, period.minutes) != (0, DAY):
        raise ValueError("it has two clock windows")
    return replace(period, start=start, minutes=minutes)


def _window(opens: tuple[str, ...], closes: tuple[str, ...]) -> tuple[int, int]:
    """A window's start and length. If one end lacks the other's am or pm, the shorter reading is meant."""

    def readings(clock: tuple[str, ...], other: tuple[str, ...]) -> list[int]:
        hour, minute, half = clock
        unsure = other[2] and not half and 1 <= int(hour) <= 12 and not hour.startswith("0")
        return [_minute(hour, minute, each) for each in (("am", "pm") if unsure else (half,))]

    windows = [
        (start % DAY, (end - start) % DAY or DAY)
        for start in readings(opens, closes)
        for end in readings(closes, opens)
    ]
    return min(windows, key=lambda window: window[1])


def _minute(hour: str, minute: str | None, half: str | None) -> int:
    total = int(hour) * 60 + int(minute or 0)
    if total > DAY or int(minute or 0) > 59 or (half and not 1 <= int(hour) <= 12):
        raise ValueError(f"{hour}:{minute or '00'}{half or ''} is not a time of day")
    return total % _NOON + _NOON * (half == "pm") if half else total
