"""Who may reach the server: where it listens, under which names, and with what password."""

import ipaddress
import re
import socket
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from urllib.parse import urlsplit

from cellfield.base.errors import InputError

PASSWORD_VARIABLE = "CELLFIELD_PASSWORD"
SHORTEST_PASSWORD = 12
LOOPBACK = "127.0.0.1"
_USUAL_PORTS = {"http": 80, "https": 443}


@dataclass(frozen=True)
class Origin:
    """A site as a browser names it. Of the scheme and the port, one that is not given is empty."""

    scheme: str
    name: str
    port: int | None

    @classmethod
    def read(cls, text: str) -> "Origin | None":
        """From ``[SCHEME://]HOST[:PORT]``; None for anything else."""
        try:
            parts = urlsplit(text if "://" in text else f"//{text}")
            name, port = (parts.hostname or "").removesuffix(".").encode("idna").decode(), parts.port
        except ValueError:
            return None
        more = parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc
        if more or parts.scheme not in ("", *_USUAL_PORTS) or not re.fullmatch(r"[\w.:*-]+", name):
            return None
        return cls(parts.scheme, name, port)

    def covers(self, other: "Origin") -> bool:
        """Whether a browser's origin is this one."""
        usual = _USUAL_PORTS.get(other.scheme)
        return (
            self.scheme in ("", other.scheme)
            and fnmatchcase(other.name, self.name)
            and (self.name == "*" or (self.port or usual) == (other.port or usual))
        )


@dataclass(frozen=True)
class Access:
    """`origins` are further names of the server, and `prefix` is its sub-path, such as ``/maps``."""

    address: str = LOOPBACK
    origins: tuple[Origin, ...] = ()
    prefix: str = ""
    password: str | None = field(default=None, repr=False)

    @classmethod
    def checked(cls, address: str, origins: list[str], prefix: str, password: str | None) -> "Access":
        """From the user's words. A server that others can reach must have a password."""
        ip = _ip(LOOPBACK if address == "localhost" else address.strip("[]"))
        if ip is None:
            raise InputError(f"--address must be an IP address such as 0.0.0.0, not '{address}'.")
        sites = {text: Origin.read(text) for text in origins}
        for text in (text for text, site in sites.items() if site is None):
            raise InputError(
                f"--origin takes a host such as maps.example.org:5006 or https://maps.example.org, not "
                f"'{text}'. Give a sub-path with --prefix."
            )
        path = f"/{prefix.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/\w[\w.-]*)*", path, re.ASCII):
            raise InputError(f"--prefix takes a plain path such as /maps, not '{prefix}'.")
        # An origin on loopback means a proxy in front, which others can reach just as well.
        if (origins or not ip.is_loopback) and password is None:
            raise InputError(f"Serving beyond this machine needs a password. Set it in {PASSWORD_VARIABLE}.")
        if password is not None and len(password) < SHORTEST_PASSWORD:
            raise InputError(
                f"The password in {PASSWORD_VARIABLE} needs at least {SHORTEST_PASSWORD} characters."
            )
        return cls(str(ip), tuple(filter(None, sites.values())), path, password)

    def url(self, port: int) -> str:
        """The address for a browser on this machine."""
        host = {LOOPBACK: "localhost", "0.0.0.0": "localhost", "::": "::1"}.get(self.address, self.address)
        return f"http://{f'[{host}]' if ':' in host else host}:{port}{self.prefix}/"

    def allows_host(self, header: str) -> bool:
        """Whether a Host header names this server, on any port, as a tunnel or container may change that.

        Any site can point a name of its own at this machine, and its pages could then read the server's.
        It cannot do that with a bare address.
        """
        if (host := Origin.read(header)) is None:
            return False
        if host.name == "localhost" or any(fnmatchcase(host.name, each.name) for each in self.origins):
            return True
        shared, ip = not ipaddress.ip_address(self.address).is_loopback, _ip(host.name)
        return (shared or ip.is_loopback) if ip else shared and host.name in self._own_names

    def allows_origin(self, header: str, host: str) -> bool:
        """Whether the page that a request comes from is this server's own."""
        origin = Origin.read(header)
        known = filter(None, [Origin.read(host), *self.origins])
        return origin is not None and bool(origin.scheme) and any(each.covers(origin) for each in known)

    @cached_property
    def _own_names(self) -> set[str]:
        name = socket.gethostname()
        short = name.partition(".")[0]
        return {each.lower() for each in (name, short, f"{short}.local", socket.getfqdn())}


def _ip(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        return None
