"""Which days a period is averaged over.

Dividing by every date that appears would be wrong: records that spill past the last midnight, a missing
file or an export cut off at 09:35 would each add a day on which almost nobody could be counted.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellfield.base.arrays import Flags, Integers
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.model.periods import DAY, STANDARD, Period, parse_period
from cellfield.readers.parsing.timing.times import MINUTE, to_instants
from cellfield.stays.options import Rules
from cellfield.stays.rules import Windows

# A day or window with this many times fewer records than the busiest one holds only strays.
_STRAY = 100
# A window that the records begin or end in counts if it is this complete, next to the most complete one.
_COMPLETE = 0.75


def read_periods(texts: str | Sequence[str] | None, rules: Rules) -> list[Period]:
    texts = [texts] if isinstance(texts, str) else texts
    periods = [parse_period(text) for text in dict.fromkeys(texts or STANDARD)]
    names = [period.name for period in periods]
    for period in periods:
        if not period.name or names.count(period.name) > 1:
            raise InputError(f"Each period needs a name of its own, and '{period.name}' is not one.")
        if not period.minutes or (texts and period.minutes < rules.min_stay):
            raise InputError(
                f"The period '{period.name}' lasts {period.minutes} minutes, so no stay can overlap it by "
                f"{rules.min_stay:g}. Give a longer window, such as 08:30-09:30, or a lower "
                f"{Option('min_stay')}."
            )
    return periods


@dataclass(frozen=True)
class Calendar:
    """When there are records.

    Attributes
    ----------
    minutes, records
        The sorted minutes (UTC, if there is a time zone) that hold records, and how many each holds.
    days
        The local day of each minute.
    """

    minutes: Integers
    records: Integers
    days: Integers
    timezone: str | None
    dated: bool

    @classmethod
    def of(cls, minutes: Integers, records: Integers, timezone: str | None, dated: bool) -> "Calendar":
        minutes, place = np.unique(minutes, return_inverse=True)
        times = pd.DatetimeIndex(minutes.astype("datetime64[m]").astype("datetime64[s]"), tz="UTC")
        days = times.tz_convert(timezone).tz_localize(None).to_numpy().astype("datetime64[D]")
        return cls(minutes, np.bincount(place, records).astype(np.int64), days, timezone, dated)

    def span(self) -> str:
        """``from 2024-01-01 08:00 to 2024-01-02 17:59``, in local time."""
        ends = pd.to_datetime(self.minutes[[0, -1]], unit="m", utc=True).tz_convert(self.timezone)
        return "from {} to {}".format(*ends.strftime("%Y-%m-%d %H:%M" if self.dated else "%H:%M"))

    def without_stray_days(self, notes: list[str]) -> "Calendar":
        days, place = np.unique(self.days, return_inverse=True)
        stray = _strays(np.bincount(place, self.records))
        if stray.any():
            notes.append(
                f"Not counted as days, because each has under 1% of the busiest day's records: "
                f"{listing(days[stray])} ({self.records[stray[place]].sum():,} records in all)."
            )
        kept = ~stray[place]
        return Calendar(self.minutes[kept], self.records[kept], self.days[kept], self.timezone, self.dated)

    def windows(self, period: Period, rules: Rules, notes: list[str]) -> Windows:
        """The period's windows that the records cover well enough to count; there may be none."""
        if period.needs_dates and not self.dated:
            raise InputError(
                f"The period '{period.name}' needs dates, and the records have clock times alone."
            )
        observed = np.unique(self.days)
        # A window belongs to the day that it starts on; the end of the eve's window is the last resort.
        for days in observed, np.setdiff1d(observed - np.timedelta64(1, "D"), observed):
            days = days[period.falls_on(days)]
            wall = days.astype(np.int64) * DAY + period.start
            starts, ends = (
                to_instants(edge * MINUTE, self.timezone) // MINUTE for edge in (wall, wall + period.minutes)
            )
            covered = self._covered(starts, ends)
            possible = covered.sum(axis=1) >= max(rules.min_stay, 1)
            if possible.any():
                break
        else:
            return Windows(np.empty(0, np.int64), np.empty(0, np.int64))
        days, starts, ends, covered = days[possible], starts[possible], ends[possible], covered[possible]
        kept = self._well_covered(starts, ends, covered)
        if not kept.all():
            notes.append(
                f"The mean for '{period.name}' leaves out {listing(days[~kept])}, where the records cover "
                "too little of it."
            )
        self._doubt(period, days[kept], starts[kept], ends[kept], covered[kept], notes)
        return Windows(starts[kept] * MINUTE, ends[kept] * MINUTE)

    def _covered(self, starts: Integers, ends: Integers) -> Flags:
        """Windows x minutes: which lie between the first and last record of a run of consecutive days."""
        breaks = np.flatnonzero(np.diff(self.days.astype(np.int64)) > 1)
        firsts, lasts = self.minutes[np.append(0, breaks + 1)], self.minutes[np.append(breaks, -1)]
        minutes = starts[:, None] + np.arange(np.max(ends - starts, initial=0))
        run = np.searchsorted(firsts, minutes, side="right") - 1
        return (run >= 0) & (minutes <= lasts[run]) & (minutes < ends[:, None])

    def _well_covered(self, starts: Integers, ends: Integers, covered: Flags) -> Flags:
        minutes = starts[:, None] + np.arange(covered.shape[1])
        place = np.minimum(np.searchsorted(self.minutes, minutes), len(self.minutes) - 1)
        records = np.where(covered & (self.minutes[place] == minutes), self.records[place], 0)
        # Each minute weighs what it usually holds, so missing minutes that are always silent cost nothing.
        usual = records.sum(axis=0) / np.maximum(covered.sum(axis=0), 1) + 1e-9
        complete = (covered @ usual) / ((minutes < ends[:, None]) @ usual)
        real = ~_strays(records.sum(axis=1))
        return real & (complete >= _COMPLETE * complete[real].max())

    def _doubt(
        self,
        period: Period,
        days: Integers,
        starts: Integers,
        ends: Integers,
        covered: Flags,
        notes: list[str],
    ) -> None:
        """Say where a total that is written may still be too low."""
        partial = covered.sum(axis=1) < _COMPLETE * (ends - starts)
        if partial.any():
            when = f" on {listing(days[partial])}" if self.dated else ""
            notes.append(f"The records cover only part of '{period.name}'{when}, so its totals may be low.")
        elif (np.searchsorted(self.minutes, starts) == np.searchsorted(self.minutes, ends)).all():
            notes.append(f"No record falls in '{period.name}': its totals count only stays that span it.")


def _strays(records: Integers) -> Flags:
    return (records + 1) * _STRAY < records.max()
