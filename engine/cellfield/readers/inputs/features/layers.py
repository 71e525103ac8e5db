"""A feature or a census as the user names it: which file, which column, and whether it is summed."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cellfield.base.arrays import Floats
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.model.features import names_level, names_people
from cellfield.model.grid import Grid
from cellfield.readers.formats.files import format_of, local_file, split_layer
from cellfield.readers.formats.streams import is_folder
from cellfield.readers.formats.vectors import layer_names
from cellfield.readers.geometry.placing import Anchor
from cellfield.readers.geometry.positions import Positions, read_located
from cellfield.readers.geometry.spellings import holds_grid_ids
from cellfield.readers.inputs.features.gathered import Gathered
from cellfield.readers.inputs.features.shapes import extent_of, mean_of, sum_of
from cellfield.readers.inputs.squares import feature_values
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.columns import is_descriptive, matches, require_column
from cellfield.readers.parsing.tables import Source, Table
from cellfield.readers.parsing.wording import counted


class FeatureLayer(NamedTuple):
    source: Source
    attribute: str | None = None
    statistic: str | None = None


def feature_layers_of(given: Any) -> dict[str, FeatureLayer]:
    """By name, from one layer, a list of them or a mapping; a layer may be a tuple with its attribute."""
    if isinstance(given, str | os.PathLike | pd.DataFrame):
        given = [given]
    pairs = given.items() if isinstance(given, Mapping) else [(None, each) for each in given or ()]
    layers: dict[str, FeatureLayer] = {}
    for name, each in pairs:
        parts = tuple(each) if isinstance(each, tuple | list) else with_attribute(each)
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


def with_attribute(source: Any) -> tuple[Any, ...]:
    """``census.csv:residents`` as the flag spells it, unless that is a file, or a layer in one."""
    with suppress(OSError):
        if isinstance(source, str) and not Path(source).exists():
            counts = (2, 1) if source.endswith((":sum", ":mean")) else (1,)
            for file, *rest in (source.rsplit(":", count) for count in counts):
                if rest and split_layer(file)[0].is_file() and not _is_layer_of(file, rest[0]):
                    return file, *rest
    return (source,)


def _is_layer_of(file: str, name: str) -> bool:
    return split_layer(file)[1] is None and name.casefold() in map(str.casefold, layer_names(file))


def read_feature(name: str, layer: FeatureLayer, grid: Grid, choices: Choices) -> Gathered:
    """With no attribute: the number of points, the length of lines or the share covered by polygons.

    With one: its sum, spread over a shape by length or area, or its mean weighted by them. A feature whose
    `name` speaks of residents is read as a census.
    """
    if _is_raster(layer.source):
        from cellfield.readers.inputs.features.pixels import read_raster

        path = local_file(layer.source)
        return read_raster(path, grid, layer.attribute, choices.crs, layer.statistic, name)
    rows = _rows(layer, grid, choices, outlines=layer.attribute is not None or names_people(name))
    table = rows.table
    if layer.attribute is not None:
        column = require_column(table.columns, "total", table.name, "", str(layer.attribute))
    elif names_people(name) and len(found := list(filter(names_people, number_columns(rows)))) == 1:
        column = found[0]
    else:
        return extent_of(rows, grid)
    if layer.statistic == "mean":
        return mean_of(rows, grid, feature_values(table, column))
    if layer.statistic is None and names_level(column):
        table.note(
            f"'{column}' is added up, though it looks like a share, a mean or a density. To average it, "
            f"use {Option('feature_layers', {name: f'{table.name}:{column}:mean'})}."
        )
        return sum_of(rows, grid, column, feature_values(table, column))._replace(kind="amount")
    census = names_people(name) or names_people(column)
    return sum_of(rows, grid, column, _people(table, column) if census else feature_values(table, column))


def read_residents(layer: FeatureLayer, grid: Grid, choices: Choices) -> Gathered:
    """The residents of each square from a census: a raster, polygons, points, or a table of grid ids."""
    if _is_raster(layer.source):
        found = read_feature("residents", layer, grid, choices)
        name, column = local_file(layer.source).name, layer.attribute or "1"
    else:
        rows = _rows(layer, grid, choices, outlines=True)
        name, column = rows.table.name, census_column(rows, layer.attribute)
        found = sum_of(rows, grid, column, _people(rows.table, column))
        found = found._replace(kind="level") if layer.statistic is None and names_level(column) else found
    if found.kind != "count" or layer.statistic == "mean":
        raise InputError(
            f"{name} seems to hold a density, a share or a mean, and residents are a count. Give a file or a "
            f"column of counts; or, if these are counts, use {Option('residents', f'{name}:{column}:sum')}."
        )
    if not np.nansum(found.values) > 0:
        raise InputError(f"{name} has no residents in the region. Check that it is of the same place.")
    return found


def _is_raster(source: Source) -> bool:
    is_file = not isinstance(source, pd.DataFrame) and not is_folder(source)
    return is_file and format_of(local_file(source)) == "geotiff"


def _rows(layer: FeatureLayer, grid: Grid, choices: Choices, *, outlines: bool) -> Positions:
    """With `outlines`, a census square's id counts for more than the corner or the centre beside it."""
    rows = read_located(layer.source, "feature_layers", choices, shapes_first=outlines)
    return rows.placed(choices.crs, Anchor("the region", grid.crs, grid.bounds))


def number_columns(rows: Positions) -> list[str]:
    table = rows.table
    placing = [name for role in ("lon", "lat", "x", "y") for name in matches(table.columns, role)]
    free = [name for name in table.columns if name not in (*rows.columns, *placing)]
    return [
        name
        for name in free
        if not is_descriptive(name) and table.is_numeric(name) and not holds_grid_ids(table, name)
    ]


def census_column(rows: Positions, chosen: str | None) -> str:
    table = rows.table
    if chosen is not None:
        return require_column(table.columns, "total", table.name, "", chosen)
    numeric = number_columns(rows)
    found = list(filter(names_people, numeric)) or [name for name in numeric if not names_level(name)]
    if len(found) != 1:
        raise InputError(
            f"{table.name} has {'several columns that could' if found else 'no column that seems to'} count "
            f"residents, among {listing(found or table.columns, 20)}. Name one, as in "
            f"{Option('residents', f'{table.name}:COLUMN')}."
        )
    if not names_people(found[0]):
        table.note(f"took the residents from '{found[0]}', the only column that could hold them.")
    return found[0]


def _people(table: Table, column: str) -> Floats:
    """A census marks empty land and withheld counts with a blank, a dash or a negative code."""
    values = feature_values(replace(table, notes=[]), column)
    if (empty := ~(values >= 0)).any():
        table.note(
            f"'{column}' is empty, withheld or a code in {counted(empty.sum(), 'row')}, where nobody is "
            f"taken to live: {table.rows(empty)}."
        )
    return np.where(empty, 0, values)
