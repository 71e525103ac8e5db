"""A first look at a file: what it seems to be, for a person to confirm or correct."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from cellfield.base.errors import InputError
from cellfield.base.messages import marked
from cellfield.model.features import names_people
from cellfield.readers.formats.endings import check_whole
from cellfield.readers.formats.files import FilePath, format_of, local_file
from cellfield.readers.formats.vectors import layer_names
from cellfield.readers.geometry.crs import WGS84, crs_name
from cellfield.readers.geometry.lattice import CLOSE, fit_lattice
from cellfield.readers.geometry.layers import is_layer, read_shapes
from cellfield.readers.geometry.placing import are_degrees
from cellfield.readers.geometry.positions import Positions, find_positions
from cellfield.readers.geometry.spellings import find_spelling, holds_grid_ids
from cellfield.readers.inputs.areas import name_column
from cellfield.readers.inputs.counters import likely_first, value_columns
from cellfield.readers.inputs.features.census import census_column, number_columns
from cellfield.readers.inputs.records.columns import USER_HEADERS
from cellfield.readers.inputs.stations.antennas import read_antennas
from cellfield.readers.parsing.choices import INPUT_ROLES, PLAN_ROLES, Choices
from cellfield.readers.parsing.columns import matches
from cellfield.readers.parsing.joins import id_columns
from cellfield.readers.parsing.opening import open_tables
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.timing.slots import when_columns
from cellfield.store.read import open_dataset

FIRST_ROWS = 8
_MOST_BYTES = 2_000_000
_MOST_GROUPS = 30
# Words in a file's name that settle what its content leaves open.
_NAMED = {
    "exclude": "water|lake|river|exclu|mask",
    "boundary": "bound|outline|limit|border|region",
    "districts": "district|neighbo|quarter|ward|borough",
    "zones": "zone|tract|postcode|census",
    "context": "road|rail|street|landmark|context",
    "feature_layers": "park|green|land.?use|building|feature",
}
_MASTS = "(?<!metro.)station|tower|site|cell|antenna|mast"
# A layer with more columns of numbers than this is more likely meant for comparing its zones.
_CENSUS_COLUMNS = 4


@dataclass(frozen=True, eq=False)
class Preview:
    """What a file holds, and the guesses that `load` would make.

    Attributes
    ----------
    kind
        ``table``, ``points``, ``lines``, ``polygons``, ``raster`` or ``dataset``.
    role
        The argument of `load` that it seems meant for, such as ``stations``, ``feature_layers`` or
        ``folder``; or ``residents``, for the feature layer of a census; or ``records``, which it does not
        take.
    roles
        The arguments of `load` that can take a file of this kind.
    rows
        The first rows, as text.
    guesses
        For each role that a column can have in this input, its column, or None if there is none or there
        are several. To correct one, pass ``columns={f"{role}.{key}": header}``, with "" for no column.
    crs
        As the file states it or its coordinates suggest; None if it cannot be told from this file alone.
    notes
        What was repaired, and what the user will have to settle.
    sheets, layers, part
        The parts that the file has, and the one that is shown.
    counters
        The numeric columns, first those that are headed as a volume or as people; a raster's bands; or a
        saved dataset's features.
    census
        The column that would count the residents, if that can be told.
    groups
        The columns with few values, and those, for choosing rows by.
    """

    name: str
    kind: str
    role: str
    roles: tuple[str, ...]
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    guesses: dict[str, str | None] = field(default_factory=dict)
    crs: str | None = None
    notes: tuple[str, ...] = ()
    sheets: tuple[str, ...] = ()
    layers: tuple[str, ...] = ()
    part: str = ""
    counters: tuple[str, ...] = ()
    groups: dict[str, list[str]] = field(default_factory=dict)
    census: str = ""

    @property
    def columns(self) -> list[str]:
        return list(self.rows.columns)


def preview(path: FilePath, role: str | None = None, part: str = "") -> Preview:
    """Look at a file, as the input `role` and at the sheet or layer `part` if those are given.

    Only a file that cannot be read is refused.
    """
    if not Path(path).is_dir():
        check_whole(local_file(path))
    kind = "dataset" if Path(path).is_dir() else format_of(local_file(path))
    name = Path(path).name
    if kind == "dataset":
        dataset = open_dataset(path)
        own, features = crs_name(dataset.grid.crs), tuple(dataset.features)
        return Preview(name, kind, "folder", ("folder",), crs=own, notes=dataset.notes, counters=features)
    if kind == "geotiff":
        return _raster(local_file(path), role)
    rows, doubts, layered = None, [], is_layer(path)
    layers = layer_names(path) if layered else []
    if layered:
        part = (part or layers[0]) if len(layers) > 1 else ""
        rows = Positions.of_shapes(read_shapes(f"{path}:{part}" if part else path))
        table = rows.table
    else:
        table = _likeliest_sheet(path, role, part)
        part = table.sheet
        try:
            rows = find_positions(table, "stations", Choices())
        except InputError as error:
            doubts.append(marked(error))
    shape = rows.shapes.kind if rows and rows.shapes else "points" if layered else "table"
    roles = {
        "table": ("stations", "totals", "squares", "truth", "connections", "residents", "feature_layers"),
        "points": ("stations", "squares", "truth", "connections", "residents", "feature_layers", "context"),
        "lines": ("feature_layers", "context"),
        "polygons": (
            "boundary",
            "districts",
            "zones",
            "exclude",
            "stations",
            "squares",
            "truth",
            "residents",
            "feature_layers",
            "context",
        ),
    }[shape]
    role = role or _guess_role(table, rows, shape)
    guesses = _guess_columns(table, rows, "feature_layers" if role == "residents" else role, shape, doubts)
    crs = _guess_crs(rows)
    if rows is not None and crs is None:
        doubts.append(
            f"{name}: the coordinates are not degrees and have no CRS. State it, such as EPSG:32632."
        )
    first = table.take(np.arange(min(len(table), FIRST_ROWS)))
    texts = pd.DataFrame({column: first.text(column).str.slice(0, 200) for column in table.columns})
    sample, notes = table.sample(), tuple(dict.fromkeys([*table.notes, *doubts]))
    valued = sample.columns[:300] if role in ("stations", "totals", "truth") else []
    numeric = likely_first([column for column in valued if sample.is_numeric(column)])
    census = ""
    if role in ("residents", "feature_layers", "squares") and rows is not None:
        numeric = number_columns(rows)
        with suppress(InputError):
            census = census_column(rows)
    elif role in ("residents", "feature_layers"):
        numeric = [column for column in sample.columns[:300] if sample.is_numeric(column)]
    of_census = role == "residents"
    groups = {
        column: sorted(table.coded(column)[1])
        for column in (sample.columns[:300] if of_census else valued)
        # A census may give years and sexes as numbers.
        if (column != census if of_census else column not in numeric)
        and column not in guesses.values()
        and len(sample.coded(column)[1]) <= _MOST_GROUPS
    }
    groups = {column: values for column, values in groups.items() if 1 < len(values) <= _MOST_GROUPS}
    return Preview(
        name,
        shape,
        role,
        roles,
        texts,
        guesses,
        crs,
        notes,
        table.sheets,
        tuple(layers),
        part,
        tuple(numeric),
        groups,
        census,
    )


def _likeliest_sheet(path: FilePath, role: str | None, part: str) -> Table:
    """A workbook that holds a site plan is shown as that, unless it is meant for the totals."""
    which = role or "stations"
    choices = Choices(sheets={which: part} if part else {})

    def suits(table: Table) -> bool:
        return bool(find_spelling(table, "stations", Choices())) != (which == "totals")

    return open_tables(path, which, choices, suits, _MOST_BYTES)[0]


def _guess_role(table: Table, rows: Positions | None, shape: str) -> str:
    headers, name = table.columns, table.name.lower()
    has_total = bool(matches(headers, "total"))
    of_squares = bool(matches(headers, (r"(square|grid|tile)(id)?",)))
    if shape == "lines":
        return "context" if re.search(_NAMED["context"], name) else "feature_layers"
    if matches(headers, USER_HEADERS) and (matches(headers, "time") or matches(headers, "date")):
        return "records"
    if (
        matches(headers, ("share|pag|(cell)?(connection)?prob(ability)?",))
        and matches(headers, "station_id")
        and not has_total
    ):
        return "connections"
    if rows is None:
        if any(matches(headers, role) for role in ("lon", "lat", "x", "y")):
            return "squares" if of_squares else "stations"
        return "truth" if of_squares or "truth" in name else "totals"
    if _is_census(table, rows, shape):
        return "residents"
    if of_squares or (not matches(headers, (r"(base)?station.*",)) and _on_lattice(rows)):
        timed = any(matches(headers, role) for role in ("time", "period"))
        return "truth" if timed or "truth" in name or (has_total and "square" not in name) else "squares"
    if shape == "polygons":
        named = next((role for role, words in _NAMED.items() if re.search(words, name)), None)
        if has_total or len(table) == 1:
            return "stations" if has_total and len(table) > 1 else named or "boundary"
        return named or ("districts" if name_column(table, Choices()) else "zones")
    if shape == "points" and not has_total and re.search("landmark|context", name):
        return "context"
    masts = re.search(_MASTS, name)
    ids = [header for header in matches(headers, "station_id") if header.lower() not in ("id", "name")]
    return "stations" if has_total or masts or ids or shape == "table" else "feature_layers"


def _is_census(table: Table, rows: Positions, shape: str) -> bool:
    """Whether it counts people by place. A lattice of points does best as the squares themselves."""
    headers, name, numbers = table.columns, table.name.lower(), number_columns(rows)
    if any(matches(headers, role) for role in ("time", "period", "date")) or re.search(_MASTS, name):
        return False
    named = any(map(names_people, numbers)) or bool(numbers and (names_people(name) or "census" in name))
    # A column that is headed just "people" is what a station or a hexagon has seen.
    seen = bool(matches(numbers, "total"))
    if any(holds_grid_ids(table, column) for column in headers[:30]):
        return not seen or "census" in name or names_people(name)
    if not named or matches(headers, (r"(base)?station.*|square(id)?",)):
        return False
    if shape == "polygons":
        other = any(re.search(_NAMED[role], name) for role in ("districts", "boundary", "exclude"))
        return not other and len(table) > 1 and len(numbers) <= _CENSUS_COLUMNS
    ids = [header for header in matches(headers, "station_id") if header.lower() not in ("id", "name")]
    return not ids and not seen and not _on_lattice(rows)


def _on_lattice(rows: Positions) -> bool:
    with suppress(InputError):
        placed = rows.placed(None)
        points = np.unique((placed.x + 1j * placed.y)[~placed.strays()])
        # A few points are on some lattice by chance.
        if len(points) >= 25 and placed.crs is not None:
            lattice = fit_lattice(points.real, points.imag, placed.crs)
            return lattice is not None and lattice.error < CLOSE
    return False


def _guess_columns(
    table: Table, rows: Positions | None, which: str, shape: str, doubts: list[str]
) -> dict[str, str | None]:
    choices, placed = Choices(), list(rows.columns if rows else ())
    unasked = {*PLAN_ROLES, "square", "share", *(() if shape == "table" else ("lon", "lat", "x", "y"))}
    keys = [key for key in INPUT_ROLES.get(which, ()) if key not in unasked]
    guesses: dict[str, str | None] = dict.fromkeys(keys)
    for key in keys:
        try:
            if key == "name":
                guesses[key] = name_column(table, choices)
            elif key == "id":
                # Which ids two files share is told by their values, once both are read.
                with suppress(InputError):
                    guesses[key] = ",".join(id_columns(table, which, choices)) or None
            elif key == "azimuth" and rows is not None:
                antennas = read_antennas(
                    table, choices, placed, pd.factorize(np.nan_to_num(rows.x + 1j * rows.y))[0]
                )
                guesses[key], placed = next(iter(antennas.columns["azimuth"]), None), placed + antennas.used
                plan = {role: antennas.columns.get(role) for role in PLAN_ROLES}
                guesses |= {role: ",".join(columns) for role, columns in plan.items() if columns}
            elif key == "total":
                taken = [*guesses.values(), *placed]
                when = when_columns(table, which, choices, taken)
                guesses |= {
                    "period": when.period,
                    "time": when.time,
                    "date": when.date[0] if len(when.date) == 1 else None,
                }
                names, wide, _ = value_columns(table, which, choices, taken)
                guesses["periods" if wide else "total"] = ",".join(names) or None
            elif key == "integrity":
                guesses[key] = next(iter(matches(table.columns, key)), None)
            elif key not in ("periods", "period", "time", "date"):
                guesses[key] = choices.column(table, which, key)
        except InputError as error:
            doubts.append(marked(error))
    return guesses


def _guess_crs(rows: Positions | None) -> str | None:
    if rows is None:
        return None
    if rows.crs is not None and rows.crs.is_projected:
        return crs_name(rows.crs)
    return crs_name(rows.crs or WGS84) if are_degrees(rows.x, rows.y) else None


def _raster(path: Path, role: str | None) -> Preview:
    from cellfield.readers.inputs.rasters import open_raster, raster_crs

    with open_raster(path) as raster:
        crs = raster_crs(raster, path.name)
        about = {
            "columns": raster.width,
            "rows": raster.height,
            "bands": raster.count,
            "no data": raster.nodata,
        }
        names = [path.name, *filter(None, (*raster.descriptions, *raster.units))]
        bands = tuple(name or str(number) for number, name in enumerate(raster.descriptions, start=1))
    return Preview(
        path.name,
        "raster",
        role or ("residents" if any(map(names_people, names)) else "feature_layers"),
        ("residents", "feature_layers"),
        pd.DataFrame([about]).astype("str"),
        crs=crs_name(crs) if crs else None,
        counters=bands,
    )
