"""The course of some slots, held whole for playing: each frame, their mean and the city's total."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.progress import Progress, silent
from cellfield.change.rhythms.profiles import Profiles, why_no_rhythms
from cellfield.change.slots.maps import SlotMaps
from cellfield.plotting.scales import number

# More slots than this are folded into a usual day for a profile.
MOST_PLOTTED = 48


@dataclass(frozen=True, eq=False)
class Course:
    """`frames` is slots x places, `mean` has a value per square, and `city` one per slot."""

    maps: SlotMaps
    frames: Floats
    mean: Floats
    city: Floats

    @classmethod
    def of(cls, maps: SlotMaps, reduce: Callable[[Floats], Floats], progress: Progress = silent) -> "Course":
        """`reduce` turns slots x squares into slots x places, of which a large grid should have fewer."""
        frames, city, sums = [], [], np.zeros(len(maps.dataset.grid))
        for block in maps.blocks(None, progress, withhold=False):
            city.append(block.sum(axis=1))
            shown = maps.example.withheld(block)
            frames.append(reduce(shown).astype(np.float32))
            sums += shown[np.isfinite(city[-1])].sum(axis=0)
        totals = np.concatenate(city)
        return cls(maps, np.concatenate(frames), sums / max(np.isfinite(totals).sum(), 1), totals)

    @property
    def names(self) -> list[str]:
        """The slots' names, as clock times alone if they share a date."""
        timeline = self.maps.timeline
        if timeline.starts is None:
            return timeline.slots
        one_day = len({name[:-5] for name in timeline.slots}) == 1
        return [name[-5:] if one_day else name.replace("T", " ") for name in timeline.slots]

    @property
    def finding(self) -> str:
        if not np.nansum(self.city) > 0:
            return "These slots hold no activity."
        high, low = np.nanargmax(self.city), np.nanargmin(self.city)
        return (
            f"The city's total peaks at {number(self.city[high])} ({self.names[high]}) and is lowest at "
            f"{number(self.city[low])} ({self.names[low]})."
        )

    def profile(self, values: Floats) -> tuple[list[str], Floats]:
        """Names and places x times values to plot, from slots x places: the slots, or a usual day of them."""
        timeline = self.maps.timeline
        if len(timeline) <= MOST_PLOTTED or why_no_rhythms(timeline):
            return self.names, values.T
        usual = Profiles.of(timeline, values)
        days = (
            np.where(usual.weekend, "weekend ", "weekday ")
            if len(set(usual.weekend)) > 1
            else [""] * len(usual.hours)
        )
        return [f"{day}{hour:02d}:00" for day, hour in zip(days, usual.hours, strict=True)], usual.values
