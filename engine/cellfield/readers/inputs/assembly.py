"""Putting the inputs together: first where they are, then the grid, then what lies on it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyproj
import shapely

from cellfield.base.arrays import Flags
from cellfield.base.errors import InputError, listing
from cellfield.base.progress import Progress
from cellfield.dataset import Dataset
from cellfield.model.series import Series
from cellfield.network.coverage import cover
from cellfield.readers.geometry import regions
from cellfield.readers.geometry.crs import metric_crs
from cellfield.readers.geometry.layers import Shapes, is_layer, read_shapes
from cellfield.readers.geometry.placing import Anchor
from cellfield.readers.geometry.positions import Positions, read_located, read_rows
from cellfield.readers.inputs.areas import read_areas, read_districts, read_zones
from cellfield.readers.inputs.features import FeatureLayer, read_feature
from cellfield.readers.inputs.squares import own_features, read_grid, unswapped
from cellfield.readers.inputs.stations import joined_totals, note_outside, read_stations
from cellfield.readers.inputs.truth import read_truth
from cellfield.readers.parsing.choices import Choices, missing_column
from cellfield.readers.parsing.joins import id_columns
from cellfield.readers.parsing.tables import Table, read_table

# In the order in which their coordinates are trusted.
FILES = ("boundary", "squares", "stations", "truth", "totals", "districts", "zones", "exclude")


@dataclass
class Inputs:
    """The files, read and placed. Those with positions are in `located`; all are in `tables`."""

    choices: Choices
    tables: dict[str, Table] = field(default_factory=dict)
    located: dict[str, Positions] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def polygons(self, which: str, crs: pyproj.CRS | None) -> Shapes:
        shapes = self.located[which].shapes
        if shapes is None:
            raise InputError(f"{self.tables[which].name} holds points, and --{which} needs polygons.")
        return shapes.to_crs(crs).polygons()

    def has_areas(self) -> bool:
        shapes = self.located["stations"].shapes if "stations" in self.located else None
        return shapes is not None and shapes.kind == "polygons"


def assemble(
    base: Dataset | None,
    sources: dict[str, Any],
    layers: dict[str, FeatureLayer],
    size: float | None,
    choices: Choices,
    progress: Progress,
) -> Dataset:
    """A dataset from files, on top of a saved one if there is one."""
    inputs = Inputs(choices)
    for number, which in enumerate(name for name in FILES if name in sources):
        progress(0.5 * number / len(sources), f"Reading the {which}")
        _read(inputs, which, sources[which])
    _place(inputs, Anchor("the dataset", base.grid.crs, base.grid.bounds) if base else None)

    progress(0.5, "Laying out the squares")
    dataset, laid_out = (base, False) if base else _new_grid(inputs, size)
    if "truth" in sources:
        progress(0.6, "Placing the truth")
        rows = inputs.located.get("truth") or inputs.tables["truth"]
        named = base is not None or (not laid_out and _has_square_ids(inputs))
        truth, columns = read_truth(rows, dataset.grid, choices, has_ids=named)
        # One file may be both the squares and the truth, which must not then be a feature.
        same = "squares" in sources and inputs.tables["squares"].columns == inputs.tables["truth"].columns
        features = {name: each for name, each in dataset.features.items() if not (same and name in columns)}
        dataset = replace(dataset, truth=truth, features=features)
    if "exclude" in sources:
        dataset = _cut(dataset, inputs, "exclude")
    uncut = dataset
    if "boundary" in sources and not laid_out:
        dataset = _cut(dataset, inputs, "boundary")

    progress(0.7, "Placing the stations")
    dataset, grid = _with_stations(dataset, inputs, uncut), dataset.grid
    if "districts" in sources:
        dataset = replace(dataset, districts=read_districts(inputs.polygons("districts", grid.crs), choices))
    if "zones" in sources:
        dataset = replace(dataset, zones=read_zones(inputs.polygons("zones", grid.crs), choices))
    for number, (name, layer) in enumerate(layers.items()):
        progress(0.8 + 0.2 * number / len(layers), f"Reading the feature {name}")
        values, notes = read_feature(layer, grid, Anchor("the region", grid.crs, grid.bounds), choices)
        if name in dataset.features:
            notes.append(f"The feature layer '{name}' replaces the squares' own feature of that name.")
        dataset = replace(dataset, features={**dataset.features, name: values})
        inputs.notes.extend(notes)
    choices.check_all_used()
    notes = [note for table in inputs.tables.values() for note in table.notes]
    return replace(dataset, notes=tuple(dict.fromkeys([*dataset.notes, *notes, *inputs.notes])))


def _read(inputs: Inputs, which: str, source: Any) -> None:
    rows: Positions | Table
    if which == "totals":
        rows = read_table(source, "the totals table")
    elif which == "truth":
        rows = read_rows(source, which, inputs.choices)
    elif which in ("squares", "stations") and not is_layer(source):
        rows = read_located(source, which, inputs.choices)
    else:
        rows = Positions.of_shapes(read_shapes(source, f"the {which} layer"))
    if isinstance(rows, Positions):
        inputs.located[which] = unswapped(rows) if which in ("squares", "truth") else rows
    table = inputs.tables[which] = rows.table if isinstance(rows, Positions) else rows
    if not len(table):
        raise InputError(f"There are no rows in {table.name}.")


def _place(inputs: Inputs, anchor: Anchor | None) -> None:
    """Settle every file's coordinates against the first that can be placed alone."""
    given, first, failure = inputs.choices.crs, None, None
    # A file that states its CRS is a better witness than one that needs --crs.
    for which in sorted(inputs.located, key=lambda name: inputs.located[name].crs is None):
        if anchor is None:
            try:
                placed = inputs.located[which].placed(given)
                anchor, first, inputs.located[which] = placed.anchor(), which, placed
            except InputError as error:
                failure = failure or error
    if anchor is None and failure is not None:
        raise failure
    for which, rows in inputs.located.items():
        if which != first:
            inputs.located[which] = rows.placed(given, anchor)


def _has_square_ids(inputs: Inputs) -> bool:
    which = "squares" if "squares" in inputs.located else "truth"
    return inputs.choices.column(inputs.tables[which], which, "id") is not None


def _new_grid(inputs: Inputs, size: float | None) -> tuple[Dataset, bool]:
    """A dataset with only a grid and its features, and whether the grid was laid out here."""
    located, choices = inputs.located, inputs.choices
    if "squares" in located:
        grid, table = read_grid(located["squares"], "squares", choices, size)
        return Dataset(grid, features=own_features(table, choices)), False
    if "truth" in located and not (size and "boundary" in located):
        return Dataset(read_grid(located["truth"], "truth", choices, size)[0]), False
    if "stations" not in located and "boundary" not in located:
        raise InputError(f"{inputs.tables['truth'].name} does not say where its squares are. Give --squares.")
    stations = located.get("stations")
    count = len(np.unique(stations.x + 1j * stations.y)) if stations else 0
    if "boundary" in located or inputs.has_areas():
        shapes = inputs.polygons("boundary" if "boundary" in located else "stations", None)
        region, crs, name = shapely.union_all(shapes.geometry), shapes.crs, shapes.table.name
    else:
        assert stations is not None and stations.crs is not None
        stations = stations.take(~stations.strays())
        assert stations.crs is not None
        crs, name = metric_crs(stations.crs, stations.x, stations.y), "the region around the stations"
        region = regions.around(*stations.to(crs))
        inputs.notes.append("The region is drawn around the stations. Give --boundary for its true outline.")
    if size is None:
        size = regions.default_size(region, count)
        inputs.notes.append(f"The squares are {size:g} m wide. Give --square-size for another size.")
    assert crs is not None
    return Dataset(regions.grid_over(region, crs, size, name)), True


def _cut(dataset: Dataset, inputs: Inputs, which: str) -> Dataset:
    """Keep the squares that are mostly inside a boundary, or not mostly inside what is excluded."""
    shapes = inputs.polygons(which, dataset.grid.crs)
    grid, around, outline = dataset.grid, dataset.surroundings, shapely.union_all(shapes.geometry)
    inside = regions.squares_inside(grid, outline)
    kept: Flags = inside if which == "boundary" else ~inside
    if not kept.any():
        raise InputError(
            f"{shapes.table.name} leaves no square in the region. Check that it is meant for --{which}."
        )
    shapes.table.note(f"cuts {(~kept).sum():,} of {len(kept):,} squares from the region.")
    truth = dataset.truth and Series(dataset.truth.values[:, kept], dataset.truth.timeline)
    features = {name: values[kept] for name, values in dataset.features.items()}
    if which == "exclude":
        around = replace(around, excluded=shapely.union_all([outline, around.excluded]))
    else:
        around = around.with_squares(grid, dataset.features, ~kept)
    return replace(
        dataset,
        grid=regions.subgrid(grid, kept),
        truth=truth,
        features=features,
        surroundings=around,
        connections=None if dataset.connections is None else dataset.connections[:, kept],
    )


def _with_stations(dataset: Dataset, inputs: Inputs, uncut: Dataset) -> Dataset:
    """`uncut` is the dataset before a boundary cut its squares."""
    grid, choices, table = dataset.grid, inputs.choices, inputs.tables.get("totals")
    totals: Series | None
    if inputs.has_areas():
        shapes = inputs.located["stations"].shapes
        assert shapes is not None
        stations, totals = read_areas(shapes.to_crs(grid.crs), table, choices, grid)
    elif "stations" in inputs.located:
        stations, totals = read_stations(inputs.located["stations"], table, choices, grid.crs, grid)
    elif table is None:
        return dataset
    elif dataset.stations is None:
        raise InputError(
            f"{table.name} has totals, but nothing says where the stations are. Give --stations."
        )
    else:
        if not (key := id_columns(table, "totals", choices)):
            raise missing_column(table, "totals", "id", "column of station ids")
        stations = dataset.stations
        totals, _ = joined_totals(table, key, stations.ids, "the dataset", choices)
    if totals is None:
        table = inputs.tables["stations"]
        if uncut.truth is None:
            raise InputError(
                f"{table.name} has no total column among {listing(table.columns, 20)}. Name one with "
                "--column total=NAME, or give the totals in a second file with --totals."
            )
        table.note("has no totals, so each station's total is the truth summed over its patch.")
        totals = Series((cover(uncut.grid, stations).matrix @ uncut.truth.values.T).T, uncut.truth.timeline)
        dataset = replace(dataset, surroundings=replace(dataset.surroundings, closed=True))
    elif "stations" in inputs.located:
        dataset = replace(dataset, surroundings=replace(dataset.surroundings, closed=False))
    settings = dataset.settings.changed(station_count=None, period=None)
    dataset = replace(dataset, stations=stations, totals=totals, settings=settings)
    if "stations" in inputs.located and not dataset.goes_on():
        note_outside(inputs.tables["stations"], grid, stations)
    return dataset
