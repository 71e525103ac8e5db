"""A first look at a file: what it seems to be, for a person to confirm or correct."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from cellfield.base.errors import InputError
from cellfield.readers.formats.files import LAYER_FORMATS, FilePath, format_of, local_file
from cellfield.readers.geometry.crs import WGS84, crs_name
from cellfield.readers.geometry.lattice import CLOSE, fit_lattice
from cellfield.readers.geometry.layers import read_shapes
from cellfield.readers.geometry.placing import are_degrees
from cellfield.readers.geometry.positions import Positions, find_positions
from cellfield.readers.inputs.areas import name_column
from cellfield.readers.inputs.values import value_columns
from cellfield.readers.parsing.choices import INPUT_ROLES, Choices
from cellfield.readers.parsing.columns import matches
from cellfield.readers.parsing.tables import Table, read_table
from cellfield.store.read import open_dataset

FIRST_ROWS = 8
_MOST_BYTES = 2_000_000
_USER = (r"(user|subscriber|device|phone|customer|person)(id|hash|key)?|uid|imsi|imei|msisdn|用户(id|编号)?",)
# Words in a file's name that settle what its content leaves open.
_NAMED = {
    "exclude": "water|lake|river|exclu|mask",
    "boundary": "bound|outline|limit|border|region",
    "districts": "district|neighbo|quarter|ward|borough",
    "zones": "zone|tract|postcode|census",
    "feature_layers": "park|green|land.?use|building|feature",
}


@dataclass(frozen=True, eq=False)
class Preview:
    """What a file holds, and the guesses that `load` would make.

    Attributes
    ----------
    kind
        ``table``, ``points``, ``lines``, ``polygons``, ``raster`` or ``dataset``.
    role
        The argument of `load` that it seems meant for, such as ``stations``, ``feature_layers`` or
        ``folder``; or ``records``, which `load` does not take.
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
    """

    name: str
    kind: str
    role: str
    roles: tuple[str, ...]
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    guesses: dict[str, str | None] = field(default_factory=dict)
    crs: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def columns(self) -> list[str]:
        return list(self.rows.columns)


def preview(path: FilePath, role: str | None = None) -> Preview:
    """Look at a file, as the input `role` if that is given. Only one that cannot be read is refused."""
    kind = "dataset" if Path(path).is_dir() else format_of(local_file(path))
    name = Path(path).name
    if kind == "dataset":
        dataset = open_dataset(path)
        return Preview(name, kind, "folder", ("folder",), crs=crs_name(dataset.grid.crs), notes=dataset.notes)
    if kind == "geotiff":
        return _raster(local_file(path))
    rows, doubts = None, []
    if kind in LAYER_FORMATS:
        rows = Positions.of_shapes(read_shapes(path))
        table = rows.table
    else:
        table = read_table(path, most_bytes=_MOST_BYTES)
        try:
            rows = find_positions(table, "stations", Choices())
        except InputError as error:
            doubts.append(str(error))
    shape = rows.shapes.kind if rows and rows.shapes else "points" if kind in LAYER_FORMATS else "table"
    roles = {
        "table": ("stations", "totals", "squares", "truth", "feature_layers"),
        "points": ("stations", "squares", "truth", "feature_layers"),
        "lines": ("feature_layers",),
        "polygons": (
            "boundary",
            "districts",
            "zones",
            "exclude",
            "stations",
            "squares",
            "truth",
            "feature_layers",
        ),
    }[shape]
    role = role or _guess_role(table, rows, shape)
    guesses = _guess_columns(table, rows, role, shape, doubts)
    crs = _guess_crs(rows)
    if rows is not None and crs is None:
        doubts.append(
            f"{name}: the coordinates are not degrees and have no CRS. State it, such as EPSG:32632."
        )
    first = table.take(np.arange(min(len(table), FIRST_ROWS)))
    texts = pd.DataFrame({column: first.text(column).str.slice(0, 200) for column in table.columns})
    return Preview(
        name, shape, role, roles, texts, guesses, crs, tuple(dict.fromkeys([*table.notes, *doubts]))
    )


def _guess_role(table: Table, rows: Positions | None, shape: str) -> str:
    headers, name = table.columns, table.name.lower()
    has_total = bool(matches(headers, "total"))
    of_squares = bool(matches(headers, (r"(square|grid|tile)(id)?",)))
    if shape == "lines":
        return "feature_layers"
    if matches(headers, _USER) and matches(headers, "time"):
        return "records"
    if rows is None:
        if any(matches(headers, role) for role in ("lon", "lat", "x", "y")):
            return "squares" if of_squares else "stations"
        return "truth" if of_squares or "truth" in name else "totals"
    if of_squares or (not matches(headers, (r"(base)?station.*",)) and _on_lattice(rows)):
        timed = any(matches(headers, role) for role in ("time", "period"))
        return "truth" if timed or "truth" in name or (has_total and "square" not in name) else "squares"
    if shape == "polygons":
        named = next((role for role, words in _NAMED.items() if re.search(words, name)), None)
        if has_total or len(table) == 1:
            return "stations" if has_total and len(table) > 1 else named or "boundary"
        return named or ("districts" if name_column(table, Choices()) else "zones")
    masts = re.search("(?<!metro.)station|tower|site|cell|antenna|mast", name)
    ids = [header for header in matches(headers, "station_id") if header.lower() not in ("id", "name")]
    return "stations" if has_total or masts or ids or shape == "table" else "feature_layers"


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
    choices = Choices()
    keys = [
        key for key in INPUT_ROLES.get(which, ()) if shape == "table" or key not in ("lon", "lat", "x", "y")
    ]
    guesses: dict[str, str | None] = dict.fromkeys(keys)
    for key in keys:
        try:
            if key == "name":
                guesses[key] = name_column(table, choices)
            elif key == "total":
                taken = [*guesses.values(), *(rows.columns if rows else ())]
                names, wide = value_columns(table, which, choices, taken)
                guesses["periods" if wide else "total"] = ",".join(names) or None
            elif key != "periods":
                guesses[key] = choices.column(table, which, key)
        except InputError as error:
            doubts.append(str(error))
    return guesses


def _guess_crs(rows: Positions | None) -> str | None:
    if rows is None:
        return None
    if rows.crs is not None and rows.crs.is_projected:
        return crs_name(rows.crs)
    return crs_name(rows.crs or WGS84) if are_degrees(rows.x, rows.y) else None


def _raster(path: Path) -> Preview:
    from cellfield.readers.inputs.rasters import open_raster, raster_crs

    with open_raster(path) as raster:
        crs = raster_crs(raster, path.name)
        about = {
            "columns": raster.width,
            "rows": raster.height,
            "bands": raster.count,
            "no data": raster.nodata,
        }
    rows = pd.DataFrame([about]).astype("str")
    return Preview(
        path.name, "raster", "feature_layers", ("feature_layers",), rows, crs=crs_name(crs) if crs else None
    )
