"""Results out to files. The ending of a path picks the format."""

from collections.abc import Collection
from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from cellfield.base.errors import InputError

if TYPE_CHECKING:
    from cellfield.model.layer import Layer
    from cellfield.plotting.scene import Scene

TABLES = (".csv", ".xlsx", ".parquet")
FIGURES = (".png", ".svg", ".pdf")
# Each is module:function of a (Layer, Path) writer, imported on first use.
_GEOGRAPHIC = {
    ".gpkg": "vectors:write_geopackage",
    ".geojson": "vectors:write_geojson",
    ".tif": "geotiff:write_geotiff",
    ".tiff": "geotiff:write_geotiff",
    ".nc": "netcdf:write_netcdf",
}
FORMATS = (*TABLES, *_GEOGRAPHIC, *FIGURES, ".html")
SERIES_FORMATS = (*TABLES, ".nc", ".tif", ".tiff", ".gif")


def check_format(path: str | PathLike[str], formats: Collection[str] = FORMATS) -> None:
    """Refuse a path that cannot be written, before any long work."""
    path = Path(path)
    if path.suffix.lower() not in formats:
        raise InputError(f"Cannot tell a format from the ending of '{path.name}'. Use {', '.join(formats)}.")
    if path.is_dir():
        raise InputError(f"Cannot write '{path}': it is a folder.")


def write(
    layer: "Layer", path: str | PathLike[str], scene: "Scene | None" = None, *, bom: bool = False
) -> tuple[str, ...]:
    """Write a layer, and give any notes. Figures show the `scene`; other formats take only its title."""
    from cellfield.plotting.scene import Scene

    check_format(path)
    path, scene = Path(path), scene or Scene()
    ending = path.suffix.lower()
    if ending in FIGURES:
        from cellfield.writers.figures import write_figure

        return write_figure([(layer, scene)], path)
    if ending == ".html":
        from cellfield.writers.report import write_report

        return write_report(layer, path, scene)
    layer = replace(layer, title=scene.title or layer.title)
    if ending in TABLES:
        from cellfield.writers.metadata import metadata
        from cellfield.writers.tables import write_table

        write_table(layer.table, path, metadata(layer), bom=bom)
    else:
        module, name = _GEOGRAPHIC[ending].split(":")
        getattr(import_module(f"cellfield.writers.{module}"), name)(layer, path)
    return ()
