"""GeoJSON, GeoPackage and shapefiles, read so that nothing in them can point elsewhere.

GDAL picks a driver by content and follows links, views and sidecar files. So GeoJSON and GeoPackage are
read as the JSON and SQLite that they are, and GDAL sees only a checked copy of a shapefile.
"""

import json
import sqlite3
import tempfile
import warnings
from contextlib import closing
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from cellfield.base import limits
from cellfield.base.arrays import Texts
from cellfield.base.errors import InputError, listing
from cellfield.readers.formats.encodings import legacy_encoding, to_utf8
from cellfield.readers.formats.files import SHAPEFILE_MAGIC, entries, open_zip, read_bytes, reading

_MALFORMED = (ValueError, TypeError, KeyError, IndexError, AttributeError, OverflowError, ShapelyError)
_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


class RawLayer(NamedTuple):
    attributes: pd.DataFrame
    geometry: Texts
    crs: str | None
    notes: list[str]


def parse_geojson(path: Path) -> RawLayer:
    data, notes = to_utf8(read_bytes(path), path.name)
    with reading(path.name, *_MALFORMED):
        document = json.loads(data, strict=False)
        kind = document.get("type")
        if kind is None or kind == "Topology":
            raise InputError(f"{path.name} is JSON but not GeoJSON. Export it as GeoJSON or CSV.")
        lone = document if kind == "Feature" else {"geometry": document}
        features = document["features"] if kind == "FeatureCollection" else [lone]
        records = [feature.get("properties") or {} for feature in features]
        names = list(dict.fromkeys(name for record in records for name in record))
        limits.check_values(len(names), len(records), path.name)
        frame = pd.DataFrame(records, columns=names, dtype=object)
        ids = [feature.get("id") for feature in features]
        # A numbered feature id is seldom the id that other files use, so it does not get that name.
        key = "id" if frame.columns.empty or all(isinstance(each, str) for each in ids) else "fid"
        if key not in frame and any(each is not None for each in ids):
            frame[key] = pd.Series(ids, dtype=object)
        geometry = np.empty(len(features), object)
        geometry[:] = [shape(each["geometry"]) if each.get("geometry") else None for each in features]
        stated = (document.get("crs") or {"properties": {"name": "EPSG:4326"}}).get("properties") or {}
        crs = stated.get("name") or stated.get("code")
    if crs is None:
        notes.append(f"{path.name}: its CRS is a link, which is not followed.")
    return RawLayer(frame.infer_objects(), geometry, None if crs is None else str(crs), notes)


def parse_geopackage(path: Path) -> RawLayer:
    address = f"{path.as_uri()}?mode=ro&immutable=1"
    with reading(path.name, sqlite3.Error, *_MALFORMED), closing(sqlite3.connect(address, uri=True)) as base:
        base.set_authorizer(_only_plain_reading)
        base.text_factory = lambda text: text.decode(errors="replace")
        stored = dict(
            base.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table' AND rootpage > 0")
        )
        needed = {"gpkg_geometry_columns", "gpkg_spatial_ref_sys"} <= stored.keys()
        listed = (
            base.execute("SELECT table_name, column_name, srs_id FROM gpkg_geometry_columns")
            if needed
            else []
        )
        layers = [layer for layer in listed if layer[0] in stored]
        if not layers:
            raise InputError(f"{path.name} has no stored layer; views are not read. Export the layer itself.")
        if len(layers) > 1:
            names = listing(layer[0] for layer in layers)
            raise InputError(
                f"{path.name} has several layers: {names}. Export the one you mean as its own file."
            )
        table, column, system = layers[0]
        cursor = base.execute('SELECT * FROM "{}"'.format(table.replace('"', '""')))
        rows, size = [], 0
        for row in cursor:
            size += sum(len(value) if isinstance(value, str | bytes) else 8 for value in row)
            limits.check_unpacked(size, path.name)
            rows.append(row)
        frame = pd.DataFrame(rows, columns=[each[0] for each in cursor.description], dtype=object)
        geometry = shapely.from_wkb(np.array([_wkb(blob) for blob in frame.pop(column)], object))
        fields = "organization, organization_coordsys_id, definition"
        query = f"SELECT {fields} FROM gpkg_spatial_ref_sys WHERE srs_id = ?"
        authority, code, definition = base.execute(query, [system]).fetchone() or ("", 0, "undefined")
        undefined = system in (0, -1) or "undefined" in definition[:30].lower()
        crs = f"EPSG:{code}" if authority.upper() == "EPSG" else None if undefined else definition
    return RawLayer(frame.infer_objects(), geometry, crs, [])


def parse_shapefile(path: Path) -> RawLayer:
    from pyogrio import errors, raw

    parts = _shapefile_parts(path)
    if missing := [ending for ending in (".shx", ".dbf") if ending not in parts]:
        raise InputError(
            f"{path.name} lacks its {listing(missing)} file. Zip all the shapefile's files together."
        )
    if not parts[".shp"].startswith(SHAPEFILE_MAGIC):
        raise InputError(f"The .shp file in {path.name} is not a shapefile. Export it again.")
    failures = (errors.DataSourceError, errors.DataLayerError, *_MALFORMED)
    with tempfile.TemporaryDirectory() as folder, reading(path.name, *failures), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        for ending in parts.keys() - {".prj"}:
            Path(folder, f"layer{ending}").write_bytes(parts[ending])
        encoding = None if ".cpg" in parts else _attribute_encoding(parts[".dbf"])
        about, _, shapes, fields = raw.read(Path(folder, "layer.shp"), encoding=encoding)
        geometry = shapely.from_wkb(shapes, on_invalid="fix")
    frame = pd.DataFrame(dict(zip(about["fields"], fields, strict=True)), index=range(len(geometry)))
    return RawLayer(
        frame, geometry, parts.get(".prj", b"").decode("utf-8-sig", "replace").strip() or None, []
    )


def _only_plain_reading(action: int, _: Any, __: Any, ___: Any, view: str | None) -> int:
    allowed = action in (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ) and view is None
    return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY


def _wkb(blob: bytes | None) -> bytes | None:
    """A GeoPackage geometry without its header, whose flags give the length of its envelope."""
    return blob[8 + (0, 32, 48, 48, 64)[blob[3] >> 1 & 7] :] if blob else None


def _shapefile_parts(path: Path) -> dict[str, bytes]:
    with reading(path.name), path.open("rb") as file:
        bare = file.read(4) == SHAPEFILE_MAGIC
    if bare:
        beside = {
            ending: [path.with_suffix(ending), path.with_suffix(ending.upper())] for ending in _PARTS[1:]
        }
        found = {key: each for key, paths in beside.items() for each in paths if each.is_file()}
        # A link is followed only where the user named one.
        found = {key: each for key, each in found.items() if path.is_symlink() or not each.is_symlink()}
        return {ending: read_bytes(each) for ending, each in (found | {".shp": path}).items()}
    with open_zip(path) as archive:
        inside = {PurePosixPath(entry.filename.lower()): entry for entry in entries(archive)}
        layers = [name for name in inside if name.suffix == ".shp"]
        if len(layers) > 1:
            names = listing(layer.name for layer in layers)
            raise InputError(f"{path.name} has several shapefiles: {names}. Zip the one you mean on its own.")
        names_of = {ending: layers[0].with_suffix(ending) for ending in _PARTS}
        return {ending: archive.read(inside[name]) for ending, name in names_of.items() if name in inside}


def _attribute_encoding(table: bytes) -> str:
    records = table[int.from_bytes(table[8:10], "little") :]
    try:
        records.decode()
    except UnicodeDecodeError:
        return legacy_encoding(records)
    return "utf-8"
