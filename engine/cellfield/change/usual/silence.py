"""Stations that report nothing: for days on end, by habit, or by chance."""

import numpy as np
from scipy import ndimage

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.change.usual.like_days import Stretch

# A total under this share of what is expected is nothing: a dead cell may still log a trickle.
NOTHING = 0.02
# A total under this share is nearly nothing. Noise that reaches nothing passes through here more often.
NEARLY_NOTHING = 0.25
# An office's cell may be idle from Friday evening to Monday morning. A longer silence is no habit.
WEEKEND_HOURS = 66
# A station sleeps at a time of day if it is silent then on this share of the days, and on two at least.
HABITUAL = 0.2
# The number of false outages that a whole record may be expected to give.
FALSE_OUTAGES = 0.03


def runs_of(flags: Flags) -> tuple[Integers, Integers, Integers]:
    """The station, first slot and end of each run of true values."""
    rows = np.flatnonzero(flags.any(axis=1))
    steps = np.diff(flags[rows].astype(np.int8), axis=1, prepend=np.int8(0), append=np.int8(0))
    stations, firsts = np.nonzero(steps == 1)
    return rows[stations], firsts, np.nonzero(steps == -1)[1]


def flags_of(stations: Integers, firsts: Integers, ends: Integers, shape: tuple[int, ...]) -> Flags:
    """The inverse of `runs_of`."""
    flags = np.zeros(shape, bool)
    for station, first, end in zip(stations, firsts, ends, strict=True):
        flags[station, first:end] = True
    return flags


def long_silences(silent: Flags, minutes: float) -> tuple[Flags, Flags]:
    """The silences longer than a weekend, and those of them that open the record, before a first use."""
    stations, firsts, ends = runs_of(silent)
    long = (ends - firsts) * minutes > 60 * WEEKEND_HOURS
    opening = long & (firsts == 0)
    return (
        flags_of(stations[long], firsts[long], ends[long], silent.shape),
        flags_of(stations[opening], firsts[opening], ends[opening], silent.shape),
    )


def sleeping_hours(silent: Flags, stretches: list[Stretch], minutes: float) -> Flags:
    """The slots in which a station often sleeps, and the hour on either side, as bedtimes vary."""
    asleep = np.zeros_like(silent)
    stations, firsts, ends = runs_of(silent)
    # One silence is no habit, however many days it touches.
    rows = np.flatnonzero(np.bincount(stations, (ends - firsts) * minutes < 24 * 60) >= 2)
    for stretch in stretches if len(rows) else ():
        days = np.nansum(stretch.fold(silent[rows].astype(np.float32)), axis=1)
        often = days >= max(HABITUAL * len(stretch.dates), 2)
        often = ndimage.maximum_filter1d(often, 2 * int(60 // minutes) + 1, mode="wrap")
        asleep[rows, stretch.slots] = often[:, stretch.clock]
    return asleep


def beyond_chance(totals: Floats, expected: Floats, asleep: Flags, grains: Floats) -> Flags:
    """The runs of nothing that neither sleep nor noise explains. `grains` is each station's least amount."""
    judged = (expected > 0) & ~np.isnan(totals)
    nothing = judged & (totals <= NOTHING * expected)
    stations, firsts, ends = runs_of(nothing)
    if not len(stations):
        return nothing
    awake = judged & ~asleep
    low = awake & ~nothing & (totals <= NEARLY_NOTHING * expected)
    # Noise reaches nothing no more often than it comes near, nor than it does so for a single slot.
    lone = (ends - firsts == 1) & awake[stations, firsts]
    slots = np.maximum(awake.sum(axis=1), 1)
    own_lone, own_low = np.bincount(stations[lone], minlength=len(totals)), low.sum(axis=1)
    overall = min(max(lone.sum() - 1, 0), 3 * low.sum()) / slots.sum()
    by_station = np.maximum(np.minimum(own_lone - 1, 3 * own_low) / slots, overall)
    rows, columns = np.nonzero(nothing)
    # A small total is zero by chance, as a Poisson count of grains is.
    surprise = np.minimum(-np.log(by_station[rows] + 1e-30), expected[rows, columns] / grains[rows])
    surprise[asleep[rows, columns]] = 0
    lengths = ends - firsts
    real = np.add.reduceat(surprise, np.cumsum(lengths) - lengths) > np.log(slots.sum() / FALSE_OUTAGES)
    return flags_of(stations[real], firsts[real], ends[real], totals.shape)
