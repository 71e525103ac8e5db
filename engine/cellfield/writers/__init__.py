"""Results out to files. The ending of a path picks the format."""

from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from cellfield.base.errors import InputError

if TYPE_CHECKING:
    from cellfield.model.layer import Layer

# Each is module:function of a (Layer, Path) writer, imported on first use.
FORMATS = {
    ".csv": "tables:write_layer",
    ".xlsx": "tables:write_layer",
    ".parquet": "tables:write_layer",
    ".gpkg": "vectors:write_geopackage",
    ".geojson": "vectors:write_geojson",
    ".tif": "rasters:write_geotiff",
    ".tiff": "rasters:write_geotiff",
    ".nc": "rasters:write_netcdf",
    ".png": "figures:write_figure",
    ".svg": "figures:write_figure",
    ".html": "report:write_layer",
}


def check_format(path: str | PathLike[str]) -> None:
    """Refuse a path that cannot be written, before any long work."""
    path = Path(path)
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"Cannot tell a format from the ending of '{path.name}'. Use {', '.join(FORMATS)}.")
    if path.is_dir():
        raise InputError(f"Cannot write '{path}': it is a folder.")


def write(layer: "Layer", path: str | PathLike[str]) -> None:
    check_format(path)
    module, name = FORMATS[Path(path).suffix.lower()].split(":")
    getattr(import_module(f"cellfield.writers.{module}"), name)(layer, Path(path))
