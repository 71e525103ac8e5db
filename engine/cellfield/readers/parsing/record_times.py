"""The times of location records, a million at a time. What cannot be read is NaN, and is never quoted."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.base.errors import InputError
from cellfield.readers.parsing.times import DATE_ORDERS, parse_times

# Times are whole milliseconds since 1970.
MINUTE = 60_000
_DAY = 24 * 60 * MINUTE
_EARLIEST, _LATEST = -_DAY, np.datetime64("2100", "ms").astype(np.int64)
_WRITTEN = (
    r"(?i)^(?:(?P<day>.*?),?[\sT_]+)?(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]m|) ?(?P<utc>Z|UTC|GMT|)(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d|))?$"
)
_YEAR_LAST = re.compile(r"\D*\d\d?\W+\d\d?\W+\d{2,4}\W*")


@dataclass(frozen=True)
class Written:
    """Times as they were written.

    Attributes
    ----------
    clock
        What the clock showed, or NaN. A time with no date is on 1 January 1970.
    offset
        How far that clock was ahead of UTC, or NaN where it does not say.
    """

    clock: Floats
    offset: Floats

    @property
    def dated(self) -> Flags:
        return self.clock > _DAY

    def instants(self, timezone: str | None) -> Floats:
        """UTC where there is a time zone; else the clock as written."""
        if timezone is None:
            return self.clock
        instants, local = self.clock - self.offset, np.isfinite(self.clock) & np.isnan(self.offset)
        instants[local] = to_instants(self.clock[local].astype(np.int64), timezone)
        return instants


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


def read_times(values: pa.Array, date_order: str | None) -> Written:
    """Timestamps, epoch numbers of any unit, or text."""
    if pa.types.is_timestamp(values.type):
        times = _from_timestamps(values)
    elif pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
        times = _from_numbers(_floats(values))
    else:
        times = _from_text(values.cast(pa.string()), date_order)
    return Written(
        np.where((times.clock > _EARLIEST) & (times.clock < _LATEST), times.clock, np.nan), times.offset
    )


def year_last_dates(values: pa.Array) -> set[str]:
    """The dates such as 01/02/2024 in a column, whose order of day and month has to be settled."""
    if not (pa.types.is_string(values.type) or pa.types.is_large_string(values.type)):
        return set()
    days = pc.struct_field(pc.extract_regex(pc.utf8_trim_whitespace(values.unique()), _WRITTEN), "day")
    return {day for day in days.unique().drop_null().to_pylist() if _YEAR_LAST.fullmatch(day)}


def settle_date_order(batches: Iterable[set[str]], name: str) -> str:
    """The order that the first telling batch of dates shows; later batches are not read."""
    doubtful = False
    for days in batches:
        votes: Counter[str] = Counter()
        for day in days:
            readings = {order: _date(day, order) for order in DATE_ORDERS}
            possible = [order for order, date in readings.items() if np.isfinite(date)]
            votes.update(possible if len(possible) == 1 else [])
            doubtful |= len({readings[order] for order in possible}) > 1
        if votes:
            return max(DATE_ORDERS, key=votes.__getitem__)
    if doubtful:
        raise InputError(
            f"The dates in {name} could have the day or the month first, and none of them settles it. "
            "Give --date-order day-first or --date-order month-first."
        )
    return DATE_ORDERS[0]


def _from_timestamps(values: pa.Array) -> Written:
    times = pd.DatetimeIndex(values.cast(pa.timestamp("ms", values.type.tz), safe=False).to_pandas())
    clock = np.where(times.isna(), np.nan, times.tz_localize(None).asi8)
    return Written(clock, clock - times.asi8 if times.tz else np.full(len(clock), np.nan))


def _from_numbers(numbers: Floats) -> Written:
    clock, offset = np.full(len(numbers), np.nan), np.zeros(len(numbers))
    # Each unit is known by giving a year from 1973 on.
    for per_second in 1, 1e3, 1e6, 1e9:
        fits = (numbers >= 1e8 * per_second) & (numbers < 1e10 * per_second)
        clock[fits] = np.rint(numbers[fits] / per_second * 1000)
    # 20240131235959 and 202401312359 are dates; as epoch times they would be in 2611 and 1976.
    for scale, layout in (1e10, "%Y%m%d%H%M%S"), (1e8, "%Y%m%d%H%M"):
        fits = (numbers >= 1990 * scale) & (numbers < 2100 * scale)
        if fits.any():
            place, distinct = pd.factorize(numbers[fits].astype(np.int64))
            dates = pd.to_datetime(distinct.astype(str), format=layout, errors="coerce")
            clock[fits], offset[fits] = _from_timestamps(pa.array(dates)).clock[place], np.nan
    return Written(clock, offset)


def _from_text(texts: pa.Array, date_order: str | None) -> Written:
    # Arrow's casts are many times as fast as the pattern, but refuse a whole column for one odd value.
    for kind in pa.timestamp("us"), pa.float64():
        with suppress(pa.ArrowInvalid):
            texts[:100].cast(kind)
            return read_times(texts.cast(kind), date_order)
    first = (texts[0].as_py() or "") if len(texts) else ""
    zone = re.search(r"\d[T ]\d\d:[\d:.]+(Z|[-+]\d\d:?\d\d)$", first)
    if zone and pc.all(pc.ends_with(texts, zone[1])).as_py():
        with suppress(pa.ArrowInvalid):
            clocks = pc.binary_slice(texts.cast(pa.binary()), 0, -len(zone[1])).cast(pa.string())
            clocks[:100].cast(pa.timestamp("us"))
            offset = _from_pattern(texts[:1], date_order).offset
            return Written(_from_timestamps(clocks.cast(pa.timestamp("us"))).clock, offset.repeat(len(texts)))
    encoded = texts.fill_null("").dictionary_encode()
    distinct, place = pc.utf8_trim_whitespace(encoded.dictionary), encoded.indices.to_numpy()
    numeric = pc.match_substring_regex(distinct, r"^\d+(\.\d+)?([eE]\+?\d\d?)?$")
    numbers = _from_numbers(_floats(pc.if_else(numeric, distinct, None)))
    written, numeric = _from_pattern(distinct, date_order), numeric.to_numpy(zero_copy_only=False)
    return Written(
        np.where(numeric, numbers.clock, written.clock)[place],
        np.where(numeric, numbers.offset, written.offset)[place],
    )


def _from_pattern(texts: pa.Array, date_order: str | None) -> Written:
    found = pc.extract_regex(texts, _WRITTEN)

    def text(group: str) -> pa.Array:
        return pc.struct_field(found, group).fill_null("")

    def has(group: str, pattern: str = ".") -> Flags:
        return pc.match_substring_regex(text(group), pattern).to_numpy(zero_copy_only=False)

    def number(group: str) -> Floats:
        return _floats(pc.replace_substring(pc.utf8_lpad(text(group), 1, "0"), ",", "."))

    days = text("day").dictionary_encode()
    dates = np.array([_date(day, date_order) for day in days.dictionary.to_pylist()])
    hour, halved = number("hour"), has("half")
    minutes = np.where(halved, hour % 12 + 12 * has("half", "[pP]"), hour) * 60 + number("minute")
    valid = has("hour") & (minutes <= 24 * 60) & ~(halved & (hour > 12))
    clock = dates[days.indices.to_numpy()] + minutes * MINUTE + np.floor(number("second") * 1000 + 1e-6)
    offset = (number("hours") * 60 + number("minutes")) * np.where(has("sign", "-"), -MINUTE, MINUTE)
    zoned = (has("sign") | has("utc")) & has("day")
    return Written(np.where(valid, clock, np.nan), np.where(zoned, offset, np.nan))


@lru_cache(maxsize=4096)
def _date(text: str, date_order: str | None) -> float:
    if not text:
        return 0.0
    try:
        if date_order is None and _YEAR_LAST.fullmatch(text):
            return np.nan
        times = parse_times([f"{text} 00:00"], str, date_order=date_order)
    except InputError:
        return np.nan
    return float(times.local[0].astype("datetime64[ms]").astype(np.int64)) if times.dated else np.nan


def _floats(values: pa.Array) -> Floats:
    return values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
