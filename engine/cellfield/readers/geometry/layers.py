"""Layers of points or polygons, repaired and placed."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyproj
import shapely

from cellfield.base import limits
from cellfield.base.arrays import Flags, Floats, Texts
from cellfield.base.errors import InputError
from cellfield.readers.formats.files import FilePath, local_file
from cellfield.readers.formats.parquet import partition_of
from cellfield.readers.formats.streams import find_files, is_folder
from cellfield.readers.formats.vectors import is_vector, read_vector
from cellfield.readers.formats.vectors.raw import RawLayer
from cellfield.readers.geometry.crs import CRSLike, metric_crs, parse_crs, transform
from cellfield.readers.geometry.placing import Anchor, place
from cellfield.readers.parsing.table_files import frame_table
from cellfield.readers.parsing.tables import Source, Table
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
        """The rows that have an area; with none, the paths that close. A layer with neither is refused."""
        kept = shapely.area(self.geometry) > 0
        if not kept.any() and (shapely.area(rings := _enclosed(self.geometry)) > 0).any():
            self.table.note("its closed paths are taken as outlines.")
            return replace(self, geometry=rings).polygons()
        if not kept.any():
            raise InputError(
                f"{self.table.name} holds {self.kind}{' that do not close' * (self.kind == 'lines')}, and "
                "polygons are needed here."
            )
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
    return is_vector(next(iter(find_files([source], [], []))) if is_folder(source) else source)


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
    if is_folder(source):
        return _from_parts(source)
    if not isinstance(source, pd.DataFrame):
        return shapes_of(read_vector(source), local_file(source).name)
    active = getattr(source, "active_geometry_name", None)
    column = source[active or next(key for key, kind in source.dtypes.items() if str(kind) == "geometry")]
    return shapes_of(RawLayer(source, column.to_numpy(), column.array.crs, []), name)


def _from_parts(folder: FilePath) -> Shapes:
    """A layer that a warehouse wrote as many files, in the CRS of the first."""
    notes, parts = list[str](), list[Shapes]()
    for path in find_files([folder], notes, []):
        if not is_vector(path):
            raise InputError(f"{folder} holds layers and also {path.name}. Give a file in it.")
        if len((raw := read_vector(path)).geometry):
            part = shapes_of(raw._replace(attributes=raw.attributes.assign(**partition_of(path))), path.name)
            if parts and (part.crs is None) != (parts[0].crs is None):
                raise InputError(f"Only some of the files in {folder} state a CRS. Export them alike.")
            parts.append(part.to_crs(parts[0].crs) if parts and part.crs else part)
            limits.check_values(
                len(parts[0].table.columns), sum(len(each.table) for each in parts), str(folder)
            )
    if not parts:
        raise InputError(f"There are no rows in {folder}.")
    table = frame_table(pd.concat([part.table.frame for part in parts], ignore_index=True), Path(folder).name)
    table.notes.extend([*notes, *(note for part in parts for note in part.table.notes)])
    return Shapes(table, np.concatenate([part.geometry for part in parts]), parts[0].crs)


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


def _enclosed(lines: Texts) -> Texts:
    """The polygon within each path that ends where it starts, as nearly as one can draw by hand."""
    lines, polygons = shapely.line_merge(lines), np.full(len(lines), None)
    gaps = shapely.distance(shapely.get_point(lines, 0), shapely.get_point(lines, -1))
    for row in np.flatnonzero((gaps <= 0.01 * shapely.length(lines)) & (shapely.get_num_points(lines) > 3)):
        polygons[row] = shapely.Polygon(lines[row].coords)
    return _valid(polygons)


def _valid(geometry: Texts) -> Texts:
    broken = ~shapely.is_valid(geometry) & ~shapely.is_missing(geometry)
    geometry[broken] = shapely.make_valid(geometry[broken], method="structure", keep_collapsed=False)
    return geometry


def _are_finite(geometry: Texts) -> Flags:
    coordinates, owners = shapely.get_coordinates(geometry, return_index=True)
    return np.bincount(owners, ~np.isfinite(coordinates).all(axis=1), len(geometry)) == 0
