"""Text on the page. Whatever may come from a user's file is escaped here, and never read as TeX."""

from collections.abc import Iterable
from functools import cache
from html import escape
from typing import Any

import panel as pn

from cellfield.base.resources import resource
from cellfield_dashboard.widgets.terms import on_page


@cache
def stylesheet(name: str = "style.css") -> str:
    return (resource("assets") / name).read_text(encoding="utf-8")


class Text:
    """A piece of the page with a class from the stylesheet."""

    def __init__(self, kind: str, text: str = "", **layout: Any) -> None:
        layout = {"margin": 0, "sizing_mode": None if "width" in layout else "stretch_width"} | layout
        self.pane = pn.pane.HTML(
            escape(text), css_classes=[kind], stylesheets=[stylesheet()], disable_math=True, **layout
        )

    def say(self, text: str) -> None:
        self.write(escape(on_page(text)))

    def write(self, html: str) -> None:
        """Show markup whose variable parts the caller has escaped."""
        if html != self.pane.object:
            self.pane.object = html


def bullets(items: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
