"""Who gets in. Every server here listens on loopback; other names and addresses are only Host headers."""

import socket
from dataclasses import replace

import pytest

from cellfield_dashboard.server.access import Access
from cellfield_dashboard.server.listen import Server
from cellfield_dashboard.server.login import Guesses
from cellfield_dashboard.session.desks import Desks
from clients import UPGRADE, ask

pytestmark = pytest.mark.slow

PASSWORD = "a long enough pässword"
ROUTES = ["", "ws", "alive", "login", "static/js/bokeh.min.js", "autoload.js", "metadata", "favicon.ico", "x"]


@pytest.fixture
def listen(sample):
    servers = []

    def start(access, pretend=None):
        servers.append(server := Server(Desks(sample), access, 0))
        if pretend:
            server._access = replace(access, address=pretend)
        server.start()
        return server.url

    yield start
    for server in servers:
        server.stop()


def test_no_route_answers_under_a_foreign_name(listen):
    url = listen(Access())
    for host in (
        "rebound.example:5006",
        "localhost.rebound.example",
        "192.0.2.7",
        "localhost@rebound.example",
    ):
        headers = UPGRADE | {"Host": host, "Origin": f"http://{host}"}
        assert {ask(url + route, headers).status for route in ROUTES} <= {400, 403}
    assert "--origin" in ask(url, {"Host": "rebound.example"}).text
    for host in ("localhost:9000", "LOCALHOST", "127.0.0.1:5006", "[::1]:5006"):
        assert ask(url + "alive", {"Host": host}).status == 200


def test_another_site_gets_no_websocket_and_cannot_embed_the_page(listen):
    url = listen(Access())
    for origin in ("http://other.example", "http://localhost:1", "null"):
        assert ask(url + "ws", UPGRADE | {"Origin": origin}).status == 403
    assert ask(url + "ws", UPGRADE | {"Origin": url.rstrip("/")}).status == 101
    assert ask(url + "autoload.js").status == 404


def test_the_page_comes_with_its_content_policy_and_an_id_that_the_browser_keeps(listen):
    url = listen(Access())
    first = ask(url).headers
    assert first["Content-Security-Policy"].startswith("default-src 'self'")
    assert (
        ask(url, {"Cookie": first["Set-Cookie"].split(";")[0]}).headers["Set-Cookie"] == first["Set-Cookie"]
    )


def test_on_all_addresses_it_answers_to_the_machines_own(listen, monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "Planning-PC")
    monkeypatch.setattr(socket, "getfqdn", lambda: "planning-pc.city.example")
    url = listen(Access(), pretend="0.0.0.0")
    for name in (
        "192.0.2.7",
        "[2001:db8::7]",
        "planning-pc",
        "planning-pc.local",
        "planning-pc.city.example",
    ):
        headers = UPGRADE | {"Host": f"{name}:5006", "Origin": f"http://{name}:5006"}
        assert ask(url + "ws", headers).status == 101
    assert ask(url + "alive", {"Host": "rebound.example:5006"}).status == 403


@pytest.mark.parametrize(
    ("given", "allowed", "refused"),
    [
        ("https://Maps.example/", "https://maps.example", "http://maps.example"),
        ("maps.example", "https://maps.example", "https://maps.example:8443"),
        ("maps.example:443", "https://maps.example", "http://maps.example"),
        ("*.example:5006", "http://maps.example:5006", "http://example.org:5006"),
        ("http://[2001:db8::7]:81", "http://[2001:db8::7]:81", "http://[2001:db8::8]:81"),
        ("städte.example", "http://xn--stdte-hra.example", "http://stadte.example"),
    ],
)
def test_an_origin_is_read_with_or_without_its_scheme(given, allowed, refused):
    access = Access.checked("127.0.0.1", [given], "", PASSWORD)
    assert access.allows_host(allowed.split("//")[1])
    assert access.allows_origin(allowed, "127.0.0.1:5006")
    assert not access.allows_origin(refused, "127.0.0.1:5006")


def test_the_printed_ipv6_address_opens_the_page(listen):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    url = listen(Access.checked("::1", [], "", None))
    assert url.startswith("http://[::1]:")
    assert ask(url).status == 200
    assert ask(url + "ws", UPGRADE | {"Origin": url.rstrip("/")}).status == 101


def test_the_password_guards_every_route_and_a_mistyped_one_keeps_the_link(listen):
    url, link = listen(Access(prefix="/maps", password=PASSWORD)), "?lam=3&period=a%26b"
    assert ask(url.rstrip("/") + link).headers["Location"] == "/maps/" + link
    assert ask(url + link).headers["Location"] == "/maps/login" + link
    forged = {"Cookie": f"cellfield-login-{url.split(':')[2].split('/')[0]}=yes"}
    for route in ("ws", "static/js/bokeh.min.js"):
        assert ask(url + route, UPGRADE | forged).status == 403
    assert "not right" in ask(url + "login" + link, form={"password": "a slip"}).text
    right = ask(url + "login" + link, form={"password": PASSWORD})
    assert right.headers["Location"] == "/maps/" + link
    cookie = {"Cookie": right.headers["Set-Cookie"].split(";")[0]}
    assert ask(url + "ws", UPGRADE | cookie).status == 101
    assert "expires" in ask(url + "logout", cookie).headers["Set-Cookie"].lower()

    tries = [ask(url + "login", form={"password": guess}) for guess in ("a", "b", "c", PASSWORD)]
    assert [each.status for each in tries] == [200, 200, 200, 429]
    assert "Set-Cookie" not in tries[-1].headers


def test_each_wrong_password_doubles_the_wait_of_its_address():
    now, waits = 0, []
    guesses = Guesses(lambda: now)
    for _ in range(9):
        guesses.miss("one")
        waits.append(guesses.wait("one"))
        assert guesses.wait("other") == 0
        now += waits[-1]
        assert guesses.wait("one") == 0
    assert waits == [0, 0, 2, 4, 8, 16, 32, 60, 60]
