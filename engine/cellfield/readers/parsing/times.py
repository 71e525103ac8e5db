"""Times as people write them, turned into local wall-clock time."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from cellfield.base.arrays import Floats, Integers
from cellfield.base.errors import InputError

DATE_ORDERS = ("day-first", "month-first")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_CLOCK = re.compile(
    r"(?:^|(?<=[\sT_]))(?P<hour>\d{1,2})"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?|(?= ?[ap]\.?m))"
    r" ?(?P<half>[ap])?(?(half)\.?m\.?)"
    r"(?: ?(?:Z|UTC|GMT)?(?P<offset>[-+]\d\d(?::?\d\d)?)| ?(?P<utc>Z|UTC|GMT))?$",
    re.IGNORECASE,
)
# Units of an epoch time per second, each known by giving a year from 1973 to 2286.
_EPOCH_UNITS = (1, 10**3, 10**6, 10**9)
_NO_DATE = datetime(1970, 1, 1)


@dataclass(frozen=True, eq=False)
class Times:
    """Parsed times.

    Attributes
    ----------
    local
        Wall-clock times as naive ``datetime64[s]``.
    instants
        The same in UTC where the text says so, else `local`. They tell a repeated hour's two passes apart.
    dated, clocked
        Whether the text had dates, and times of day.
    """

    local: Integers
    instants: Integers
    dated: bool = True
    clocked: bool = True
    notes: tuple[str, ...] = ()


def check_timezone(name: str) -> str:
    """The proper spelling of a time zone. Only listed names pass, as a name is also a file's path."""
    for known in available_timezones():
        if known.casefold() == str(name).strip().casefold():
            return known
    raise InputError(f"The time zone '{name}' is not known. Give a name such as Europe/Rome or UTC.")


def parse_times(
    texts: Sequence[str],
    where: Callable[[int], str],
    timezone: str | None = None,
    date_order: str | None = None,
) -> Times:
    """Read a column's distinct values; `where` names the file and row of one of them, for messages.

    Times with an offset and epoch times are converted to `timezone`. With no time zone, the first are
    taken as written and the second as UTC.
    """
    texts = [unicodedata.normalize("NFKC", text).strip()[:80] for text in texts]
    if all(re.fullmatch(r"\d+(\.\d+)?([eE]\+?\d\d?)?", text) for text in texts):
        if (times := _from_numbers(np.array(texts, float), timezone, where)) is not None:
            return times
        texts = [re.sub(r"^(\d{8})(\d\d)(\d\d)?(\d\d)?$", _spell_compact, text) for text in texts]
    parts = [_split(text) for text in texts]
    date_order = date_order or _date_order([day for day, _ in parts], texts, where)
    written, offsets = [], []
    for number, (day, clock) in enumerate(parts):
        try:
            if bool(day) != bool(parts[0][0]) or not (day or clock):
                raise ValueError
            written.append(_date(day, date_order) + _time_of_day(clock))
        except (ValueError, OverflowError):
            raise InputError(
                f"{where(number)}: cannot read '{texts[number]}' as a time. Write it like 2013-11-01 08:30."
            ) from None
        offsets.append(_offset(clock))
    local, shifts = np.array(written, "datetime64[s]"), np.array(offsets, float)
    dated, clocked = bool(parts[0][0]), any(clock for _, clock in parts)
    if np.isnan(shifts).all() or not dated:
        return Times(local, local, dated, clocked)
    if np.isnan(shifts).any():
        number = int(np.isnan(shifts).argmax())
        raise InputError(
            f"{where(number)}: '{texts[number]}' has no UTC offset, though others do. Write all alike."
        )
    instants = local - shifts.astype("timedelta64[m]")
    return _from_instants(instants, timezone) if timezone or not shifts.any() else Times(local, instants)


def looks_like_time(text: str) -> bool:
    """Whether text is a date or a time of day, in any order of day and month."""
    day, clock = _split(unicodedata.normalize("NFKC", text).strip()[:80])
    for order in DATE_ORDERS:
        try:
            _date(day, order) + _time_of_day(clock)
        except (ValueError, OverflowError):
            continue
        return bool(day or clock)
    return False


def _from_numbers(values: Floats, timezone: str | None, where: Callable[[int], str]) -> Times | None:
    low, high = values.min(), values.max()
    if high <= 24 and (values % 1 == 0).all():
        # Hours numbered 1 to 24 are named by their ends.
        local = ((values - (low > 0 and high == 24)) % 24 * 3600).astype(np.int64).astype("datetime64[s]")
        return Times(local, local, dated=False)
    if low >= 30_000 and high < 70_000:
        local = np.datetime64("1899-12-30", "s") + np.rint(values * 86_400).astype("timedelta64[s]")
        note = (
            f"{where(0)}: the times were read as a spreadsheet's day numbers, {values[0]:g} being {local[0]}."
        )
        return Times(local, local, clocked=bool((values % 1).any()), notes=(note,))
    compact = r"20[0-4]\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?"
    if all(re.fullmatch(compact, f"{value:.0f}") for value in values):
        return None
    for unit in _EPOCH_UNITS:
        if low >= 1e8 * unit and high < 1e10 * unit:
            return _from_instants(np.rint(values / unit).astype(np.int64).astype("datetime64[s]"), timezone)
    return None


def _from_instants(instants: Integers, timezone: str | None) -> Times:
    if timezone is None:
        note = "The times are in UTC, and so are the periods. For local time, give --timezone."
        return Times(instants, instants, notes=(note,))
    local = pd.DatetimeIndex(instants, tz="UTC").tz_convert(ZoneInfo(timezone)).tz_localize(None)
    return Times(local.to_numpy("datetime64[s]"), instants)


def _spell_compact(found: re.Match[str]) -> str:
    return f"{found[1]} {found[2]}:{found[3] or '00'}:{found[4] or '00'}"


def _split(text: str) -> tuple[list[str], re.Match[str] | None]:
    """The words and numbers of the date, and the time of day."""
    text = re.sub(r"^(\d{8})T(\d\d)(\d\d)(\d\d)?", _spell_compact, text)
    text = re.sub(r"^(\d{4}-\d\d-\d\d)[T ](\d\d?)$", r"\1 \2:00", text)
    text = re.sub(r"(\d{4},? \d\d?)\.(\d\d)(?:\.\d\d)?$", r"\1:\2", text)
    # 08:00-09:00 is a window, named by its start, and not a time nine hours behind UTC.
    text = re.sub(r"(^|\s)(\d\d?:\d\d) ?[-–] ?\d\d?:\d\d$", r"\1\2", text)
    clock = _CLOCK.search(text)
    day = re.sub(r"(?<=\d)(T$|st|nd|rd|th)", "", text[: clock.start()] if clock else text)
    day = re.sub(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+(?=\w)", "", day)
    day = re.sub(r"^(\d{4})(\d\d)(\d\d)\s*$", r"\1-\2-\3", day)
    return re.findall(r"\d+|[^\W\d_年月日]+", day), clock


def _is_year_last(day: list[str]) -> bool:
    return len(day) == 3 and all(part.isdecimal() for part in day) and len(day[0]) <= 2


def _date_order(days: list[list[str]], texts: Sequence[str], where: Callable[[int], str]) -> str:
    pairs = {number: (int(day[0]), int(day[1])) for number, day in enumerate(days) if _is_year_last(day)}
    if any(first > 12 for first, _ in pairs.values()):
        return "day-first"
    if any(second > 12 for _, second in pairs.values()):
        return "month-first"
    for number, (first, second) in pairs.items():
        if first != second:
            raise InputError(
                f"{where(number)}: '{texts[number]}' could have the day or the month first, and no other "
                "date settles it. Give --date-order day-first or --date-order month-first."
            )
    return "day-first"


def _date(parts: list[str], order: str) -> datetime:
    if not parts:
        return _NO_DATE
    if words := [part for part in parts if not part.isdecimal()]:
        (word,), (day, year) = words, [part for part in parts if part.isdecimal()]
        day, year = (year, day) if len(day) == 4 else (day, year)
        month = str(_MONTHS.index(word[:3].lower()) + 1)
    elif _is_year_last(parts):
        day, month, year = parts if order == "day-first" else (parts[1], parts[0], parts[2])
    else:
        year, month, day = parts
    if len(year) not in (2, 4):
        raise ValueError
    return datetime(int(year) + 2000 * (len(year) == 2), int(month), int(day))


def _time_of_day(clock: re.Match[str] | None) -> timedelta:
    if clock is None:
        return timedelta()
    hour, minute, second = (int(clock[name] or 0) for name in ("hour", "minute", "second"))
    if hour * 60 + minute > (779 if clock["half"] else 1440) or minute > 59 or second > 60:
        raise ValueError
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _offset(clock: re.Match[str] | None) -> float:
    """Minutes ahead of UTC, or NaN."""
    if clock is None or not clock["offset"]:
        return 0 if clock and clock["utc"] else np.nan
    digits = clock["offset"].replace(":", "")
    return (int(digits[1:3]) * 60 + int(digits[3:] or 0)) * (-1 if digits[0] == "-" else 1)
