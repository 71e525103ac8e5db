"""Features from layers of points, lines or polygons and from rasters, brought onto the squares."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from cellfield.base.arrays import Floats, Texts
from cellfield.base.errors import InputError
from cellfield.model.grid import Grid
from cellfield.model.overlap import overlap
from cellfield.readers.formats.files import format_of, local_file
from cellfield.readers.formats.vectors import layer_names
from cellfield.readers.geometry.placing import Anchor
from cellfield.readers.geometry.positions import read_located
from cellfield.readers.inputs.squares import feature_values
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.columns import require_column
from cellfield.readers.parsing.tables import Source
from cellfield.readers.parsing.wording import counted


class FeatureLayer(NamedTuple):
    source: Source
    attribute: str | None = None
    statistic: str = "sum"


def feature_layers_of(given: Any) -> dict[str, FeatureLayer]:
    """By name, from one layer, a list of them or a mapping; a layer may be a tuple with its attribute."""
    if isinstance(given, str | os.PathLike | pd.DataFrame):
        given = [given]
    pairs = given.items() if isinstance(given, Mapping) else [(None, each) for each in given or ()]
    layers: dict[str, FeatureLayer] = {}
    for name, each in pairs:
        parts = tuple(each) if isinstance(each, tuple | list) else _with_attribute(each)
        if not 1 <= len(parts) <= 3 or parts[2:] not in ((), ("sum",), ("mean",)):
            raise InputError(
                "A feature layer is a file, then perhaps an attribute, then perhaps sum or mean."
            )
        layer = FeatureLayer(*parts)
        stem = (
            Path(layer.source).name.split(".")[0] if isinstance(layer.source, str | os.PathLike) else "layer"
        )
        name = str(name or (layer.attribute if not str(layer.attribute).isdecimal() else None) or stem)
        if name in layers or "," in name:
            raise InputError(f"The feature name '{name}' is repeated or has a comma. Name it with NAME=FILE.")
        layers[name] = layer
    return layers


def _with_attribute(source: Any) -> tuple[Any, ...]:
    """``census.csv:residents`` as the flag spells it, unless that is a file, or a layer in one."""
    with suppress(OSError):
        if isinstance(source, str) and not Path(source).exists():
            for file, *rest in (source.rsplit(":", count) for count in (1, 2)):
                if Path(file).is_file() and rest[0].casefold() not in map(str.casefold, layer_names(file)):
                    return file, *rest
    return (source,)


def read_feature(
    layer: FeatureLayer, grid: Grid, anchor: Anchor, choices: Choices
) -> tuple[Floats, list[str]]:
    """A value per square, and the notes.

    With no attribute: the count of points, the length of lines or the share covered by polygons. With
    one: its sum, spread over a shape by length or area, or its mean weighted by them.
    """
    if (
        not isinstance(layer.source, pd.DataFrame)
        and format_of(path := local_file(layer.source)) == "geotiff"
    ):
        from cellfield.readers.inputs.rasters import read_raster

        return read_raster(path, grid, layer.attribute, choices.crs)
    rows = read_located(layer.source, "feature_layers", choices).placed(choices.crs, anchor)
    table, values = rows.table, None
    if layer.attribute is not None:
        values = feature_values(
            table, require_column(table.columns, "total", table.name, "", str(layer.attribute))
        )
    shapes = rows.shapes and rows.shapes.to_crs(grid.crs)
    if shapes is not None and shapes.kind == "polygons":
        if values is None:
            # Merged first, so that where polygons overlap the ground counts once.
            near = shapes.geometry[shapely.intersects(shapes.geometry, shapely.box(*grid.bounds))]
            covered = overlap(grid, shapely.get_parts(shapely.union_all(near))).sum(axis=0)
            return np.minimum(covered, 1.0), table.notes
        shares = overlap(grid, shapes.geometry).tocoo()
        owners, squares, weights = shares.row, shares.col, shares.data
        wholes = shapely.area(shapes.geometry) / grid.size**2
    else:
        owners, x, y, weights = (
            _pieces(shapes.geometry, grid)
            if shapes
            else (np.arange(len(table)), *rows.to(grid.crs), np.ones(len(table)))
        )
        wholes = np.bincount(owners, weights, len(table))
        squares = grid.locate(np.clip(x, -1e9, 1e9), np.clip(y, -1e9, 1e9))
        owners, squares, weights = owners[squares >= 0], squares[squares >= 0], weights[squares >= 0]
    if (outside := np.bincount(owners, minlength=len(table)) == 0).any():
        table.note(f"left out {counted(outside.sum(), 'row')} in no square: {table.rows(outside)}.")
    if values is None:
        return np.bincount(squares, weights, len(grid)).astype(float), table.notes
    if layer.statistic == "sum":
        return np.bincount(squares, values[owners] * weights / wholes[owners], len(grid)).astype(
            float
        ), table.notes
    weights = weights * np.isfinite(values[owners])
    sums, present = (
        np.bincount(squares, each, len(grid)) for each in (np.nan_to_num(values[owners]) * weights, weights)
    )
    return sums / np.where(present > 0, present, np.nan), table.notes


def _pieces(geometry: Texts, grid: Grid) -> tuple[Floats, ...]:
    """Points, or short pieces of lines: the row that each is from, its position and its weight."""
    parts, rows = shapely.get_parts(geometry, return_index=True)
    if not shapely.length(parts).any():
        return rows, *shapely.get_coordinates(parts).T, np.ones(len(rows))
    # Only what crosses the grid is cut finely.
    near = shapely.intersects(parts, shapely.box(*grid.bounds))
    parts[near] = shapely.segmentize(
        parts[near], np.maximum(grid.size / 10, shapely.length(parts[near]).sum() / 1e7)
    )
    points, part = shapely.get_coordinates(parts, return_index=True)
    joined = part[1:] == part[:-1]
    middles = np.where(near[part[1:], None], (points[1:] + points[:-1]) / 2, np.nan)[joined]
    return rows[part[1:][joined]], *middles.T, np.hypot(*np.diff(points, axis=0)[joined].T)
