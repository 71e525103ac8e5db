"""Runs of slots as periods, and periods in words."""

import numpy as np
import pandas as pd

from cellfield.dataset import Dataset
from cellfield.model.periods import ALL, DAY
from cellfield.model.series import Timeline


def period_of(timeline: Timeline, first: int, last: int) -> str:
    """The period that selects the slots from `first` to `last`."""
    if timeline.starts is None or (first == last and timeline.minutes < DAY):
        return timeline.slots[first]
    if (first, last) == (0, len(timeline) - 1):
        return ALL
    start, end = _ends(timeline, first, last)
    if not timeline.dated:
        return f"{start:%H:%M}-{end:%H:%M}"
    if _whole_days(start, end):
        return "..".join(dict.fromkeys(f"{day:%Y-%m-%d}" for day in (start, end - pd.Timedelta(days=1))))
    return f"{start:%Y-%m-%dT%H:%M}..{end:%Y-%m-%dT%H:%M}"


def period_words(dataset: Dataset, period: str | None) -> str:
    """Such as ``Sat 21 Jun 2025, 17:00–23:00``; a period that is no single run of slots keeps its text."""
    timeline, slots = dataset.timeline, dataset.slots_in(period)
    if timeline.starts is None:
        return "" if timeline.labels == (ALL,) else timeline.labels[slots[0]]
    if np.ptp(slots) >= len(slots):
        return str(period)
    start, end = _ends(timeline, slots[0], slots[-1])
    if not timeline.dated:
        return "the whole day" if end - start >= pd.Timedelta(days=1) else f"{start:%H:%M}–{end:%H:%M}"
    if _whole_days(start, end):
        last = end - pd.Timedelta(days=1)
        return _day(start) if last == start else f"{_day(start, start.year != last.year)} – {_day(last)}"
    if end - start < pd.Timedelta(days=1):
        return f"{_day(start)}, {start:%H:%M}–{end:%H:%M}"
    return f"{_day(start, start.year != end.year)}, {start:%H:%M} – {_day(end)}, {end:%H:%M}"


def _ends(timeline: Timeline, first: int, last: int) -> tuple[pd.Timestamp, pd.Timestamp]:
    assert timeline.starts is not None
    starts = timeline.starts[first : last + 1]
    return pd.Timestamp(starts.min()), pd.Timestamp(starts.max()) + pd.Timedelta(minutes=timeline.minutes)


def _whole_days(start: pd.Timestamp, end: pd.Timestamp) -> bool:
    return bool(start == start.normalize() and end == end.normalize())


def _day(time: pd.Timestamp, year: bool = True) -> str:
    return f"{time:%a} {time.day} {time:%b}" + f" {time.year}" * year
