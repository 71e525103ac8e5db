"""Polygon layers: GeoPackage and GeoJSON."""

import io
import json
from pathlib import Path

import pyogrio

from cellfield.base.atomic import write_bytes
from cellfield.model.layer import Layer
from cellfield.writers.metadata import metadata


def write_geopackage(layer: Layer, path: Path) -> None:
    content, frame = io.BytesIO(), layer.to_geodataframe()
    # A user's own `fid` or `geom` column would otherwise be taken for the format's.
    options = {"FID": "cellfield_fid", "GEOMETRY_NAME": "geometry"}
    pyogrio.write_dataframe(
        frame,
        content,
        driver="GPKG",
        layer="cellfield",
        layer_metadata=metadata(layer),
        layer_options=options,
    )
    write_bytes(path, content.getvalue())


def write_geojson(layer: Layer, path: Path) -> None:
    content, frame = io.BytesIO(), layer.to_geodataframe().to_crs(4326)
    options = {"RFC7946": "YES", "FOREIGN_MEMBERS_COLLECTION": json.dumps({"cellfield": metadata(layer)})}
    pyogrio.write_dataframe(frame, content, driver="GeoJSON", layer="cellfield", layer_options=options)
    write_bytes(path, content.getvalue())
