"""GeoParquet, with its geometry as WKB or as GeoArrow's nested lists."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from cellfield.base import limits
from cellfield.base.arrays import Texts
from cellfield.readers.formats.files import read_bytes, reading
from cellfield.readers.formats.parquet import read_parquet
from cellfield.readers.formats.vectors.gdal import decode_shapes
from cellfield.readers.formats.vectors.raw import MALFORMED, Layers, RawLayer


def geoparquet_layers(path: Path) -> Layers:
    return {path.stem: partial(_read, path)}


def geo_metadata(path: Path) -> bytes | None:
    """What a Parquet file says of its geometry, if it has any."""
    import pyarrow.parquet as pq

    with reading(path.name, pa.ArrowException), path.open("rb") as file:
        return (pq.read_metadata(file).metadata or {}).get(b"geo")


def _read(path: Path) -> RawLayer:
    import pyarrow.parquet as pq

    data = read_bytes(path)
    attributes = read_parquet(data, path.name).to_pandas()
    with reading(path.name, pa.ArrowException, *MALFORMED):
        geo = json.loads(geo_metadata(path) or b"")
        name = geo["primary_column"]
        about = geo["columns"][name]
        binary = about["encoding"].upper() == "WKB"
        column = pq.ParquetFile(pa.BufferReader(data), read_dictionary=[name] if binary else None).read(
            [name]
        )[0]
        geometry = (
            _from_wkb(column, path.name)
            if binary
            else _from_lists(column.combine_chunks(), about["encoding"])
        )
        # No entry means longitude and latitude, and null means unknown.
        crs = about.get("crs", "EPSG:4326")
        attributes = attributes.drop(columns=list(geo["columns"]), errors="ignore").reindex(
            range(len(geometry))
        )
    return RawLayer(attributes, geometry, json.dumps(crs) if isinstance(crs, dict) else crs, [])


def _from_wkb(column: pa.ChunkedArray, name: str) -> Texts:
    chunks = [getattr(chunk, "storage", chunk) for chunk in column.chunks]
    # A repeated shape is stored once, so the full size is known only from the dictionary.
    stored_once = [chunk for chunk in chunks if pa.types.is_dictionary(chunk.type)]
    sizes = [
        pc.sum(pc.binary_length(each.dictionary).take(each.indices)).as_py() or 0 for each in stored_once
    ]
    limits.check_unpacked(sum(sizes), name)
    return decode_shapes(np.array([value for chunk in chunks for value in chunk.to_pylist()], object), name)


def _from_lists(column: pa.Array, encoding: str) -> Texts:
    values, offsets = getattr(column, "storage", column), list[np.ndarray]()
    while not pa.types.is_struct(values.type):
        offsets.insert(0, values.offsets.to_numpy())
        values = values.values
    points = np.column_stack([values.field(axis).to_numpy(zero_copy_only=False) for axis in "xy"])
    geometry = shapely.from_ragged_array(
        shapely.GeometryType[encoding.upper()], points, tuple(offsets) or None
    )
    geometry[column.is_null().to_numpy(zero_copy_only=False)] = None
    return geometry
