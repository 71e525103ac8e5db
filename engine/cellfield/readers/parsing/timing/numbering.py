"""Hours that a table numbers, from 0 or from 1, in place of giving the clock's time."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from cellfield.base.arrays import Flags, Integers
from cellfield.base.errors import InputError
from cellfield.base.messages import Option
from cellfield.model.periods import DAY
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.timing.clocks import (
    hours_of,
)
from cellfield.readers.parsing.timing.times import joined_times, parse_times
from cellfield.readers.parsing.timing.when import When


def hour_numbers(table: Table, when: When) -> Integers | None:
    """The distinct values of a column of hours beside a date, if they are plain numbers."""
    if not (when.time and when.date) or when.minute:
        return None
    texts = table.coded(when.time)[1]
    if len(texts) > 26 or not all(text.isdecimal() and len(text) <= 2 and int(text) <= 25 for text in texts):
        return None
    return np.array(list(map(int, texts)))


def odd_hours(table: Table, when: When) -> Flags:
    """The few rows with hour 24 among hours from 0, with hour 0 among hours up to 24, or with hour 25."""
    odd, numbers = np.zeros(len(table), bool), hour_numbers(table, when)
    if numbers is None or not (25 in numbers or {0, 24} <= set(numbers)):
        return odd
    hours, slots = numbers[table.coded(when.columns[-1])[0]], table.combinations(when.columns)[0]
    rows, each = np.bincount(slots), np.bincount(hours, minlength=25)
    # The hour that a change of the clocks adds has as many rows as any other.
    thin = 2 * rows[slots] <= np.median(rows)
    for hour in (25, 0 if each[0] < each[24] else 24):
        if thin[hours == hour].all() and (hour == 25 or each[[0, 24]].all()):
            odd |= hours == hour
    return odd


def on_changing_days(
    table: Table, days: pd.Series, written: list[str], clocks: list[str], choices: Choices
) -> list[str]:
    """Where a day's hours are counted from the first to the 23rd or the 25th, the clock's hour for each."""
    numbers, found = np.array(list(map(int, written))), np.array(clocks, object)
    if numbers.max() > 25 or numbers.min() > 1:
        return clocks
    if numbers.max() == 25:
        found = (numbers - 1).astype(str).astype(object)
    by_day = pd.Series(numbers).groupby(days.to_numpy())
    for day, count in by_day.nunique().items():
        rows = by_day.indices[day]
        if count not in (23, 25) or numbers[rows].max() != numbers.min() + count - 1:
            continue
        if choices.timezone is None and count == 25:
            raise InputError(
                f"{table.name} has 25 hours on {day}, as when the clocks go back. Give {Option('timezone')}."
            )
        texts = joined_times(pa.array(days.unique().tolist()), pa.array(["0"] * days.nunique())).to_pylist()
        midnights = parse_times(texts, lambda _: table.name, None, choices.date_order).local
        hours = hours_of(str(midnights[days.unique().tolist().index(day)]), choices.timezone or "UTC")
        if len(hours) == count:
            found[rows] = np.array(hours)[numbers[rows] - numbers.min()].astype(str)
    return found.tolist()


def from_zero(numbers: list[str]) -> list[str]:
    """Hours that are numbered 1 to 24 are named by their ends; a day's 48, 96 or 144 slots become clocks."""
    found = set(map(int, numbers))
    low, high = min(found), max(found)
    if low <= 1 and len(found) == high - low + 1 and len(found) in (48, 96, 144):
        return ["{}:{:02}".format(*divmod((int(text) - low) * DAY // len(found), 60)) for text in numbers]
    return [str(int(text) - 1) for text in numbers] if high == 24 and low > 0 else numbers


def run_to_24(texts: list[str]) -> bool:
    """Whether whole days run from 01:00 to 24:00, and so name each slot by its end."""
    clocks = {found[1].zfill(5) for text in texts if (found := re.search(r"(?<![\d:])(\d\d?:\d\d)", text))}
    if "24:00" not in clocks or len(clocks) == 1:
        return False
    step = DAY // len(clocks) or 1
    return clocks == {"{:02}:{:02}".format(*divmod(minute, 60)) for minute in range(step, DAY + 1, step)}
