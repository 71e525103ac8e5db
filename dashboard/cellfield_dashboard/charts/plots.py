"""An evaluation's charts, drawn by HoloViews. Imported on first need, as that takes a second."""

import threading
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
from bokeh.models import CustomJSTickFormatter, FixedTicker

from cellfield.evaluation.charts import Chart, Line
from cellfield.plotting.palettes import RED
from cellfield_dashboard.charts.lines import SHORT_NUMBERS
from cellfield_dashboard.widgets.text import plain

# HoloViews keeps options in one global store.
_LOCK = threading.Lock()


def plot(chart: Chart) -> Any:
    """A Bokeh figure that fills its box."""
    with _LOCK:
        parts = [
            part
            for place, line in enumerate(chart.lines)
            for part in (_bars(chart, place) if chart.bars else [_curve(line)])
        ]
        options = {
            "responsive": True,
            "toolbar": None,
            "show_grid": True,
            "legend_position": "right",
            "show_legend": len(chart.lines) > 1,
        }
        labels = (
            {"xlabel": plain(chart.y_label), "ylabel": ""}
            if chart.bars
            else {"xlabel": chart.x_label, "ylabel": plain(chart.y_label)}
        )
        overlay = hv.Overlay(parts).opts(
            logx=chart.log_x, logy=chart.log_y, active_tools=[], backend="bokeh", **options, **labels
        )
        figure = hv.render(overlay, backend="bokeh")
    figure.update(name=chart.name, title=None, output_backend="canvas")
    figure.toolbar.active_drag = None
    for axis in (figure.xaxis, figure.yaxis):
        axis.formatter = CustomJSTickFormatter(code=SHORT_NUMBERS)
    if chart.bars:
        names = {-place: str(name) for place, name in enumerate(chart.lines[0].x)}
        figure.yaxis.update(ticker=FixedTicker(ticks=list(names)), major_label_overrides=names)
        figure.ygrid.visible = False
    for legend in figure.legend:
        legend.update(
            margin=6,
            padding=2,
            label_height=12,
            styles={"font-size": "calc(11px * var(--type, 1))"},
        )
    return figure


def _curve(line: Line) -> Any:
    style = {
        "line_dash": "dashed" if line.dashed else "solid",
        "interpolation": "steps-mid" if line.steps else "linear",
    }
    hover = {"tools": ["hover"], "hover_tooltips": [("", line.label), ("x", "@x"), ("y", "@y")]}
    return hv.Curve((line.x, line.y), label=line.label).opts(
        color=line.colour, line_width=2, backend="bokeh", **style, **hover
    )


def _bars(chart: Chart, place: int) -> list[Any]:
    """Horizontal bars, as the methods' names are long; with whiskers of one standard deviation."""
    line, height = chart.lines[place], 0.8 / len(chart.lines)
    middle, lengths = 0.4 - np.arange(len(line.x)) - (place + 0.5) * height, np.nan_to_num(line.y)
    boxes = hv.Rectangles((0 * lengths, middle - height / 2, lengths, middle + height / 2), label=line.label)
    hover = {"tools": ["hover"], "hover_tooltips": [(line.label, "@right{0.000}")]}
    parts = [boxes.opts(color=line.colour, line_color=None, show_legend=True, backend="bokeh", **hover)]
    if line.spread is not None:
        whiskers = hv.Segments((lengths - line.spread, middle, lengths + line.spread, middle))
        parts.append(whiskers.opts(color=RED, line_width=1.5, backend="bokeh"))
    return parts
