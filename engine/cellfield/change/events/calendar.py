"""The whole record by day and hour, with its events."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellfield.base.arrays import Floats, Integers
from cellfield.change.events.result import Events
from cellfield.change.usual.robust import TINY, known_or_zero
from cellfield.model.periods import DAY

HOUR = np.timedelta64(1, "h")


@dataclass(frozen=True, eq=False)
class Calendar:
    """The days that have data, side by side.

    Attributes
    ----------
    dates, gaps
        The days, and the places among them before which some are missing.
    shades
        Times of day x days: the network's total, from 0 for its least to 1 for its most; NaN is unknown.
    pieces
        A row for each event and day that it touches: ``rank, kind, tip, day, first_hour, last_hour``.
    """

    dates: Integers
    gaps: Integers
    shades: Floats
    pieces: pd.DataFrame


def calendar_of(events: Events) -> Calendar:
    timeline, totals = events.dataset.timeline, events.record.totals
    assert timeline.starts is not None
    dates, day = np.unique(timeline.starts.astype("datetime64[D]"), return_inverse=True)
    rows = int(np.clip(DAY // timeline.minutes, 1, DAY))
    sums = known_or_zero(totals).sum(axis=0)
    shades = np.full((rows, len(dates)), np.nan)
    row = ((timeline.starts - dates[day]) / HOUR * rows / 24 + TINY).astype(int)
    shades[row, day] = np.where(
        np.isnan(totals).all(axis=0), np.nan, (sums - sums.min()) / (np.ptp(sums) + TINY)
    )
    pieces = []
    for rank, event in enumerate(events.found, 1):
        tip = " ".join([f"{rank}. {event.extent.kind.capitalize()},", event.when(), event.place.district])
        firsts, lasts = (
            ((np.datetime64(end) - dates) / HOUR).clip(0, 24) for end in (event.start, event.end)
        )
        pieces += [
            (rank, event.extent.kind, tip, each, firsts[each], lasts[each])
            for each in np.flatnonzero(lasts > firsts)
        ]
    table = pd.DataFrame(pieces, columns=["rank", "kind", "tip", "day", "first_hour", "last_hour"])
    return Calendar(dates, 1 + np.flatnonzero(np.diff(dates).astype(int) > 1), shades, table)
