"""The course of a day: a field for each hour, for playback and for profiles."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.progress import Progress, part, silent
from cellfield.dataset import Dataset
from cellfield.results.field import Field

MOST_FRAMES = 48


@dataclass(frozen=True, eq=False)
class Day:
    """Frames x squares values in one unit, with a name for each frame."""

    names: list[str]
    values: Floats
    unit: str


def frames(dataset: Dataset, days: str = "") -> dict[str, str]:
    """Each frame's name and period: the hours of the day on `days`, or the slots if they are few or long."""
    timeline = dataset.timeline
    if timeline.starts is None:
        return {label: label for label in timeline.labels[:MOST_FRAMES]}
    slots = dataset.slots_in(days or None)
    hours = np.unique(timeline.starts[slots].astype("datetime64[h]").astype(np.int64) % 24)
    if timeline.minutes > 60 or len(slots) <= 24:
        names = [timeline.slots[slot] for slot in slots[:MOST_FRAMES]]
        one_day = len({name[:10] for name in names}) == 1
        return {name[-5:] if one_day else name.replace("T", " "): name for name in names}
    return {f"{hour:02d}:00": f"{days} {hour:02d}:00-{hour + 1:02d}:00".strip() for hour in hours}


def course(
    dataset: Dataset, days: str, field_in: Callable[[str, Progress], Field], progress: Progress = silent
) -> Day:
    """Fit every frame. Volumes are per hour, as frames may hold unequal time."""
    periods = frames(dataset, days)
    values = np.empty((len(periods), len(dataset.grid)), dtype=np.float32)
    for frame, (name, period) in enumerate(periods.items()):
        step = part(progress, frame, len(periods), f"Mapping {name}")
        step(0, "")
        values[frame] = field_in(period, step).values / (dataset.hours_in(period) or 1)
    timed = dataset.hours_in(next(iter(periods.values()))) is not None
    return Day(list(periods), values, f"{dataset.quantity} per square" + (" per hour" if timed else ""))
