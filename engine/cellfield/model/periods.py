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
    "A period is a name such as morning, a clock window such as 22:00-02:00, a date or range such as "
    "2013-11-01..2013-11-28, weekdays or weekends, or several of these together"
)

_DAY_NAMES = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_DAYS = {name: frozenset({number}) for number, name in enumerate(_DAY_NAMES)} | {
    "weekday": frozenset(range(5)),
    "weekend": frozenset({5, 6}),
}
_DATE = r"\d{4}-\d\d-\d\d"
_CLOCK = r"(\d{1,2})(?::(\d\d))?(?::00)?"


@dataclass(frozen=True)
class Period:
    """A clock window on some days.

    Attributes
    ----------
    start, minutes
        The window's start in minutes after local midnight, and its length. A window that crosses
        midnight belongs to the day on which it starts. A length of 0 means the one slot at `start`.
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
    definition = (definition if equals else name).strip().lower()
    for own, meaning in sorted((named or {}).items(), key=lambda item: -len(item[0])):
        pattern = rf"(?<![\w-]){re.escape(own.lower())}(?![\w-])"
        definition = meaning.lower().join(re.split(pattern, definition))
    definition = re.sub(r"(morning|evening)[ _]commute", r"\1-commute", definition.replace("–", "-"))
    definition = re.sub(rf"({_DATE})t", r"\1 ", re.sub(r"\s*(\.\.|-)\s*", r"\1", definition))
    period = Period(name.strip())
    try:
        for word in re.split(r"[\s,+]+", definition):
            period = _narrow(period, STANDARD.get(word, word))
    except ValueError as error:
        raise InputError(f"Cannot read the period '{text}': {error}. {SYNTAX}.") from None
    return period


def _narrow(period: Period, word: str) -> Period:
    if word == ALL:
        return period
    if word.removesuffix("s") in _DAYS:
        return replace(period, days=(period.days or frozenset()) | _DAYS[word.removesuffix("s")])
    if dates := re.fullmatch(rf"({_DATE})(?:(?:\.\.|/)({_DATE}))?", word):
        first, last = date.fromisoformat(dates[1]), date.fromisoformat(dates[2] or dates[1])
        if period.first is not None:
            raise ValueError("it has two sets of dates")
        if last < first:
            raise ValueError("its last day is before its first")
        return replace(period, first=first, last=last)
    clocks = re.fullmatch(rf"{_CLOCK}(?:-{_CLOCK})?", word)
    if not clocks or not (clocks[2] or clocks[3]):
        raise ValueError(f"'{word}' is not a known name, date or clock window")
    if (period.start, period.minutes) != (0, DAY):
        raise ValueError("it has two clock windows")
    start = _minute(clocks[1], clocks[2]) % DAY
    minutes = ((_minute(clocks[3], clocks[4]) - start) % DAY or DAY) if clocks[3] else 0
    return replace(period, start=start, minutes=minutes)


def _minute(hour: str, minute: str | None) -> int:
    total = int(hour) * 60 + int(minute or 0)
    if total > DAY or int(minute or 0) > 59:
        raise ValueError(f"{hour}:{minute or '00'} is not a time of day")
    return total
