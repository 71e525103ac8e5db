"""A whole position in one cell of a table: a pair of numbers, WKT, WKB, GeoJSON or an INSPIRE grid id."""

import json
import math
import re
from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry import shape

from cellfield.base.arrays import Texts
from cellfield.base.errors import InputError, listing
from cellfield.readers.formats.vectors.gdal import decode_shapes
from cellfield.readers.formats.vectors.raw import MALFORMED
from cellfield.readers.parsing.angles import angle

_WKT = re.compile(
    r"(?is)(?:SRID=(\d{1,6});\s*)?((?:MULTI)?(?:POINT|LINE|POLYGON|CURVE|SURFACE|GEOMETRY|CIRC|COMP).*)"
)
_WKB = re.compile(r"(?i)(?:\\x|0x)?((?:010|00[0-9a-f])[0-9a-f]{15,})")
# CRS3035RES1000mN2500000E4300000, and the short form 1kmN2500E4300 of the same square.
_GRID_ID = re.compile(
    r"(?i)(?:[A-Z]{2}_)?(?:CRS(?P<crs>\d{4,5})RES)?(?P<size>[1-9]\d{0,5})(?P<unit>k?m)_?"
    r"(?=[NE]\d+_?[NE]\d+$)(?=.*N(?P<north>\d{1,8}))(?=.*E(?P<east>\d{1,8})).{4,20}"
)
EUROPE = 3035
# The west, south, east and north of the European grid, with its Atlantic islands.
_EUROPE_BOUNDS = (0.9e6, 0.9e6, 7.5e6, 5.5e6)
_PAIR_LENGTH = 130


def is_grid_id(text: str) -> bool:
    return len(text) < 50 and bool(_GRID_ID.fullmatch(text))


def decode(texts: Sequence[str], name: str) -> tuple[Texts, str | None]:
    """A shape for each text, or None where it is not one, and the CRS that they state, if any."""
    shapes, wkt, wkb = (np.full(len(texts), None) for _ in range(3))
    codes = set()
    for row, text in enumerate(texts):
        if "\x00" in text:
            continue
        if found := _WKT.fullmatch(text):
            wkt[row] = found[2] if found[2].isascii() else None
            codes.add(int(found[1] or 0))
        elif found := _WKB.fullmatch(text):
            wkb[row] = found[1]
        elif text.startswith("{"):
            shapes[row] = _from_geojson(text)
            codes.add(4326)
        elif is_grid_id(text):
            shapes[row], code = _grid_square(text)
            codes.add(code)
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


def _from_geojson(text: str) -> shapely.Geometry | None:
    try:
        document = json.loads(text)
        return shape(document.get("geometry", document))
    except (*MALFORMED, RecursionError):
        return None


def _grid_square(text: str) -> tuple[shapely.Geometry, int]:
    """The square that an id names by its south-west corner, and its EPSG code, or 0 if that is unknown."""
    found = _GRID_ID.fullmatch(text)
    assert found is not None
    size = int(found["size"]) * (1000 if found["unit"].lower() == "km" else 1)
    # The short form drops as many zeros as the size has.
    scale = 1 if found["crs"] else 10 ** (len(str(size)) - len(str(size).rstrip("0")))
    x, y = int(found["east"]) * scale, int(found["north"]) * scale
    west, south, east, north = _EUROPE_BOUNDS
    european = west <= x <= east and south <= y <= north
    return shapely.box(x, y, x + size, y + size), int(found["crs"] or EUROPE * european)
