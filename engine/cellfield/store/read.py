"""Opening a saved dataset. Nothing is guessed, and everything is checked."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyproj
import shapely
from scipy import sparse
from shapely.errors import ShapelyError

from cellfield.base import limits
from cellfield.base.arrays import Floats, Texts
from cellfield.base.errors import InputError
from cellfield.base.messages import Option
from cellfield.dataset import Dataset
from cellfield.model.grid import Grid
from cellfield.model.periods import parse_period
from cellfield.model.series import Series, Timeline
from cellfield.model.settings import Settings
from cellfield.model.stations import ANTENNA_COLUMNS, Stations
from cellfield.network.margin import Surroundings
from cellfield.readers.formats.files import (
    MANIFEST,
    FilePath,
    entries,
    format_of,
    local_file,
    open_zip,
    reading,
)
from cellfield.readers.formats.parquet import read_parquet
from cellfield.readers.geometry.crs import parse_crs
from cellfield.readers.parsing.timing.times import check_timezone
from cellfield.store.manifest import FEATURE_PREFIX, PARTS, SERVICE, parse_manifest

if TYPE_CHECKING:
    import geopandas as gpd

_DAMAGED = (ValueError, TypeError, LookupError, OverflowError, pa.ArrowException, ShapelyError)
# No place on the Earth is further than this from a projection's origin, in metres.
_FURTHEST = 1e9
# A square's centre is kept as it was given, so it may be off its place on the lattice by up to these squares.
_MOST_OFF = 2
_LONGEST_SLOT_MINUTES = 10 * 366 * 24 * 60


def open_dataset(source: FilePath) -> Dataset:
    """Open a dataset folder, its ``dataset.toml``, or a zip of it."""
    with _files(source) as (name, read):
        manifest = parse_manifest(read(MANIFEST), name)
        tables = {}
        for part in manifest["files"].keys() & PARTS:
            file = manifest["files"][part]
            if not re.fullmatch(r"\w[\w .-]*", file):
                raise InputError(
                    f"{name} points to '{file[:80]}', which is not a file inside it. Save it again."
                )
            tables[part] = read_parquet(read(file), f"{file} in {name}", with_geometry=True)
            limits.check_unpacked(sum(table.nbytes for table in tables.values()), name)
    try:
        return _dataset(manifest, tables, name)
    except InputError:
        raise
    except _DAMAGED as error:
        cause = str(error).strip("'\"").partition("\n")[0][:200]
        raise InputError(f"The dataset {name} is damaged: {cause}. Save it again from its inputs.") from None


@contextmanager
def _files(source: FilePath) -> Iterator[tuple[str, Callable[[str], bytes]]]:
    """The dataset's name, and a function that reads a file in it."""
    path = Path(source)
    path = path.parent if path.name == MANIFEST else path
    with reading(path.name):
        is_folder = path.is_dir()
    if is_folder:
        name = path.resolve().name

        def read(file: str) -> bytes:
            with reading(f"{file} in {name}"):
                if (path / file).is_symlink():
                    raise InputError(
                        f"{file} in {name} is a link, which is not followed. Copy the file there."
                    )
                if not (path / file).is_file():
                    hint = (
                        f"Give plain files with {Option('stations')}" if file == MANIFEST else "Save it again"
                    )
                    raise InputError(f"{name} is not a whole saved dataset: it has no {file}. {hint}.")
                limits.check_unpacked((path / file).stat().st_size, file)
                return (path / file).read_bytes()

        yield name, read
        return
    if format_of(zipped := local_file(source)) != "dataset":
        raise InputError(
            f"{zipped.name} is not a saved dataset. Give a table of stations with {Option('stations')}."
        )
    with open_zip(zipped) as archive:
        inside = {PurePosixPath(entry.filename): entry for entry in entries(archive)}
        roots = [each.parent for each in inside if each.name == MANIFEST]
        if len(roots) != 1:
            raise InputError(f"{zipped.name} holds {len(roots)} datasets. Zip one on its own.")

        def unzip(file: str) -> bytes:
            if roots[0] / file not in inside:
                raise InputError(
                    f"{zipped.name} is not a whole saved dataset: it has no {file}. Save it again."
                )
            return archive.read(inside[roots[0] / file])

        yield zipped.name, unzip


def _dataset(manifest: dict[str, Any], tables: dict[str, pa.Table], name: str) -> Dataset:
    grid = _grid(manifest["grid"], tables["squares"], name)
    if "outline" in tables:
        grid = replace(grid, outline=_outline(tables["outline"], grid))
    stations = _stations(tables["stations"], name) if "stations" in tables else None
    if ("totals" in tables) != (stations is not None) or not tables.keys() & {"totals", "truth"}:
        raise ValueError("it needs stations with totals, or a truth")
    for text in manifest.get("periods", {}).values():
        parse_period(text, manifest["periods"])
    features = {}
    if (table := tables.get("features")) is not None:
        _check_ids(table, grid.ids, "features")
        features = {
            table.column_names[place]: _numbers(table[place]) for place in range(1, table.num_columns)
        }
    settings = Settings().changed(**manifest.get("settings", {}))
    if settings.residents and settings.residents not in features:
        # Any other name would be opened as a file.
        raise InputError(
            f"{name} has no feature '{settings.residents[:80]}', which it names as its residents. Remove "
            f"that setting from its {MANIFEST}."
        )
    return Dataset(
        grid,
        stations,
        totals=_series(manifest, tables, "totals", stations.ids) if stations else None,
        truth=_series(manifest, tables, "truth", grid.ids) if "truth" in tables else None,
        features=features,
        kinds=manifest.get("kinds", {}),
        districts=_polygons(tables.get("districts"), grid.crs, name, ["name"]),
        zones=_polygons(tables.get("zones"), grid.crs, name, []),
        context=_context(tables.get("context"), grid.crs),
        connections=_connections(tables.get("connections"), stations, grid),
        surroundings=_surroundings(tables, manifest.get("closed", False)),
        account=tuple(manifest.get("account", ())),
        reading=manifest.get("reading", {}),
        timezone=check_timezone(manifest["timezone"]) if "timezone" in manifest else None,
        named_periods=manifest.get("periods", {}),
        settings=settings,
        notes=tuple(manifest.get("notes", ())),
        **{
            key: manifest[key]
            for key in ("name", "credit", "synthetic", "quantity", "view")
            if key in manifest
        },
    )


def _grid(about: dict[str, Any], table: pa.Table, name: str) -> Grid:
    limits.check(len(table), limits.SQUARES, f"{name} has", "squares", "Use larger squares")
    rows, columns = (
        table[key].cast(pa.int32()).to_numpy().astype(np.int64, casting="safe") for key in ("row", "column")
    )
    west, south, width, height = (float(about[key]) for key in ("west", "south", "width", "height"))
    crs = parse_crs(about["crs"], name)
    grid = Grid(crs, west, south, width, height, rows, columns, *_positions(table), _ids(table))
    if not (crs.is_projected and np.isfinite([west, south, width, height]).all() and min(width, height) > 0):
        raise ValueError("its grid is not a lattice in metres")
    limits.check(
        grid.shape[0] * grid.shape[1], limits.LATTICE, f"{name} spans", "places", "Use larger squares"
    )
    if min(rows.min(), columns.min()) < 0 or (grid.index >= 0).sum() != len(grid):
        raise ValueError("its squares do not each have a place on the lattice")
    for centres, edge, places, side in ((grid.x, west, columns, width), (grid.y, south, rows, height)):
        if side > _FURTHEST or (np.abs(centres - edge - (places + 0.5) * side) > _MOST_OFF * side).any():
            raise ValueError("its squares are not where its grid puts them")
    return grid


def _outline(table: pa.Table, grid: Grid) -> shapely.Geometry:
    outline = _geometry(table)[0]
    west, south, east, north = outline.bounds
    places = max((east - west) / grid.width, outline.length / grid.size, (north - south) / grid.height)
    if places > limits.LATTICE or not outline.intersects(shapely.box(*grid.bounds)):
        raise ValueError("its outline is not that of its squares")
    return outline


def _stations(table: pa.Table, name: str) -> Stations:
    limits.check(len(table), limits.STATIONS, f"{name} has", "stations", "Keep those of one region")
    azimuths = _numbers(table["azimuth"]) if "azimuth" in table.column_names else None
    areas = _geometry(table) if "geometry" in table.column_names else None
    antennas = {key: _numbers(table[key]) for key in ANTENNA_COLUMNS if key in table.column_names}
    service = None
    if SERVICE[0] in table.column_names:
        service = np.column_stack([table[key].cast(pa.timestamp("ms")).to_numpy() for key in SERVICE])
        service = service.astype("datetime64[m]")
    members = None
    if "members" in table.column_names:
        members = np.array(table["members"].cast(pa.large_string()).fill_null("").to_pylist(), object)
    return Stations(_ids(table), *_positions(table), azimuths, areas, antennas, service, members)


def _connections(table: pa.Table | None, stations: Stations | None, grid: Grid) -> sparse.csr_array | None:
    if table is None:
        return None
    shares = _numbers(table["share"])
    if stations is None or not (shares >= 0).all():
        raise ValueError("its connections need stations, and shares that are not negative")
    places = tuple(
        table[key].cast(pa.int32()).to_numpy().astype(int, casting="safe") for key in ("station", "square")
    )
    return sparse.csr_array((shares, places), (len(stations), len(grid)))


def _surroundings(tables: dict[str, pa.Table], closed: bool) -> Surroundings:
    excluded = _geometry(tables["excluded"])[0] if "excluded" in tables else None
    if (table := tables.get("surroundings")) is None:
        return Surroundings(excluded=excluded, closed=closed)
    features = {key.removeprefix(FEATURE_PREFIX): _numbers(table[key]) for key in table.column_names[2:]}
    return Surroundings(*_positions(table), features, excluded, closed)


def _context(table: pa.Table | None, crs: pyproj.CRS) -> "dict[str, gpd.GeoDataFrame]":
    if table is None:
        return {}
    import geopandas as gpd

    shapes = shapely.from_wkb(table["geometry"].to_numpy())
    if shapely.is_missing(shapes).any():
        raise ValueError("a shape of its context is missing")
    frame = gpd.GeoDataFrame({"name": table["name"].to_pandas()}, geometry=shapes, crs=crs)
    layers = frame.groupby(table["layer"].to_numpy(), sort=False)
    return {str(name): rows.reset_index(drop=True) for name, rows in layers}


def _series(manifest: dict[str, Any], tables: dict[str, pa.Table], part: str, ids: Texts) -> Series:
    about, table = manifest.get(part, {}), tables[part]
    _check_ids(table, ids, part)
    limits.check_values(table.num_columns - 1, len(ids), part)
    values = np.stack([_numbers(column) for column in table.columns[1:]])
    if "labels" in about:
        timeline = Timeline(tuple(about["labels"]))
    else:
        starts = np.array([header.split(" ")[0] for header in table.column_names[1:]], "datetime64")
        timeline = Timeline((), starts, float(about.get("minutes", 60)), about.get("dated", True))
        if np.isnat(starts).any():
            raise ValueError(f"a slot of its {part} has no time")
    if not 0 < timeline.minutes <= _LONGEST_SLOT_MINUTES:
        raise ValueError(f"a slot of its {part} cannot last {timeline.minutes:g} minutes")
    if len(timeline) != len(values) or (values < 0).any():
        raise ValueError(f"its {part} do not match their slots, or are negative")
    return Series(values, timeline)


def _polygons(
    table: pa.Table | None, crs: pyproj.CRS, name: str, needed: list[str]
) -> "gpd.GeoDataFrame | None":
    if table is None:
        return None
    import geopandas as gpd

    limits.check(len(table), limits.ZONES, f"{name} has", "zones", "Keep those of one region")
    table.select(needed)
    return gpd.GeoDataFrame(table.drop_columns("geometry").to_pandas(), geometry=_geometry(table), crs=crs)


def _geometry(table: pa.Table) -> Texts:
    geometry = shapely.from_wkb(table["geometry"].to_numpy())
    if not (shapely.is_valid(geometry) & (shapely.get_dimensions(geometry) == 2)).all():
        raise ValueError("a polygon is missing or not valid")
    return geometry


def _ids(table: pa.Table) -> Texts:
    ids = table[0].cast(pa.large_string())
    if not len(ids) or ids.null_count or len(ids.unique()) < len(ids):
        raise ValueError(f"its {table.column_names[0]} values are missing or repeated")
    return ids.to_numpy()


def _check_ids(table: pa.Table, ids: Texts, part: str) -> None:
    if not np.array_equal(table[0].to_numpy(), ids):
        raise ValueError(f"the rows of its {part} are not in the order of their ids")


def _positions(table: pa.Table) -> tuple[Floats, Floats]:
    x, y = _numbers(table["x"]), _numbers(table["y"])
    if not (np.abs([x, y]) < _FURTHEST).all():
        raise ValueError("a position is missing, or not on the Earth")
    return x, y


def _numbers(column: pa.ChunkedArray) -> Floats:
    values = (column if column.type == pa.float32() else column.cast(pa.float64())).to_numpy().copy()
    if np.isinf(values).any():
        raise ValueError("a value is infinite")
    return values
