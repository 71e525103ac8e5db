"""Times as people write them, a million at a time. Totals, truths and records are all read here."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.base.errors import InputError
from cellfield.base.messages import Option
from cellfield.readers.formats.cells import as_text
from cellfield.readers.parsing.timing import dates
from cellfield.readers.parsing.timing.dates import DATE_ORDERS

# Times are whole milliseconds since 1970.
MINUTE = 60_000
_DAY = 24 * 60 * MINUTE
_EARLIEST, _LATEST = -70 * 365 * _DAY, np.datetime64("2100", "ms").astype(np.int64)
# A spreadsheet's day numbers from 1982 to 2091, and the one of 1 January 1970.
_SERIALS, _SERIAL_1970 = (30_000, 70_000), 25_569
_WRITTEN = (
    r"(?i)^(?:(?P<day>.*?),?(?P<gap>[\sT_]+))?(?P<hour>\d\d?):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-6]\d(?:[.,]\d+)?))? ?(?P<half>[ap]m|) ?(?P<utc>Z|UTC|GMT|)"
    r"(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d|))?$"
)
_DATE = r"\d{1,4}[-/.]\w{1,9}[-/.]\d{2,4}"
# Rarer spellings, and how each becomes the usual one.
_RESPELT = (
    (r"\[\w+/\w+\]$|\s*\(?\b(DST|[A-Z]{1,2}[DS]T|[CEW]ET|MSK|WIB|Uhr)\)?$", ""),
    (r"(?i)([ap])\.? ?m\.?", r"\1m"),
    (r"^(.*\d:\d\d(?::\d\d)?)(?:\s*[~–]\s*|\s+-\s+|\s+to\s+|/)\S*\d.*:\d\d$", r"\1"),
    (r"(\d\d:\d\d:\d\d)-\d\d:\d\d:\d\d$", r"\1"),
    (r"^(\d{8})[T _-]?(\d\d)(\d\d)(\d\d)(\D|$)", r"\1 \2:\3:\4\5"),
    (r"^(\d{8})[T _-]?(\d\d)(\d\d)(\D|$)", r"\1 \2:\3\4"),
    (rf"^(\d{{8}}|{_DATE})[T _-]+(\d\d?)h?$", r"\1 \2:00"),
    (r"^(\d\d?\W?[A-Za-z]{3}\W?\d{4}):", r"\1 "),
    (rf"((?:\d{{4}}|{_DATE}),? \d\d?)\.(\d\d)(?:\.\d\d(?:\.\d+)?)?( ?[AaPp]m)?$", r"\1:\2\3"),
    (r"(\d)[h时時点](\d\d)分?(?:\d\d秒)?$", r"\1:\2"),
    (r"(\d) ?[时時点시]$", r"\1:00"),
    (r"(?:上午|午前|오전) ?([\d:]+)$", r" \1am"),
    (r"(?:下午|午後|오후) ?([\d:]+)$", r" \1pm"),
    (r"(^|\s)(\d\d?) ?([AaPp]m)$", r"\1\2:00\3"),
    (r"日(\d)", r"日 \1"),
    (r"(\d) ([-+]\d\d:?\d\d)$", r"\1\2"),
)


@dataclass(frozen=True)
class Written:
    """Times as they were written. What cannot be read is NaN, and is never quoted.

    Attributes
    ----------
    clock
        What the clock showed. A time with no date is on 1 January 1970.
    offset
        How far that clock was ahead of UTC, or NaN where it does not say.
    clocked, serial
        Whether any had a time of day, and whether they were a spreadsheet's day numbers.
    """

    clock: Floats
    offset: Floats
    clocked: bool = True
    serial: bool = False

    @property
    def dated(self) -> Flags:
        return (self.clock > _DAY) | (self.clock < 0)

    def ahead_by(self, minutes: int | None) -> "Written":
        """With an offset from UTC for the times of day that state none."""
        if minutes is None or not self.clocked:
            return self
        return replace(self, offset=np.where(np.isnan(self.offset), minutes * MINUTE, self.offset))

    def instants(self, timezone: str | None) -> Floats:
        """UTC where there is a time zone; else the clock as written."""
        if timezone is None:
            return self.clock
        instants, local = self.clock - self.offset, np.isfinite(self.clock) & np.isnan(self.offset)
        instants[local] = to_instants(self.clock[local].astype(np.int64), timezone)
        return instants


@dataclass(frozen=True, eq=False)
class Times:
    """The distinct times of a table, every one of which could be read.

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

    def take(self, which: Flags) -> "Times":
        local = self.local[which]
        return replace(
            self, local=local, instants=local if self.instants is self.local else self.instants[which]
        )


def check_timezone(name: str) -> str:
    """The proper spelling of a time zone. Only listed names pass, as a name is also a file's path."""
    for known in available_timezones():
        if known.casefold() == str(name).strip().casefold():
            return known
    raise InputError(f"The time zone '{name}' is not known. Give a name such as Europe/Rome or UTC.")


def read_times(values: pa.Array, date_order: str | None) -> Written:
    """Timestamps, epoch numbers of any unit, dates run together as numbers, or text."""
    if pa.types.is_timestamp(values.type):
        times = _from_timestamps(values)
    elif pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
        times = _from_numbers(_floats(values))
    else:
        times = _from_text(values.cast(pa.string()), date_order)
    return replace(
        times, clock=np.where((times.clock > _EARLIEST) & (times.clock < _LATEST), times.clock, np.nan)
    )


def read_in_any_order(values: pa.Array) -> Written:
    """For telling what a column holds: the times in the order of day and month that reads most of them."""
    return read_times(values, dates.shown_order(year_last_dates(values)) or DATE_ORDERS[0])


def parse_times(
    texts: Sequence[str],
    where: Callable[[int], str],
    timezone: str | None = None,
    date_order: str | None = None,
    offset: int | None = None,
) -> Times:
    """Read a column's distinct values or refuse one; `where` names the file and row of one of them.

    Times with an offset and epoch times are converted to `timezone`. With no time zone, the first are
    taken as written and the second as UTC. `offset`, in minutes, is for times that state none.
    """
    values, notes = pa.array(texts, pa.string()), list[str]()
    written = read_times(values, date_order or _date_order(values, where, notes)).ahead_by(offset)
    dated = bool(written.dated.sum() >= (written.clock <= _DAY).sum() / 2 and written.dated.any())
    # A clock that was never set counts from 1970.
    unset = (written.clock < 365 * _DAY) & (written.clock > 0) & (written.clock > 3650 * _DAY).any()
    if (wrong := np.isnan(written.clock) | (written.dated != dated) | (unset & dated)).any():
        number = int(wrong.argmax())
        raise InputError(f"{where(number)}: {_fault_of(texts[number][:80])}")
    local = _as_seconds(written.clock)
    if written.serial:
        notes.append(f"the times were read as a spreadsheet's day numbers, {texts[0]} being {local[0]}.")
    if (unzoned := np.isnan(written.offset)).all() or not dated:
        return Times(local, local, dated, written.clocked, tuple(notes))
    if unzoned.any():
        number = int(unzoned.argmax())
        raise InputError(
            f"{where(number)}: '{texts[number]}' has no UTC offset, though others do. Write all alike."
        )
    instants = _as_seconds(written.clock - written.offset)
    if timezone:
        local = pd.DatetimeIndex(instants, tz="UTC").tz_convert(ZoneInfo(timezone)).tz_localize(None)
        local = local.to_numpy("datetime64[s]")
    elif not written.offset.any():
        notes.append(
            f"The times are in UTC, and so are the periods. For local time, use {Option('timezone')}."
        )
    return Times(local, instants, notes=tuple(notes))


def are_times(texts: Sequence[str]) -> Flags:
    """Which texts are a date or a time of day. Of plain numbers, only dates run together are."""
    values = pa.array(texts, pa.string())
    written, numeric = read_in_any_order(values), _matching(values, r"^[\d.]+$")
    numeric &= ~_matching(values, r"\..*\.|^(19|20)\d{6}(\d\d){0,3}$")
    return np.isfinite(written.clock) & ~numeric


def joined_times(day: pa.Array | None, time: pa.Array, minute: pa.Array | None = None) -> pa.Array:
    """A date, a time of day and perhaps a minute from columns of their own, as one text.

    A time of day may be an hour's number, or run together as 0830 or 83000.
    """
    time = pc.replace_substring_regex(as_text(time), r"^18(99-12-3|00-01-0)\d[T ]", "")
    if pc.any(pc.match_substring_regex(time, r"^\d+$")).as_py():
        width = pc.max(pc.binary_length(time)).as_py()
        if minute is not None and width <= 2:
            time = pc.binary_join_element_wise(time, pc.utf8_lpad(as_text(minute), 2, "0"), ":")
        elif width <= 6:
            padded = pc.utf8_rpad(pc.utf8_lpad(time, width + width % 2, "0"), 6, "0")
            spelt = pc.replace_substring_regex(padded, r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3")
            time = pc.if_else(pc.match_substring_regex(time, r"^\d+$"), spelt, time)
    time = pc.replace_substring_regex(time, r"^(\d\d?)h? ?[-–] ?\d\d?h?$", r"\1:00")
    if day is None:
        return time
    day = as_text(day.cast(pa.date32(), safe=False) if pa.types.is_timestamp(day.type) else day)
    encoded = day.dictionary_encode()
    days = pa.array([_bare_date(text) for text in encoded.dictionary.to_pylist()], pa.string())
    both = pc.and_(pc.not_equal(day, ""), pc.not_equal(time, ""))
    return pc.if_else(both, pc.binary_join_element_wise(days.take(encoded.indices), time, " "), "")


def year_last_dates(values: pa.Array) -> list[str]:
    """The dates such as 01/02/2024 in a column, whose order of day and month has to be settled."""
    if not (pa.types.is_string(values.type) or pa.types.is_large_string(values.type)):
        return []
    found = pc.extract_regex(values.unique(), r"^\D*(?P<day>\d\d?[-/. ]+\d\d?[-/. ]+\d{2,4})(?:[^\d:]|$)")
    return pc.struct_field(found, "day").unique().drop_null().to_pylist()


def to_instants(wall: Integers, timezone: str | None) -> Integers:
    """Local wall-clock times as UTC.

    A time that occurs twice is taken as the first, and one that is skipped as the moment of the change.
    """
    if timezone is None:
        return wall
    minutes, rest = np.divmod(wall, MINUTE)
    place, distinct = pd.factorize(minutes)
    times = pd.DatetimeIndex((distinct * MINUTE).astype("datetime64[ms]"))
    local = times.tz_localize(timezone, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward")
    return local.tz_convert(None).to_numpy("datetime64[ms]").astype(np.int64)[place] + rest


def _fault_of(text: str) -> str:
    """Why a text is not a time of the data: its year, if it reads well with another; else its spelling."""
    for year in re.finditer(r"(?<![\d:])\d{4}", text):
        other = pa.array([f"{text[: year.start()]}2024{text[year.end() :]}"])
        if not 1970 < int(year[0]) < 2100 and read_in_any_order(other).dated[0]:
            return f"'{text}' is in the year {year[0]}, which cannot be right. Correct the row, or remove it."
    return f"cannot read '{text}' as a time. Write it like 2013-11-01 08:30."


def _date_order(values: pa.Array, where: Callable[[int], str], notes: list[str]) -> str:
    days = year_last_dates(values)
    if order := dates.shown_order(days):
        return order
    if (doubtful := dates.first_doubtful(days)) is None:
        return DATE_ORDERS[0]
    # A monthly file may well be dated the 1st of each month, but has no hours.
    if len(values) >= 2 * len(days) and (order := dates.unbroken_order(days)):
        notes.append(
            f"the dates were read {order}, as only so do the days follow each other; see "
            f"{Option('date_order')}."
        )
        return order
    number = int(_matching(values, re.escape(doubtful).replace(r"\ ", " ")).argmax())
    raise InputError(
        f"{where(number)}: '{values[number].as_py()}' could have the day or the month first, and no other "
        f"date settles it. Use {Option('date_order', 'day-first')} or {Option('date_order', 'month-first')}."
    )


def _bare_date(text: str) -> str:
    """Without the midnight that databases add, and as a date if it is a spreadsheet's day number."""
    if text.isdecimal() and len(text) == 5 and _SERIALS[0] <= int(text) < _SERIALS[1]:
        return str(np.datetime64(int(text) - _SERIAL_1970, "D"))
    return re.sub(r"(?i)[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? ?am)$", "", text)


def _from_timestamps(values: pa.Array) -> Written:
    times = pd.DatetimeIndex(values.cast(pa.timestamp("ms", values.type.tz), safe=False).to_pandas())
    clock = np.where(times.isna(), np.nan, times.tz_localize(None).asi8)
    return Written(clock, clock - times.asi8 if times.tz else np.full(len(clock), np.nan))


def _from_numbers(numbers: Floats) -> Written:
    clock, offset, known = (
        np.full(len(numbers), np.nan),
        np.zeros(len(numbers)),
        numbers[np.isfinite(numbers)],
    )
    if not len(known):
        return Written(clock, offset, clocked=False)
    low, high, clocked = known.min(), known.max(), True
    if low >= _SERIALS[0] and high < _SERIALS[1]:
        clock = np.rint((numbers - _SERIAL_1970) * (_DAY / 1000)) * 1000
        return Written(clock, offset * np.nan, bool((known % 1).any()), serial=True)
    # Each unit is known by giving a year from 1973 on.
    for per_second in 1, 1e3, 1e6, 1e9:
        fits = (numbers >= 1e8 * per_second) & (numbers < 1e10 * per_second)
        clock[fits] = np.rint(numbers[fits] / per_second * 1000)
    # 2024013109, and the same with minutes or seconds, are dates and not epoch times in 2034 or 1976.
    for pairs in range(4):
        first, last = 1990e4 * 100**pairs, 2050e4 * 100**pairs
        if high >= first and low < last and (fits := (numbers >= first) & (numbers < last)).any():
            run_together = _run_together(numbers[fits].astype(np.int64) * 100 ** (3 - pairs))
            if np.isfinite(run_together).mean() > 0.5:
                clock[fits], offset[fits] = run_together, np.nan
                clocked = bool(pairs) or fits.sum() < len(known)
    return Written(clock, offset, clocked)


def _run_together(digits: Integers) -> Floats:
    """From numbers such as 20240131235959."""
    day, time = np.divmod(digits, 10**6)
    place, days = pd.factorize(day)
    hour, minute, second = time // 10**4, time // 100 % 100, time % 100
    numbers = np.array([dates.day_number(str(each), None) for each in days])
    clock = numbers[place] * _DAY + ((hour * 60 + minute) * 60 + second) * 1000
    return np.where((time <= 240_000) & (minute < 60) & (second <= 60), clock, np.nan)


def _from_text(texts: pa.Array, date_order: str | None) -> Written:
    # Arrow's casts are many times as fast as the pattern, but refuse a whole column for one odd value.
    for kind in pa.timestamp("us"), pa.float64():
        with suppress(pa.ArrowInvalid):
            texts[:100].cast(kind)
            times = read_times(texts.cast(kind), date_order)
            long = (pc.max(pc.binary_length(texts)).as_py() or 0) > len("2024-01-31")
            return times if kind == pa.float64() else replace(times, clocked=long)
    first = (texts[0].as_py() or "") if len(texts) else ""
    zone = re.search(r"\d(?:T[\d:.]+| \d\d:\d\d:[\d.]+)(Z|[-+]\d\d:?\d\d)$", first)
    if zone and zone[1].isascii() and pc.all(pc.ends_with(texts, zone[1])).as_py():
        with suppress(pa.ArrowInvalid):
            clocks = pc.binary_slice(texts.cast(pa.binary()), 0, -len(zone[1])).cast(pa.string())
            clocks[:100].cast(pa.timestamp("us"))
            offset = _from_pattern(texts[:1], date_order).offset
            return Written(_from_timestamps(clocks.cast(pa.timestamp("us"))).clock, offset.repeat(len(texts)))
    encoded = texts.fill_null("").dictionary_encode()
    distinct, place = pc.utf8_trim_whitespace(encoded.dictionary), encoded.indices.to_numpy()
    numeric = _matching(distinct, r"^\d+(\.\d+)?([eE]\+?\d\d?)?$")
    numbers = _from_numbers(_floats(pc.if_else(numeric, distinct, None)))
    written = _from_pattern(pc.if_else(numeric, "", distinct), date_order)
    return Written(
        np.where(numeric, numbers.clock, written.clock)[place],
        np.where(numeric, numbers.offset, written.offset)[place],
        numbers.clocked or written.clocked,
        numbers.serial,
    )


def _from_pattern(texts: pa.Array, date_order: str | None) -> Written:
    found = pc.extract_regex(texts, _WRITTEN)
    odd = pc.and_(
        pc.not_equal(texts, ""),
        pc.or_(found.is_null(), pc.match_substring_regex(texts, r"[^ -~]|:.* .*:\d\d$")),
    )
    if pc.any(odd).as_py():
        respelt = pc.utf8_normalize(pc.utf8_slice_codeunits(texts.filter(odd), 0, 100), "NFKC")
        for pattern, usual in _RESPELT:
            respelt = pc.replace_substring_regex(respelt, pattern, usual)
        texts = pc.replace_with_mask(texts, odd, respelt)
        found = pc.extract_regex(texts, _WRITTEN)

    def text(group: str) -> pa.Array:
        return pc.struct_field(found, group).fill_null("")

    def has(group: str, pattern: str = ".") -> Flags:
        return _matching(text(group), pattern)

    def number(group: str) -> Floats:
        return _floats(pc.replace_substring(pc.utf8_lpad(text(group), 1, "0"), ",", "."))

    timed = has("hour")
    days = pc.if_else(timed, text("day"), texts).dictionary_encode()
    numbers = [dates.day_number(day, date_order) if day else 0 for day in days.dictionary.to_pylist()]
    hour, halved = number("hour"), has("half")
    minutes = np.where(halved, hour % 12 + 12 * has("half", "[pP]"), hour) * 60 + number("minute")
    valid = _matching(texts, ".") & (minutes <= 24 * 60) & ~(halved & (hour > 12))
    clock = np.array(numbers, float)[days.indices.to_numpy()] * _DAY + minutes * MINUTE
    clock += np.floor(number("second") * 1000 + 1e-6)
    offset, behind = number("hours") * 60 + number("minutes"), has("sign", "-")
    zoned = (has("sign") | has("utc")) & has("day")
    unsure = behind & has("minutes") & ~has("second") & ~has("utc") & ~has("gap", "[Tt]")
    if unsure.any() and _are_windows(minutes[unsure], offset[unsure]):
        zoned &= ~unsure
    offset = np.where(zoned, offset * np.where(behind, -MINUTE, MINUTE), np.nan)
    return Written(np.where(valid, clock, np.nan), offset, bool(timed.any()))


def _are_windows(starts: Floats, ends: Floats) -> bool:
    """Whether times like 08:00-09:00 are windows, named by their starts, and not hours behind UTC."""
    if ends.max() > 12 * 60:
        return True
    return len(np.unique(starts)) <= len(np.unique(ends)) and bool(((starts < ends) | (ends == 0)).all())


def _matching(texts: pa.Array, pattern: str) -> Flags:
    return pc.match_substring_regex(texts, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def _as_seconds(milliseconds: Floats) -> Integers:
    return np.rint(milliseconds / 1000).astype(np.int64).astype("datetime64[s]")


def _floats(values: pa.Array) -> Floats:
    return values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
