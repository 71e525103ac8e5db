"""GeoPackage, read as the SQLite that it is: stored tables only, and never written to."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd

from cellfield.base import limits
from cellfield.base.errors import InputError
from cellfield.base.private import private_folder
from cellfield.readers.formats.files import is_packed, reading
from cellfield.readers.formats.vectors.gdal import decode_shapes
from cellfield.readers.formats.vectors.raw import MALFORMED, Layers, Parts, RawLayer, layer_files

# The start of a rollback journal whose changes are being written into the database.
_HOT_JOURNAL = bytes.fromhex("d9d505f920a163d7")
_COPY_ATTEMPTS = 3


def geopackage_layers(path: Path, *, plain: bool = False) -> Layers:
    """The layers of shapes; with `plain`, also the tables that have none."""
    zipped = layer_files(path, ".gpkg", [".gpkg-wal"]) if is_packed(path) else {"": {}}
    layers: Layers = {}
    for file, parts in zipped.items():
        with _opened(path, parts) as base:
            stored = dict(
                base.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table' AND rootpage > 0")
            )
            if {"gpkg_geometry_columns", "gpkg_spatial_ref_sys"} <= stored.keys():
                listed = base.execute("SELECT table_name, column_name, srs_id FROM gpkg_geometry_columns")
                for table, column, system in listed:
                    if table in stored:
                        name = f"{file}/{table}" if table in layers else table
                        layers[name] = partial(_read, path, parts, table, column, system)
            for table in stored if plain else ():
                if not table.startswith(("gpkg_", "rtree_", "sqlite_")):
                    layers.setdefault(table, partial(_read, path, parts, table, None, 0))
    if not layers:
        raise InputError(f"{path.name} has no stored layer; views are not read. Export the layer itself.")
    return layers


def read_only_uri(path: PurePath) -> str:
    """SQLite refuses a URI with a host, so a network share's server is written as part of the path."""
    text = path.as_posix()
    rooted = text if text.startswith("/") else f"/{text}"
    return f"file://{quote(rooted, safe='/:', errors='surrogateescape')}?mode=ro&immutable=1"


def _read(path: Path, parts: Parts, table: str, column: str | None, system: int) -> RawLayer:
    with _opened(path, parts) as base:
        cursor = base.execute('SELECT * FROM "{}"'.format(table.replace('"', '""')))
        rows, size = [], 0
        for row in cursor:
            size += sum(len(value) if isinstance(value, str | bytes) else 8 for value in row)
            limits.check_unpacked(size, path.name)
            rows.append(row)
        frame = pd.DataFrame(rows, columns=[each[0] for each in cursor.description], dtype=object)
        if column is None:
            return RawLayer(frame.infer_objects(), np.full(len(frame), None), None, [])
        geometry = decode_shapes(np.array([_wkb(blob) for blob in frame.pop(column)], object), path.name)
        fields = "organization, organization_coordsys_id, definition"
        query = f"SELECT {fields} FROM gpkg_spatial_ref_sys WHERE srs_id = ?"
        authority, code, definition = base.execute(query, [system]).fetchone() or ("", 0, "undefined")
        undefined = system in (0, -1) or "undefined" in definition[:30].lower()
        crs = f"EPSG:{code}" if authority.upper() == "EPSG" else None if undefined else definition
    return RawLayer(frame.infer_objects(), geometry, crs, [])


@contextmanager
def _opened(path: Path, parts: Parts) -> Iterator[sqlite3.Connection]:
    """The database in place; or a copy, if it is zipped as `parts` or has edits in a write-ahead log.

    A program such as QGIS keeps saved edits in that log while the file is open. SQLite cannot read the log
    without writing beside it, and the user's files are not to be changed.
    """
    with reading(path.name, sqlite3.Error, *MALFORMED), private_folder("layer") as folder:
        copy = Path(folder, "layer.gpkg")
        for ending, read in parts.items():
            copy.with_suffix(ending).write_bytes(read())
        address = str(copy) if parts or _copied_with_log(path, copy) else read_only_uri(path)
        with closing(sqlite3.connect(address, uri=address != str(copy))) as base:
            base.set_authorizer(_only_plain_reading)
            base.text_factory = lambda text: text.decode(errors="replace")
            yield base


def _copied_with_log(path: Path, copy: Path) -> bool:
    real = path.resolve()
    log, journal = Path(f"{real}-wal"), Path(f"{real}-journal")
    busy = InputError(f"{path.name} is being written by another program. Save it there, or close it.")
    if _has_content(journal):
        with journal.open("rb") as file:
            if file.read(len(_HOT_JOURNAL)) == _HOT_JOURNAL:
                raise busy

    def stamps() -> list[tuple[int, int]]:
        return [(about.st_size, about.st_mtime_ns) for about in (real.stat(), log.stat())]

    for _ in range(_COPY_ATTEMPTS):
        if not _has_content(log):
            return False
        before = stamps()
        shutil.copyfile(real, copy)
        shutil.copyfile(log, f"{copy}-wal")
        if stamps() == before:
            return True
    raise busy


def _has_content(path: Path) -> bool:
    return path.is_file() and not path.is_symlink() and path.stat().st_size > 0


def _only_plain_reading(action: int, _: Any, __: Any, ___: Any, view: str | None) -> int:
    allowed = action in (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ) and view is None
    return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY


def _wkb(blob: bytes | None) -> bytes | None:
    """A GeoPackage geometry without its header, whose flags give the length of its envelope."""
    return blob[8 + (0, 32, 48, 48, 64)[blob[3] >> 1 & 7] :] if blob else None
