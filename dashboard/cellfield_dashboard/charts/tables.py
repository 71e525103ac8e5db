"""Sortable tables. Cells are drawn as plain text, whatever they hold."""

from collections.abc import Callable, Mapping
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
from bokeh.models import NumberFormatter

from cellfield_dashboard.session.delivery import batched
from cellfield_dashboard.widgets.boxes import stack
from cellfield_dashboard.widgets.text import Text, stylesheet


class Table:
    """`chosen` is called with the number of a clicked row, in the frame's own order."""

    def __init__(self, name: str, chosen: Callable[[int], None] | None = None) -> None:
        self.panel = stack(margin=(0, 4), css_classes=[f"table-{name}"])
        self._chosen, self._line = chosen, Text("hint", margin=4)
        self._frame = pd.DataFrame()
        self._columns: dict[str, Any] = {}

    def say(self, text: str) -> None:
        """Show a line in place of the table."""
        self._line.say(text)
        if self._columns or not self.panel.objects:
            self.panel.objects, self._columns = [self._line.pane], {}

    def show(
        self,
        frame: pd.DataFrame,
        titles: Mapping[str, str],
        wide: str,
        share: float = 0.38,
        others: Mapping[str, float] | None = None,
    ) -> None:
        """Show the columns that have titles. `wide` gets `share` of the width, and `others` theirs."""
        titles = {name: title for name, title in titles.items() if name in frame}
        frame = pd.DataFrame(frame[list(titles)]).reset_index(drop=True)
        numeric = [name for name in titles if pd.api.types.is_numeric_dtype(frame[name])]
        shares = {wide: share, **(others or {})}
        columns = {
            "titles": {name: escape(title) for name, title in titles.items()},
            "formatters": {name: _digits(frame[name]) if name in numeric else None for name in titles},
            "text_align": dict.fromkeys(numeric, "right"),
            "header_align": dict.fromkeys(numeric, "right"),
            "widths": {name: f"{part:.0%}" for name, part in shares.items() if name in titles},
        }
        # Tabulator keeps the columns that it was made with.
        if columns != self._columns:
            self.panel.objects = [self._make(frame, columns)]
        elif not frame.equals(self._frame):
            self.panel[0].param.update(value=frame, selection=[])
        self._frame, self._columns = frame, columns

    def _make(self, frame: pd.DataFrame, columns: dict[str, Any]) -> pn.widgets.Tabulator:
        formatters = {
            name: NumberFormatter(format=digits, nan_format="–", null_format="–")
            if digits
            else {"type": "plaintext"}
            for name, digits in columns["formatters"].items()
        }
        table = pn.widgets.Tabulator(
            frame,
            show_index=False,
            disabled=True,
            selectable=1 if self._chosen else False,
            layout="fit_columns",
            pagination=None,
            theme="simple",
            stylesheets=[stylesheet("table.css")],
            sizing_mode="stretch_both",
            margin=0,
            configuration={"columnDefaults": {"headerWordWrap": True, "tooltip": False}},
            **columns | {"formatters": formatters},
        )
        if chosen := self._chosen:
            table.param.watch(batched(lambda event: event.new and chosen(event.new[0])), "selection")
        return table


def _digits(column: pd.Series) -> str:
    """A format with thousands separators, and decimals enough for three figures of a typical value."""
    sizes = np.abs(column.to_numpy(float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    whole = not len(sizes) or pd.api.types.is_integer_dtype(column)
    precision = 0 if whole else int(np.clip(2 - np.floor(np.log10(np.quantile(sizes, 0.75))), 0, 8))
    return f"0,0.{'0' * precision}".rstrip(".")
