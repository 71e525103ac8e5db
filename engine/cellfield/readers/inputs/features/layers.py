"""A feature or a census as the user names it: which file, which column, and whether it is summed."""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cellfield.base.errors import InputError
from cellfield.base.messages import Option
from cellfield.base.progress import Progress, silent
from cellfield.model.features import names_density, names_level, names_people
from cellfield.model.grid import Grid
from cellfield.readers.formats.files import format_of, local_file, split_layer
from cellfield.readers.formats.streams import is_folder
from cellfield.readers.formats.vectors import layer_names
from cellfield.readers.geometry.placing import Anchor
from cellfield.readers.geometry.positions import Positions, read_located
from cellfield.readers.inputs.features.census import (
    census_column,
    counted_once,
    is_no_count,
    number_columns,
    people_in,
)
from cellfield.readers.inputs.features.gathered import Gathered
from cellfield.readers.inputs.features.shapes import extent_of, mean_of, sum_of
from cellfield.readers.inputs.squares import feature_values
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.columns import require_column
from cellfield.readers.parsing.tables import Source
from cellfield.readers.parsing.wording import counted

# Residents per km² that only a few neighbourhoods on Earth exceed.
_CROWDED = 100_000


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


def read_feature(
    name: str,
    layer: FeatureLayer,
    grid: Grid,
    choices: Choices,
    taken: Collection[str] = (),
    progress: Progress = silent,
) -> Gathered:
    """With no attribute: the number of points, the length of lines or the share covered by polygons.

    With one: its sum, spread over a shape by length or area, or its mean weighted by them. A feature whose
    `name` speaks of residents is read as a census. The conditions of `where` that other inputs have `taken`
    hold only for a census.
    """
    if _is_raster(layer.source):
        from cellfield.readers.inputs.features.pixels import read_raster

        path = local_file(layer.source)
        found = read_raster(path, grid, layer.attribute, choices.crs, layer.statistic, name)
        return _as_census(found, path.name, grid) if names_people(name) else found
    if not (names_people(name) or names_people(str(layer.attribute))):
        choices = replace(
            choices, where={key: each for key, each in choices.where.items() if key not in taken}
        )
    outlines = layer.attribute is not None or names_people(name)
    rows, chosen_by = _rows(layer, grid, choices, progress, outlines=outlines)
    table = rows.table
    if layer.attribute is not None:
        column = require_column(table.columns, "total", table.name, "", str(layer.attribute))
    elif names_people(name) and any(
        names_people(each) or names_density(each) for each in number_columns(rows)
    ):
        column = census_column(rows, lambda spelt: Option("feature_layers", {name: spelt}))
    else:
        return extent_of(rows, grid)
    if layer.statistic == "mean":
        return mean_of(rows, grid, feature_values(table, column))
    if layer.statistic is None and (is_no_count(column) if names_people(name) else names_level(column)):
        table.note(
            f"'{column}' is added up, though it looks like a share, a mean or a density. To average it, "
            f"use {Option('feature_layers', {name: f'{table.name}:{column}:mean'})}."
        )
        return sum_of(rows, grid, column, feature_values(table, column))._replace(kind="amount")
    if not (names_people(name) or names_people(column)):
        return sum_of(rows, grid, column, feature_values(table, column))
    adding = Option("feature_layers", {name: f"{table.name}:{column}:sum"})
    return _census(rows, grid, column, chosen_by, None if layer.statistic else adding, progress)


def read_residents(
    layer: FeatureLayer, grid: Grid, choices: Choices, progress: Progress = silent
) -> Gathered:
    """The residents of each square from a census: a raster, polygons, points, or a table of grid ids."""
    if _is_raster(layer.source):
        found = read_feature("residents", layer, grid, choices)
        name, column = local_file(layer.source).name, layer.attribute or "1"
    else:
        rows, chosen_by = _rows(layer, grid, choices, progress, outlines=True)
        name, column = rows.table.name, layer.attribute or census_column(rows)
        column = require_column(rows.table.columns, "total", name, "", column)
        adding = None if layer.statistic else Option("residents", f"{name}:{column}:sum")
        found = _census(rows, grid, column, chosen_by, adding, progress)
        found = found._replace(kind="level") if layer.statistic is None and is_no_count(column) else found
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


def _rows(
    layer: FeatureLayer, grid: Grid, choices: Choices, progress: Progress, *, outlines: bool
) -> tuple[Positions, list[str]]:
    """Those that `where` keeps, and the columns that it chose them by.

    With `outlines`, a census square's id counts for more than the corner or the centre beside it.
    """
    progress(0, "Reading the rows")
    rows = read_located(layer.source, "feature_layers", choices, shapes_first=outlines)
    if (kept := choices.kept(rows.table, "feature_layers")) is not None:
        rows = rows.take(kept)
    progress(0.4, f"Placing {counted(len(rows.table), 'row')}")
    rows = rows.placed(choices.crs, Anchor("the region", grid.crs, grid.bounds))
    return rows, list(choices.conditions(rows.table.columns, "feature_layers"))


def _census(
    rows: Positions, grid: Grid, column: str, chosen_by: list[str], adding: Option | None, progress: Progress
) -> Gathered:
    progress(0.6, "Looking for repeated places")
    rows = counted_once(rows, column, chosen_by, adding)
    progress(0.7, "Spreading the residents over the squares")
    found = sum_of(rows, grid, column, people_in(rows.table, column))
    return _as_census(found, rows.table.name, grid)._replace(chosen_by=tuple(chosen_by))


def _as_census(found: Gathered, name: str, grid: Grid) -> Gathered:
    """With a warning for a density that no name gives away, and a word on a region that has no outline."""
    if found.kind != "count":
        return found
    blocks = pd.factorize(grid.x // 1000 + 1j * (grid.y // 1000))[0]
    areas = np.maximum(np.bincount(blocks) * grid.width * grid.height / 1e6, 1)
    if (most := (np.bincount(blocks, np.nan_to_num(found.values)) / areas).max()) > _CROWDED:
        found.notes.append(
            f"{name}: it puts {most:,.0f} residents on one km², which hardly any city has. Check that it "
            "holds counts, and not people per km²."
        )
    whole = " There is no outline, so the region is its whole squares." * (grid.outline is None)
    return found._replace(account=found.account + whole)
