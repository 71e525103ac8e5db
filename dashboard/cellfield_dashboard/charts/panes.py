"""Putting a Bokeh figure on the page."""

from collections.abc import Collection
from typing import Any

import panel as pn


def figure_pane(plot: Any, reported: Collection[Any] = ()) -> pn.pane.Bokeh:
    """Only the `reported` models tell the server of changes; the theme's and the layout's would flood it."""
    for model in plot.references():
        model.syncable = model in reported
    plot.update(sizing_mode="stretch_both", width=None, height=None, min_width=0, min_height=0)
    return pn.pane.Bokeh(plot, sizing_mode="stretch_both", margin=0)
