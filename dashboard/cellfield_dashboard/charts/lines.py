"""Small line charts that change as a control moves, so they are built once and refilled."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import panel as pn
from bokeh import models
from bokeh.plotting import figure

from cellfield.base.arrays import Floats
from cellfield.plotting.headings import plain
from cellfield.plotting.palettes import CATEGORIES
from cellfield_dashboard.charts.panes import figure_pane
from cellfield_dashboard.widgets.boxes import stack
from cellfield_dashboard.widgets.text import Text

COLOURS = CATEGORIES
# The letters of tick labels that fit under the narrowest chart.
LETTERS_ACROSS = 34
SHORT_NUMBERS = """
if (tick != 0 && Math.abs(tick) < 0.001) return tick.toExponential(0)
return tick.toLocaleString("en", {notation: "compact", maximumSignificantDigits: 3})"""


class Lines:
    """Up to two lines, and a marker across them."""

    def __init__(self, name: str, count: int = 1, log: str = "", height: int | None = None) -> None:
        # Bokeh complains of an automatic range with no data yet, so `show` sets the ranges.
        self._log, self._ranges = log, {axis: models.Range1d(1, 10) for axis in "xy"}
        axes: Any = {f"{axis}_axis_type": "log" if axis in log else "linear" for axis in "xy"}
        axes |= {f"{axis}_range": span for axis, span in self._ranges.items()}
        self.plot = figure(
            name=name, tools="", toolbar_location=None, min_border_left=44, min_border_right=16, **axes
        )
        self._sources = [
            models.ColumnDataSource({"x": [], "y": []}, name=f"{name}-{n}") for n in range(count)
        ]
        for source, colour in zip(self._sources, COLOURS, strict=False):
            self.plot.line("x", "y", source=source, color=colour, line_width=2)
        self._key = Text("hint", margin=(0, 4))
        for axes in (self.plot.xaxis, self.plot.yaxis):
            axes.formatter = models.CustomJSTickFormatter(code=SHORT_NUMBERS)
            axes.ticker.desired_num_ticks = 4
        self._marker = models.Span(
            dimension="height", line_color="#ff2e88", line_dash="dashed", visible=False, location=1
        )
        self.plot.add_layout(self._marker)
        parts, small = (self._key.pane, figure_pane(self.plot)), {"font-size": "calc(11px * var(--type, 1))"}
        self.panel = (
            stack(*parts, styles=small)
            if height is None
            else pn.Column(*parts, styles=small, height=height, sizing_mode="stretch_width", margin=(0, 12))
        )
        self._shown: tuple[Floats, ...] = ()

    def show(self, x: Floats, *lines: Floats) -> None:
        if len(self._shown) != 1 + len(lines) or any(
            old.tobytes() != new.tobytes() for old, new in zip(self._shown, (x, *lines), strict=True)
        ):
            self._shown = x, *lines
            for source, y in zip(self._sources, lines, strict=True):
                source.data = {"x": x.astype(float), "y": y.astype(float)}
            self._span("x", x, 0)
            self._span("y", np.concatenate(lines), 0.06)

    def explain(self, axes: str, *names: str) -> None:
        """Say what the axes are, and name the lines."""
        keys = (
            f'<span style="color:{colour}" aria-hidden="true">━</span>&nbsp;{escape(name)}'
            for name, colour in zip(names, COLOURS, strict=False)
        )
        self._key.write(" ".join([escape(axes), *keys]))

    def mark(self, x: float | None) -> None:
        self._marker.update(visible=x is not None, location=x or 0)

    def name_ticks(self, names: Sequence[str]) -> None:
        """Label the positions 0, 1, 2, ... as many as fit."""
        step = -(-len(names) * max(map(len, names)) // LETTERS_ACROSS)
        ticks = {place: plain(name) for place, name in enumerate(names) if place % step == 0}
        if ticks != self.plot.xaxis[0].major_label_overrides:
            self.plot.xaxis.update(ticker=models.FixedTicker(ticks=list(ticks)), major_label_overrides=ticks)

    def _span(self, axis: str, values: Floats, margin: float) -> None:
        log = axis in self._log
        values = np.log(values[values > 0]) if log else values[np.isfinite(values)]
        if len(values):
            pad = margin * np.ptp(values) if np.ptp(values) else 0.5
            ends = np.array([values.min() - pad, values.max() + pad], float)
            start, end = (np.exp(ends) if log else ends).tolist()
            self._ranges[axis].update(start=start, end=end)
