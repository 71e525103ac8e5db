"""Layers of points or polygons, repaired and placed."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyproj
import shapely

from cellfield.base.arrays import Flags, Floats, Texts
from cellfield.base.errors import InputError
from cellfield.readers.formats.files import local_file
from cellfield.readers.formats.vectors import is_vector, read_vector
from cellfield.readers.formats.vectors.raw import RawLayer
from cellfield.readers.geometry.crs import CRSLike, metric_crs, parse_crs, transform
from cellfield.readers.geometry.placing import Anchor, place
from cellfield.readers.parsing.tables import Source, Table, frame_table
from cellfield.readers.parsing.wording import counted

if TYPE_CHECKING:
    import geopandas as gpd

LAYER_FILES = "GeoJSON, a GeoPackage, a shapefile, KML, GeoParquet, FlatGeobuf or a MapInfo table"


@dataclass(frozen=True, eq=False)
class Shapes:
    """A table with a shapely geometry, or None, for each row. `crs` is None until it is known."""

    table: Table
    geometry: Texts
    crs: pyproj.CRS | None

    @property
    def kind(self) -> str:
        """``polygons``, ``lines`` or ``points``, whichever most rows are."""
        dimensions = shapely.get_dimensions(self.geometry)
        return ("points", "lines", "polygons")[np.bincount(dimensions[dimensions >= 0], minlength=3).argmax()]

    @property
    def coordinates(self) -> tuple[Floats, Floats]:
        x, y = shapely.get_coordinates(self.geometry).T
        return x, y

    def take(self, rows: Flags) -> "Shapes":
        return replace(self, table=self.table.take(rows), geometry=self.geometry[rows])

    def placed(self, given: pyproj.CRS | None, anchor: Anchor | None = None) -> "Shapes":
        """With a CRS that is certain, and the axes in order."""
        found = place(self.table.name, *self.coordinates, self.crs, given, anchor)
        if found.note and found.note not in self.table.notes:
            self.table.notes.append(found.note)
        geometry = shapely.transform(self.geometry, np.fliplr) if found.swapped else self.geometry
        return replace(self, geometry=geometry, crs=found.crs)

    def to_crs(self, crs: pyproj.CRS | None = None) -> "Shapes":
        """Placed shapes in another CRS; by default, the one in metres that suits them."""
        source = self.crs
        assert source is not None
        target = crs or metric_crs(source, *self.coordinates)
        if target == source:
            return self
        moved = shapely.transform(
            self.geometry, lambda xy: np.column_stack(transform(xy[:, 0], xy[:, 1], source, target))
        )
        moved[~_are_finite(moved)] = None
        return replace(self, geometry=_valid(moved), crs=target)

    def polygons(self) -> "Shapes":
        """The rows that have an area. A layer with none is refused."""
        kept = shapely.area(self.geometry) > 0
        if not kept.any():
            raise InputError(f"{self.table.name} holds {self.kind}, and polygons are needed here.")
        if not kept.all():
            self.table.note(
                f"left out {counted((~kept).sum(), 'shape')} with no area: {self.table.rows(~kept)}."
            )
        return self.take(kept)

    def to_frame(self) -> "gpd.GeoDataFrame":
        import geopandas as gpd

        attributes = self.table.frame.drop(columns="geometry", errors="ignore")
        return gpd.GeoDataFrame(attributes, geometry=self.geometry, crs=self.crs)


def is_layer(source: Source) -> bool:
    if isinstance(source, pd.DataFrame):
        return any(str(kind) == "geometry" for kind in source.dtypes)
    return is_vector(source)


def read_layer(source: Source, crs: CRSLike | None = None, name: str = "the layer") -> "gpd.GeoDataFrame":
    """A layer in its own CRS, or in `crs` if it has none, with valid geometry.

    A row with no shape is kept, with None. The notes on what was repaired are in ``attrs["notes"]``.
    """
    shapes = read_shapes(source, name).placed(None if crs is None else parse_crs(crs))
    frame = shapes.to_frame()
    frame.attrs["notes"] = tuple(shapes.table.notes)
    return frame


def read_shapes(source: Source, name: str = "the layer") -> Shapes:
    """A layer with the CRS that it states, if any; `name` is for messages about a data frame."""
    if hasattr(source, "geom_type") and not isinstance(source, pd.DataFrame):
        source = source.to_frame("geometry") if isinstance(source, pd.Series) else source
    if not is_layer(source):
        name = name if isinstance(source, pd.DataFrame) else local_file(source).name
        raise InputError(f"{name} is not a layer. Give {LAYER_FILES}.")
    if not isinstance(source, pd.DataFrame):
        return shapes_of(read_vector(source), local_file(source).name)
    active = getattr(source, "active_geometry_name", None)
    column = source[active or next(key for key, kind in source.dtypes.items() if str(kind) == "geometry")]
    return shapes_of(RawLayer(source, column.to_numpy(), column.array.crs, []), name)


def shapes_of(layer: RawLayer, name: str) -> Shapes:
    table = frame_table(layer.attributes, name)
    table.notes.extend(layer.notes)
    crs = layer.crs
    unknown = str(crs).startswith(("LOCAL_CS", "ENGCRS"))
    return Shapes(
        table, repaired(layer.geometry, table), None if crs is None or unknown else parse_crs(crs, name)
    )


def repaired(geometry: Texts, table: Table) -> Texts:
    """Flat, valid shapes, with None for the empty ones and a note on those that crossed themselves."""
    geometry = shapely.force_2d(geometry)
    geometry[shapely.is_empty(geometry) | ~_are_finite(geometry)] = None
    if shapely.is_missing(geometry).all():
        raise InputError(f"{table.name} has no shapes. Export the layer again with its geometry.")
    broken = ~shapely.is_valid(geometry) & ~shapely.is_missing(geometry)
    if broken.any():
        table.note(f"repaired {counted(broken.sum(), 'self-intersecting shape')}: {table.rows(broken)}.")
    for row in np.flatnonzero(shapely.get_type_id(geometry) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = _valid(shapely.get_parts(geometry[row]))
        dimensions = shapely.get_dimensions(parts)
        geometry[row] = shapely.union_all(parts[dimensions == dimensions.max()])
    return _valid(geometry)


def _valid(geometry: Texts) -> Texts:
    broken = ~shapely.is_valid(geometry) & ~shapely.is_missing(geometry)
    geometry[broken] = shapely.make_valid(geometry[broken], method="structure", keep_collapsed=False)
    return geometry


def _are_finite(geometry: Texts) -> Flags:
    coordinates, owners = shapely.get_coordinates(geometry, return_index=True)
    return np.bincount(owners, ~np.isfinite(coordinates).all(axis=1), len(geometry)) == 0
