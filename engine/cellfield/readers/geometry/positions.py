"""Rows with a position each, from coordinate columns or from a layer."""

from dataclasses import dataclass, replace

import numpy as np
import pyproj
import shapely

from cellfield.base.arrays import Flags, Floats, Texts
from cellfield.base.errors import InputError, listing
from cellfield.readers.geometry.crs import WGS84, middle, transform
from cellfield.readers.geometry.layers import Shapes, is_layer, read_shapes
from cellfield.readers.geometry.placing import Anchor, place
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.tables import Source, Table, read_table

# A position is a stray if the gap to all that are nearer the middle is this wide.
_STRAY_METRES = 100_000


@dataclass(frozen=True, eq=False)
class Positions:
    """A table with a point for each row, NaN where there is none.

    Attributes
    ----------
    crs
        What the file states, if anything; certain once `placed`.
    columns
        The columns that the coordinates came from.
    shapes
        The layer, if the rows are polygons or lines; the points are then the middles of their bounds.
    """

    table: Table
    x: Floats
    y: Floats
    crs: pyproj.CRS | None
    columns: tuple[str, ...] = ()
    shapes: Shapes | None = None

    @classmethod
    def of_shapes(cls, shapes: Shapes) -> "Positions":
        west, south, east, north = shapely.bounds(shapes.geometry).T
        kept = None if shapes.kind == "points" and np.array_equal(west, east, equal_nan=True) else shapes
        return cls(shapes.table, (west + east) / 2, (south + north) / 2, shapes.crs, (), kept)

    def take(self, rows: Flags) -> "Positions":
        if rows.all():
            return self
        shapes = self.shapes and self.shapes.take(rows)
        return replace(self, table=self.table.take(rows), x=self.x[rows], y=self.y[rows], shapes=shapes)

    def placed(self, given: pyproj.CRS | None, anchor: Anchor | None = None) -> "Positions":
        if self.shapes is not None:
            return Positions.of_shapes(self.shapes.placed(given, anchor))
        found = place(self.table.name, self.x, self.y, self.crs, given, anchor)
        if found.note and found.note not in self.table.notes:
            self.table.notes.append(found.note)
        x, y = (self.y, self.x) if found.swapped else (self.x, self.y)
        return replace(self, x=x, y=y, crs=found.crs)

    def to(self, crs: pyproj.CRS) -> tuple[Floats, Floats]:
        assert self.crs is not None
        return transform(self.x, self.y, self.crs, crs)

    def anchor(self) -> Anchor:
        assert self.crs is not None
        x, y = self.shapes.coordinates if self.shapes else (self.x, self.y)
        return Anchor.around(self.table.name, self.crs, x, y)

    def strays(self) -> Flags:
        """The rows with no position, at 0, 0, or far from all the rest."""
        assert self.crs is not None
        lost = ~(np.isfinite(self.x) & np.isfinite(self.y))
        zero = (self.x == 0) & (self.y == 0)
        others = ~lost & ~zero
        reach = 0.5 if self.crs.is_geographic else 50_000
        if others.any() and np.hypot(self.x[others], self.y[others]).min() > reach:
            lost |= zero
        lon, lat = self.x[~lost], self.y[~lost]
        if self.crs.is_geographic:
            centre = middle(self.crs, lon, lat)
            east = ((lon - centre[0] + 180) % 360 - 180) * np.cos(np.radians(centre[1]))
            away = 111_000 * np.hypot(east, lat - centre[1]) + 1e9 * (np.abs(lon) > 360)
        else:
            metres = self.crs.axis_info[0].unit_conversion_factor
            away = metres * np.hypot(lon - np.median(lon), lat - np.median(lat))
        if away.max() > _STRAY_METRES:
            ranked = np.sort(away)[len(away) // 2 :]
            gaps = np.flatnonzero(np.diff(ranked) > np.maximum(_STRAY_METRES, 2 * ranked[:-1]))
            lost[~lost] = away > (ranked[gaps[0]] if len(gaps) else np.inf)
        return lost


def read_rows(source: Source, which: str, choices: Choices) -> Positions | Table:
    """An input with its positions, or the bare table if it has none."""
    name = f"the {which.replace('_layers', '')} table"
    if is_layer(source):
        return Positions.of_shapes(read_shapes(source, name))
    table = read_table(source, name)
    return find_positions(table, which, choices) or table


def read_located(source: Source, which: str, choices: Choices) -> Positions:
    rows = read_rows(source, which, choices)
    if isinstance(rows, Table):
        found = [role for role in ("lon", "lat") if choices.column(rows, which, role)]
        lacking = [role for role in ("lon", "lat") if role not in found]
        raise InputError(
            f"{rows.name} has no {' and '.join(lacking)} column among {listing(rows.columns, 20)}. "
            f"Choose with {' '.join(f'--column {role}=NAME' for role in lacking)}, "
            "or give x and y columns and --crs."
        )
    return rows


def find_positions(table: Table, which: str, choices: Choices) -> Positions | None:
    """From lon and lat, or x and y; with both, x and y if they were chosen or have a projected CRS."""
    metres = choices.crs is not None and choices.crs.is_projected
    chosen = [bool(choices.chosen(table, which, role)) for role in ("lon", "x")]
    pairs = [("lon", "lat"), ("x", "y")]
    for pair in pairs[::-1] if chosen[1] or (metres and not chosen[0]) else pairs:
        east, north = (choices.column(table, which, role) for role in pair)
        if east and north:
            x, y = (table.numbers(column, angles=pair[0] == "lon") for column in (east, north))
            return Positions(table, x, y, WGS84 if pair[0] == "lon" else None, (east, north))
    for column in table.columns:
        if column.casefold() in ("wkt", "geometry", "geom", "the_geom", "shape"):
            geometry = _from_wkt(table.texts(column))
            if not shapely.is_missing(geometry).all():
                return Positions.of_shapes(Shapes(table, geometry, None))
    return None


def _from_wkt(texts: Texts) -> Texts:
    geometry = shapely.force_2d(shapely.from_wkt(texts, on_invalid="ignore"))
    return shapely.make_valid(geometry, method="structure")
