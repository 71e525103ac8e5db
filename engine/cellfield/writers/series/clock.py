"""From slots on the local wall clock to intervals of real time."""

import numpy as np
import pandas as pd

from cellfield.base.arrays import Integers
from cellfield.readers.parsing.timing.clocks import skipped

# The clocks change by an hour at most. A longer slot, such as a day, then grows or shrinks with them.
_CHANGE_MINUTES = 60


def in_utc(starts: Integers, minutes: float, timezone: str) -> tuple[Integers, Integers] | None:
    """Each slot's start and end in UTC, or None if the zone's clocks skipped a whole slot.

    `starts` are in order of occurrence, so that a time which is repeated is from the second pass.
    """
    starts, length = starts.astype("datetime64[s]"), np.timedelta64(round(minutes * 60), "s")
    early, late = _readings(starts, timezone)
    if minutes > _CHANGE_MINUTES:
        return early, _readings(starts + length, timezone)[0]
    if skipped(starts, timezone).any():
        return None
    twice = np.flatnonzero(early != late)
    for hour in np.split(twice, np.flatnonzero(np.diff(late[twice]) > np.timedelta64(1, "D")) + 1):
        if len(back := np.flatnonzero(np.diff(starts[hour]) <= np.timedelta64(0, "s"))):
            early[hour[back[0] + 1 :]] = late[hour[back[0] + 1 :]]
        elif 0 < len(hour) < len(starts) and hour[0] == 0:
            # The record begins in the repeated hour and leaves it without stepping back: the second pass.
            early[hour] = late[hour]
    return early, early + length


def _readings(times: Integers, timezone: str) -> tuple[Integers, Integers]:
    """The earlier and the later moment that each clock time can mean. A skipped one means the change."""
    clock = pd.DatetimeIndex(times)
    one, other = (
        clock.tz_localize(timezone, np.full(len(times), summer), "shift_forward")
        .tz_convert(None)
        .to_numpy("datetime64[s]")
        for summer in (True, False)
    )
    return np.minimum(one, other), np.maximum(one, other)
