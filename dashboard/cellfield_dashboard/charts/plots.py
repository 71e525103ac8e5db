"""An evaluation's charts, drawn by HoloViews. Imported on first need, as that takes a second."""

import threading
from typing import Any

import holoviews as hv
from bokeh.document import Document
from bokeh.models import CustomJSTickFormatter

from cellfield.plotting.charts import Chart
from cellfield.plotting.interactive import interactive_chart
from cellfield_dashboard.charts.lines import SHORT_NUMBERS

# HoloViews keeps options in one global store.
_LOCK = threading.Lock()


def plot(chart: Chart) -> Any:
    """A Bokeh figure that fills its box."""
    with _LOCK:
        overlay = interactive_chart(chart, responsive=True, toolbar=None, active_tools=[])
        # Given no document, HoloViews would change the theme of whichever page the server is updating.
        figure = hv.renderer("bokeh").get_plot(overlay, doc=Document()).state
    figure.update(name=chart.name, title=None, output_backend="canvas")
    figure.toolbar.active_drag = None
    for axis in (figure.xaxis, figure.yaxis):
        axis.formatter = CustomJSTickFormatter(code=SHORT_NUMBERS)
    if chart.bars:
        figure.ygrid.visible = False
    for legend in figure.legend:
        legend.update(
            margin=6,
            padding=2,
            label_height=12,
            styles={"font-size": "calc(11px * var(--type, 1))"},
        )
    return figure
