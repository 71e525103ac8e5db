"""The page of one browser session: its header, its tabs, and the link that describes them."""

import asyncio
from collections.abc import Collection
from importlib import import_module
from typing import Any

import panel as pn
import panel_material_ui as ui
from panel.util import edit_readonly

from cellfield.base.resources import resource
from cellfield.dataset import Dataset
from cellfield_dashboard.charts.tiles import page_basemap
from cellfield_dashboard.page.header import PAGE_STYLE, Header
from cellfield_dashboard.page.history import History
from cellfield_dashboard.page.tour import Tour
from cellfield_dashboard.session import links
from cellfield_dashboard.session.basemap import PUBLIC
from cellfield_dashboard.session.delivery import Delivery
from cellfield_dashboard.session.desks import Desks
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.session.state import TABS, State
from cellfield_dashboard.views.shared.base import View
from cellfield_dashboard.views.shared.downloads import code_panel, export_panel
from cellfield_dashboard.views.shared.unavailable import Unavailable
from cellfield_dashboard.widgets.boxes import EXTRAS, FINDING, stack
from cellfield_dashboard.widgets.controls import button
from cellfield_dashboard.widgets.text import Text

# As text on the page, and under a button's text, each has the contrast that WCAG AA asks for.
THEME = {
    "light": {"palette": {"primary": {"main": "#14758c"}}},
    "dark": {"palette": {"primary": {"main": "#56bdd6", "dark": "#7fd0e3", "contrastText": "#0b1e24"}}},
}
# CSS variables. Both name them all, as Bokeh keeps a variable that a later style leaves out.
PRESENTING = {"--type": "1.25", "--short-titles": "1", "--finding-height": "1.5em"}
WORKING = {"--type": "1", "--short-titles": "0", "--finding-height": "2.7em"}
# The close button's own colour is lost on the dark theme.
DIALOG_STYLE = {"& .MuiIconButton-root[aria-label=close]": {"color": "var(--mui-palette-text-secondary)"}}
SIDEBAR_WIDTH = 310
# The link's parameter that names the page's desk, once that has data of its own.
DESK = "upload"


class App:
    """Tabs are built when first opened, and only the open one follows the state."""

    session: Session

    def __init__(self, desks: Desks, browser: str = "", asked: links.Texts | None = None) -> None:
        """`asked` is the query of the page's link; by default, that of the request."""
        if asked is None:
            asked = {
                name: [value.decode(errors="replace") for value in values]
                for name, values in pn.state.session_args.items()
            }
        document, self._loop = pn.state.curdoc, asyncio.get_event_loop()
        # The page reloads instead, which also works once the server has forgotten the session.
        document.config.update(reconnect_session=False, notify_connection_status=False)
        self._delivery, self._own_basemap = Delivery(document), page_basemap() != PUBLIC
        self._history = History(document, self.link, self.go)
        self._desks, self._desk = desks, desks.open(self, browser, (wanted := asked.get(DESK, [""])[-1]))
        pn.state.on_session_destroyed(lambda _: self.close())
        self.views: dict[str, View] = {}
        self.tour: Tour | None = None
        self._updating = self._presenting = False
        self._notices: list[str] = []
        actions = {
            "Tour": self.start_tour,
            "Present": self._present,
            "Show as code": self._show_code,
            "Export": self._export,
        }
        self._header = Header(lambda tab: self.session.state.param.update(tab=tab), actions)
        self._dialog = ui.Dialog(
            margin=0,
            show_close_button=True,
            close_on_click=True,
            width_option="sm",
            title_variant="h6",
            sx=DIALOG_STYLE,
        )
        self._sidebar, self._main = (
            pn.Column(width=SIDEBAR_WIDTH - 12),
            stack(),
        )
        # Material widgets lose their styles when moved, so everything has its place from the start.
        self._tour_box = pn.Column(sizing_mode="stretch_width")
        self._notice = pn.Row(sizing_mode="stretch_width", margin=(6, 12, 0, 0), visible=False)
        self._stage = stack(self._notice, self._tour_box, self._main, self._dialog, self._history.panel)
        logo = resource("assets") / "logo.svg"
        self.page = ui.Page(
            site_url="",
            logo=logo,
            favicon=logo,
            header=[self._header.panel],
            sidebar=[self._sidebar],
            main=[self._stage],
            sidebar_width=SIDEBAR_WIDTH,
            sidebar_resizable=False,
            busy_indicator=None,
            theme_config=THEME,
            sx=PAGE_STYLE,
            template=resource("assets") / "page.html",
        )
        # Panel ties this to one flag for the whole server, so any user's move would update every page.
        with edit_readonly(self.page):
            self.page.busy = False
        self.page.param.watch(lambda event: self.session.state.param.update(dark=event.new), "dark_theme")
        self._start(asked)
        if wanted and wanted != self._desk.name:
            self._say_gone()

    def link(self) -> str:
        """The query that brings back this view, with its data."""
        # The tour leaves the address alone, so that a reload during it also gives the view back.
        state = self.session.state
        touring = self.tour is not None and self.tour.panel.visible
        query = links.query(
            State(**state.snapshot() | self.tour.found) if self.tour and touring else state, self._base
        )
        if not self._desks.holds_own(self._desk):
            return query
        return f"{query}{'&' if query else '?'}{DESK}={self._desk.name}"

    def renew_link(self) -> None:
        self._delivery.later(self._history.write)

    def go(self, asked: links.Texts) -> None:
        """Show the view of another link, on the open dataset."""
        dataset, state = self.session.dataset, self.session.state
        wanted = links.initial_state(dataset)
        links.follow(wanted, asked, dataset)
        # These are the user's standing choices, which a link may not even make.
        wanted.dark = state.dark
        if "basemap" in state.overlays:
            wanted.overlays = [*wanted.overlays, "basemap"]
        with self._delivery.batch():
            # What it offers is of the view that is being left.
            self._dialog.open = False
            if self.tour is not None:
                self.tour.close()
            state.param.update(wanted.snapshot())
        self.renew_link()

    def _open(self, dataset: Dataset) -> None:
        """Start afresh on another dataset."""
        self._desk.dataset, self._desk.zone_file = dataset, None
        self._notice.visible, self._notices = False, []
        self._start({})

    def _start(self, asked: links.Texts) -> None:
        self._stop()
        dataset = self._desk.dataset
        state = links.initial_state(dataset)
        self.session = Session(self._desk, state, self._delivery.later)
        # Whoever started the server with a basemap of their own has chosen it, so it starts on.
        tiles = ["basemap"] * self._own_basemap
        state.overlays = [*state.overlays, *tiles]
        self._base = links.as_texts(state)
        state.dark = self.page.dark_theme
        refused = links.follow(state, asked, dataset)
        if "basemap" in asked.get("overlays", ()):
            state.overlays = [*state.overlays, *tiles]
        self.views, self.tour, self._sidebar.objects, self._main.objects = {}, None, [], []
        self._tour_box.clear()
        self._hide(())
        state.param.watch(self._update, state.controls())
        self._update()
        if refused:
            self._notify(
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
                self._history.write()
        finally:
            self._updating = False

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
        self.page.dark_theme = state.dark
        if state.presenting != self._presenting:
            self._presenting, self.page.sidebar_open = state.presenting, not state.presenting
            self._stage.styles = PRESENTING if state.presenting else WORKING
        self.views[state.tab].update()
        self._name_data()

    def _name_data(self) -> None:
        """The header names the data of the open tab, which in Ratios may be a layer of its own."""
        state, dataset = self.session.state, self.session.dataset
        name = self.views[state.tab].source
        marked = name == dataset.name and dataset.synthetic and "synthetic" not in name.lower()
        self._header.show(name + " (synthetic)" * marked, state.tab, state.presenting)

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

    def _say_gone(self) -> None:
        self._notify(
            f"The data uploaded for this link is not here, so this is {self.session.dataset.name}. Uploads "
            "open only in the browser that sent them, and are removed when the server stops or "
            f"{self._desks.keep_minutes:g} minutes after their page is closed. "
            "Add them again in the Data tab."
        )

    def _notify(self, message: str) -> None:
        """Say something of the link, which stays until it is dismissed."""
        text = Text("notice", " ".join([*self._notices, message]), align="center")
        self._notices.append(message)
        dismiss = button("Dismiss", lambda: self._notice.param.update(visible=False))
        self._notice.param.update(objects=[text.pane, dismiss], visible=True)

    def start_tour(self) -> None:
        if self.tour is None:
            self.tour = Tour(self.session, self._hide)
            self._tour_box.append(self.tour.panel)
        self.tour.go(0)

    def _hide(self, parts: Collection[str]) -> None:
        self._main.styles = {part: "none" if part in parts else "flex" for part in (FINDING, EXTRAS)}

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
        self._desks.leave(self, self._desk, self._loop)
