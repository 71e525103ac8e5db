"""Boxes and text that are laid out by the tab's own stylesheet."""

from functools import cache
from pathlib import Path
from typing import Any

import panel as pn

from cellfield_dashboard.widgets.text import Text


@cache
def _styles() -> str:
    return Path(__file__).with_name("data.css").read_text(encoding="utf-8")


def box(kind: str, *parts: Any, **layout: Any) -> pn.Column:
    layout = {"sizing_mode": "stretch_width"} | layout
    return pn.Column(*parts, css_classes=[kind], stylesheets=[_styles()], **layout)


def text(*kinds: str) -> Text:
    made = Text(kinds[0])
    made.pane.param.update(css_classes=list(kinds), stylesheets=[*made.pane.stylesheets, _styles()])
    return made
