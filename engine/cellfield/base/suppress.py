"""The suppression of small counts, which could single people out."""

import numpy as np

from cellfield.base.arrays import Flags, Floats
from cellfield.base.errors import InputError


def withheld(values: Floats, min_count: float, *counts: Floats) -> Floats:
    """Values as a result hands them out: NaN where they, or any of the `counts` behind them, are too few."""
    for each in counts or [values]:
        values = np.where(suppressed(each, min_count), np.nan, values)
    return values


def suppressed(counts: Floats, min_count: float) -> Flags:
    """Which counts are withheld: those of `min_count` or fewer, and none when it is 0."""
    if not min_count >= 0:
        raise InputError(f"The minimum count must be 0 or more, not {min_count}.")
    return (np.asarray(counts, dtype=float) <= min_count) & (min_count > 0)
