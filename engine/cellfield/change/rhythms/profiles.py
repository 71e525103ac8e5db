"""The usual weekday and weekend day of each place, hour by hour."""

from dataclasses import dataclass

import numpy as np

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.model.series import Timeline

# With fewer times of day than this, a day has no shape.
FEWEST_HOURS = 4
_A_MONDAY = np.datetime64("2024-01-01T00:00")


@dataclass(frozen=True, eq=False)
class Profiles:
    """A column for each hour that has data: those of weekdays, then those of weekends.

    Attributes
    ----------
    values
        Places x columns: the usual value of a slot. NaN is unknown.
    """

    hours: Integers
    weekend: Flags
    values: Floats

    @classmethod
    def of(cls, timeline: Timeline, values: Floats, slots: Integers | None = None) -> "Profiles":
        """From slots x places values, of all the timeline's slots or only some."""
        assert timeline.starts is not None
        slots = np.arange(len(timeline)) if slots is None else slots
        starts = timeline.starts[slots]
        weekend = ~np.is_busday(starts.astype("datetime64[D]")) & timeline.dated
        keys = _hours(starts) + 24 * weekend
        columns = np.unique(keys)
        usual = np.column_stack([_middle_mean(values[slots[keys == column]]) for column in columns])
        return cls(columns % 24, columns >= 24, usual)

    @property
    def weights(self) -> Floats:
        """Each column's share of a week."""
        days = np.where(self.weekend, 2.0, 5.0)
        return days / days.sum()

    @property
    def timeline(self) -> Timeline:
        """The columns as slots of a Monday and a Saturday."""
        return Timeline(starts=_A_MONDAY + (self.hours + 5 * 24 * self.weekend) * np.timedelta64(1, "h"))

    @property
    def levels(self) -> Floats:
        """Each place's mean over the week; 0 if nothing is known of it."""
        known = np.isfinite(self.values)
        return np.where(known, self.values, 0) @ self.weights / np.maximum(known @ self.weights, 1e-12)


def why_no_rhythms(timeline: Timeline, slots: Integers | None = None) -> str | None:
    """Why some slots do not show the shape of a day, with the way out; None if they do."""
    way_out = "Give totals with a time column, for most hours of at least one day."
    if timeline.starts is None:
        return f"These totals have no times, so their days have no shape. {way_out}"
    hours = len(np.unique(_hours(timeline.starts if slots is None else timeline.starts[slots])))
    if hours < FEWEST_HOURS:
        return f"A rhythm takes at least {FEWEST_HOURS} times of day, and there are only {hours}. {way_out}"
    return None


def _hours(starts: Integers) -> Integers:
    return starts.astype("datetime64[h]").astype(np.int64) % 24


def _middle_mean(values: Floats) -> Floats:
    """The mean of each column's middle half, which neither an event nor an outage moves."""
    known, ranks = np.isfinite(values).sum(axis=0), np.arange(len(values))[:, None]
    cut = (known + 1) // 4
    kept = (ranks >= cut) & (ranks < known - cut)
    return np.where(kept, np.sort(values, axis=0), 0).sum(axis=0) / np.where(
        known > 0, known - 2 * cut, np.nan
    )
