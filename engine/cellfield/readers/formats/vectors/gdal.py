"""What GDAL reads for us: shapefiles, MapInfo TAB, FlatGeobuf and curves.

It is given a copy in an empty folder, without anything that could name another file or suggest another
driver.
"""

import re
import struct
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from cellfield.base.arrays import Texts
from cellfield.base.errors import InputError, listing
from cellfield.base.private import private_folder
from cellfield.readers.formats.encodings import legacy_encoding
from cellfield.readers.formats.files import FLATGEOBUF_MAGIC, SHAPEFILE_MAGIC, reading
from cellfield.readers.formats.vectors.nesting import too_deep
from cellfield.readers.formats.vectors.raw import MALFORMED, Layers, Parts, RawLayer, layer_files

# A .dbf names its code page in this byte. 87 is "the system's own", which writers put there by default.
_CODE_PAGE_BYTE, _UNSTATED_PAGES = 29, (0, 87)
_TAB_FIELD = re.compile(
    rb"(?i)\s*([\w#$%&.\x80-\xff-]+)\s+((?:Char|Decimal|Integer|SmallInt|LargeInt|Float|DateTime|Date|Time|"
    rb"Logical)\b\s*(?:\([\d\s,]+\))?)[\w\s]*;?\s*"
)
# Places of fields in FlatGeobuf's schema: in its Header table, and in its Crs table.
_HEADER_CRS, _CRS_ORG, _CRS_CODE, _CRS_WKT = 10, 0, 1, 4
_CURVE_TEXT = re.compile(r"[A-Za-z\d\s,().+-]+")


def shapefile_layers(path: Path) -> Layers:
    files = layer_files(path, ".shp", (".shx", ".dbf", ".prj", ".cpg"))
    return {layer: partial(_shapefile, parts, path.name) for layer, parts in files.items()}


def mapinfo_layers(path: Path) -> Layers:
    files = layer_files(path, ".tab", (".map", ".id", ".dat", ".dbf"))
    return {layer: partial(_mapinfo, parts, path.name) for layer, parts in files.items()}


def flatgeobuf_layers(path: Path) -> Layers:
    files = layer_files(path, ".fgb")
    return {layer: partial(_flatgeobuf, parts, path.name) for layer, parts in files.items()}


def decode_shapes(values: Texts, name: str, *, binary: bool = True) -> Texts:
    """Shapes from WKB, as bytes or hex, or else from WKT; None where unreadable. Arcs become short lines."""
    decode = partial(shapely.from_wkb if binary else shapely.from_wkt, on_invalid="fix")
    values = np.array([None if too_deep(value, binary=binary) else value for value in values], object)
    with np.errstate(all="ignore"):
        try:
            return decode(values)
        except NotImplementedError:
            shapes, curves = np.full(len(values), None), {}
        for row, value in enumerate(values):
            try:
                shapes[row] = decode(value)
            except NotImplementedError:
                text = value.hex() if isinstance(value, bytes) else " ".join(value.split())
                curves[row] = text if _CURVE_TEXT.fullmatch(text) else ""
    table = "row,shape\n" + "".join(f'{row},"{text}"\n' for row, text in curves.items())
    options = {"GEOM_POSSIBLE_NAMES": "shape", "KEEP_GEOM_COLUMNS": "NO", "MAX_LINE_SIZE": "-1"}
    shapes[list(curves)] = _read_copy({".csv": table.encode()}, name, **options).geometry
    return shapes


def _shapefile(parts: Parts, name: str) -> RawLayer:
    _require(parts, (".shx", ".dbf"), name, "shapefile's")
    files = {ending: read() for ending, read in parts.items()}
    if not files[".shp"].startswith(SHAPEFILE_MAGIC):
        raise InputError(f"The .shp file in {name} is not a shapefile. Export it again.")
    crs = files.pop(".prj", b"").decode("utf-8-sig", "replace").strip() or None
    table, encoding, notes = files[".dbf"], None, list[str]()
    if not files.get(".cpg", b"").strip():
        files.pop(".cpg", None)
        start = int.from_bytes(table[8:10], "little")
        headers = [table[at : at + 11].partition(b"\x00")[0] for at in range(32, start - 32, 32)]
        text = b" ".join([*headers, table[start:]])
        # Text that is valid UTF-8 is hardly ever anything else, whatever the byte says.
        if _is_utf8(text) or table[_CODE_PAGE_BYTE:][:1] in [bytes([page]) for page in _UNSTATED_PAGES]:
            encoding, notes = _guessed_encoding(text, name)
    return _read_copy(files, name, encoding=encoding)._replace(crs=crs, notes=notes)


def _mapinfo(parts: Parts, name: str) -> RawLayer:
    """The .tab file is written anew from its fields, as it may also hold views and links to other tables."""
    text = parts[".tab"]()
    kind = re.search(rb"(?im)^[ \t]*Type[ \t]+\"?(NATIVE|LINKED|DBF)\b", text)
    listed = re.search(rb"(?im)^[ \t]*Fields[ \t]+(\d{1,4})\s*\n", text)
    if not (kind and listed) or re.search(
        rb'(?im)^[ \t]*(create view|open table)|IsSeamless" *= *"TRUE', text
    ):
        raise InputError(
            f"{name} is a MapInfo table that refers to other files, which are not read. Save a copy of it "
            "as a native table or a GeoPackage."
        )
    fields = [
        _TAB_FIELD.fullmatch(line[:300]) for line in text[listed.end() :].splitlines()[: int(listed[1])]
    ]
    if not all(fields):
        raise InputError(f"Cannot read the list of fields in {name}. Export it again.")
    dbase = kind[1].upper() == b"DBF"
    endings = (".map", ".id", ".dbf" if dbase else ".dat")
    _require(parts, endings, name, "MapInfo table's")
    files = {ending: parts[ending]() for ending in endings}
    stated = re.search(rb'(?i)charset[ \t]+"?([\w-]{1,30})', text)
    charset, encoding, notes = stated[1] if stated else b"Neutral", None, list[str]()
    if charset.lower() == b"neutral":
        # Numbers are stored in binary, so only what reads as words between NULs is judged.
        words = re.findall(rb"(?<=[\x00 ])[^\x00-\x1f]{9,}(?=\x00)", files[endings[2]])
        encoding, notes = _guessed_encoding(b" ".join([text, *words]), name)
    lines = [
        b"!table\n!version 1520\n!charset %s\n\nDefinition Table" % charset,
        b'  Type %s Charset "%s"\n  Fields %d' % (b"DBF" if dbase else b"NATIVE", charset, len(fields)),
        *(b"    %s %s ;" % (field[1], field[2]) for field in fields if field),
    ]
    return _read_copy({".tab": b"\n".join(lines) + b"\n", **files}, name, encoding=encoding)._replace(
        notes=notes
    )


def _flatgeobuf(parts: Parts, name: str) -> RawLayer:
    """The CRS is taken out of the header here, so that GDAL does not resolve it."""
    data, crs = bytearray(parts[".fgb"]()), None
    if not data.startswith(FLATGEOBUF_MAGIC):
        raise InputError(f"The .fgb file in {name} is not FlatGeobuf. Export it again.")

    def number(kind: str, at: int) -> int:
        return int(struct.unpack_from(kind, data, at)[0])

    def slot(table: int, field: int) -> int:
        """Where a flatbuffer lists a field's offset; 0 if it does not."""
        offsets = table - number("<i", table)
        return offsets + 4 + 2 * field if 4 + 2 * field < number("<H", offsets) else 0

    def place(table: int, field: int) -> int:
        offset = number("<H", at) if (at := slot(table, field)) else 0
        return table + offset if offset else 0

    def text(table: int, field: int) -> str:
        if not (at := place(table, field)):
            return ""
        at += number("<I", at)
        return data[at + 4 : at + 4 + number("<I", at)].decode(errors="replace")

    with reading(name, struct.error):
        header = 12 + number("<I", 12)
        if at := place(header, _HEADER_CRS):
            system = at + number("<I", at)
            code = number("<i", at) if (at := place(system, _CRS_CODE)) else 0
            crs = f"{text(system, _CRS_ORG) or 'EPSG'}:{code}" if code else text(system, _CRS_WKT) or None
            struct.pack_into("<H", data, slot(header, _HEADER_CRS), 0)
        # The patch version. As a NUL, it ends the text in which other drivers look for their own marks.
        struct.pack_into("B", data, 7, 0)
    return _read_copy({".fgb": bytes(data)}, name)._replace(crs=crs)


def _require(parts: Parts, endings: tuple[str, ...], name: str, whose: str) -> None:
    if missing := [ending for ending in endings if ending not in parts]:
        raise InputError(f"{name} lacks its {listing(missing)} file. Zip all the {whose} files together.")


def _read_copy(files: Mapping[str, bytes], name: str, **options: Any) -> RawLayer:
    """The first of `files` is the one that is opened."""
    from pyogrio import errors, raw

    failures = (errors.DataSourceError, errors.DataLayerError, MemoryError, *MALFORMED)
    with private_folder("layer") as folder, reading(name, *failures), warnings.catch_warnings():
        # GDAL's remarks on rings, measures and field widths; shapes are checked and repaired later.
        warnings.simplefilter("ignore", RuntimeWarning)
        warnings.simplefilter("ignore", UserWarning)
        for ending, content in files.items():
            Path(folder, f"layer{ending}").write_bytes(content)
        about, _, shapes, fields = raw.read(Path(folder, f"layer{next(iter(files))}"), **options)
        geometry = shapely.from_wkb(shapes, on_invalid="fix")
        frame = pd.DataFrame(dict(zip(about["fields"], fields, strict=True)), index=range(len(geometry)))
    return RawLayer(frame, geometry, about["crs"], [])


def _guessed_encoding(text: bytes, name: str) -> tuple[str, list[str]]:
    if _is_utf8(text):
        return "utf-8", []
    encoding = legacy_encoding(text)
    note = f"{name} names no code page and was read as {encoding}. If names look wrong, export it as UTF-8."
    return encoding, [note]


def _is_utf8(text: bytes) -> bool:
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True
