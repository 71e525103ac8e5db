"""The record as stretches of days, and which of a stretch's days are alike."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.change.usual.robust import mean, median
from cellfield.model.periods import DAY

FEWEST_DAYS = 4
# Days say little about each other across a longer gap, or further apart than the longest stretch.
LONGEST_GAP_DAYS, LONGEST_STRETCH_DAYS = 21, 45
SATURDAY = 5
# A day changes kind when its distance from the other kind is under this share of that from its own.
CLEARLY_NEARER = 0.8


@dataclass(frozen=True, eq=False)
class Stretch:
    """A run of days that are compared with each other.

    Attributes
    ----------
    slots
        Its part of the timeline.
    dates, clocks
        Its dates, and the minutes after midnight at which its slots start.
    day, clock
        Each slot's place among those. The hour that repeats when clocks go back has the same place twice.
    """

    slots: slice
    dates: Integers
    clocks: Integers
    day: Integers
    clock: Integers

    @property
    def weekdays(self) -> Integers:
        """Each date's day of the week, Monday being 0."""
        return (self.dates - np.datetime64("1970-01-05")).astype(np.int64) % 7

    def fold(self, values: Floats) -> Floats:
        """Stations x all slots as stations x this stretch's days x clocks, with NaN for absent slots."""
        shape, own = (len(values), len(self.dates), len(self.clocks)), values[:, self.slots]
        if self._is_full:
            return own.reshape(shape)
        folded = np.full(shape, np.nan, np.float32)
        folded[:, self.day, self.clock] = own
        return folded

    def unfold(self, folded: Floats) -> Floats:
        """Stations x this stretch's slots."""
        return folded.reshape(len(folded), -1) if self._is_full else folded[:, self.day, self.clock]

    @property
    def _is_full(self) -> bool:
        places = self.day * len(self.clocks) + self.clock
        return np.array_equal(places, np.arange(len(self.dates) * len(self.clocks)))


def stretches_of(starts: Integers) -> list[Stretch]:
    """Cut a timeline at long gaps, and into parts of a few weeks, leaving none too short to judge."""
    days = starts.astype("datetime64[D]")
    dates = np.unique(days)
    cuts = [0]
    for after_gap in np.flatnonzero(np.diff(dates).astype(int) > LONGEST_GAP_DAYS) + 1:
        if min(after_gap - cuts[-1], len(dates) - after_gap) >= FEWEST_DAYS:
            cuts.append(int(after_gap))
    stretches = []
    for first, last in pairwise([*cuts, len(dates)]):
        for part in np.array_split(dates[first:last], -(-(last - first) // LONGEST_STRETCH_DAYS)):
            inside = np.flatnonzero((days >= part[0]) & (days <= part[-1]))
            slots = slice(int(inside[0]), int(inside[-1]) + 1)
            minutes = starts[slots].astype("datetime64[m]").astype(np.int64) % DAY
            clocks, clock = np.unique(minutes, return_inverse=True)
            stretches.append(Stretch(slots, part, clocks, np.searchsorted(part, days[slots]), clock))
    return stretches


def days_of_rest(logs: Floats, weekdays: Integers) -> Flags:
    """Saturdays and Sundays, unless the stations x days x clocks say otherwise.

    A holiday joins the days of rest, and so does Friday where the weekend begins with it.
    """
    resting = weekdays >= SATURDAY
    for _ in range(2):
        if resting.all() or not resting.any():
            break
        to_work, to_rest = (_distances(logs, median(logs[:, kind], 1)) for kind in (~resting, resting))
        moved = np.where(resting, to_work < CLEARLY_NEARER * to_rest, to_rest < CLEARLY_NEARER * to_work)
        resting = resting ^ moved
    return resting


def _distances(logs: Floats, pattern: Floats) -> Floats:
    """How far each day is from a pattern, whatever the whole city's level that day."""
    off = (logs - pattern).transpose(1, 0, 2).reshape(logs.shape[1], -1)
    off = np.abs(off - median(off, 1))
    # The cap keeps one station's event from deciding the kind of a day.
    return mean(np.minimum(off, 6 * median(off, 1)), 1)[:, 0]


def by_kind(logs: Floats, kinds: Integers) -> Floats:
    """For each day, the median of all the days of its kind."""
    medians = np.empty_like(logs)
    for kind in np.unique(kinds):
        medians[:, kinds == kind] = median(logs[:, kinds == kind], 1)
    return medians
