"""What every request passes first: its host, its origin and its password are checked here, for all routes.

Tornado and Bokeh check only the origin of a websocket, and since Tornado 6.6 not if it matches the host.
"""

import re
import secrets
from functools import partial
from typing import Any
from weakref import WeakSet

from tornado.httputil import HTTPHeaders, HTTPMessageDelegate, HTTPServerRequest
from tornado.iostream import IOStream
from tornado.routing import Router
from tornado.web import Application, OutputTransform, RequestHandler

from cellfield.base.resources import resource
from cellfield_dashboard.server.access import Access
from cellfield_dashboard.server.login import Guesses, Login, signed_in, with_query

# Tells browsers apart, so that each finds only its own uploads.
BROWSER_COOKIE = "cellfield-browser"
_BROWSER_COOKIE_SECONDS = 30 * 24 * 3600
_BROWSER_ID_BYTES = 16
# Bokeh's ways to embed the page in another site, or to join a session by a link.
_EMBEDDING = ("/autoload.js", "/metadata")
_JOINING = ("bokeh-token", "bokeh-session-id", "bokeh-absolute-url")
# The browser itself refuses any outside request but the opt-in basemap's. As a tag in the page, this would
# make Chromium fetch the scripts one after another.
CONTENT_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' blob: data:; img-src 'self' blob: data:"
_UNKNOWN_HOST = (
    "Cellfield does not answer under this name. Use the address that it printed, "
    "or start it with --origin and this name."
)
_OTHER_SITE = "Cellfield answers only its own pages. Behind a proxy, start it with --origin."


class Gate(Router):
    """Hands the requests that may pass to `pages`, and answers the others itself."""

    def __init__(self, pages: Application, access: Access, port: int, tile_origin: str) -> None:
        self._pages, self._access, self._guesses = pages, access, Guesses()
        self._websockets: WeakSet[IOStream] = WeakSet()
        # Browsers share cookies between the ports of a host. The secret is new, so a restart signs all out.
        self._cookie, self._secret = f"cellfield-login-{port}", secrets.token_bytes(32)
        self._own = Application(
            cookie_secret=self._secret, template_path=str(resource("assets")), log_function=lambda _: None
        )
        pages.add_transform(partial(_PageHeaders, f"{CONTENT_POLICY} {tile_origin}".strip()))  # type: ignore[arg-type]

    def find_handler(self, request: HTTPServerRequest, **kwargs: Any) -> HTTPMessageDelegate:
        access, home = self._access, f"{self._access.prefix}/"
        host, route = request.headers.get("Host", ""), request.path.removeprefix(access.prefix)
        if not access.allows_host(host):
            return self._answer(request, 403, _UNKNOWN_HOST)
        if not self._from_own_page(request.headers, host):
            return self._answer(request, 403, _OTHER_SITE)
        if request.path in ("/", access.prefix) and request.path != home:
            return self._answer(request, 302, location=with_query(home, request))
        if not request.path.startswith(home) or route in _EMBEDDING:
            return self._answer(request, 404, "There is no such page.")
        if route == "/alive":
            return self._answer(request, 200, "cellfield")
        if access.password is not None:
            if route in ("/login", "/logout"):
                given = {"password": access.password, "guesses": self._guesses, "cookie": self._cookie}
                return self._own.get_handler_delegate(request, Login, given | {"home": home})
            if not signed_in(request, self._cookie, self._secret):
                if route == "/":
                    return self._answer(request, 302, location=with_query(f"{home}login", request))
                return self._answer(request, 403, "Sign in first.")
        for name in _JOINING:
            request.arguments.pop(name, None)
        if route == "/":
            _name_browser(request)
        elif route == "/ws":
            self._websockets.add(request.connection.stream)  # type: ignore[union-attr]
        return self._pages.find_handler(request, **kwargs)

    def hang_up(self) -> None:
        """Close the websockets, of which the HTTP server keeps no list."""
        for stream in list(self._websockets):
            stream.close()

    def _from_own_page(self, headers: HTTPHeaders, host: str) -> bool:
        origin = headers.get("Origin")
        # A proxy's strict referrer policy makes the browser withhold the origin of the login form.
        if origin == "null":
            return headers.get("Sec-Fetch-Site") == "same-origin"
        return origin is None or self._access.allows_origin(origin, host)

    def _answer(
        self, request: HTTPServerRequest, status: int, text: str = "", location: str = ""
    ) -> HTTPMessageDelegate:
        reply = {"status": status, "text": text, "location": location}
        return self._own.get_handler_delegate(request, _Answer, reply)


class _Answer(RequestHandler):
    def initialize(self, status: int, text: str, location: str) -> None:
        self._reply = status, text, location

    def prepare(self) -> None:
        status, text, location = self._reply
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.set_header("Cache-Control", "no-store")
        if location:
            self.set_header("Location", location)
        self.finish(text)


def _name_browser(request: HTTPServerRequest) -> None:
    """Give a new browser its id at once, as the page is built before the browser gets the cookie."""
    known = request.cookies.get(BROWSER_COOKIE)
    if known is None or not re.fullmatch(f"[0-9a-f]{{{2 * _BROWSER_ID_BYTES}}}", known.value):
        request.cookies[BROWSER_COOKIE] = secrets.token_hex(_BROWSER_ID_BYTES)  # type: ignore[assignment]
    request.browser_id = request.cookies[BROWSER_COOKIE].value  # type: ignore[attr-defined]


class _PageHeaders(OutputTransform):
    """Sends the browser its id and the content policy with the page."""

    def __init__(self, policy: str, request: HTTPServerRequest) -> None:
        self._policy = policy
        self._id = getattr(request, "browser_id", None)

    def transform_first_chunk(
        self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, HTTPHeaders, bytes]:
        if self._id:
            rules = f"Max-Age={_BROWSER_COOKIE_SECONDS}; HttpOnly; SameSite=Lax"
            headers.add("Set-Cookie", f"{BROWSER_COOKIE}={self._id}; {rules}")
            headers.add("Content-Security-Policy", self._policy)
        return status_code, headers, chunk
