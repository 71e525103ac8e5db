"""Boxes that share out the window. Panel's own grow with their content, and would push the rest off it."""

from typing import Any

import panel as pn

# CSS variables for `display`, which the tour sets to none: for the finding, and for what no step needs.
FINDING, EXTRAS = "--finding", "--extras"
# This style overrides a box's own `visible`.
OFF_TOUR = {"display": f"var({EXTRAS}, flex)"}
_FILL = (
    ":host {{ flex: {share} 1 0px !important; min-height: 0 !important; min-width: 0 !important; {more} }}"
)


def stack(*parts: Any, share: float = 1, scroll: bool = False, **layout: Any) -> pn.Column:
    """A column that takes `share` parts of the room left in its parent."""
    style = _FILL.format(share=share, more="overflow-y: auto;" * scroll)
    return pn.Column(*parts, sizing_mode="stretch_both", stylesheets=[style], **layout)


def across(*parts: Any, share: float = 1, **layout: Any) -> pn.Row:
    """The same as a row."""
    return pn.Row(
        *parts, sizing_mode="stretch_both", stylesheets=[_FILL.format(share=share, more="")], **layout
    )
