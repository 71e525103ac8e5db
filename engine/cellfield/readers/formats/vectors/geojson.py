"""GeoJSON, read as the JSON that it is."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from shapely.geometry import shape

from cellfield.base import limits
from cellfield.base.errors import InputError
from cellfield.readers.formats.encodings import to_utf8
from cellfield.readers.formats.files import read_bytes, reading
from cellfield.readers.formats.vectors.raw import MALFORMED, Layers, RawLayer


def geojson_layers(path: Path) -> Layers:
    return {path.stem: partial(_read, path)}


def _read(path: Path) -> RawLayer:
    data, notes = to_utf8(read_bytes(path), path.name)
    with reading(path.name, *MALFORMED):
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
