"""The course of the day in the square that was clicked, or in the whole city."""

from functools import partial

import numpy as np
import pandas as pd

from cellfield.base.progress import silent
from cellfield.model.methods import TRUTH
from cellfield.model.options import SeriesOptions
from cellfield.results.findings import place_of
from cellfield_dashboard.charts.lines import Lines
from cellfield_dashboard.session.exports import Exports, table_export
from cellfield_dashboard.views.change.frames import Frames, frames_of
from cellfield_dashboard.views.change.showing import Stage
from cellfield_dashboard.widgets.boxes import stack
from cellfield_dashboard.widgets.text import Text


class Profile:
    def __init__(self, stage: Stage) -> None:
        self._stage, self._view = stage, stage.view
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
            return
        options, playing = self._options(), state.change_layout == "day"
        compute, delay = partial(frames_of, view.session, options), 0 if playing or marked else 0.2
        frames = view.work.ask("profile", options.key(), compute, delay, stale=False, aside=True)
        if frames is None:
            self._title.say(
                "Working out the profile…" if view.work.pending("profile") else "There is no profile"
            )
            self._lines.panel.visible, self._drawn = view.work.pending("profile"), None
        elif self._drawn != (frames, square):
            self._lines.panel.visible, self._drawn = True, (frames, square)
            self._draw(frames)

    def exports(self) -> Exports:
        runner = partial(frames_of, self._view.session, progress=silent)
        square = self._square
        export = table_export(
            self._options(), lambda frames: _table(frames, square).reset_index(), runner=runner
        )
        return {"Profile": export} if self.panel.visible else {}

    def _options(self) -> SeriesOptions:
        state, playing = self._view.state, self._view.state.change_layout == "day"
        # The whole city's course is that of its totals, which needs no costly method.
        method = state.method if playing or self._square is not None or state.method == TRUTH else "patched"
        return self._view.session.options(SeriesOptions, method=method, quick=not playing)

    def _draw(self, frames: Frames) -> None:
        course, dataset, square = frames.course, self._view.dataset, self._square
        table, whole = _table(frames, square), "The whole city over time: click a map for one place"
        self._title.say(whole if square is None else f"A square {place_of(dataset, square)} over time")
        usual = ", on a usual day" * (len(table) < len(course.city))
        self._lines.explain(f"{course.maps.unit_per('square').capitalize()}{usual}:", *table)
        self._lines.name_ticks(table.index.tolist())
        spare = [np.full(len(table), np.nan)] * (dataset.districts is not None and len(table.columns) == 1)
        self._lines.show(np.arange(len(table)), *table.to_numpy().T, *spare)

    def _tapped(self, x: float, y: float) -> None:
        grid = self._view.dataset.grid
        if (square := int(grid.locate(np.array([x]), np.array([y]))[0])) >= 0:
            self._square = square
            self._view.update()


def _table(frames: Frames, square: int | None) -> pd.DataFrame:
    """The lines by time: the city's mean per square; or one square, and its district's mean."""
    course, dataset = frames.course, frames.course.maps.dataset
    if square is None:
        lines = {"city mean": course.city / len(dataset.grid)}
    else:
        lines = {"this square": course.frames[:, frames.block_of[square]]}
        if (
            dataset.districts is not None
            and (shares := dataset.district_overlap[:, [square]].toarray()).any()
        ):
            district = dataset.district_overlap[[int(shares.argmax())]]
            weights = np.bincount(frames.block_of[district.indices], district.data)
            inside = np.flatnonzero(weights)
            mean = course.frames[:, inside] @ weights[inside] / weights.sum()
            lines |= {"its district's mean": mean} if np.isfinite(mean).any() else {}
    names, values = course.profile(np.column_stack(list(lines.values())))
    return pd.DataFrame(values.T, pd.Index(names, name="time"), list(lines))
