"""Putting the inputs together: first where they are, then the grid, then what lies on it."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from cellfield.base.arrays import Flags
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.base.progress import Progress, part
from cellfield.dataset import Dataset
from cellfield.model.series import Series, SlotChanges
from cellfield.model.stations import Stations
from cellfield.network.coverage import cover
from cellfield.readers.geometry import positions, regions
from cellfield.readers.geometry.crs import metric_crs
from cellfield.readers.geometry.layers import Shapes, is_layer
from cellfield.readers.geometry.placing import Anchor
from cellfield.readers.geometry.positions import Positions, find_positions, read_polygons, read_rows
from cellfield.readers.geometry.spellings import find_spelling
from cellfield.readers.geometry.wedges import without_symbols
from cellfield.readers.inputs.areas import cover_notes, read_districts, read_zones
from cellfield.readers.inputs.context import read_context
from cellfield.readers.inputs.counters import unit_of
from cellfield.readers.inputs.features.layers import FeatureLayer, read_feature
from cellfield.readers.inputs.ledger import Ledger
from cellfield.readers.inputs.squares import own_features, read_grid, unswapped
from cellfield.readers.inputs.stations import saved
from cellfield.readers.inputs.stations.account import account_of
from cellfield.readers.inputs.stations.connections import read_connections
from cellfield.readers.inputs.stations.gaps import settle_gaps, without_skipped_hour
from cellfield.readers.inputs.stations.layouts import with_antenna_sheet
from cellfield.readers.inputs.stations.network import read_stations
from cellfield.readers.inputs.stations.polygons import read_areas
from cellfield.readers.inputs.stations.totals import TotalsFiles, files_of
from cellfield.readers.inputs.truth import read_truth
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.columns import matches
from cellfield.readers.parsing.keys import find_key
from cellfield.readers.parsing.opening import open_tables
from cellfield.readers.parsing.table_files import noting_others
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.wording import counted

# In the order in which their coordinates are trusted.
FILES = ("boundary", "squares", "stations", "truth", "connections", "districts", "zones", "exclude")
_OUTLINES = ("boundary", "districts", "zones", "exclude")


@dataclass
class Inputs:
    """The files, read and placed. Those with positions are in `located`; all are in `tables`."""

    choices: Choices
    tables: dict[str, Table] = field(default_factory=dict)
    located: dict[str, Positions] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    account: list[str] = field(default_factory=list)
    extended: bool = False

    def polygons(self, which: str, crs: pyproj.CRS | None) -> Shapes:
        shapes = self.located[which].shapes
        if shapes is None:
            raise InputError(f"{self.tables[which].name} holds points, and {Option(which)} needs polygons.")
        return shapes.to_crs(crs).polygons()

    def has_areas(self) -> bool:
        shapes = self.located["stations"].shapes if "stations" in self.located else None
        return shapes is not None and shapes.kind == "polygons"


class Assembled(NamedTuple):
    """A dataset; those of its notes that are from these files; and whether they added to earlier totals."""

    dataset: Dataset
    notes: list[str]
    extended: bool


def assemble(
    base: Dataset | None,
    sources: dict[str, Any],
    layers: dict[str, FeatureLayer],
    size: float | None,
    choices: Choices,
    progress: Progress,
    extend: bool | None = None,
) -> Assembled:
    """A dataset from files, on top of a saved one if there is one. `extend` is as in `load`.

    The caller checks that all `choices` were used, as a census may yet take some.
    """
    inputs, sources = Inputs(choices), dict(sources)
    for number, which in enumerate(name for name in FILES if name in sources):
        progress(0.5 * number / len(sources), f"Reading the {which}")
        _read(inputs, which, sources)
    _place(inputs, Anchor("the dataset", base.grid.crs, base.grid.bounds) if base else None)
    if "stations" in inputs.located:
        inputs.located["stations"] = without_symbols(inputs.located["stations"], choices.station_shapes)

    progress(0.5, "Laying out the squares")
    dataset, laid_out = (base, False) if base else _new_grid(inputs, size)
    dataset = replace(dataset, timezone=choices.timezone, slot_changes=None)
    named = base is not None or (not laid_out and _has_square_ids(inputs))
    if "truth" in sources:
        progress(0.6, "Placing the truth")
        rows = inputs.located.get("truth") or inputs.tables["truth"]
        truth, columns, sentence = read_truth(rows, dataset.grid, choices, has_ids=named)
        inputs.account.append(sentence)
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
    grid, ledger, totals = dataset.grid, Ledger(), None
    if "totals" in sources:
        paths = tuple(Path(each) for each in sources.values() if isinstance(each, str | os.PathLike))
        files = files_of(sources["totals"])
        totals = TotalsFiles(
            files,
            choices,
            ledger,
            inputs.notes,
            dict(dataset.reading),
            paths,
            dataset.totals.timeline if dataset.totals else None,
        )
        totals.progress = lambda fraction, step: progress(0.7 + 0.1 * fraction, step)
    if totals or "stations" in sources:
        dataset = _with_stations(dataset, inputs, uncut, totals, ledger, extend)
    if "connections" in sources:
        dataset = _with_connections(dataset, inputs, named)
    if ledger.files:
        inputs.account[:0] = account_of(dataset, choices.quantity or dataset.quantity, ledger, inputs.notes)
    if "stations" in sources and dataset.connections is None and not dataset.goes_on():
        _note_outside(inputs.tables["stations"], dataset)
    if "districts" in sources:
        dataset = replace(dataset, districts=read_districts(inputs.polygons("districts", grid.crs), choices))
    if "zones" in sources:
        dataset = replace(dataset, zones=read_zones(inputs.polygons("zones", grid.crs), choices))
    featured: list[str] = []
    taken = choices.taken_conditions()
    for number, (name, layer) in enumerate(layers.items()):
        # Together the layers have the last fifth.
        own = part(progress, 4 * len(layers) + number, 5 * len(layers), f"Reading the feature {name}")
        own(0, "")
        found = read_feature(name, layer, grid, choices, taken, own)
        if name in dataset.features:
            found.notes.append(f"The feature layer '{name}' replaces the squares' own feature of that name.")
        dataset = dataset.with_feature(name, found.values, found.kind)
        inputs.notes.extend(found.notes)
        featured += filter(None, [found.account])
    if "context" in sources:
        context, notes = read_context(sources["context"], grid, choices.crs)
        dataset = replace(dataset, context={**dataset.context, **context})
        inputs.notes.extend(notes)
    if sources.keys() & set(_OUTLINES):
        inputs.notes.extend(cover_notes(dataset))
    dataset = replace(dataset, account=(*(inputs.account or dataset.account), *featured))
    notes = [note for table in inputs.tables.values() for note in table.notes]
    notes = list(dict.fromkeys([*notes, *inputs.notes]))
    dataset = replace(dataset, notes=tuple(dict.fromkeys([*dataset.notes, *notes])))
    return Assembled(dataset, notes, inputs.extended)


def _read(inputs: Inputs, which: str, sources: dict[str, Any]) -> None:
    choices, source = inputs.choices, sources[which]
    rows: Positions | Table
    if which in _OUTLINES:
        rows = Positions.of_shapes(read_polygons(source, which, choices))
    else:
        rows = read_rows(source, which, choices) if is_layer(source) else _table_rows(which, sources, choices)
        table = rows.table if isinstance(rows, Positions) else rows
        # The stations' rows are chosen later, when the volume of the others can be told.
        if which in ("truth", "connections") and (kept := choices.kept(table, which)) is not None:
            rows = rows.take(kept)
    if isinstance(rows, Positions):
        inputs.located[which] = unswapped(rows) if which in ("squares", "truth") else rows
    table = inputs.tables[which] = rows.table if isinstance(rows, Positions) else rows
    if not len(table):
        raise InputError(f"There are no rows in {table.name}.")


def _table_rows(which: str, sources: dict[str, Any], choices: Choices) -> Positions | Table:
    """A workbook with a site plan on one sheet and counters on another becomes the source of totals too."""
    needs_places = which in ("squares", "stations")
    table, *others = open_tables(
        sources[which],
        which,
        choices,
        lambda each: not needs_places or bool(find_spelling(each, which, choices)),
    )
    if which == "stations":
        table, others = with_antenna_sheet(table, others)
    rows = (
        positions.located(table, which, choices)
        if needs_places
        else find_positions(table, which, choices) or table
    )
    if which == "stations" and others and not sources.keys() & {"totals", "truth"}:
        own = choices.chosen(table, which, "total") or matches(table.columns, "total")
        unplaced = (each for each in others if not find_spelling(each, which, Choices()))
        if not own and any(find_key(table, each, table.columns, each.columns) for each in unplaced):
            sources["totals"] = sources[which]
    paths = [sources.get(name) for name in (which, "totals")]
    if len({os.fspath(path) if isinstance(path, str | os.PathLike) else None for path in paths}) > 1:
        noting_others([table, *others], 1)
    return rows


def _place(inputs: Inputs, anchor: Anchor | None) -> None:
    """Settle every file's coordinates against the first that can be placed alone."""
    given, first, failure = inputs.choices.crs, None, None
    # A file that states its CRS is a better witness than one that needs to be told it.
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
        raise InputError(
            f"{inputs.tables['truth'].name} does not say where its squares are. Give {Option('squares')}."
        )
    stations = located.get("stations")
    if stations and (wanted := choices.kept(stations.table, "stations")) is not None:
        stations = stations.take(wanted)
    count = len(np.unique(stations.x + 1j * stations.y)) if stations else 0
    if "boundary" in located or inputs.has_areas():
        own = None if "boundary" in located else stations and stations.shapes
        shapes = own.to_crs().polygons() if own else inputs.polygons("boundary", None)
        region, crs, name = shapely.union_all(shapes.geometry), shapes.crs, shapes.table.name
    else:
        assert stations is not None and stations.crs is not None
        stations = stations.take(~stations.strays())
        assert stations.crs is not None
        crs, name = metric_crs(stations.crs, stations.x, stations.y), "the region around the stations"
        districts = inputs.polygons("districts", crs).geometry if "districts" in located else None
        region, note = regions.default_region(*stations.to(crs), districts)
        inputs.notes.append(note)
    if size is None:
        size = regions.default_size(region, count)
        inputs.notes.append(f"The squares are {size:g} m wide. Use {Option('square_size')} for another size.")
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
            f"{shapes.table.name} leaves no square in the region. Check that it is meant for {Option(which)}."
        )
    if not kept.all():
        shapes.table.note(f"cuts {(~kept).sum():,} of {len(kept):,} squares from the region.")
    elif which == "exclude":
        shapes.table.note("no square lies mostly within it, so all are kept.")
    truth = dataset.truth and Series(dataset.truth.values[:, kept], dataset.truth.timeline)
    features = {name: values[kept] for name, values in dataset.features.items()}
    if grid.outline is not None:
        rest = grid.outline & outline if which == "boundary" else grid.outline - outline
        parts = shapely.get_parts(rest)
        rest = shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
        grid = replace(grid, outline=None if rest.is_empty else rest)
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


def _with_stations(
    dataset: Dataset,
    inputs: Inputs,
    uncut: Dataset,
    files: TotalsFiles | None,
    ledger: Ledger,
    extend: bool | None,
) -> Dataset:
    """`uncut` is the dataset before a boundary cut its squares."""
    grid, choices, planned = dataset.grid, inputs.choices, "stations" in inputs.located
    if inputs.has_areas():
        shapes = inputs.located["stations"].shapes
        assert shapes is not None
        stations, values = read_areas(shapes.to_crs(grid.crs), files, choices, grid, ledger)
    elif planned:
        stations, values = read_stations(inputs.located["stations"], files, choices, grid.crs, grid, ledger)
    elif dataset.stations is None or files is None:
        raise InputError(
            f"There are totals, but nothing says where the stations are. Give {Option('stations')}."
        )
    else:
        stations, values = dataset.stations, saved.totals_on(dataset.stations, files)
    reading = files.reading if files else {}
    if values is None:
        totals = _summed_truth(inputs.tables["stations"], uncut, stations)
        inputs.account[:0] = ledger.sentences
    else:
        values, before = without_skipped_hour(values, choices.timezone, inputs.notes), dataset.totals
        missing = choices.missing or reading.get("missing")
        if extend is None and not planned and before is not None:
            same = dataset.reading.get("total") in (None, reading.get("total"))
            extend = same and saved.carries_on(before, values.series)
        changes: SlotChanges | None
        if extend:
            inputs.extended = True
            stations, totals, changes = saved.extended(
                dataset, stations, values, missing, ledger, inputs.notes
            )
        else:
            stations, totals = settle_gaps(stations, values, missing, inputs.notes)
            changes = saved.slot_changes(before, totals, comparable=not planned) if before else None
            if before and changes and changes.dropped:
                inputs.notes.append(
                    "The new totals are used in place of the dataset's: this replaces "
                    f"{before.timeline.spoken(len(before.timeline))} with "
                    f"{totals.timeline.spoken(len(totals.timeline))}. To keep both, use "
                    f"{Option('extend', True)}."
                )
        earlier = dataset.reading.get("unit") or unit_of(dataset.reading.get("total", ""))
        unit = unit_of(ledger.counter) or earlier * bool(extend)
        reading = {key: word for key, word in (reading | {"unit": unit}).items() if word}
        dataset = replace(dataset, slot_changes=changes)
        if not extend and choices.quantity is None and dataset.totals is None:
            dataset = _as_people(dataset, totals, ledger, inputs.notes)
    if planned:
        if dataset.connections is not None and "connections" not in inputs.tables:
            inputs.notes.append("The dataset's connections were those of its own stations, and are not used.")
        dataset = replace(
            dataset, surroundings=replace(dataset.surroundings, closed=values is None), connections=None
        )
    settings = dataset.settings.changed(station_count=None, period=None)
    return replace(dataset, stations=stations, totals=totals, settings=settings, reading=reading)


def _summed_truth(table: Table, dataset: Dataset, stations: Stations) -> Series:
    if dataset.truth is None:
        raise InputError(
            f"{table.name} has no total column among {listing(table.columns, 20)}. Name one with "
            f"{Option('columns', {'total': 'NAME'})}, or give the totals in a second file as "
            f"{Option('totals')}."
        )
    table.note("has no totals, so each station's total is the truth summed over its patch.")
    return Series((cover(dataset.grid, stations).matrix @ dataset.truth.values.T).T, dataset.truth.timeline)


def _as_people(dataset: Dataset, totals: Series, ledger: Ledger, notes: list[str]) -> Dataset:
    """People are never summed over hours unasked."""
    if not ledger.counts_people or totals.timeline.starts is None or len(totals.timeline) == 1:
        return dataset
    notes.append(
        f"{ledger.counts_people} is taken to count people, who are averaged over a period's slots. "
        f"To add them up instead, use {Option('quantity', 'volume')}."
    )
    return replace(dataset, quantity="people")


def _with_connections(dataset: Dataset, inputs: Inputs, has_ids: bool) -> Dataset:
    if dataset.stations is None:
        raise InputError(
            f"There are coverage shares, but no stations for them. Give {Option('stations')} too."
        )
    rows = inputs.located.get("connections") or inputs.tables["connections"]
    shares, sentence = read_connections(rows, dataset.grid, dataset.stations, inputs.choices, has_ids=has_ids)
    inputs.account.append(sentence)
    return replace(dataset, connections=shares)


def _note_outside(table: Table, dataset: Dataset) -> None:
    stations = dataset.stations
    assert stations is not None
    outside = np.flatnonzero(dataset.grid.locate(stations.x, stations.y) < 0)
    if len(outside) and stations.areas is None:
        table.note(
            f"kept {counted(len(outside), 'station')} just outside the region; "
            f"the whole total of each is placed inside: {listing(stations.ids[outside])}."
        )
