"""Signing in with the server's one password."""

import hmac
import math
import time
from collections.abc import Callable

from tornado.httputil import HTTPServerRequest
from tornado.web import RequestHandler, decode_signed_value

FREE_GUESSES = 3
LONGEST_WAIT_SECONDS = 60
FORGET_SECONDS = 3600
SIGNED_IN_DAYS = 1


class Guesses:
    """Wrong passwords by address. After the first few, each doubles the wait before another is looked at."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._misses: dict[str, tuple[int, float]] = {}

    def wait(self, address: str) -> int:
        """The seconds until this address may try again."""
        count, last = self._misses.get(address, (0, 0.0))
        if count < FREE_GUESSES:
            return 0
        pause = min(2 << (count - FREE_GUESSES), LONGEST_WAIT_SECONDS)
        return max(math.ceil(last + pause - self._clock()), 0)

    def miss(self, address: str) -> None:
        now = self._clock()
        self._misses = {key: each for key, each in self._misses.items() if now - each[1] < FORGET_SECONDS}
        self._misses[address] = self._misses.get(address, (0, now))[0] + 1, now

    def forget(self, address: str) -> None:
        self._misses.pop(address, None)


def signed_in(request: HTTPServerRequest, cookie: str, secret: bytes) -> bool:
    given = request.cookies.get(cookie)
    return given is not None and bool(decode_signed_value(secret, cookie, given.value, SIGNED_IN_DAYS))


def with_query(path: str, request: HTTPServerRequest) -> str:
    """The link's settings travel to the login page and back in the query, so no redirect leaves the site."""
    return f"{path}?{request.query}" if request.query else path


class Login(RequestHandler):
    def initialize(self, password: str, guesses: Guesses, cookie: str, home: str) -> None:
        self._password, self._guesses, self._cookie, self._home = password, guesses, cookie, home

    def get(self) -> None:
        if self.request.path.endswith("/logout"):
            self.clear_cookie(self._cookie, path=self._home)
            self.redirect(f"{self._home}login")
        else:
            self.render("login.html", problem="")

    def post(self) -> None:
        address = self.request.remote_ip or ""
        given = self.get_body_argument("password", "", strip=False)
        if wait := self._guesses.wait(address):
            self.set_status(429)
            self.set_header("Retry-After", wait)
            self.render("login.html", problem=f"Too many wrong passwords. Try again in {wait} s.")
        elif hmac.compare_digest(given.encode(), self._password.encode(errors="replace")):
            self._guesses.forget(address)
            # Behind a proxy, only the browser's own word tells that it uses HTTPS.
            secure = self.request.headers.get("Origin", "").startswith("https:")
            self.set_signed_cookie(
                self._cookie,
                "yes",
                SIGNED_IN_DAYS,
                path=self._home,
                httponly=True,
                samesite="Lax",
                secure=secure,
            )
            self.redirect(with_query(self._home, self.request), status=303)
        else:
            self._guesses.miss(address)
            self.render("login.html", problem="That password is not right.")
