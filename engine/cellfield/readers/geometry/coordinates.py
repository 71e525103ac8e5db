"""A longitude or latitude from its columns: degrees, perhaps minutes and seconds, and a hemisphere."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellfield.base.arrays import Flags, Floats
from cellfield.base.errors import InputError
from cellfield.readers.parsing import numbers
from cellfield.readers.parsing.angles import EAST_OR_WEST, EXAMPLES, angle, hemisphere
from cellfield.readers.parsing.columns import plain
from cellfield.readers.parsing.tables import Table

SIDES = {"lon": {"E", "W", EAST_OR_WEST}, "lat": {"N", "S"}}
_AXES = {"lon": "lon(?:g(?:itud(?:ine|e|o)?)?)?|lng|经度|경도", "lat": "lat(?:itud(?:ine|e|o)?)?|纬度|위도"}
_UNITS = (
    "d|dd|dg|deg|degs|degr|degrees?|degres?|g|gr|grad[io]?s?|graus?|度|도",
    "m|mm|mn|mins?|minut[eio]?[sn]?|分|분",
    "s|ss|sc|secs?|seg|sek|second[eis]?s?|segundos?|sekunden?|秒|초",
)
_SIDE_HEADERS = {"lon": "ew|we|eo|oe|eastwest", "lat": "ns|sn|northsouth"}


@dataclass(frozen=True)
class Coordinate:
    """`parts` are the columns of the degrees and of any minutes and seconds; `side` is the hemisphere's."""

    parts: tuple[str, ...]
    side: str | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.parts, self.side) if self.side else self.parts

    def read(self, table: Table, *, strict: bool = True) -> Floats:
        """Signed degrees, NaN where empty. What cannot be read is refused if `strict`, else NaN too."""
        if strict and len(self.columns) == 1:
            with suppress(InputError):
                values = table.numbers(self.parts[0], angles=True)
                # 20E0300 is an angle, though it reads as a number with an exponent.
                huge = table.take(np.abs(values) > 360).text(self.parts[0])
                if not huge.str.fullmatch(r"\d{1,3}E\d{2,4}").any():
                    return values
        first, *rest = (table.text(column).astype("str") for column in self.parts)
        empty = ((first == "") | first.str.fullmatch(numbers.UNKNOWN)).to_numpy(bool)
        text = first
        for part, mark in zip(rest, "°'", strict=False):
            text = text + mark + part.mask(part == "", "0")
        if self.side:
            text = text + " " + table.text(self.side).astype("str")
        codes, distinct = pd.factorize(text)
        read = [angle(each) for each in distinct]
        values, sides = (
            np.array([each[at] for each in read], kind)[codes] for at, kind in enumerate((float, str))
        )
        values = east_or_west(values, sides, table.name, self.parts[0])
        if strict:
            refuse_unread(
                table, text, np.isnan(values) & ~empty, self.parts[0], f"an angle such as {EXAMPLES}"
            )
        return values


def refuse_unread(table: Table, text: pd.Series, wrong: Flags, column: str, expected: str) -> None:
    if wrong.any():
        raise InputError(
            f"{table.name}, {table.rows(wrong)}: '{text[wrong].iloc[0][:60]}' in the column '{column}' is "
            f"not {expected}. Correct it, or leave it empty if it is unknown."
        )


def east_or_west(values: Floats, sides: np.ndarray, name: str, header: str) -> Floats:
    """Longitudes with the letter O settled by the other letters in the column, or by its language."""
    if not (unsure := (sides == EAST_OR_WEST) & (values > 0)).any():
        return values
    west = "E" in sides or re.search(r"longitud(?![ei])", plain(header))
    east = "W" in sides or re.search("lae?nge|lengte", plain(header))
    if bool(west) == bool(east):
        raise InputError(
            f"{name}: the letter O with '{header}' is east in German and Dutch, and west in French and "
            "Spanish. Replace it with E or W."
        )
    return np.where(unsure & bool(west), -values, values)


def find_coordinates(sample: Table, lon: str | None, lat: str | None) -> tuple[Coordinate, Coordinate] | None:
    """All the columns of both coordinates, given those whose headers say longitude and latitude, if any."""
    east, north = _parts(sample, "lon", lon), _parts(sample, "lat", lat)
    if not (east and north):
        return None
    parts = {"lon": east, "lat": north}
    lettered = {axis: _lettered(sample, axis) for axis in parts}
    sides = {axis: next((name for name in lettered[axis] if _names_side(name, axis)), None) for axis in parts}
    # S and N are also yes and no, so without a telling header both coordinates need letters beside them.
    for step, end in ((1, -1), (-1, 0)):
        beside = {
            axis: [name for name in lettered[axis] if _distance(sample, parts[axis][end], name) == step]
            for axis in parts
        }
        if all(sides[axis] or beside[axis] for axis in parts):
            sides = {axis: sides[axis] or beside[axis][0] for axis in parts}
    return Coordinate(east, sides["lon"]), Coordinate(north, sides["lat"])


def _parts(sample: Table, axis: str, named: str | None) -> tuple[str, ...]:
    whole, minutes, seconds = (
        next((name for name in sample.columns if _names_part(name, axis, unit)), None) for unit in _UNITS
    )
    whole = named or whole
    # Beside decimal degrees, lat_min is a minimum.
    if (
        whole
        and minutes
        and whole != minutes
        and sample.text(whole).str.fullmatch(r"([-+]?\d{1,3}°?)?").all()
    ):
        return (whole, minutes, seconds) if seconds else (whole, minutes)
    return (named,) if named else ()


def _words(header: str) -> list[str]:
    """``COR_NB_DG_LAT`` or ``LatDeg`` as separate lower-case words."""
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", header[:100]))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", text))
    return re.findall(r"[^\W_]+", spaced.lower())


def _names_part(header: str, axis: str, unit: str) -> bool:
    words = _words(header)
    joined = f"({_AXES[axis]})({unit})|({unit})({_AXES[axis]})"
    apart = all(any(re.fullmatch(pattern, word) for word in words) for pattern in (_AXES[axis], unit))
    return apart or any(re.fullmatch(joined, word) for word in words)


def _names_side(header: str, axis: str) -> bool:
    words = [*_words(header), plain(header)]
    return any(
        re.fullmatch(f"({_AXES[axis]})(dir\\w*|ref|hem\\w*|ns|ew)?|hemis\\w+|{_SIDE_HEADERS[axis]}", word)
        for word in words
    )


def _lettered(sample: Table, axis: str) -> list[str]:
    """The columns that hold nothing but the hemispheres of one axis."""
    found = []
    for name in sample.columns:
        values = [value for value in sample.text(name).unique() if value]
        if 0 < len(values) <= 4 and {hemisphere(value) for value in values} <= SIDES[axis]:
            found.append(name)
    return found


def _distance(sample: Table, first: str, second: str) -> int:
    return sample.columns.index(second) - sample.columns.index(first)
