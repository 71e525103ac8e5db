"""Rows with a position each, from coordinate columns or from a layer."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyproj
import shapely

from cellfield.base.arrays import Flags, Floats
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.readers.formats.files import FilePath, local_file
from cellfield.readers.formats.streams import is_folder
from cellfield.readers.formats.vectors import needs_choice, open_layers, several_layers
from cellfield.readers.geometry.crs import WGS84, transform
from cellfield.readers.geometry.layers import LAYER_FILES, Shapes, is_layer, read_shapes, shapes_of
from cellfield.readers.geometry.placing import Anchor, place
from cellfield.readers.geometry.spellings import find_spelling
from cellfield.readers.geometry.strays import beyond_gap, distances_from_middle, find_strays
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.table_files import read_table
from cellfield.readers.parsing.tables import Source, Table

# Two layers have the same outline if they differ by less than this share of its area.
_SAME_OUTLINE = 0.001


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
    def of_shapes(cls, shapes: Shapes, columns: tuple[str, ...] = ()) -> "Positions":
        west, south, east, north = shapely.bounds(shapes.geometry).T
        kept = (
            None
            if shapes.kind == "points" and np.array_equal([west, south], [east, north], equal_nan=True)
            else shapes
        )
        return cls(shapes.table, (west + east) / 2, (south + north) / 2, shapes.crs, columns, kept)

    def take(self, rows: Flags) -> "Positions":
        if rows.all():
            return self
        shapes = self.shapes and self.shapes.take(rows)
        return replace(self, table=self.table.take(rows), x=self.x[rows], y=self.y[rows], shapes=shapes)

    def placed(self, given: pyproj.CRS | None, anchor: Anchor | None = None) -> "Positions":
        if self.shapes is not None:
            return Positions.of_shapes(self.shapes.placed(given, anchor), self.columns)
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

    def strays(self, *, scattered: bool = True) -> Flags:
        """The rows with no position, at 0, 0, or far from all the rest.

        Without `scattered`, as for squares, which may be lone islands, only a wide gap makes a stray.
        """
        assert self.crs is not None
        lost = ~(np.isfinite(self.x) & np.isfinite(self.y))
        zero = (self.x == 0) & (self.y == 0)
        others = ~lost & ~zero
        reach = 0.5 if self.crs.is_geographic else 50_000
        if others.any() and np.hypot(self.x[others], self.y[others]).min() > reach:
            lost |= zero
        # A long table names each place many times.
        codes, places = pd.factorize(self.x[~lost] + 1j * self.y[~lost])
        if self.crs.is_projected and not scattered:
            away = np.abs(places - np.median(places.real) - 1j * np.median(places.imag))
            lost[~lost] = beyond_gap(away * self.crs.axis_info[0].unit_conversion_factor)[codes]
            return lost
        lon, lat = transform(places.real, places.imag, self.crs, WGS84)
        far = ~((np.abs(lon) <= 360) & (np.abs(lat) <= 90))
        if not far.all():
            lon, lat = lon[~far], lat[~far]
            far[~far] = find_strays(lon, lat) if scattered else beyond_gap(distances_from_middle(lon, lat))
        lost[~lost] = far[codes]
        return lost


def read_rows(
    source: Source, which: str, choices: Choices, *, shapes_first: bool = False
) -> Positions | Table:
    """An input with its positions, or the bare table if it has none."""
    name = f"the {which.replace('_layers', '')} table"
    if not is_layer(source):
        table = read_table(source, name)
        return find_positions(table, which, choices, shapes_first=shapes_first) or table
    shapes = read_shapes(source, name)
    chosen = any(choices.chosen(shapes.table, which, role) for role in ("lon", "x"))
    return (chosen and find_positions(shapes.table, which, choices)) or Positions.of_shapes(shapes)


def read_located(source: Source, which: str, choices: Choices, *, shapes_first: bool = False) -> Positions:
    rows = read_rows(source, which, choices, shapes_first=shapes_first)
    return located(rows, which, choices) if isinstance(rows, Table) else rows


def located(table: Table, which: str, choices: Choices) -> Positions:
    """`find_positions`, refusing a table that has none."""
    if (rows := find_positions(table, which, choices)) is not None:
        return rows
    lacking = [role for role in ("lon", "lat") if not choices.column(table, which, role)]
    raise InputError(
        f"{table.name} has no {' and '.join(lacking)} column among {listing(table.columns, 20)}. "
        f"Choose with {Option('columns', dict.fromkeys(lacking, 'NAME'))}, "
        f"or give x and y columns and {Option('crs')}."
    )


def find_positions(
    table: Table, which: str, choices: Choices, *, shapes_first: bool = False
) -> Positions | None:
    """The positions in a table's columns, however they are written, or None."""
    if (spelling := find_spelling(table, which, choices, shapes_first=shapes_first)) is None:
        return None
    if spelling.has_shapes:
        # A grid id is also the row's id, so it stays free for that role.
        return Positions.of_shapes(
            spelling.shapes(table), () if spelling.form == "grid" else spelling.columns
        )
    return Positions(table, *spelling.points(table, strict=True), spelling.columns)


def read_polygons(source: Source, which: str, choices: Choices) -> Shapes:
    """Outlines from a layer or from a table's column of shapes. Of several layers, the one of polygons."""
    name = f"the {which} layer"
    if hasattr(source, "geom_type") or is_layer(source):
        return (
            read_shapes(source, name)
            if hasattr(source, "iloc") or is_folder(source)
            else _polygon_layer(source, which)
        )
    table = read_table(source, name)
    spelling = find_spelling(table, which, Choices(crs=choices.crs), shapes_first=True)
    if spelling is None or not spelling.has_shapes:
        raise InputError(f"{table.name} is not a layer. Give {LAYER_FILES}, or a table with a column of WKT.")
    shapes = spelling.shapes(table)
    if spelling.form == "grid":
        return shapes
    return replace(shapes, table=replace(table, frame=table.frame.drop(columns=spelling.columns[0])))


def _polygon_layer(source: FilePath, which: str) -> Shapes:
    layers, name = open_layers(source), local_file(source).name
    if not needs_choice(layers):
        return shapes_of(next(iter(layers.values()))(), name)
    found: dict[str, Shapes] = {}
    for layer, read in layers.items():
        if (shapely.get_dimensions((raw := read()).geometry) == 2).any():
            found[layer] = shapes_of(raw, name)
            # A country's levels of administration all have its outline, so any is its boundary.
            if len(found) > 1 and not (
                which == "boundary" and _same_outline(next(iter(found.values())), found[layer])
            ):
                raise several_layers(source, layers)
    if not found:
        raise several_layers(source, layers)
    layer, shapes = next(iter(found.items()))
    why = "the only one of polygons" if len(found) == 1 else "as those of polygons all have its outline"
    shapes.table.note(f"read the layer {layer}, {why}.")
    return shapes


def _same_outline(first: Shapes, second: Shapes) -> bool:
    one, other = (shapely.union_all(each.geometry) for each in (first, second))
    return first.crs == second.crs and one.symmetric_difference(other).area < _SAME_OUTLINE * one.area
