"""How a table writes its positions: which columns hold them, and in what form."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import pyproj
import shapely

from cellfield.base.arrays import Floats
from cellfield.base.messages import Option
from cellfield.readers.geometry import encoded
from cellfield.readers.geometry.coordinates import (
    SIDES,
    Coordinate,
    east_or_west,
    find_coordinates,
    refuse_unread,
)
from cellfield.readers.geometry.crs import WGS84, parse_crs
from cellfield.readers.geometry.layers import Shapes, repaired
from cellfield.readers.parsing import numbers
from cellfield.readers.parsing.angles import angle
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.columns import named_column, plain
from cellfield.readers.parsing.tables import Table

_SAMPLE_ROWS, _TRIED_VALUES, _TRIED_COLUMNS = 500, 12, 300
_PLACE_HEADER = re.compile("geo|coord|koord|loc|pos|point|gps|lat|lon|lng|^xy$|^yx$|经纬|坐标|좌표")
_MESH_HEADER = re.compile("mesh|keycode|メッシュ")


@dataclass(frozen=True)
class Spelling:
    """Where and how a table holds its positions.

    Attributes
    ----------
    form
        ``degrees`` and ``metres`` are in two `axes`, east first. A ``pair``, a ``shape`` or a ``grid`` id is
        in the first of the `columns`.
    columns
        Every column that is read.
    north_first
        Whether a pair that has no hemisphere letters starts with the latitude.
    crs
        The user's, for short grid ids, which national grids share with the European one.
    """

    form: Literal["degrees", "metres", "pair", "shape", "grid"]
    columns: tuple[str, ...]
    axes: tuple[Coordinate, ...] = ()
    north_first: bool = False
    crs: pyproj.CRS | None = None

    @property
    def has_shapes(self) -> bool:
        return self.form in ("shape", "grid")

    def points(self, table: Table, *, strict: bool = False) -> tuple[Floats, Floats, pyproj.CRS | None]:
        """Each row's x and y, and their CRS if it is stated. Unless `strict`, the unreadable are NaN."""
        if self.has_shapes:
            shapes = self.shapes(table, strict=strict)
            west, south, east, north = shapely.bounds(shapes.geometry).T
            return (west + east) / 2, (south + north) / 2, shapes.crs
        if self.form == "pair":
            return self._pairs(table, strict)
        if self.form == "metres":
            x, y = (table.numbers(name) if strict else _lenient(table, name) for name in self.columns)
            return x, y, None
        x, y = (axis.read(table, strict=strict) for axis in self.axes)
        return x, y, WGS84

    def shapes(self, table: Table, *, strict: bool = True) -> Shapes:
        text = table.text(self.columns[0]).astype("str")
        codes, distinct = pd.factorize(text)
        geometry, stated = encoded.decode(list(distinct), table.name)
        geometry, crs = geometry[codes], None if stated is None else parse_crs(stated, table.name)
        if self.form == "grid" and self.crs is not None and text.str.match(encoded.SHORT_GRID_ID).all():
            crs = self.crs
        if not strict:
            return Shapes(table, geometry, crs)
        # A census may have a row for people of no fixed place. Like any with no position, it is named later.
        if self.form != "grid":
            self._refuse(table, text, shapely.is_missing(geometry), "a shape such as POINT (9.19 45.46)")
        return Shapes(table, repaired(geometry, table), crs)

    def _pairs(self, table: Table, strict: bool) -> tuple[Floats, Floats, pyproj.CRS | None]:
        text = table.text(self.columns[0]).astype("str")
        codes, distinct = pd.factorize(text)
        points, sides = np.full((len(distinct), 2), np.nan), np.full(len(distinct), "")
        for row, found in enumerate(map(encoded.pair, distinct)):
            if found is not None:
                north_first = found[0][1] in SIDES["lat"] if found[0][1] else self.north_first
                east, north = found[::-1] if north_first else found
                points[row], sides[row] = (east[0], north[0]), east[1]
        x, y = east_or_west(points[:, 0], sides, table.name, self.columns[0])[codes], points[codes, 1]
        if strict:
            self._refuse(table, text, np.isnan(x), "a pair such as 45.46, 9.19")
        return x, y, None if (np.abs(x) > 360).mean() > 0.5 else WGS84

    def _refuse(self, table: Table, text: pd.Series, unread: np.ndarray, expected: str) -> None:
        empty = ((text == "") | text.str.fullmatch(numbers.UNKNOWN)).to_numpy(bool)
        refuse_unread(table, text, unread & ~empty, self.columns[0], expected)


def find_spelling(
    table: Table, which: str, choices: Choices, *, shapes_first: bool = False
) -> Spelling | None:
    """The user's columns; else those headed as coordinates; else whichever hold positions, by their values.

    With `shapes_first`, outlines are taken even beside the coordinates of their centres.
    """
    sample = table.take(np.arange(0, len(table), len(table) // _SAMPLE_ROWS + 1))
    chosen = {role: choices.chosen(table, which, role) for role in ("lon", "lat", "x", "y")}
    for role, header in chosen.items():
        column = named_column(table.columns, header) if header else None
        if column and (found := _in_one_column(sample, column, choices, chosen=True)):
            # The role that the column was given is that of its first number.
            both = role == "lon" and chosen["lat"] == header
            return _ordered(found, sample) if both else replace(found, north_first=role in ("lat", "y"))
    if shapes_first and not any(chosen.values()):
        found = _by_values(replace(sample, notes=[]), choices)
        if found and found.has_shapes:
            return _by_values(sample, choices)
    metres = choices.crs is not None and choices.crs.is_projected
    pairs = [("lon", "lat"), ("x", "y")]
    for roles in pairs[::-1] if chosen["x"] or (metres and not chosen["lon"]) else pairs:
        east, north = (choices.column(table, which, role) for role in roles)
        if roles[0] == "x" and east and north:
            return Spelling("metres", (east, north))
        if roles[0] == "lon" and (axes := find_coordinates(sample, east, north)):
            return _in_degrees(*axes)
    return None if "" in chosen.values() else _by_values(sample, choices)


def holds_grid_ids(table: Table, column: str) -> bool:
    """By its values; but Japan's mesh codes are plain numbers, and need a header that says so."""
    start = replace(table, frame=table.frame[[column]]).take(slice(_SAMPLE_ROWS))
    if _MESH_HEADER.search(plain(column)):
        texts = [text for text in start.texts(column) if text]
        if sum(map(encoded.is_mesh_code, texts)) > len(texts) / 2:
            return True
    return _mostly(start, column, encoded.is_grid_id)


def _in_degrees(east: Coordinate, north: Coordinate) -> Spelling:
    return Spelling("degrees", (*east.columns, *north.columns), (east, north))


def _by_values(sample: Table, choices: Choices) -> Spelling | None:
    columns = sample.columns[:_TRIED_COLUMNS]
    found = [spelling for name in columns if (spelling := _in_one_column(sample, name, choices))]
    if found:
        best = max(found, key=lambda spelling: _detail(spelling, sample))
        if len(found) > 1:
            sample.note(
                f"the positions are read from '{best.columns[0]}'. Choose with "
                f"{Option('columns', {'lon': 'NAME'})}."
            )
        return _ordered(best, sample)
    east, north = (
        [name for name in columns if _mostly(sample, name, lambda text, own=own: _is_lettered(text, own))]  # type: ignore[misc]
        for own in SIDES.values()
    )
    return (
        _in_degrees(Coordinate((east[0],)), Coordinate((north[0],))) if len(east) == len(north) == 1 else None
    )


def _in_one_column(sample: Table, column: str, choices: Choices, *, chosen: bool = False) -> Spelling | None:
    if holds_grid_ids(sample, column):
        return Spelling("grid", (column,), crs=choices.crs)
    if _mostly(sample, column, lambda text: encoded.decode([text], sample.name)[0][0] is not None):
        return Spelling("shape", (column,))
    # Without a telling header, two numbers are a position only if they are as fine as one.
    named = chosen or _PLACE_HEADER.search(plain(column))
    fine = re.compile(r"[.,]\d{3}.*[.,]\d{3}|°.*°")
    if _mostly(sample, column, lambda text: (named or fine.search(text[:200])) and encoded.pair(text)):
        return Spelling("pair", (column,))
    return None


def _mostly(sample: Table, column: str, holds: Callable[[str], object]) -> bool:
    """Whether over half of a column's first values pass a test. Plain numbers never do."""
    texts = [text for text in sample.texts(column) if text][:_TRIED_VALUES]
    worded = [text for text in texts if not re.fullmatch(r"[-+]?\d{0,17}([.,]\d*)?", text)]
    return sum(bool(holds(text)) for text in worded) > len(texts) / 2


def _is_lettered(text: str, sides: set[str]) -> bool:
    """``20W`` may be watts, so an angle needs minutes or decimals."""
    return angle(text)[1] in sides and bool(re.search(r"\d\D+\d|\d{6}", text))


def _detail(spelling: Spelling, sample: Table) -> float:
    """An outline says more than a point, and a point written as a shape more than a pair in unknown order."""
    if not spelling.has_shapes:
        return -2
    texts = [text for text in sample.texts(spelling.columns[0]) if text][:_TRIED_VALUES]
    return (
        shapely.get_dimensions(encoded.decode(texts, sample.name)[0]).max() + (spelling.form == "shape") / 2
    )


def _ordered(spelling: Spelling, sample: Table) -> Spelling:
    """A pair's order, from its size, its header or its brackets; else latitude first, as web maps give it."""
    if spelling.form != "pair":
        return spelling
    column = spelling.columns[0]
    texts = [text for text in sample.texts(column) if text]
    pairs = [found for text in texts if (found := encoded.pair(text))]
    first, second = np.median(np.abs([[each[0][0], each[1][0]] for each in pairs]), axis=0)
    header = column.lower()
    if pairs[0][0][1] or max(first, second) > 90:
        return replace(spelling, north_first=bool(first <= 90))
    if stated := re.search("(lat|纬|^y).*(lon|lng|经|x$)|(lon|lng|经|^x).*(lat|纬|y$)", header):
        return replace(spelling, north_first=bool(stated[1]))
    north_first = not texts[0].startswith("[")
    order, other = ("latitude, longitude", "lon") if north_first else ("longitude, latitude", "lat")
    sample.note(
        f"'{column}' is read as {order}. For the other order, use {Option('columns', {other: column})}."
    )
    return replace(spelling, north_first=north_first)


def _lenient(table: Table, column: str) -> Floats:
    text = table.text(column).astype("str").str.replace(",", ".")
    return pd.to_numeric(text, errors="coerce").to_numpy(float, na_value=np.nan)
