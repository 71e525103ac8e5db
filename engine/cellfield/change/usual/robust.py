"""Averages and spreads that ignore unknown values and resist outliers."""

import numpy as np

from cellfield.base.arrays import Floats, Integers

# The standard deviation of a normal variable, in units of its median absolute deviation.
MAD_TO_SD = 1.4826
# A value this many standard deviations from the centre has no say in it.
REJECTED = 4.0
TINY = 1e-9


def sorted_known(values: Floats, axis: int) -> tuple[Floats, Integers | int]:
    """The values sorted along an axis with NaN last, and how many are known: one number, if all are."""
    unknown = np.isnan(values)
    return np.sort(values, axis), (~unknown).sum(axis, keepdims=True) if unknown.any() else values.shape[axis]


def ranked(ordered: Floats, ranks: Integers | int, axis: int) -> Floats:
    """The values of some ranks along a sorted axis; a rank beyond either end gives that end."""
    if isinstance(ranks, int):
        return ordered.take([ranks], axis, mode="clip")
    return np.take_along_axis(ordered, ranks.clip(0, ordered.shape[axis] - 1), axis)


def median(values: Floats, axis: int) -> Floats:
    """The median of the known values, keeping the axis. Several times as fast as `np.nanmedian`."""
    ordered, known = sorted_known(values, axis)
    return (ranked(ordered, (known - 1) // 2, axis) + ranked(ordered, known // 2, axis)) / 2


def mean(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    """The mean of the known values, keeping the axis; NaN, without a warning, where there are none."""
    known = ~np.isnan(values)
    count = known.sum(axis, keepdims=True).astype(np.float32)
    sums = (values if known.all() else np.where(known, values, 0)).sum(axis, keepdims=True)
    return sums / np.where(count > 0, count, np.nan)


def deviation(values: Floats, axis: int) -> Floats:
    """The standard deviation about zero, from the median absolute value."""
    return MAD_TO_SD * median(np.abs(values), axis)


def centre(values: Floats) -> Floats:
    """Tukey's biweight mean over the first axis. Unlike the median, a far minority does not shift it."""
    middle = median(values, 0)
    for _ in range(3):
        off = values - middle
        weights = known_or_zero(1 - (off / (REJECTED * deviation(off, 0) + TINY)) ** 2).clip(0) ** 2
        middle = middle + (weights * known_or_zero(off)).sum(0) / (weights.sum(0) + TINY)
    return middle[0]


def known_or_zero(values: Floats) -> Floats:
    """The values with 0 for NaN; the same array if it has none."""
    unknown = np.isnan(values)
    return np.where(unknown, 0, values) if unknown.any() else values


def some_rows(values: Floats, most: int) -> Floats:
    """At most about `most` rows, evenly spread: enough to learn what all the stations share."""
    return values if len(values) <= most else values[np.linspace(0, len(values) - 1, most).astype(int)]
