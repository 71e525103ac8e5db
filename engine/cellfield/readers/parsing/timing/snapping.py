"""Times that are not quite the starts of slots: a poller's, a few strays, and each cell's busiest hour."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cellfield.base.arrays import Flags, Integers
from cellfield.base.messages import Option
from cellfield.model.periods import DAY
from cellfield.readers.parsing.timing.clocks import as_minutes
from cellfield.readers.parsing.timing.times import Times

_STEP_SECONDS = (3600, 1800, 900, 600, 300)
# A time belongs to the nearest multiple of a step if it is off by less than this part of it.
_DRIFT = 1 / 12
_FEWEST_SLOTS = 3
# The share of all places and days that a daily report has a row for.
_FULL = 0.8
# Rows off the step that all others keep are strays up to this share.
_MOST_STRAYS = 0.05


def without_drift(times: Times, codes: Integers, items: Integers) -> tuple[Times, bool]:
    """Times such as 10:00:02 and 10:59:58 on the hour; and whether all fall just short, as ends do."""
    seconds = times.local.astype(np.int64)
    for step in _STEP_SECONDS:
        shifts = (step // 2 - seconds) % step - step // 2
        if not shifts.any():
            break
        steady = shifts.min() == shifts.max()
        ends = bool(steady and 0 < shifts[0] <= 60)
        if np.abs(shifts).max() >= step * _DRIFT or (steady and not ends):
            continue
        slots = pd.factorize(times.instants.astype(np.int64) + shifts)[0]
        # Seconds that differ from row to row show drift even in a file of one slot.
        telling = slots.max() + 1 >= _FEWEST_SLOTS or (not steady and (seconds % 60).any())
        if not telling or _pairs(items, slots[codes]) < _pairs(items, codes):
            continue
        local = times.local + shifts.astype("timedelta64[s]")
        instants = (
            local if times.instants is times.local else times.instants + shifts.astype("timedelta64[s]")
        )
        note = f"times up to {np.abs(shifts).max()} s off were rounded to steps of {step // 60} minutes."
        return replace(times, local=local, instants=instants, notes=(*times.notes, note)), ends
    return times, False


def stray_times(times: Times, codes: Integers) -> tuple[Flags, int]:
    """Which times are off the step that nearly all rows agree on, and that step in minutes."""
    rows, none = np.bincount(codes), np.zeros(len(times.local), bool)
    local, instants = as_minutes(times.local), as_minutes(times.instants)
    gaps = np.diff(np.unique(instants[rows >= np.median(rows[codes[:: len(codes) // 10_000 + 1]]) / 2]))
    if len(gaps) < _FEWEST_SLOTS - 1 or (step := _commonest(gaps)) > DAY:
        return none, 0
    off = np.all([each % step != _commonest(each % step, rows) for each in (local, instants)], axis=0)
    # Some cells may rightly report every quarter of an hour, among others that do so hourly.
    regular = off.sum() >= (~off).sum() / 2 and np.gcd.reduce(np.diff(np.unique(instants))) >= 5
    return none if regular or rows[off].sum() > max(_MOST_STRAYS * len(codes), 1) else off, step


def _commonest(values: Integers, weights: Integers | None = None) -> int:
    distinct, codes = np.unique(values, return_inverse=True)
    return int(distinct[np.bincount(codes, weights).argmax()])


def as_days(times: Times, codes: Integers, items: Integers) -> Times:
    """The days alone, if each place has one row a day at an hour of its own, as in a busy-hour report."""
    days = times.local.astype("datetime64[D]")
    numbers, distinct = pd.factorize(days)
    if len(distinct) < 2 or len(days) < 2 * len(distinct) or len(items) > (items.max() + 1) * len(distinct):
        return times
    if not _pairs(items, numbers[codes]) == len(items) >= _FULL * len(pd.unique(items)) * len(distinct):
        return times
    local = days.astype("datetime64[s]")
    note = (
        "each place has one row a day, at an hour of its own, so the slots are days. "
        f"To keep the hours, use {Option('slot_minutes', 60)}."
    )
    return Times(local, local, clocked=False, notes=(*times.notes, note))


def _pairs(items: Integers, slots: Integers) -> int:
    """How many distinct pairs of an item and a slot the rows have."""
    return len(pd.unique(items.astype(np.int64) << 32 | slots))
