"""The web server: where it listens, whom it lets in, and a fresh app for each browser session."""

import argparse
import asyncio
import gc
import ipaddress
import logging
import secrets
import signal
import socket
import threading
import warnings
import webbrowser
from importlib import import_module
from typing import Any

import panel as pn
from panel.io.server import get_server
from tornado.websocket import WebSocketClosedError

from cellfield.base.errors import InputError
from cellfield.base.resources import resource
from cellfield.dataset import Dataset
from cellfield_dashboard.page.app import App
from cellfield_dashboard.session.zone_files import ZoneFile

DEFAULT_PORT = 5006
USER = "cellfield"


def serve(
    dataset: Dataset, zone_file: ZoneFile | None, options: argparse.Namespace, password: str | None
) -> None:
    """Serve until interrupted. Sessions start from the same dataset, which none of them can change."""
    pn.extension("tabulator")
    # The theme sends a table's stylesheets back unchanged, which is nothing to tell the user.
    warnings.filterwarnings("ignore", "reference already known")
    logging.getLogger("bokeh").setLevel(logging.ERROR)
    address, port = options.address, _port(options.address, options.port)
    ip = ipaddress.ip_address(address)
    host = (
        "localhost"
        if ip.is_unspecified or address == "127.0.0.1"
        else f"[{address}]"
        if ip.version == 6
        else address
    )
    hosts = {"localhost", "127.0.0.1", host} | (set() if ip.is_loopback else {socket.gethostname().lower()})
    login: dict[str, Any] = {}
    if password is not None:
        page = str(resource("assets") / "login.html")
        login = {"basic_auth": {USER: password}, "login_template": page, "logout_template": page}
    server = get_server(
        {"/": lambda: App(dataset, zone_file).page},
        port=port,
        address=address,
        websocket_origin=[f"{name}:{port}" for name in hosts if not name.startswith("[")] + options.origin,
        title="Cellfield",
        cookie_secret=secrets.token_hex(32),
        # Signed, so that nobody can pick a session's id and share it with a victim.
        sign_sessions=True,
        secret_key=secrets.token_bytes(32).hex().encode(),
        check_unused_sessions_milliseconds=3000,
        **login,
    )
    loop = server.io_loop
    loop.asyncio_loop.set_exception_handler(report_failure)
    # A plain exit removes the sessions' uploads; the default for this signal would leave them.
    signal.signal(signal.SIGTERM, lambda *_: loop.asyncio_loop.call_soon_threadsafe(loop.stop))
    server.start()
    url = f"http://{host}:{port}/"
    print(f"Cellfield is at {url} (Ctrl+C stops it)", flush=True)
    if not options.no_browser:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    # While the browser starts.
    import_module("cellfield_dashboard.views.maps.view")
    # The libraries' objects never die, so the collector need not walk them whenever a session ends.
    gc.freeze()
    gc.enable()
    loop.start()


def report_failure(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A page that is closed while an update is on its way is no failure."""
    if not isinstance(context.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(context)


def _port(address: str, wanted: int | None) -> int:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    for port in (DEFAULT_PORT, 0) if wanted is None else (wanted,):
        try:
            with socket.create_server((address, port), family=family) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            problem = (error.strerror or str(error)).partition(" (")[0]
    raise InputError(
        f"Cannot listen on {address}, port {port}: {problem}. Choose another --port or --address."
    )
