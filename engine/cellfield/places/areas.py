"""From the text that names a place to the area that it covers.

The same text serves the library, the search box and the link: a name, a point, ``500 m around`` either,
or the corners of an outline with semicolons between them.
"""

import difflib
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import shapely
from scipy import sparse

from cellfield.base.caching import cached_property
from cellfield.base.errors import InputError, listing
from cellfield.dataset import Dataset
from cellfield.model.overlap import inside_region, overlap
from cellfield.plotting.scales import distance

STATION = "Station "
# An outline is simplified to this many corners, so that it fits in a link.
MOST_CORNERS = 60
LONGEST_RADIUS = 100_000
_CIRCLE_SEGMENTS = 32
_AROUND = re.compile(r"(\d+(?:\.\d+)?) ?(k?m) around (.+)", re.IGNORECASE | re.DOTALL)
_DEGREES = r"([+-]?\d+(?:\.\d+)?)°? ?([NSEW]?)"
_POINT = re.compile(rf"\(? ?{_DEGREES}(?: ?, ?| ){_DEGREES} ?\)?", re.IGNORECASE)
_FORMS = "Give a district, a landmark, a station, or a longitude and a latitude such as 24.94, 60.17."


@dataclass(frozen=True, eq=False)
class Area:
    """A part of the region.

    Attributes
    ----------
    text
        What finds it again.
    shares
        One row: the share of each square that lies in it.
    row
        The number of the district or square that it is.
    station
        The id of the station that it was found by.
    covered
        The share of it that the region covers, where that makes its sum partial.
    """

    text: str
    name: str
    kind: Literal["district", "square", "circle", "outline"]
    shape: shapely.Geometry
    shares: sparse.csr_array
    row: int | None = None
    station: str | None = None
    covered: float | None = None


class Gazetteer:
    """Finds places in a dataset that has stations."""

    def __init__(self, network: Dataset) -> None:
        self._dataset, self._grid = network, network.grid

    @cached_property
    def districts(self) -> list[str]:
        """The districts' names, numbered where several share one."""
        districts = self._dataset.districts
        return [] if districts is None else _distinct([str(name) for name in districts["name"]])

    @cached_property
    def names(self) -> dict[str, int | shapely.Point]:
        """Each district's number, then each landmark's and station's position, by name."""
        names: dict[str, Any] = {name: row for row, name in enumerate(self.districts)}
        if (landmarks := self._dataset.context.get("landmarks")) is not None:
            named = landmarks[landmarks["name"].fillna("") != ""]
            for name, shape in zip(
                _distinct(named["name"].astype(str).tolist()), named.geometry, strict=True
            ):
                names.setdefault(name, shapely.point_on_surface(shape))
        if (stations := self._dataset.stations) is not None:
            for name, point in zip(stations.ids, shapely.points(stations.x, stations.y), strict=True):
                names.setdefault(f"{STATION}{name}", point)
        return names

    def find(self, text: str) -> Area:
        if text not in self.names:
            text = " ".join(text.split())
            if circle := circle_of(text):
                return self._circle(circle[1], circle[0])
            if ";" in text and all(_POINT.fullmatch(corner.strip()) for corner in text.split(";")):
                return self._outline(text)
        text, found = self._look_up(text)
        if isinstance(found, int):
            return self._area(text, text, "district", self._district_shapes[found], found)
        square = int(self._grid.locate(np.array([found.x]), np.array([found.y]))[0])
        if square < 0:
            raise InputError(f"{text} lies outside the mapped region.")
        name = f"The square at {text}" if text in self.names else f"A square {self._whereabouts(found)}"
        return self._area(text, name, "square", self._grid.polygons(np.array([square]))[0], square, text)

    def district_at(self, point: shapely.Point) -> str | None:
        rows = np.flatnonzero(shapely.intersects(self._district_shapes, point))
        return self.districts[rows[0]] if len(rows) else None

    def text_of(self, shape: shapely.Geometry) -> str:
        """The text for a point in the grid's CRS, or for the outline of a polygon's largest part."""
        if not isinstance(shape, shapely.Point):
            largest = max(shapely.get_parts(shape), key=lambda part: part.area, default=None)
            if largest is None or not largest.area:
                raise InputError("That outline encloses nothing. Drag all the way around an area.")
            shape, tolerance = largest, largest.length / 2000
            while len(shape.exterior.coords) > MOST_CORNERS + 1:
                shape, tolerance = shapely.Polygon(largest.exterior).simplify(tolerance), 1.5 * tolerance
        corners = shapely.get_coordinates(shape if isinstance(shape, shapely.Point) else shape.exterior)
        lon, lat = self._grid.to_lonlat(*corners[: max(len(corners) - 1, 1)].T.tolist())
        return ";".join(f"{east:.5f},{north:.5f}" for east, north in zip(lon, lat, strict=True))

    @cached_property
    def _district_shapes(self) -> Any:
        districts = self._dataset.districts
        return np.empty(0, object) if districts is None else districts.geometry.to_numpy()

    def _look_up(self, text: str) -> tuple[str, int | shapely.Point]:
        """The proper spelling and the meaning of a name, a part of only one name, or a point."""
        if text in self.names:
            return text, self.names[text]
        if point := _POINT.fullmatch(text):
            found = self._point(point)
            return self.text_of(found), found
        folded, wanted = {name: name.casefold() for name in self.names}, text.casefold()
        matches = [name for name in folded if folded[name] in (wanted, STATION.casefold() + wanted)]
        matches = matches[:1] or [name for name in folded if wanted and wanted in folded[name]]
        if len(matches) == 1:
            return matches[0], self.names[matches[0]]
        if matches:
            raise InputError(f"Several places match '{text}': {listing(matches)}. Choose one of them.")
        near = difflib.get_close_matches(text, list(self.names), 3, 0.7)
        raise InputError(f"There is no place '{text}'. " + (f"Try {listing(near)}." if near else _FORMS))

    def _point(self, match: re.Match[str]) -> shapely.Point:
        """Longitude comes first, unless letters say otherwise or only the other order is in the region."""
        first, second = _degrees(match)
        orders = [(first, second), (second, first)]
        if letters := match[2].upper() or {"N": "E", "S": "E", "E": "N", "W": "N"}.get(match[4].upper()):
            orders = [orders[letters in "NS"]]
        x, y = np.array(self._grid.from_lonlat(*np.array(orders).T.tolist()))
        west, south, east, north = self._grid.bounds
        inside = np.flatnonzero((west <= x) & (x <= east) & (south <= y) & (y <= north))
        if not len(inside):
            middle = self.text_of(shapely.box(*self._grid.bounds).centroid).replace(",", ", ")
            raise InputError(f"{match[0]} lies outside the mapped region, whose middle is at {middle}.")
        return shapely.Point(x[inside[0]], y[inside[0]])

    def _circle(self, centre: str, radius: float) -> Area:
        if not 1 <= radius <= LONGEST_RADIUS:
            raise InputError(f"A radius must be from 1 m to {distance(LONGEST_RADIUS)}, not {radius:g} m.")
        centre, found = self._look_up(centre)
        point = self._district_shapes[found].centroid if isinstance(found, int) else found
        text = around(radius, centre)
        name = text if centre in self.names else around(radius, f"a point {self._whereabouts(point)}")
        return self._area(text, name, "circle", point.buffer(radius, _CIRCLE_SEGMENTS), None, centre)

    def _outline(self, text: str) -> Area:
        corners = [_degrees(match) for each in text.split(";") if (match := _POINT.fullmatch(each.strip()))]
        points = np.array(self._grid.from_lonlat(*np.array(corners).T.tolist())).T
        if len(points) < 3 or not np.isfinite(points).all():
            raise InputError("An outline needs three corners or more, each a longitude and a latitude.")
        shape = shapely.make_valid(shapely.Polygon(points), method="structure", keep_collapsed=False)
        if not shape.area:
            raise InputError("That outline encloses nothing: its corners lie on one line.")
        return self._area(
            text, f"An area {self._whereabouts(shapely.point_on_surface(shape))}", "outline", shape
        )

    def _area(
        self,
        text: str,
        name: str,
        kind: Any,
        shape: shapely.Geometry,
        row: int | None = None,
        centre: str = "",
    ) -> Area:
        # A copy, as `overlap` prepares it and threads share the districts.
        shapes = np.array([shapely.from_wkb(shape.wkb)])
        if not (shares := overlap(self._grid, shapes)).nnz:
            raise InputError(f"{name} lies outside the mapped region.")
        inside = inside_region(self._grid, shapes, self._dataset.surroundings.excluded)
        stations, station = self._dataset.stations, centre.removeprefix(STATION)
        is_station = centre.startswith(STATION) and stations is not None and station in stations.ids
        covered = float(inside.share[0]) if inside.partial[0] else None
        return Area(text, name, kind, shape, shares, row, station if is_station else None, covered)

    def _whereabouts(self, point: shapely.Point) -> str:
        district = self.district_at(point)
        return f"in {district}" if district else f"at {self.text_of(point).replace(',', ', ')}"


def around(radius: float, centre: str) -> str:
    """The text for a circle."""
    return f"{distance(radius)} around {centre}"


def circle_of(text: str) -> tuple[float, str] | None:
    """A circle's radius in metres and the text of its centre; None for any other text."""
    match = _AROUND.fullmatch(text)
    return match and (float(match[1]) * (1000 if match[2].lower() == "km" else 1), match[3])


def _degrees(match: re.Match[str]) -> tuple[float, float]:
    first, second = (float(match[at]) * (-1 if match[at + 1].upper() in ("S", "W") else 1) for at in (1, 3))
    return first, second


def _distinct(names: list[str]) -> list[str]:
    uses, seen, distinct = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        distinct.append(f"{name} ({seen[name]})" if uses[name] > 1 else name)
    return distinct
