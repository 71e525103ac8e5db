"""The course of the day in the Change tab: playback on a locked scale, and the profile of a place."""

from functools import partial
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as ui

from cellfield.base.arrays import Floats
from cellfield.base.progress import Progress
from cellfield.change.day import Day, course, frames
from cellfield.plotting.scales import Scale, number
from cellfield.results.field import Field
from cellfield.results.findings import place_of
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.charts.lines import Lines
from cellfield_dashboard.views.shared.fields import FieldView
from cellfield_dashboard.widgets.boxes import stack
from cellfield_dashboard.widgets.controls import TOGGLE
from cellfield_dashboard.widgets.text import Text

FRAME_MILLISECONDS = 200


class Playback:
    """A day's frames are fitted together on first need, so that playing them only draws."""

    def __init__(self, view: FieldView, activity: Colours, change: Colours) -> None:
        self._view, self._state, self._activity, self._change = view, view.state, activity, change
        self._day: Day | None = None
        self._scales = Scale(0, 1), Scale(0, 1)
        self._mean: Floats = np.empty(0)
        self._square: int | None = None
        self._method = ""
        self._timer: Any = None
        self._names: list[str] = []
        self._title = Text("heading", "Click a map to see that place over time", margin=(0, 8))
        self._lines = Lines("profile", 1 if view.dataset.districts is None else 2)
        self.profile = stack(self._title.pane, self._lines.panel)
        self._play = ui.Toggle(
            label="Play",
            size="small",
            sx=TOGGLE,
            width=80,
            align="center",
            margin=(0, 12),
            css_classes=["control-play"],
        )
        self._play.param.watch(self._run, "value")
        self._slider = view.controls.slider("frame", "Time", "", [0], self._frame_name)
        self._slider.widget.margin = (0, 24, 0, 8)
        self.player = pn.Row(self._play, self._slider.widget, sizing_mode="stretch_width", visible=False)
        view.maps.on_tap(self._tapped)

    def refresh(self) -> str:
        """Gives a sentence while the day is being played."""
        state, view = self._state, self._view
        playing = self.player.visible = state.change_layout == "day"
        if not playing:
            self._play.value = False
        # The whole city's course is that of its totals, which needs no costly method.
        method = state.method if playing or self._square is not None else "patched"
        days, settings = state.days, state.settings(method, intervals=False, period=None)

        def compute(progress: Progress) -> Day:
            def field_in(period: str, step: Progress) -> Field:
                return view.session.field(method, settings.changed(period=period), step)

            return course(view.dataset, days, field_in, progress)

        key = days, view.session.key(method, settings)
        view.work.submit(
            "day",
            key,
            lambda progress: view.session.recall(key, partial(compute, progress)),
            partial(self._arrived, method),
        )
        if self._method != method:
            self._day = None
        self._draw_profile()
        return self._draw_frame() if playing else ""

    def _arrived(self, method: str, day: Day) -> None:
        self._method = method
        self._day, self._names, self._mean = day, day.names, day.values.mean(axis=0)
        self._scales = (
            Scale.spanning(day.values, log=True),
            Scale.spanning((frame - self._mean for frame in day.values), centre=0),
        )
        self._state.frame = min(self._state.frame, len(day.names) - 1)
        self._slider.offer(range(len(day.names)))
        self._view.refresh()

    def _frame_name(self, frame: int) -> str:
        return self._names[frame] if frame < len(self._names) else f"frame {frame + 1}"

    def _draw_frame(self) -> str:
        maps, day = self._view.maps, self._day
        self._play.disabled = day is None
        if day is None:
            for place in (0, 2):
                maps.show(place, None, self._activity)
                maps.title(place, "Through the day", "working…")
            return f"Mapping {len(frames(self._view.dataset, self._state.days))} times of the day…"
        frame = min(self._state.frame, len(day.names) - 1)
        values, name = day.values[frame], day.names[frame]
        self._activity.set(self._scales[0], day.unit)
        self._change.set(self._scales[1], "difference from the square's own mean")
        maps.show(0, values, self._activity)
        maps.show(2, values - self._mean, self._change)
        maps.title(
            0,
            name,
            "updating…" if self._view.work.pending("day") else "the colour scale is locked",
            self._state.days,
        )
        maps.title(2, "Against the mean", "red is busier than usual, blue is quieter")
        maps.read_out({0: name, 2: "Against the mean"})
        self._lines.mark(frame)
        peak = place_of(self._view.dataset, int(np.argmax(np.nan_to_num(values))))
        return f"At {name} the city totals {number(float(np.nansum(values)))}, with the peak {peak}."

    def _draw_profile(self) -> None:
        day, dataset, square = self._day, self._view.dataset, self._square
        if day is None:
            self._title.say("Working out the profile…")
            return
        if square is None:
            self._title.say("The whole city over time: click a map for one place")
            lines = [np.nanmean(day.values, axis=1)]
        else:
            self._title.say(f"A square {place_of(dataset, square)} over time")
            lines = [day.values[:, square]]
        if dataset.districts is not None:
            shares = dataset.district_overlap[:, [square or 0]].toarray().ravel()
            weights = dataset.district_overlap[[int(shares.argmax())]]
            inside = square is not None and shares.any()
            lines.append(
                (weights @ day.values.T).ravel() / weights.sum()
                if inside
                else np.full(len(day.names), np.nan)
            )
        names = ["this square", "its district's mean"][: len(lines)] if square is not None else ["city mean"]
        self._lines.explain(f"{day.unit.capitalize()}:", *names)
        self._lines.name_ticks(day.names)
        self._lines.show(np.arange(len(day.names)), *lines)

    def _tapped(self, x: float, y: float) -> None:
        grid = self._view.dataset.grid
        if (square := int(grid.locate(np.array([x]), np.array([y]))[0])) >= 0:
            self._square = square
            self._view.maps.overlay("point", square + 1, lambda: (grid.x[[square]], grid.y[[square]]))
            self._view.update()

    def _run(self, event: Any) -> None:
        self._play.label = "Pause" if event.new else "Play"
        if event.new:
            self._timer = pn.state.add_periodic_callback(
                lambda: self._view.session.later(self._advance), FRAME_MILLISECONDS
            )
        else:
            self._timer.stop()

    def _advance(self) -> None:
        self._play.value &= self._state.tab == "change"
        if self._play.value:
            self._state.frame = (self._state.frame + 1) % max(len(self._names), 1)
