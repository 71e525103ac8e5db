"""The bar at the top of the page: the open dataset's name, the tabs and the actions.

On a tablet the tabs take a row of their own, and on a phone the actions also shrink to their icons.
"""

from collections.abc import Callable, Mapping
from html import escape

import panel as pn
import panel_material_ui as ui

from cellfield_dashboard.session.state import TABS
from cellfield_dashboard.views.shared.downloads import TAKES_VIEW
from cellfield_dashboard.widgets.controls import button
from cellfield_dashboard.widgets.text import Text

TWO_ROWS, PHONE = "@media (max-width: 999.9px)", "@media (max-width: 599.9px)"
WIDE = "@media (min-width: 1200px)"
ROW_PIXELS, TABS_PIXELS = 48, 40
# The page's own parts. The main area and the sidebar each start with an empty toolbar as high as the header.
PAGE_STYLE = {
    "& .header": {"backgroundColor": "#123c4d", "backgroundImage": "none", "color": "white"},
    "& .header .logo": {"height": "2em !important", PHONE: {"display": "none !important"}},
    "& .header .MuiToolbar-root": {"px": "12px", TWO_ROWS: {"pb": f"{TABS_PIXELS}px"}, PHONE: {"pr": 0}},
    "& .header .MuiToolbar-root > .MuiBox-root": {"minWidth": 0},
    "& .header .MuiToolbar-root > .MuiBox-root:has(.logo)": {"flexShrink": 0},
    "& .header .MuiIconButton-edgeStart": {"mr": "4px", "ml": "-8px", PHONE: {"mr": "-8px"}},
    "& .MuiToolbar-root": {TWO_ROWS: {"minHeight": ROW_PIXELS + TABS_PIXELS, "boxSizing": "border-box"}},
}
_LABEL = {
    "color": "white",
    "textTransform": "none",
    "fontSize": "0.875rem",
    "minWidth": 0,
    "px": "7px",
    WIDE: {"fontSize": "0.95rem", "px": "12px"},
}
_TABS = {
    "minHeight": TABS_PIXELS,
    "& .MuiTab-root": _LABEL
    | {
        "opacity": 0.8,
        TWO_ROWS: {"minHeight": TABS_PIXELS, "flexGrow": 1, "py": 0},
        PHONE: {"fontSize": "0.8125rem", "px": "4px"},
    },
    "& .MuiTab-root.Mui-selected": {"color": "white", "opacity": 1, "boxShadow": "inset 0 -3px #fde725"},
    # The sliding indicator stays behind when the tour changes the tab.
    "& .MuiTabs-indicator": {"display": "none"},
}
_TABS_BOX = f""":host {{ flex: none !important; }}
{TWO_ROWS} {{ :host {{ position: fixed !important; top: {ROW_PIXELS}px; left: 0; width: 100vw !important;
margin: 0 !important; }} }}"""
_ACTION = _LABEL | {
    "& .MuiButton-startIcon": {"display": "none", PHONE: {"display": "flex", "m": 0}},
    # The label stays for screen readers.
    PHONE: {"fontSize": 0, "px": "8px"},
}
_NAME_BOX = ":host { flex: 0 1 auto !important; min-width: 0 !important; max-width: 280px; }"
_ROW_BOX = ":host { min-width: 0 !important; }"
_ICONS = {"Tour": "tour", "Present": "slideshow", "Show as code": "code", "Export": "download"}


class Header:
    def __init__(self, choose: Callable[[str], None], actions: Mapping[str, Callable[[], None]]) -> None:
        self._name = Text("name", sizing_mode=None, margin=(0, 8, 0, 10), align="center")
        self._name.pane.stylesheets = [*self._name.pane.stylesheets, _NAME_BOX]
        self._tabs = ui.TabMenu(
            items=[tab.capitalize() for tab in TABS],
            active=0,
            sx=_TABS,
            margin=(0, 4),
            align="center",
            stylesheets=[_TABS_BOX],
        )
        self._tabs.param.watch(lambda event: choose(TABS[event.new or 0]), "active")
        look = {
            "variant": "text",
            "icon_size": "22px",
            "sx": _ACTION,
            "margin": 0,
            "css_classes": [TAKES_VIEW],
        }
        self._actions = {
            label: button(label, action, icon=_ICONS[label], **look) for label, action in actions.items()
        }
        self.panel = pn.Row(
            self._name.pane,
            self._tabs,
            pn.HSpacer(),
            *self._actions.values(),
            sizing_mode="stretch_width",
            stylesheets=[_ROW_BOX],
        )

    def show(self, data: str, tab: str, presenting: bool) -> None:
        name = escape(data)
        self._name.write(f'<b>Cellfield</b><span title="{name}">{name}</span>')
        self._tabs.active = TABS.index(tab)
        self._actions["Present"].label = "Stop presenting" if presenting else "Present"
