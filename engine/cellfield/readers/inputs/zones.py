"""Zones with two counts to compare, from a layer or a table."""

from collections import Counter
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from cellfield.base import limits
from cellfield.base.arrays import Floats, Texts
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option, marked
from cellfield.model.counts import Counts, numbered_ids
from cellfield.readers.geometry.crs import CRSLike, parse_crs
from cellfield.readers.inputs.neighbours import read_neighbours
from cellfield.readers.inputs.no_data import without_codes
from cellfield.readers.inputs.zone_tables import ID_HEADERS, id_candidates, is_measure, read_zone_rows
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.columns import find_column, is_bookkeeping, matches, require_column
from cellfield.readers.parsing.table_files import read_table
from cellfield.readers.parsing.tables import Source, Table

# A smaller share of a zone inside another is a sliver from rounded outlines.
OVERLAP = 0.02
LARGEST_COUNT = 1e30


def read_counts(
    source: Source,
    numerator: str,
    denominator: str,
    *,
    totals: Source | None = None,
    id: str | None = None,
    neighbours: Source | None = None,
    crs: CRSLike | None = None,
    credit: str = "",
    choices: Choices | None = None,
) -> Counts:
    """Two columns of a layer or a table, or of `totals` joined to it. The other columns become features."""
    given, id = None if crs is None else parse_crs(crs), None if id is None else str(id)
    rows = read_zone_rows(
        source, totals, id=id, counts=(str(numerator), str(denominator)), crs=given, choices=choices
    )
    table = rows.table
    limits.check(len(table), limits.ZONES, f"{table.name} has", "zones", "Merge them, or map a part")
    numerator = require_column(table.columns, (), table.name, f"{Option('numerator')}", str(numerator))
    denominator = require_column(table.columns, (), table.name, f"{Option('denominator')}", str(denominator))
    id_name = rows.key or _id_column(table, id, (numerator, denominator))
    ids = table.texts(id_name) if id_name else np.arange(1, len(table) + 1).astype(str).astype(object)
    values = [_counts(table, column) for column in (numerator, denominator)]
    ids, geometry, kept = _distinct(table, ids, values, rows.geometry, linked=neighbours is not None)
    table, values = table.take(kept), [column[kept] for column in values]
    if geometry is not None:
        _note_overlaps(table, ids, geometry)
    notes = list(table.notes)
    others = {name: _feature(table, name) for name in table.columns if name not in (numerator, id_name)}
    return Counts(
        ids,
        values[0],
        values[1],
        geometry=None if geometry is None else gpd.GeoSeries(geometry, crs=rows.crs),
        features={name: values for name, (values, _) in others.items()},
        feature_notes={name: f"{table.name}: {note}" for name, (_, note) in others.items() if note},
        codes=frozenset(filter(is_bookkeeping, others)),
        links=None if neighbours is None else read_neighbours(neighbours, ids, notes),
        id_name=id_name or "zone",
        numerator_name=numerator,
        denominator_name=denominator,
        credit=credit,
        notes=tuple(notes),
    )


def count_columns(zones: pd.DataFrame) -> list[str]:
    """The columns of a dataset's zones that could be a numerator or a denominator."""
    table = read_table(zones, "the zones")
    numeric = [name for name in table.columns[1:] if table.is_numeric(name) and not is_bookkeeping(name)]
    return [name for name in numeric if not matches([name], ID_HEADERS) or is_measure(table, name)]


def _id_column(table: Table, choice: str | None, counts: tuple[str, str]) -> str | None:
    if choice is not None:
        return find_column(table.columns, (), table.name, f"{Option('id')}", choice)
    candidates = id_candidates(table, counts)
    if not candidates:
        table.note(
            f"no column looks like an id, so the zones are numbered from 1. Name one with {Option('id')}."
        )
        return None
    if matches(candidates, ID_HEADERS) != candidates[:1]:
        table.note(f"the column '{candidates[0]}' is taken as the id. Name another with {Option('id')}.")
    return candidates[0]


def _counts(table: Table, column: str) -> Floats:
    values, note = without_codes(table, column, table.numbers(column), positive=False)
    if note:
        table.note(note)
    if (wrong := (values < 0) | (values > LARGEST_COUNT)).any():
        raise InputError(
            f"{table.name}, {table.rows(wrong)}: {values[wrong][0]:g} in the column '{column}' cannot be a "
            "count. Correct it, or leave it empty if it is unknown."
        )
    return values


def _feature(table: Table, column: str) -> tuple[Any, str]:
    """Numbers where the column can be read as such, and a note. A flaw matters only once it is used."""
    if table.is_numeric(column):
        try:
            return without_codes(table, column, table.numbers(column))
        except InputError as error:
            return marked(error), ""
    return np.array([text or None for text in table.texts(column)], dtype=object), ""


def _distinct(
    table: Table, ids: Texts, values: list[Floats], geometry: Texts | None, *, linked: bool
) -> tuple[Texts, Texts | None, Any]:
    """Unique ids, their shapes, and which rows are kept.

    Rows with the same id and counts are one zone, listed twice or in parts. With other counts they are two.
    """
    if (blank := ids == "").any():
        table.note(f"{blank.sum():,} zones have no id, and are named by their row: {table.rows(blank)}.")
        ids = np.where(blank, [f"row {line}" for line in table.lines], ids)
    rows = pd.DataFrame({"id": ids, "numerator": values[0], "denominator": values[1]})
    repeated = rows.duplicated().to_numpy()
    if repeated.any():
        table.note(
            f"{repeated.sum():,} rows repeat a zone's id and counts, which are counted once: "
            f"{table.rows(repeated)}."
        )
        if geometry is not None:
            geometry, zones = geometry.copy(), rows.groupby(list(rows), dropna=False).ngroup().to_numpy()
            for zone in np.unique(zones[repeated]):
                geometry[zones == zone] = shapely.union_all(geometry[zones == zone])
    ids, geometry = ids[~repeated], None if geometry is None else geometry[~repeated]
    if clashes := [name for name, times in Counter(ids).items() if times > 1]:
        problem = f"{len(clashes):,} ids are on several rows with different counts: {listing(clashes)}"
        if linked:
            raise InputError(
                f"{table.name}: {problem}. Make them unique, or name another column with {Option('id')}."
            )
        table.note(f"{problem}. The rows are kept apart, as '{clashes[0]}' and '{clashes[0]} (2)'.")
        ids = numbered_ids(ids)
    return ids, geometry, ~repeated


def _note_overlaps(table: Table, ids: Texts, geometry: Texts) -> None:
    areas = shapely.area(geometry)
    polygons = geometry.copy()
    polygons[areas == 0] = None
    # A zone's inner point finds copies and nested zones; crossing outlines find the rest.
    tree = shapely.STRtree(polygons)
    pairs = np.hstack(
        [tree.query(shapely.point_on_surface(polygons), "within"), tree.query(polygons, "overlaps")]
    )
    first, second = np.unique(np.sort(pairs[:, pairs[0] != pairs[1]], axis=0), axis=1)
    shared = shapely.area(shapely.intersection(geometry[first], geometry[second]))
    if (real := shared > OVERLAP * np.minimum(areas[first], areas[second])).any():
        names = listing(
            f"{one} with {other}" for one, other in zip(ids[first[real]], ids[second[real]], strict=True)
        )
        table.note(
            f"{real.sum():,} pairs of zones overlap, so what they share may be counted twice in pools and "
            f"in the overall ratio: {names}."
        )
