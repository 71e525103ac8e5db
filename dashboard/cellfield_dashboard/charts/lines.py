"""Small line charts that change as a control moves, so they are built once and refilled."""

from collections.abc import Sequence
from typing import Any

import panel as pn
from bokeh import models
from bokeh.plotting import figure

from cellfield.arrays import Floats
from cellfield_dashboard.charts.panes import figure_pane
from cellfield_dashboard.text import plain

COLOURS = ("#0072B2", "#E69F00")
SHORT_NUMBERS = 'return tick.toLocaleString("en", {notation: "compact", maximumSignificantDigits: 3})'
_POWERS = "return tick >= 0.001 && tick < 1e6 ? tick.toLocaleString('en', {maximumSignificantDigits: 2}) : tick.toExponential(0)"


class Lines:
    """Up to two lines, and a marker across them."""

    def __init__(
        self, name: str, x_label: str, legend: Sequence[str] = (), log: str = "", **layout: Any
    ) -> None:
        types: Any = {f"{axis}_axis_type": "log" if axis in log else "linear" for axis in "xy"}
        self.plot = figure(
            name=name,
            tools="",
            toolbar_location=None,
            sizing_mode="stretch_both",
            x_axis_label=x_label,
            **types,
        )
        self._sources = [
            models.ColumnDataSource({"x": [], "y": []}, name=f"{name}-{n}") for n in range(len(legend) or 1)
        ]
        for number, source in enumerate(self._sources):
            label: Any = {"legend_label": legend[number]} if legend else {}
            self.plot.line("x", "y", source=source, color=COLOURS[number], line_width=2, **label)
        if legend:
            self.plot.legend.update(padding=0, margin=2, label_height=10, glyph_height=10)
        for axis, axes in (("x", self.plot.xaxis), ("y", self.plot.yaxis)):
            axes.formatter = models.CustomJSTickFormatter(code=_POWERS if axis in log else SHORT_NUMBERS)
            axes.ticker.desired_num_ticks = 4
        self._marker = models.Span(
            dimension="height", line_color="#ff2e88", line_dash="dashed", visible=False, location=1
        )
        self.plot.add_layout(self._marker)
        self.panel = pn.Column(figure_pane(self.plot), styles={"font-size": "11px"}, **layout)
        self._shown: tuple[Floats, ...] = ()

    def show(self, x: Floats, *lines: Floats) -> None:
        if len(self._shown) != 1 + len(lines) or any(
            old.tobytes() != new.tobytes() for old, new in zip(self._shown, (x, *lines), strict=True)
        ):
            self._shown = x, *lines
            for source, y in zip(self._sources, lines, strict=True):
                source.data = {"x": x.astype(float), "y": y.astype(float)}

    def mark(self, x: float | None) -> None:
        self._marker.update(visible=x is not None, location=x or 0)

    def name_ticks(self, names: Sequence[str]) -> None:
        """Label the positions 0, 1, 2, ... as many as fit."""
        step = -(-len(names) * max(map(len, names)) // 44)
        ticks = {place: plain(name) for place, name in enumerate(names) if place % step == 0}
        if ticks != self.plot.xaxis[0].major_label_overrides:
            self.plot.xaxis.update(ticker=models.FixedTicker(ticks=list(ticks)), major_label_overrides=ticks)
