"""The page of one browser session: its header, its tabs, and the link that describes them."""

from importlib import import_module
from typing import Any

import panel as pn
import panel_material_ui as ui
from panel.util import edit_readonly

from cellfield.base.resources import resource
from cellfield.dataset import Dataset
from cellfield_dashboard.page.tour import Tour
from cellfield_dashboard.session import links
from cellfield_dashboard.session.delivery import Delivery
from cellfield_dashboard.session.session import Session, Uploads
from cellfield_dashboard.session.state import TABS
from cellfield_dashboard.session.zone_files import ZoneFile
from cellfield_dashboard.views.shared.base import View
from cellfield_dashboard.views.shared.downloads import code_panel, export_panel
from cellfield_dashboard.views.shared.unavailable import Unavailable
from cellfield_dashboard.widgets.boxes import stack
from cellfield_dashboard.widgets.controls import button

# One colour that reads on both the light and the dark theme.
THEME = {"palette": {"primary": {"main": "#17819a"}}}
PAGE = {
    "& .header": {"backgroundColor": "#123c4d", "backgroundImage": "none", "color": "white"},
    "& .header .title": {"fontSize": "1.4rem", "fontWeight": 700},
    "& .header .logo": {"height": "2em !important"},
}
ON_HEADER = {"color": "white", "textTransform": "none", "fontSize": "0.95rem"}
PRESENTING_TYPE = "1.25"
LINK_MILLISECONDS = 400
SIDEBAR_WIDTH = 310


class App:
    """Tabs are built when first opened, and only the open one follows the state."""

    session: Session

    def __init__(self, dataset: Dataset, zone_file: ZoneFile | None = None) -> None:
        self._document, self._location = pn.state.curdoc, pn.state.location
        self._delivery = Delivery(self._document)
        self._uploads = Uploads()
        self.views: dict[str, View] = {}
        self.tour: Tour | None = None
        self._updating = self._link_due = self._presenting = False
        tabs = {
            "& .MuiTab-root": ON_HEADER | {"opacity": 0.8},
            "& .MuiTab-root.Mui-selected": {
                "color": "white",
                "opacity": 1,
                "boxShadow": "inset 0 -3px #fde725",
            },
        }
        # The sliding indicator stays behind when the tour changes the tab.
        tabs["& .MuiTabs-indicator"] = {"display": "none"}
        self._tabs = ui.TabMenu(
            items=[tab.capitalize() for tab in TABS], active=0, sx=tabs, margin=(0, 24), align="center"
        )
        self._tabs.param.watch(
            lambda event: self.session.state.param.update(tab=TABS[event.new or 0]), "active"
        )
        actions = {
            "Tour": self.start_tour,
            "Present": self._present,
            "Show as code": self._show_code,
            "Export": self._export,
        }
        self._actions = {
            label: button(label, action, variant="text", sx=ON_HEADER) for label, action in actions.items()
        }
        self._dialog = ui.Dialog(
            margin=0, show_close_button=True, close_on_click=True, width_option="sm", title_variant="h6"
        )
        self._sidebar, self._main = (
            pn.Column(width=SIDEBAR_WIDTH - 12),
            stack(),
        )
        # Material widgets lose their styles when moved, so everything has its place from the start.
        self._tour_box = pn.Column(sizing_mode="stretch_width")
        self._stage = stack(self._tour_box, self._main, self._dialog)
        logo = resource("assets") / "logo.svg"
        self.page = ui.Page(
            title="Cellfield",
            site_url="",
            logo=logo,
            favicon=logo,
            header=[
                pn.Row(
                    self._tabs,
                    pn.HSpacer(),
                    *self._actions.values(),
                    sizing_mode="stretch_width",
                )
            ],
            sidebar=[self._sidebar],
            main=[self._stage],
            sidebar_width=SIDEBAR_WIDTH,
            sidebar_resizable=False,
            busy_indicator=None,
            theme_config=THEME,
            sx=PAGE,
            template=resource("assets") / "page.html",
        )
        # Panel ties this to one flag for the whole server, so any user's move would update every page.
        with edit_readonly(self.page):
            self.page.busy = False
        self.page.param.watch(lambda event: self.session.state.param.update(dark=event.new), "dark_theme")
        asked = {
            name: [value.decode(errors="replace") for value in values]
            for name, values in pn.state.session_args.items()
        }
        self._open(dataset, zone_file, asked)
        pn.state.on_session_destroyed(lambda _: self.close())

    def _open(
        self, dataset: Dataset, zone_file: ZoneFile | None = None, asked: links.Texts | None = None
    ) -> None:
        """Start afresh on a dataset."""
        self._stop()
        state = links.initial_state(dataset)
        self.session = Session(dataset, state, self._uploads, self._delivery.later)
        if zone_file is not None:
            self.session.open_zones(zone_file)
        self._base = links.as_texts(state)
        state.dark = self.page.dark_theme
        refused = links.apply(state, asked or {}, dataset)
        self.views, self.tour, self._sidebar.objects, self._main.objects = {}, None, [], []
        self._tour_box.clear()
        state.param.watch(self._update, state.controls())
        self._update()
        if refused:
            self.views[state.tab].complain(
                f"These settings in the link are not valid here, and were ignored: {', '.join(refused)}."
            )

    def _update(self, *_: Any) -> None:
        # A view may settle the state while it refreshes; it has then seen those changes itself.
        if self._updating:
            return
        self._updating = True
        try:
            with self._delivery.batch():
                self._show()
        finally:
            self._updating = False
        if not self._link_due:
            self._link_due = True
            self._document.add_timeout_callback(self._write_link, LINK_MILLISECONDS)

    def _show(self) -> None:
        state = self.session.state
        if state.tab not in self.views:
            self.views[state.tab] = view = self._build(state.tab)
            self._sidebar.append(view.sidebar)
            self._main.append(view.main)
        for tab, view in self.views.items():
            if view.main.visible and tab != state.tab:
                view.leave()
            view.sidebar.visible = view.main.visible = tab == state.tab
        self._tabs.active, self.page.dark_theme = TABS.index(state.tab), state.dark
        if state.presenting != self._presenting:
            self._presenting, self.page.sidebar_open = state.presenting, not state.presenting
            self._stage.styles = {"--type": PRESENTING_TYPE if state.presenting else "1"}
            self._actions["Present"].label = "Stop presenting" if state.presenting else "Present"
        self.views[state.tab].update()

    def _build(self, tab: str) -> View:
        session = self.session
        if tab == "change" and len(session.dataset.timeline) < 2:
            way_out = (
                "Bring totals with a period or time column, or with a column per period, in the Data tab."
            )
            return Unavailable(
                session, "This dataset has a single period, so there is no change to show.", way_out
            )
        view = getattr(import_module(f"cellfield_dashboard.views.{tab}.view"), f"{tab.capitalize()}View")
        return view(session, self._open) if tab == "data" else view(session)

    def _write_link(self) -> None:
        self._link_due = False
        if self._location is not None:
            self._location.search = links.query(self.session.state, self._base)

    def start_tour(self) -> None:
        if self.tour is None:
            self.tour = Tour(self.session)
            self._tour_box.append(self.tour.panel)
        self.tour.go(0)

    def _present(self) -> None:
        self.session.state.presenting = not self.session.state.presenting

    def _show_code(self) -> None:
        self._dialog.param.update(
            title="This view as code", objects=[code_panel(self.views[self.session.state.tab])], open=True
        )

    def _export(self) -> None:
        opened = [self.views[tab] for tab in TABS if tab in self.views]
        self._dialog.param.update(
            title="Export", objects=[export_panel(self.views[self.session.state.tab], opened)], open=True
        )

    def _stop(self) -> None:
        for worker in filter(None, [*self.views.values(), self.tour]):
            worker.work.close()

    def close(self) -> None:
        self._delivery.close()
        self._stop()
        self._uploads.remove()
