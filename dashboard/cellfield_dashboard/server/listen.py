"""The web server, which runs on a thread of its own, for the `serve` command and `cellfield.show` alike."""

import asyncio
import socket
import threading
import webbrowser
from contextlib import suppress
from html import escape
from typing import Any, Self

from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.websocket import WebSocketClosedError

from cellfield.base.errors import InputError
from cellfield.base.private import clear_abandoned, tidy_termination
from cellfield.base.resources import provide_caches
from cellfield.dataset import Dataset
from cellfield_dashboard.server.access import Access
from cellfield_dashboard.server.gate import Gate
from cellfield_dashboard.server.own_tiles import origin_of
from cellfield_dashboard.session.basemap import PUBLIC, Basemap
from cellfield_dashboard.session.desks import Desks

DEFAULT_PORT = 5006
LAST_PORT = 65535
STOP_SECONDS = 5
# On Windows, Ctrl+C is noticed only between two waits.
WAKE_SECONDS = 0.5
# Only the login form is posted; uploads come over the websocket.
MOST_POSTED_BYTES = 100_000


class Server:
    """It listens from the moment it is made, so that a browser can start while `start` imports the page."""

    def __init__(
        self, desks: Desks, access: Access, port: int | None = None, basemap: Basemap = PUBLIC
    ) -> None:
        self._basemap = basemap
        self._desks, self._access, self._socket = desks, access, _bind(access.address, port)
        self._port = int(self._socket.getsockname()[1])
        self.url = access.url(self._port)
        self._loop = asyncio.SelectorEventLoop()
        self._stopping, self._stopped = asyncio.Event(), threading.Event()
        self._thread: threading.Thread | None = None

    def open_browser(self) -> None:
        threading.Thread(target=webbrowser.open, args=(self.url,), daemon=True).start()

    def start(self) -> None:
        provide_caches()
        clear_abandoned()
        from cellfield_dashboard.server.application import application

        pages = application(self._desks, self._access.prefix, self._basemap)
        self._thread = threading.Thread(target=self._run, args=(pages,), name="cellfield", daemon=True)
        self._thread.start()

    def wait(self) -> None:
        """Serve until Ctrl+C or a request to terminate, and then stop."""
        with tidy_termination():
            try:
                while not self._stopped.wait(WAKE_SECONDS):
                    pass
            finally:
                self.stop()

    def stop(self) -> None:
        """Close the pages, remove what was uploaded and free the port."""
        if self._thread is None:
            self._socket.close()
            self._loop.close()
        else:
            # The loop is closed if the server has stopped already.
            with suppress(RuntimeError):
                self._loop.call_soon_threadsafe(self._stopping.set)
            self._stopped.wait(STOP_SECONDS)
        self._desks.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        return f"<Cellfield dashboard at {self.url}{', stopped' * self._stopped.is_set()}>"

    def _repr_html_(self) -> str:
        if self._stopped.is_set():
            return "The Cellfield dashboard has stopped."
        url = escape(self.url)
        return f'Cellfield is at <a href="{url}" target="_blank">{url}</a>; <code>.stop()</code> stops it.'

    def _run(self, pages: Any) -> None:
        try:
            with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
                asyncio.set_event_loop(self._loop)
                self._loop.set_exception_handler(report_failure)
                runner.run(self._serve(pages))
        finally:
            self._stopped.set()

    async def _serve(self, pages: Any) -> None:
        gate = Gate(pages, self._access, self._port, origin_of(self._basemap))
        http = HTTPServer(gate, max_body_size=MOST_POSTED_BYTES)
        pages.initialize(IOLoop.current())
        pages.start()
        http.add_socket(self._socket)
        await self._stopping.wait()
        http.stop()
        self._desks.close_pages()
        gate.hang_up()
        await http.close_all_connections()
        pages.stop()


def show(dataset: Dataset, port: int | None, browser: bool) -> Server:
    """A running server for this machine alone. `cellfield.show` finds this function by its name."""
    server = Server(Desks(dataset), Access(), port)
    try:
        if browser:
            server.open_browser()
        server.start()
    except BaseException:
        server.stop()
        raise
    return server


def report_failure(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A page that is closed while an update is on its way is no failure."""
    if not isinstance(context.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(context)


def _bind(address: str, wanted: int | None) -> socket.socket:
    if wanted is not None and not (isinstance(wanted, int) and 0 <= wanted <= LAST_PORT):
        raise InputError(f"The port must be from 0 to {LAST_PORT}, not {wanted!r}.")
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    for port in (DEFAULT_PORT, 0) if wanted is None else (wanted,):
        try:
            listener = socket.create_server((address, port), family=family)
        except OSError as error:
            problem = (error.strerror or str(error)).partition(" (")[0]
        else:
            listener.setblocking(False)
            return listener
    raise InputError(
        f"Cannot listen on {address}, port {port}: {problem}. Choose another --port or --address."
    )
