"""A chart as a result's `.plot()` and `.interactive()` give it, with its title and credit."""

import textwrap
from dataclasses import replace
from typing import Any

from cellfield.plotting.charts import Chart
from cellfield.plotting.styles import FAINT_INK

_TITLE_COLUMNS, _CREDIT_COLUMNS = 70, 110


def plot_chart(axes: Any, chart: Chart, credit: str) -> Any:
    """Draw on the given axes, or on new ones for None; gives the axes."""
    from cellfield.plotting.drawing.axes import new_axes
    from cellfield.plotting.drawing.curves import draw_chart
    from cellfield.plotting.drawing.fonts import letter, wrapped

    axes = new_axes(6.4, 4) if axes is None else axes
    draw_chart(axes, chart)
    letter(axes.set_title(wrapped(chart.title, _TITLE_COLUMNS), loc="left", fontsize=11))
    if credit:
        under = {"xycoords": ("axes fraction", axes.xaxis.label), "textcoords": "offset points", "va": "top"}
        text = wrapped(credit, _CREDIT_COLUMNS)
        letter(axes.annotate(text, (0, 0), (0, -4), fontsize=6.5, color=FAINT_INK, **under))
    return axes


def show_chart(chart: Chart, credit: str) -> Any:
    """A HoloViews overlay."""
    from cellfield.plotting.interactive import for_notebook, interactive_chart

    for_notebook()
    title = "\n".join([chart.title, *textwrap.wrap(credit, _TITLE_COLUMNS)])
    size = {"frame_width": 480, "frame_height": 300, "fontsize": {"title": 10}}
    return interactive_chart(replace(chart, title=title), **size)
