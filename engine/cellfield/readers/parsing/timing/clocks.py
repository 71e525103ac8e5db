"""Slots as intervals of real time: their length, their starts, and the hours that clocks skip or repeat."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from cellfield.base.arrays import Flags, Integers
from cellfield.base.messages import Option
from cellfield.base.words import words_of
from cellfield.model.periods import DAY

_OFFSET = re.compile(r"(?i)(?:utc|gmt) ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?(?!\d)")

_UNIVERSAL = (
    r"\b(utc|gmt)|(utc|gmt|zulu)\b|\b(tuc?|time z|universal time|temps universel|weltzeit)\b|世界[时時]"
)


class Lone(NamedTuple):
    """The one time of a file, whose slot's length only other files can show.

    It may be the slot's end; and `doubt` is what to say if the length stays a guess. It may be a bare date,
    whose `midnight` is its local time if it turns out to be one.
    """

    stamp: np.datetime64
    ends: bool
    clocked: bool
    doubt: str = ""
    midnight: np.datetime64 | None = None


def utc_offset(text: str) -> int | None:
    """The minutes ahead of UTC that a text such as ``Time (UTC)`` or ``GMT+8`` states, if it does."""
    if found := _OFFSET.search(text):
        return int(f"{found[1]}1") * (int(found[2]) * 60 + int(found[3] or 0))
    return 0 if re.search(_UNIVERSAL, words_of(text)) else None


def as_minutes(times: Integers) -> Integers:
    return times.astype("datetime64[m]").astype(np.int64)


def slot_length(local: Integers, instants: Integers, *, clocked: bool) -> tuple[int, str]:
    """The longest step that divides all the gaps between some minutes, and a note if it is in doubt.

    Across a change of the clocks, hours are even in real time and days on the wall clock.
    """
    if not clocked:
        return DAY, ""
    gaps = max((np.diff(np.unique(each)) for each in (local, instants)), key=np.gcd.reduce)
    minutes = int(np.gcd.reduce(gaps)) or 60
    if minutes in gaps and not 60 < minutes != DAY:
        return minutes, ""
    minutes = min(minutes, DAY)
    advice = f"if not, use {Option('slot_minutes')}"
    return minutes, f"each time is taken to start a slot of {minutes:g} minutes; {advice}."


def starts_before(
    ends: Integers, minutes: float, timezone: str | None, instants: Integers | None = None
) -> Integers:
    """The local starts of slots from their local `ends`, in order. `instants` are those in UTC, if known."""
    length = np.timedelta64(round(minutes), "m")
    if minutes >= DAY or (timezone and skipped(ends, timezone).any()):
        return ends - length
    if timezone:
        real = in_real_time(ends, timezone) if instants is None else pd.DatetimeIndex(instants, tz="UTC")
        return (real - length).tz_convert(timezone).tz_localize(None).to_numpy("datetime64[m]")
    if instants is None:
        return ends - length
    return np.where(np.roll(instants, 1) == instants - length, np.roll(ends, 1), ends - length)


def skipped(local: Integers, timezone: str | None) -> Flags:
    """The times that never were, as the clocks went forward over them."""
    if timezone is None:
        return np.zeros(len(local), bool)
    first = np.ones(len(local), bool)
    return pd.DatetimeIndex(local).tz_localize(timezone, ambiguous=first, nonexistent="NaT").isna()


def may_repeat(local: Integers, timezone: str | None) -> Flags:
    """The times that come twice, as the clocks go back; with no time zone, those that do so somewhere."""
    times = pd.DatetimeIndex(local)
    if timezone:
        return times.tz_localize(timezone, ambiguous="NaT", nonexistent="shift_forward").isna()
    # Nearly everywhere, clocks go back in the small hours of a Sunday in one of these months.
    return (times.day_name() == "Sunday") & times.hour.isin([1, 2, 3]) & times.month.isin([4, 9, 10, 11])


def in_order_of_passes(minutes: Integers, second: Integers | Flags) -> Integers:
    """Keys that sort the `second` pass of an hour, when the clocks go back, after the whole of its first."""
    return (minutes // 60 * 2 + second) * 60 + minutes % 60


def hours_of(day: str, timezone: str) -> list[int]:
    """The clock's hour in each of a day's 23, 24 or 25 hours."""
    ends = in_real_time(pd.date_range(day, periods=2).to_numpy(), timezone)
    return pd.date_range(*ends, freq="h", inclusive="left").hour.tolist()


def in_real_time(local: Integers, timezone: str) -> pd.DatetimeIndex:
    """Local times as instants. Of a time that is there twice, the first is the earlier pass."""
    times = pd.DatetimeIndex(local)
    return times.tz_localize(timezone, ambiguous=~times.duplicated(), nonexistent="shift_forward")
