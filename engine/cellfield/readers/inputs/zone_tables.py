"""Zones as rows with shapes: from one file, or from a table of counts joined to a layer of boundaries."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely

from cellfield.base.arrays import Integers, Texts
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.readers.geometry.layers import Shapes, is_layer, read_shapes
from cellfield.readers.geometry.positions import read_polygons
from cellfield.readers.geometry.spellings import find_spelling
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.columns import find_column, is_bookkeeping, matches, named_column, plain
from cellfield.readers.parsing.joins import join, match_ids
from cellfield.readers.parsing.keys import find_key
from cellfield.readers.parsing.opening import wanted_rows
from cellfield.readers.parsing.table_files import noting_others, read_tables
from cellfield.readers.parsing.tables import Source, Table
from cellfield.readers.parsing.wording import counted

_PLACE = "zone|tract|district|area|ward|county|region|neighbou?rhood|station|patch"
ID_HEADERS = (
    rf"({_PLACE})?(id|code|no|number)|{_PLACE}|geoid\d*|(post|postal|zip)code|zip|zcta\w*|fips|plz|编号",
    rf"({_PLACE})?name|nome|nom|nombre|名称",
)
# Row numbers match between any two files, and join the wrong rows.
_ROW_NUMBERS = re.compile(r"fid|gid|ogcfid|objectid\d*|oid|index|row|unnamed\d*|column\d+")
# The US census's tables write 1400000US42101000100 for the boundary files' 42101000100.
_CENSUS_PREFIX = r"^\d{3}[0-9A-Z]{2,4}US"
_TRIED_COLUMNS = 300


class ZoneRows(NamedTuple):
    """`geometry` is in the metric `crs`. `key` is the column that joined two files, if there were two."""

    table: Table
    geometry: Texts | None = None
    crs: pyproj.CRS | None = None
    key: str | None = None


def read_zone_rows(
    source: Source,
    totals: Source | None = None,
    *,
    id: str | None = None,
    counts: tuple[str, ...] = (),
    crs: pyproj.CRS | None = None,
    choices: Choices | None = None,
) -> ZoneRows:
    """The rows and their shapes, if any. Of two files, either may be the layer. `counts` are never ids.

    `choices` has the sheets and the rows to read.
    """
    choices = replace(choices or Choices(), crs=crs)
    zones = _placed(source, "zones", counts, choices)
    other = None if totals is None else _placed(totals, "totals", counts, choices)
    choices.check_all_used()
    if other is None:
        return zones
    zones, other = (other, zones) if _dimension(other) > _dimension(zones) else (zones, other)
    return _joined(zones, other.table, id, counts)


def id_candidates(table: Table, counts: tuple[str, ...] = ()) -> list[str]:
    """The columns that could name the zones, the likeliest first."""
    free = [name for name in table.columns if name not in counts]
    named = [name for tier in ID_HEADERS for name in matches(free, [tier])]
    unnamed = [name for name in free if is_bookkeeping(name) or not table.is_numeric(name)]
    first = [name for name in free if name == table.columns[0] and table.text(name).str.isdecimal().all()]
    # A column that mostly repeats names something larger than the zones, such as their county.
    distinct = {name: table.text(name).nunique() for name in named + unnamed + first}
    found = [
        name for name, count in distinct.items() if count >= len(table) / 2 and not is_measure(table, name)
    ]
    return sorted(found, key=lambda name: (name not in named, distinct[name] < len(table)))


def is_measure(table: Table, column: str) -> bool:
    """Whether a column that may be headed like an id holds quantities, as AREA often does."""
    if not table.is_numeric(column):
        return False
    if plain(column) == "area" and any(plain(name) in ("perimeter", "perimetro") for name in table.columns):
        return True
    # Tract numbers such as 101.02 have decimals too, so only an area's header or long decimals count.
    decimals = r"[.,]\d*[1-9]" if plain(column) == "area" else r"[.,]\d{2,}[1-9]\d*$"
    return bool(table.text(column).str.contains(decimals).any())


def _placed(source: Source, which: str, counts: tuple[str, ...], choices: Choices) -> ZoneRows:
    name, crs = "the zones" if which == "zones" else "the counts", choices.crs
    if is_layer(source):
        shapes = (
            read_shapes(source, name)
            if hasattr(source, "geom_type")
            else read_polygons(source, "zones", Choices())
        )
        if (kept := choices.kept(shapes.table, which)) is not None:
            shapes = shapes.take(kept)
    else:
        sheets = read_tables(source, name, sheet=lambda names: choices.sheet(which, names))
        sheets.sort(key=lambda sheet: not any(named_column(sheet.columns, count) for count in counts))
        table = wanted_rows(noting_others(sheets, 1)[0], which, choices)
        if (found := _shapes_in(table, crs)) is None:
            return ZoneRows(table)
        shapes = found
    shapes = shapes.placed(crs).to_crs()
    if (missing := shapely.is_missing(shapes.geometry)).any():
        shapes.table.note(f"left out {missing.sum():,} zones with no place: {shapes.table.rows(missing)}.")
        shapes = shapes.take(~missing)
    return ZoneRows(shapes.table, shapes.geometry, shapes.crs)


def _shapes_in(table: Table, crs: pyproj.CRS | None) -> Shapes | None:
    """A table's shapes or points, without the columns that held them."""
    try:
        spelling = find_spelling(table, "zones", Choices(crs=crs), shapes_first=True)
    except InputError:
        # Only some methods need places, and those say so.
        table.note("several columns could be the coordinates, so the zones have no places. Keep one pair.")
        return None
    if spelling is None or (spelling.form == "metres" and crs is None):
        return None
    if spelling.has_shapes:
        shapes = spelling.shapes(table)
    else:
        x, y, stated = spelling.points(table, strict=True)
        points = shapely.points(x, y)
        points[~np.isfinite(x + y) | ((x == 0) & (y == 0))] = None
        shapes = Shapes(table, points, stated)
    used = [] if spelling.form == "grid" else list(spelling.columns)
    return replace(shapes, table=replace(table, frame=table.frame.drop(columns=used)))


def _dimension(rows: ZoneRows) -> int:
    """2 for polygons, 0 for points, and -1 for no shapes."""
    return -1 if rows.geometry is None else int(shapely.get_dimensions(rows.geometry).max())


def _joined(zones: ZoneRows, table: Table, choice: str | None, counts: tuple[str, ...]) -> ZoneRows:
    layer = zones.table
    own, theirs = _keys(layer, table, choice, counts)
    zone_of, known = pd.factorize(_ids(layer, own))
    ids = _ids(table, theirs)
    places = join(table, ids, known.to_numpy(object), layer.name)
    places = np.where((ids == "").to_numpy(bool), -1, places)
    if (lost := places < 0).any():
        table.note(
            f"left out {counted(lost.sum(), 'row')} whose id is not in {layer.name}: {listing(ids[lost])}."
        )
    kept = ~lost & ~table.frame.duplicated().to_numpy()
    if (again := pd.Series(places[kept]).duplicated().to_numpy()).any():
        raise InputError(
            f"{table.name} has several rows for the zones {listing(ids[kept][again].unique())}. Keep one "
            f"row for each zone, such as those of one year, with {Option('where', {'COLUMN': 'VALUE'})}."
        )
    row_of = np.full(len(known), -1)
    row_of[places[kept]] = np.flatnonzero(kept)
    rows, geometry = row_of[zone_of], zones.geometry
    if (bare := rows < 0).any():
        # A country's boundaries are often given with one city's counts.
        result = "are left out" if bare.mean() > 0.5 else "have unknown counts"
        table.note(
            f"has no row for {bare.sum():,} of the zones, which {result}: {listing(known[zone_of[bare]])}."
        )
        if bare.mean() > 0.5:
            layer, rows, geometry = (
                layer.take(~bare),
                rows[~bare],
                None if geometry is None else geometry[~bare],
            )
    added = {
        name: np.where(rows < 0, "", table.texts(name)[rows])
        for name in table.columns
        if name not in (theirs, own)
    }
    if twice := [name for name in added if name in layer.columns and name in counts]:
        table.note(f"its {listing(twice)} is used, and not that of {layer.name}.")
    frame = pd.concat(
        [layer.frame.drop(columns=list(added), errors="ignore"), _typed(table, added, rows)], axis=1
    )
    notes = [*layer.notes, *table.notes]
    merged = replace(table, frame=frame, notes=notes, lines=np.where(rows < 0, 0, table.lines[rows]))
    return ZoneRows(merged, geometry, zones.crs, own)


def _typed(table: Table, texts: dict[str, Texts], rows: Integers) -> pd.DataFrame:
    """The added columns as text, but for those that the file itself holds as numbers."""
    numeric = table.frame.select_dtypes("number").reindex(rows).reset_index(drop=True)
    columns = {
        name: numeric[name] if name in numeric else pd.Series(each, dtype="str")
        for name, each in texts.items()
    }
    return pd.DataFrame(columns, index=range(len(rows)))


def _keys(layer: Table, table: Table, choice: str | None, counts: tuple[str, ...]) -> tuple[str, str]:
    """The pair of columns whose ids match best. Another as good that joins other rows is refused."""
    if choice is not None and not named_column(layer.columns, choice):
        find_column(table.columns, (), table.name, f"{Option('id')}", choice)
    known, other = _key_columns(layer, table, choice, counts), _key_columns(table, layer, choice, counts)
    if (key := find_key(known, other, known.columns, other.columns, single=True)) is None:
        raise InputError(
            f"No column of {layer.name} ({listing(layer.columns)}) has the ids in {table.name} "
            f"({listing(table.columns)}). Check that the files belong together, or name the column with "
            f"{Option('id')}."
        )
    own, theirs = (
        [name for name in side.columns if name not in used]
        for side, used in zip((known, other), key, strict=True)
    )
    rivals = (
        find_key(known, other, own, other.columns, single=True),
        find_key(known, other, known.columns, theirs, single=True),
    )
    pairs = [(found[0][0], found[1][0]) for found in (key, *rivals) if found]
    matched = {pair: _rows_of(layer, pair[0], table, pair[1]) for pair in pairs}
    hits = {pair: len(np.unique(rows[rows >= 0])) for pair, rows in matched.items()}
    best = [pair for pair, count in hits.items() if count == max(hits.values())]
    best = [pair for pair in best if plain(pair[0]) == plain(pair[1])] or best
    if any(not np.array_equal(matched[pair], matched[best[0]]) for pair in best):
        raise InputError(
            f"{layer.name} and {table.name} can be joined in several ways: "
            f"{listing(' with '.join(pair) for pair in best)}. Name the column with {Option('id')}."
        )
    mine, yours = min(best, key=lambda pair: known.columns.index(pair[0]))
    if plain(mine) != plain(yours):
        table.note(
            f"'{yours}' is joined to '{mine}' in {layer.name}. Name another column with {Option('id')}."
        )
    return mine, yours


def _key_columns(table: Table, other: Table, choice: str | None, counts: tuple[str, ...]) -> Table:
    """The columns that could join a table to another, the likeliest first, without a census's prefixes."""
    if choice and (chosen := named_column(table.columns, choice)):
        names = [chosen]
    else:
        free = [name for name in table.columns[:_TRIED_COLUMNS] if name not in counts]
        shared = [name for name in free if named_column(other.columns, name)]
        coded = [name for name in free if table.text(name).str.fullmatch(r"\d{4,}").all()]
        names = [
            name
            for name in dict.fromkeys([*id_candidates(table, counts), *shared, *coded])
            if not _ROW_NUMBERS.fullmatch(plain(name)) and not is_measure(table, name)
        ]
    return replace(table, frame=pd.DataFrame({name: _ids(table, name) for name in names}))


def _rows_of(layer: Table, own: str, table: Table, theirs: str) -> Integers:
    """For each row of the table, the first row of the layer that has its id, or -1."""
    known = _ids(layer, own).drop_duplicates()
    known = known[known != ""]
    places = match_ids(_ids(table, theirs), known.to_numpy(object))
    return np.append(known.index.to_numpy(), -1)[places]


def _ids(table: Table, column: str) -> pd.Series:
    return table.text(column).astype("str").str.replace(_CENSUS_PREFIX, "", regex=True)
