"""The Bokeh application that builds a fresh page for each browser session."""

import logging
import secrets
import warnings
from importlib import import_module

import panel as pn
from bokeh.core.validation import silence
from bokeh.core.validation.warnings import EMPTY_LAYOUT
from bokeh.server.tornado import BokehTornado
from panel.io.application import build_applications
from panel.io.server import get_static_routes

from cellfield_dashboard.charts.tiles import use_basemap
from cellfield_dashboard.page.app import App
from cellfield_dashboard.server.gate import BROWSER_COOKIE
from cellfield_dashboard.server.own_tiles import ROUTE, TileHandler
from cellfield_dashboard.server.sending import never_strand_changes
from cellfield_dashboard.session.basemap import Basemap
from cellfield_dashboard.session.desks import Desks

CHECK_SESSIONS_MILLISECONDS = 3000


def application(desks: Desks, prefix: str, basemap: Basemap) -> BokehTornado:
    # A page gets the scripts of the models imported by then. `pn.extension` would also write to a notebook.
    import_module("panel.models.tabulator")
    import_module("cellfield_dashboard.views.explore.components")
    # The theme sends a table's stylesheets back unchanged, which is nothing to tell the user.
    warnings.filterwarnings("ignore", "reference already known")
    logging.getLogger("bokeh").setLevel(logging.ERROR)
    silence(EMPTY_LAYOUT, True)
    never_strand_changes()

    def page() -> pn.viewable.Viewable:
        use_basemap(basemap)
        return App(desks, pn.state.cookies.get(BROWSER_COOKIE, "")).page

    return BokehTornado(
        # The page keeps its own history; Panel's has no Back, and fails on an IPv6 address.
        build_applications(page, title="Cellfield", location=False),
        prefix=prefix,
        extra_patterns=[
            *get_static_routes({}),
            *[(ROUTE, TileHandler, {"file": basemap.file})] * bool(basemap.file),
        ],
        # The gate has checked the origin.
        extra_websocket_origins=["*"],
        # Signed, so that nobody can pick a session's id.
        sign_sessions=True,
        secret_key=secrets.token_hex(32).encode(),
        # These are copied into the page, where the login cookie and a proxy's headers have no place.
        include_cookies=[BROWSER_COOKIE],
        include_headers=["Host"],
        check_unused_sessions_milliseconds=CHECK_SESSIONS_MILLISECONDS,
        ico_path="none",
        use_index=False,
    )
