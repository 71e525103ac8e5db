"""A chart of lines or bars on given axes."""

from typing import Any

import numpy as np
from matplotlib.dates import ConciseDateFormatter
from matplotlib.ticker import LogLocator

from cellfield.plotting.charts import Chart
from cellfield.plotting.drawing.fonts import letter
from cellfield.plotting.drawing.page import Page

# In inches: the room that the axes' numbers and labels take, and that the names of bars do.
_FOR_NUMBERS, _FOR_NAMES, _UNDER = 0.65, 1.7, 0.55


def draw_chart(axes: Any, chart: Chart) -> None:
    """Draw a chart with its axis labels and legend, but no title. A line's x may be numbers or times."""
    (_draw_bars if chart.bars else _draw_lines)(axes, chart)
    for axis, set_scale, log in (
        (axes.xaxis, axes.set_xscale, chart.log_x),
        (axes.yaxis, axes.set_yscale, chart.log_y),
    ):
        letter(axis.label)
        if log:
            set_scale("log")
            # The default labels are TeX, which the house style turns off.
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
            if np.ptp(np.log10(axis.get_view_interval())) < 2.5:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="x" if chart.bars else "y", color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)
    if len(chart.lines) > 1:
        for text in axes.legend(frameon=False, fontsize=8).get_texts():
            letter(text)


def add_chart(page: Page, chart: Chart, height: float = 3.0) -> Any:
    """Put a chart across a page, under what is there; gives its axes."""
    left = _FOR_NAMES if chart.bars else _FOR_NUMBERS
    axes = page.axes_at(left, page.down + 0.1, page.width - left, height)
    draw_chart(axes, chart)
    page.down += 0.1 + height + _UNDER
    return axes


def _draw_lines(axes: Any, chart: Chart) -> None:
    for line in chart.lines:
        look = {"linestyle": "--" if line.dashed else "-", "drawstyle": "steps-mid" if line.steps else None}
        axes.plot(line.x, line.y, color=line.colour, label=line.label, **look)
        if line.spread is not None:
            low, high = line.y - line.spread, line.y + line.spread
            axes.fill_between(line.x, low, high, color=line.colour, alpha=0.2, linewidth=0)
        if np.asarray(line.x).dtype.kind == "M":
            axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)


def _draw_bars(axes: Any, chart: Chart) -> None:
    height = 0.8 / len(chart.lines)
    for place, line in enumerate(chart.lines):
        places = np.arange(len(line.x)) - 0.4 + (place + 0.5) * height
        axes.barh(places, line.y, height, xerr=line.spread, color=line.colour, label=line.label)
        axes.set_yticks(np.arange(len(line.x)), line.x)
    axes.set(xlabel=chart.y_label)
    axes.invert_yaxis()
