"""A whole position in one cell of a table: a pair of numbers, WKT, WKB, GeoJSON or a grid's id."""

import ast
import json
import math
import re
from collections.abc import Sequence

import h3
import numpy as np
import shapely
from shapely.geometry import shape

from cellfield.base.arrays import Texts
from cellfield.base.errors import InputError, listing
from cellfield.readers.formats.vectors.gdal import decode_shapes
from cellfield.readers.formats.vectors.raw import MALFORMED
from cellfield.readers.parsing.angles import angle
from cellfield.readers.parsing.columns import matches

_WKT = re.compile(
    r"(?is)(?:SRID=(\d{1,6});\s*)?((?:MULTI)?(?:POINT|LINE|POLYGON|CURVE|SURFACE|GEOMETRY|CIRC|COMP).*)"
)
_WKB = re.compile(r"(?i)(?:\\x|0x)?((?:010|00[0-9a-f])[0-9a-f]{15,})")
# CRS3035RES1000mN2500000E4300000, and the short form 1kmN2500E4300 of the same square.
_GRID_ID = re.compile(
    r"(?i)(?:[A-Z]{2}_)?(?:CRS(?P<crs>\d{4,5})RES)?(?P<size>[1-9]\d{0,5})(?P<unit>k?m)_?"
    r"(?=[NE]\d+_?[NE]\d+$)(?=.*N(?P<north>\d{1,8}))(?=.*E(?P<east>\d{1,8})).{4,20}"
)
SHORT_GRID_ID = r"(?i)$|(?:[A-Z]{2}_)?\d+k?m"
_HEXAGON = re.compile(r"(?i)8[0-9a-f]{14}|[56]\d{17}")
# Japan's JIS X 0410: 80 km, then 10 km, then 1 km, then a digit for each halving.
_MESH_CODE = re.compile(r"([3-6]\d)([2-5]\d)(?:([0-7])([0-7])(?:(\d)(\d)([1-4]{0,3}))?)?")
EUROPE = 3035
# The west, south, east and north of the European grid, with its Atlantic islands.
_EUROPE_BOUNDS = (0.9e6, 0.9e6, 7.5e6, 5.5e6)
_PAIR_LENGTH = 130


def is_grid_id(text: str) -> bool:
    """Whether a text names an INSPIRE square or an H3 hexagon."""
    return len(text) < 50 and bool(_GRID_ID.fullmatch(text) or _hexagon_id(text))


def is_mesh_code(text: str) -> bool:
    return bool(_MESH_CODE.fullmatch(text))


def decode(texts: Sequence[str], name: str) -> tuple[Texts, str | None]:
    """A shape for each text, or None where it is not one, and the CRS that they state, if any."""
    shapes, wkt, wkb = (np.full(len(texts), None) for _ in range(3))
    codes, boxes = set(), np.full((len(texts), 4), np.nan)
    for row, text in enumerate(texts):
        if "\x00" in text:
            continue
        if found := _WKT.fullmatch(text):
            wkt[row] = found[2] if found[2].isascii() else None
            codes.add(int(found[1] or 0))
        elif found := _WKB.fullmatch(text):
            wkb[row] = found[1]
        elif text.startswith("{"):
            shapes[row] = _from_mapping(text)
            codes.add(4326)
        elif hexagon := _hexagon_id(text):
            shapes[row] = shapely.polygons(np.fliplr(h3.cell_to_boundary(hexagon)))
            codes.add(4326)
        elif is_grid_id(text):
            boxes[row], code = _grid_square(text)
            codes.add(code)
        elif is_mesh_code(text):
            boxes[row] = _mesh_square(text)
            codes.add(4326)
    boxed = np.isfinite(boxes[:, 0])
    shapes[boxed] = shapely.box(*boxes[boxed].T)
    for values, binary in ((wkt, False), (wkb, True)):
        if (given := values.astype(bool)).any():
            shapes[given] = decode_shapes(values[given], name, binary=binary)
    codes = {code for code in codes | set(shapely.get_srid(shapes).tolist()) if code > 0}
    if len(codes) > 1:
        raise InputError(f"{name} mixes the CRSs {listing(sorted(codes))}. Export it in one of them.")
    return shapes, f"EPSG:{codes.pop()}" if codes else None


def pair(text: str) -> tuple[tuple[float, str], tuple[float, str]] | None:
    """The two numbers or angles of ``45.46, 9.19`` or ``45°28'N 9°11'E``, each with its hemisphere."""
    text = text.strip("()[]{} ").removeprefix("geo:")
    if len(text) > _PAIR_LENGTH:
        return None
    commas = [found.span() for found in re.finditer(",", text)]
    cuts = [
        found.span() for found in re.finditer(r"[;/|，]|,\s|\s+|(?<=[NSEW])(?=\d)|(?<=\d)(?=[NSEW])", text)
    ]
    # A lone comma is a decimal mark, unless the numbers have their own.
    if len(commas) == 3 or (len(commas) == 1 and re.search("[.°NSEW]", text)):
        cuts.insert(0, commas[len(commas) // 2])
    for start, end in cuts:
        first, second = _number(text[:start]), _number(text[end:])
        alike = bool(first[1]) == bool(second[1]) and (
            not first[1] or (first[1] in "NS") != (second[1] in "NS")
        )
        if alike and math.isfinite(first[0] + second[0]):
            return first, second
    return None


def _number(text: str) -> tuple[float, str]:
    if re.fullmatch(r"[-+]?\d{1,9}(?:[.,]\d+)?", text := text.strip()):
        return float(text.replace(",", ".")), ""
    return angle(text) if re.search(r"[°ºNSEWO:]", text) else (math.nan, "")


def _from_mapping(text: str) -> shapely.Geometry | None:
    """GeoJSON, or a longitude and a latitude by name; also in the single quotes that Python prints."""
    try:
        document = ast.literal_eval(text) if text[1:].lstrip().startswith("'") else json.loads(text)
        if "geometry" in document or "coordinates" in document:
            return shape(document.get("geometry", document))
        [lon], [lat] = (matches(document, role) for role in ("lon", "lat"))
        return shapely.Point(float(document[lon]), float(document[lat]))
    except (*MALFORMED, RecursionError, SyntaxError, MemoryError):
        return None


def _hexagon_id(text: str) -> str | None:
    """An H3 index in its usual hexadecimal, from that or from the whole number that databases keep."""
    if not _HEXAGON.fullmatch(text):
        return None
    index = text if len(text) == 15 else f"{int(text):x}"
    return index if h3.is_valid_cell(index) else None


def _mesh_square(text: str) -> tuple[float, ...]:
    """The bounds in degrees. The largest squares are 40' high and 1° wide, and count from 0°N, 100°E."""
    found = _MESH_CODE.fullmatch(text)
    assert found is not None
    steps = [
        (int(found[at]), int(found[at + 1]), parts) for at, parts in ((1, 1), (3, 8), (5, 10)) if found[at]
    ]
    steps += [(*divmod(int(quarter) - 1, 2), 2) for quarter in found[7] or ""]
    row, column, count = 0, 0, 1
    for north, east, parts in steps:
        row, column, count = row * parts + north, column * parts + east, count * parts
    return 100 + column / count, row / count / 1.5, 100 + (column + 1) / count, (row + 1) / count / 1.5


def _grid_square(text: str) -> tuple[tuple[float, ...], int]:
    """The bounds of the square whose south-west corner an id names, and its EPSG code, or 0 if unknown."""
    found = _GRID_ID.fullmatch(text)
    assert found is not None
    size = int(found["size"]) * (1000 if found["unit"].lower() == "km" else 1)
    # The short form drops as many zeros as the size has.
    scale = 1 if found["crs"] else 10 ** (len(str(size)) - len(str(size).rstrip("0")))
    x, y = int(found["east"]) * scale, int(found["north"]) * scale
    west, south, east, north = _EUROPE_BOUNDS
    european = west <= x <= east and south <= y <= north
    return (x, y, x + size, y + size), int(found["crs"] or EUROPE * european)
