"""Opening a user's file: what it is, judged by its content, and its bytes within the limits."""

import gzip
import os
import re
import stat
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Literal, get_args

from cellfield.base import limits
from cellfield.base.errors import InputError, listing
from cellfield.base.overwriting import note_input

FilePath = str | os.PathLike[str]
LayerFormat = Literal["geojson", "geopackage", "shapefile", "kml", "flatgeobuf", "mapinfo"]
Format = Literal["text", "excel", "parquet", "geotiff", "dataset"] | LayerFormat
LAYER_FORMATS = get_args(LayerFormat)
MANIFEST = "dataset.toml"
SHAPEFILE_MAGIC = b"\x00\x00\x27\x0a"
FLATGEOBUF_MAGIC = b"fgb\x03fgb"

_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_MAGIC: dict[bytes | tuple[bytes, ...], Format] = {
    b"PAR1": "parquet",
    b"SQLite format 3\x00": "geopackage",
    SHAPEFILE_MAGIC: "shapefile",
    FLATGEOBUF_MAGIC: "flatgeobuf",
    b"\xd0\xcf\x11\xe0": "excel",
    (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+"): "geotiff",
}
# The ending that marks each format inside a zip. A .tab alone is a text table, so MapInfo's is .map.
_ZIPPED: dict[str, Format] = {
    ".shp": "shapefile",
    ".gpkg": "geopackage",
    ".map": "mapinfo",
    ".fgb": "flatgeobuf",
    ".kml": "kml",
    ".tif": "geotiff",
    ".tiff": "geotiff",
}
_DAMAGED = (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError, UnicodeDecodeError)


def local_file(source: FilePath) -> Path:
    """The absolute path of an ordinary file, which no library can take for an address.

    A layer may be named after it, as in ``admin.gpkg:districts``.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a file's path or a data frame, not {type(source).__name__}.")
    text = os.fspath(source)
    if re.match(r"[A-Za-z][\w+.-]+://|/vsi", text):
        raise InputError(f"{text} is an address, and only local files are read. Download it first.")
    path = split_layer(text)[0]
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise InputError(f"{text} is a folder. Give a file in it.")
    if not os.path.isfile(path):  # noqa: PTH113
        raise InputError(f"There is no file {text}. Check the name and the folder.")
    note_input(path)
    return path


def split_layer(source: FilePath) -> tuple[Path, str | None]:
    """The absolute path and the layer of ``FILE:LAYER``. A file that has the whole name wins."""
    text = os.path.expanduser(source)  # noqa: PTH111 (Path.expanduser raises on ~name)
    if not os.path.exists(text):  # noqa: PTH110
        for colon in re.finditer(":", text):
            file, layer = text[: colon.start()], text[colon.end() :]
            if os.path.isfile(file) and format_of(Path(file)) in LAYER_FORMATS:  # noqa: PTH113
                return Path(file).absolute(), layer
    return Path(text).absolute(), None


@contextmanager
def reading(name: str, *errors: type[BaseException]) -> Iterator[None]:
    """Turn a failure to read or unpack a file, and a parser's `errors`, into a plain message."""
    expected: tuple[type[BaseException], ...] = (*_DAMAGED, *errors)
    try:
        yield
    except InputError:
        raise
    except expected as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0][:200].rstrip(".")
        raise InputError(f"Cannot read {name}: {cause}. Export or copy it again.") from None


def format_of(path: Path) -> Format:
    """A file's format. Its ending is not trusted."""
    head = _head(path)
    for magic, name in _MAGIC.items():
        if head.startswith(magic):
            return name
    if head.startswith(_ZIP):
        with open_zip(path) as archive:
            names = [PurePosixPath(entry.filename.lower()) for entry in entries(archive)]
        if any(str(name) in ("xl/workbook.xml", "xl/workbook.bin", "content.xml") for name in names):
            return "excel"
        if any(name.name == MANIFEST for name in names):
            return "dataset"
        for ending, kind in _ZIPPED.items():
            if any(name.suffix == ending for name in names):
                return kind
    start = read_bytes(path, 4096)
    for magic, name in _MAGIC.items():
        if start.startswith(magic):
            if name not in ("geopackage", "geotiff"):
                raise InputError(f"{path.name} is packed, and what it holds is not text. Unpack it first.")
            return name
    start = start.replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith(b"<") and re.search(rb"<(\w+:)?(kml|Placemark)[\s>]", start):
        return "kml"
    if start[:6].lower() == b"!table":
        return "mapinfo"
    return "geojson" if start.startswith(b"{") else "text"


def is_zip(path: Path) -> bool:
    return _head(path).startswith(_ZIP)


def is_packed(path: Path) -> bool:
    return _head(path).startswith((_GZIP, *_ZIP))


def read_bytes(path: Path, most: int | None = None) -> bytes:
    """The content of a file, of a gzip, or of the one file in a zip; or only its first bytes."""
    head = _head(path)
    with reading(path.name):
        if head.startswith(_ZIP):
            with open_zip(path) as archive, archive.open(_only_entry(archive, path.name)) as inner:
                return inner.read(most or -1)
        if head.startswith(_GZIP):
            with gzip.open(path) as stream:
                # Measured first, so that a refusal costs no memory.
                while most is None and stream.read(2**24):
                    limits.check_unpacked(stream.tell(), path.name)
                stream.seek(0)
                return stream.read(most or -1)
        limits.check_unpacked(most or path.stat().st_size, path.name)
        with path.open("rb") as file:
            return file.read(most or -1)


@contextmanager
def open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """A zip within the limits. Python never unpacks more of an entry than its stated size."""
    with reading(path.name), zipfile.ZipFile(path) as archive:
        listed = archive.infolist()
        limits.check(len(listed), limits.ZIP_ENTRIES, f"{path.name} holds", "files", "Zip only the data")
        limits.check_unpacked(sum(entry.file_size for entry in listed), path.name)
        if any(entry.flag_bits & 1 for entry in listed):
            raise InputError(f"{path.name} has a password. Unzip it first.")
        # The other methods are unpacked without a bound on memory.
        if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in listed):
            raise InputError(f"{path.name} is packed in an unusual way. Unzip it first.")
        yield archive


def entries(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """A zip's ordinary files, without links and what macOS adds."""
    return [
        entry
        for entry in archive.infolist()
        if not entry.is_dir()
        and not stat.S_ISLNK(entry.external_attr >> 16)
        and not re.search(r"(^|/)(__MACOSX/|\._|\.DS_Store$)", entry.filename)
    ]


def _only_entry(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    found = entries(archive)
    names = [entry.filename for entry in found]
    if len(found) != 1:
        raise InputError(
            f"{name} holds {listing(names) or 'nothing'}, which is not one table, a layer or a saved "
            "dataset. Unzip it and give the files one by one."
        )
    return found[0]


def _head(path: Path) -> bytes:
    with reading(path.name), path.open("rb") as file:
        return file.read(16)
