"""The course of the day in the square that was clicked, or in the whole city."""

import numpy as np

from cellfield.results.findings import place_of
from cellfield.results.reconstruction import TRUTH
from cellfield_dashboard.charts.lines import Lines
from cellfield_dashboard.views.change.frames import Frames, frames_of
from cellfield_dashboard.views.change.showing import Stage
from cellfield_dashboard.widgets.boxes import stack
from cellfield_dashboard.widgets.text import Text


class Profile:
    def __init__(self, stage: Stage) -> None:
        self._stage, self._view = stage, stage.view
        self._frames: Frames | None = None
        self._square: int | None = None
        self._drawn: object = None
        self._title = Text("heading", margin=(0, 8))
        self._lines = Lines("profile", 1 if self._view.dataset.districts is None else 2)
        self.panel = stack(self._title.pane, self._lines.panel)
        self._view.maps.on_tap(self._tapped)

    @property
    def has_place(self) -> bool:
        return self._square is not None

    def refresh(self, visible: bool) -> None:
        view, state, self.panel.visible = self._view, self._view.state, visible
        grid, square = view.dataset.grid, self._square
        marked = square + 1 if visible and square is not None else None
        view.maps.overlay("point", marked, lambda: (grid.x[[square or 0]], grid.y[[square or 0]]))
        if not visible:
            view.work.cancel("profile")
            return
        playing = state.change_layout == "day"
        # The whole city's course is that of its totals, which needs no costly method.
        method = state.method if playing or square is not None or state.method == TRUTH else "patched"
        key, compute = frames_of(self._stage, method, quick=not playing)
        view.work.submit("profile", key, compute, self._arrived, delay=0 if playing or marked else 0.2)
        if self._frames is None or self._frames.key != key:
            self._title.say("Working out the profile…")
            self._drawn = None
        elif self._drawn != (self._frames, square):
            self._drawn = self._frames, square
            self._draw(self._frames)

    def _draw(self, frames: Frames) -> None:
        course, dataset, square = frames.course, self._view.dataset, self._square
        lines = np.full((len(course.city), 1 if dataset.districts is None else 2), np.nan)
        if square is None:
            self._title.say("The whole city over time: click a map for one place")
            lines[:, 0], labels = course.city / len(dataset.grid), ["city mean"]
        else:
            self._title.say(f"A square {place_of(dataset, square)} over time")
            lines[:, 0], labels = course.frames[:, frames.block_of[square]], ["this square"]
            if (
                dataset.districts is not None
                and (shares := dataset.district_overlap[:, [square]].toarray()).any()
            ):
                district = dataset.district_overlap[[int(shares.argmax())]]
                weights = np.bincount(frames.block_of[district.indices], district.data)
                inside = np.flatnonzero(weights)
                lines[:, 1] = course.frames[:, inside] @ weights[inside] / weights.sum()
                labels += ["its district's mean"] * bool(np.isfinite(lines[:, 1]).any())
        names, values = course.profile(lines)
        usual = ", on a usual day" * (len(names) < len(lines))
        self._lines.explain(f"{course.maps.unit_per('square').capitalize()}{usual}:", *labels)
        self._lines.name_ticks(names)
        self._lines.show(np.arange(len(names)), *values)

    def _arrived(self, frames: Frames) -> None:
        self._frames = frames
        self.refresh(self.panel.visible)

    def _tapped(self, x: float, y: float) -> None:
        grid = self._view.dataset.grid
        if (square := int(grid.locate(np.array([x]), np.array([y]))[0])) >= 0:
            self._square = square
            self._view.update()
