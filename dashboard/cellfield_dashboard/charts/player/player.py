"""A strip of frames under some maps. Dragging and playing it repaint them without the server."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cellfield.base.arrays import Floats, Integers
from cellfield.model.periods import DAY
from cellfield.model.series import Timeline
from cellfield_dashboard.charts.player.reel import Reel, placing
from cellfield_dashboard.charts.player.strip import Strip
from cellfield_dashboard.charts.squares import SquareMaps

# At the usual speed a day plays in this long, but no frame stays for more than a second.
DAY_SECONDS = 4
_HOURS_NAMED_UP_TO = 36


class Player:
    """The browser paints frames in the colours last given to `maps.show`, and tells of the frames chosen.

    Parameters
    ----------
    targets
        By a map's number, whether it shows the frame's ``value`` or its ``departure`` from the mean frame.
        Other scripts can listen for the window's event ``cellfield-frame-`` and the first plot's id.
    ranges
        Whether several frames can be chosen together.
    """

    def __init__(self, maps: SquareMaps, targets: Mapping[int, str], *, ranges: bool = False) -> None:
        self._maps, self._ranges = maps, ranges
        self._chose: Callable[[int, int], None] = lambda first, last: None
        self._marked: Callable[[int], None] = lambda number: None
        self._reel: Reel | None = None
        self.panel = Strip(
            self._receive,
            targets={maps.sources[number].id: kind for number, kind in targets.items()},
            channel=maps.plots[0].id,
            sizing_mode="stretch_width",
            margin=(8, 12, 0, 12),
            css_classes=["player"],
        )

    def track(self, names: Sequence[str], curve: Floats, about: str = "") -> None:
        """Name the frames, and give the strip's height at each. `about` says what that height is."""
        layout = {"ticks": [list(tick) for tick in enumerate(names)], "centred": True, "per_day": len(names)}
        self._lay_out(names, curve, about, layout | {"rate": max(len(names) / DAY_SECONDS, 1)})

    def track_slots(self, timeline: Timeline, curve: Floats, about: str = "") -> None:
        """The same for a frame per slot. Times get a calendar, and blend into each other as they play."""
        if timeline.starts is None:
            self.track(timeline.labels, curve, about)
            return
        starts, per_day = pd.DatetimeIndex(timeline.starts), max(round(DAY / timeline.minutes), 1)
        days = np.unique(starts.normalize(), return_inverse=True)[1]
        breaks = np.flatnonzero(np.diff(starts) > pd.Timedelta(minutes=timeline.minutes + DAY)) + 1
        dates = [f"{start:%a} {start.day} {start:%b}" for start in starts]
        years = [f" {year}" if starts.year.nunique() > 1 else "" for year in starts.year]
        clocks = starts.strftime("%H:%M").tolist()
        if len(starts) * timeline.minutes <= 60 * _HOURS_NAMED_UP_TO and per_day > 1:
            ticks = [[int(slot), clocks[slot]] for slot in np.flatnonzero(starts.minute == starts.minute[0])]
        else:
            firsts = np.flatnonzero(np.diff(days, prepend=-1)).tolist()
            # Each stretch of a record that spans years starts with its year, in place of the weekday.
            dated = {
                slot: dates[slot].partition(" ")[2] + years[slot] for slot in [0, *breaks] if years[slot]
            }
            ticks = [[slot, dated.get(slot, dates[slot])] for slot in firsts]
        names = [(date + year) * timeline.dated for date, year in zip(dates, years, strict=True)]
        ends = (starts + pd.Timedelta(minutes=timeline.minutes)).strftime("%H:%M").tolist()
        layout = {"ticks": ticks, "breaks": breaks.tolist(), "days": days.tolist(), "per_day": per_day}
        layout |= {"clocks": clocks, "ends": ends} if per_day > 1 else {}
        self._lay_out(names, curve, about, layout | {"rate": max(per_day / DAY_SECONDS, 1), "blend": True})

    def load(self, reel: Reel | None) -> None:
        """Send the frames, unless they are there. Call it again after the maps go on or off the basemap."""
        self.panel.placing = placing(self._maps.grid, self._maps.frame)
        if reel is not self._reel:
            self._reel, self.panel.reel = reel, {} if reel is None else reel.content

    def select(self, frames: Sequence[int] | Integers, name: str = "") -> None:
        """Light up some frames, under a name or their own."""
        chosen = np.asarray(frames)
        runs = np.split(chosen, np.flatnonzero(np.diff(chosen) != 1) + 1)
        self.panel.chosen = {"runs": [[int(run[0]), int(run[-1]) + 1] for run in runs], "name": name}

    def mark(self, marks: Sequence[tuple[int, int, str]], clicked: Callable[[int], None]) -> None:
        """Put a dot under each first and last frame, with a label. `clicked` gets a dot's number."""
        self.panel.marks, self._marked = [[first, last + 1, label] for first, last, label in marks], clicked

    def on_choose(self, chose: Callable[[int, int], None]) -> None:
        """Called with the first and last frame, on pausing and on letting go of the strip."""
        self._chose = chose

    def pause(self) -> None:
        """Stop playing, and choose nothing."""
        self.panel.halts += 1

    def _lay_out(self, names: Sequence[str], curve: Floats, about: str, layout: dict[str, Any]) -> None:
        heights = [float(f"{height:.4g}") if np.isfinite(height) else None for height in curve]
        ranges = self._ranges and "days" in layout
        self.panel.track = layout | {"names": list(names), "curve": heights, "about": about, "ranges": ranges}

    def _receive(self, message: Mapping[str, int]) -> None:
        if "mark" in message:
            if 0 <= message["mark"] < len(self.panel.marks):
                self._marked(message["mark"])
        elif 0 <= message["first"] <= message["last"] < len(self.panel.track["names"]):
            # The browser's window has moved, so the same choice as before must be sent again.
            self.panel.chosen = {"runs": [[message["first"], message["last"] + 1]]}
            self._chose(message["first"], message["last"])
