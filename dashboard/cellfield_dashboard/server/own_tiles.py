"""A basemap of the user's own: a tile address, or an MBTiles file that this server hands out."""

import base64
import html
import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from tornado.web import RequestHandler

from cellfield.base.errors import InputError
from cellfield_dashboard.session.basemap import PUBLIC, Basemap

ROUTE = r"/tiles/(\d{1,2})/(-?\d{1,9})/(-?\d{1,9})"
KEEP_SECONDS = 600
# The host is strict, as it goes into the page's Content-Security-Policy.
_ADDRESS = re.compile(r"(https?://[a-z0-9.-]+(?::\d{1,5})?)/\S*", re.IGNORECASE)
_LINK = re.compile(r"""https?://[^\s"'<>]+""")
_KINDS = {b"\x89PNG": "image/png", b"\xff\xd8\xff": "image/jpeg", b"RIFF": "image/webp"}
# One clear pixel, for where the file has no tile.
_BLANK = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAAC0lEQVR4nGNgAAIAAAUAAXpeqz8AAAAASUVORK5CYII="
)


def open_basemap(source: str | None, credit: str | None) -> Basemap:
    """From the values of --basemap and --basemap-credit."""
    if source is None:
        if credit is not None:
            raise InputError("--basemap-credit is for a basemap of your own. Give --basemap too.")
        return PUBLIC
    basemap = _from_address(source) if "://" in source else _from_file(Path(source))
    return basemap if credit is None else _credited(basemap, credit)


def origin_of(basemap: Basemap) -> str:
    """The outside host that the tiles come from, if any."""
    return match[1] if (match := _ADDRESS.fullmatch(basemap.url)) else ""


class TileHandler(RequestHandler):
    def initialize(self, file: Path) -> None:
        self._file = file

    def get(self, zoom: str, column: str, row: str) -> None:
        query = "SELECT tile_data FROM tiles WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?"
        try:
            with closing(_connect(self._file)) as tiles:
                # The file counts rows from the south, and the page from the north.
                found = tiles.execute(
                    query, (int(zoom), int(column), 2 ** int(zoom) - 1 - int(row))
                ).fetchone()
        except (sqlite3.Error, OverflowError):
            found = None
        tile = found[0] if found and _kind(found[0]) else _BLANK
        self.set_header("Content-Type", _kind(tile))
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cache-Control", f"private, max-age={KEEP_SECONDS}")
        self.finish(tile)


def _from_address(address: str) -> Basemap:
    # Some services spread their tiles over hosts a, b and c, of which any will do.
    url = re.sub(r"\{[xyz]\}", lambda part: part[0].upper(), address.replace("{s}", "a"))
    if not ((match := _ADDRESS.fullmatch(url)) and all(part in url for part in ("{Z}", "{X}", "{Y}"))):
        raise InputError(
            "--basemap takes an MBTiles file, or an address such as https://example.org/{z}/{x}/{y}.png "
            "with a host's name or IPv4 address and no password."
        )
    return Basemap(url, f"Tiles from {match[1].partition('://')[2]}", "")


def _from_file(path: Path) -> Basemap:
    if not path.is_file():
        raise InputError(f"There is no file '{path}'. Give --basemap an MBTiles file or a tile address.")
    try:
        with closing(_connect(path)) as tiles:
            facts = dict(tiles.execute("SELECT name, value FROM metadata"))
            first = tiles.execute("SELECT tile_data FROM tiles LIMIT 1").fetchone()
            finest = int(tiles.execute("SELECT max(zoom_level) FROM tiles").fetchone()[0] or 0)
    except (sqlite3.Error, ValueError) as error:
        raise InputError(
            f"Cannot read '{path.name}' as MBTiles ({error}). Give --basemap another file."
        ) from None
    if first is None or not _kind(first[0]):
        raise InputError(
            f"'{path.name}' holds no PNG, JPEG or WebP tiles, and vector tiles cannot be drawn. "
            "Give --basemap a raster MBTiles file, such as QGIS makes with Generate XYZ tiles."
        )
    basemap = Basemap("tiles/{Z}/{X}/{Y}", max_zoom=min(finest, 30), file=path.resolve())
    return _credited(basemap, str(facts.get("attribution") or ""))


def _credited(basemap: Basemap, credit: str) -> Basemap:
    """A credit may be HTML, of which only the words and the first link are kept."""
    link = _LINK.search(credit)
    words = " ".join(_LINK.sub("", html.unescape(re.sub(r"<[^>]*>", "", credit))).split())
    address = html.unescape(link[0]) if link else ""
    return replace(basemap, credit=words or address, link=address)


def _connect(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)


def _kind(tile: object) -> str:
    """The media type of an image, or nothing."""
    return next(
        (kind for start, kind in _KINDS.items() if isinstance(tile, bytes) and tile.startswith(start)), ""
    )
