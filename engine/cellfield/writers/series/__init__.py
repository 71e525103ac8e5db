"""Every slot of a record in one file, written as the slots come so that memory does not grow with them."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path

from cellfield.base import limits
from cellfield.base.arrays import Floats
from cellfield.base.errors import listing
from cellfield.base.messages import Option
from cellfield.model.layer import Layer
from cellfield.model.series import Timeline
from cellfield.plotting.scene import Scene
from cellfield.writers import SERIES_FORMATS, check_format
from cellfield.writers.series.stream import Stream
from cellfield.writers.workbooks import EXCEL_COLUMNS, EXCEL_ROWS

# The columns of a sheet that say where a square is.
_PLACE_COLUMNS = 3
_MOST_BANDS = 65_535


def check_series(path: str | PathLike[str], places: int, slots: int) -> None:
    """Refuse a file that could not hold so many squares or zones and slots, before any long work."""
    check_format(path, SERIES_FORMATS)
    ending, instead = Path(path).suffix.lower(), "or write .csv, .parquet or .nc"
    if ending == ".xlsx":
        subject = "The Excel sheet would have"
        limits.check(places, EXCEL_ROWS, subject, "rows", f"Use {Option('sum_by')}, {instead}")
        most = EXCEL_COLUMNS - _PLACE_COLUMNS
        limits.check(
            slots, most, subject, "columns of slots", f"Give a shorter {Option('period')}, {instead}"
        )
        way_out = f"Use {Option('sum_by')} or a shorter {Option('period')}, {instead}"
        limits.check(places * slots, limits.SHEET_CELLS, subject, "cells", way_out)
    elif ending in (".tif", ".tiff"):
        limits.check(
            slots,
            _MOST_BANDS,
            "The GeoTIFF would have",
            "bands",
            f"Give a shorter {Option('period')}, {instead}",
        )


def write_series(
    layer: Layer,
    timeline: Timeline,
    blocks: Iterable[Floats],
    path: str | PathLike[str],
    scene: Scene | None = None,
    *,
    timezone: str | None = None,
    bom: bool = False,
) -> tuple[str, ...]:
    """Write a table, sheet, cube, raster or animation, and give any notes.

    Parameters
    ----------
    layer
        The places, with the title, unit and name of the values. Its own values are not read.
    timeline
        The slots that are written.
    blocks
        Arrays of slots x places, in order, of any number of slots each. They are read once. NaN is unknown.
    scene
        What an animation shows. With no scale, it gets one that spans all the slots.
    timezone
        That of the timeline, with which NetCDF can give true times.
    """
    path, scene = Path(path), scene or Scene()
    check_series(path, len(layer.table), len(timeline))
    ending = path.suffix.lower()
    if ending == ".gif":
        from cellfield.writers.series.animation import write_animation

        return write_animation(Stream(layer, timeline, blocks), path, scene)
    stream = Stream(replace(layer, title=scene.title or layer.title), timeline, blocks)
    if ending == ".nc":
        from cellfield.writers.series.cube import write_cube

        write_cube(stream, path, timezone)
        return ()
    if ending == ".xlsx":
        from cellfield.writers.series.wide import write_wide

        write_wide(stream, path)
    elif ending in (".csv", ".parquet"):
        from cellfield.writers.series.long import write_long

        write_long(stream, path, bom)
    else:
        from cellfield.writers.geotiff import write_bands

        write_bands(stream.layer, path, timeline.slots, stream.slots())
    if not (repeated := stream.repeated):
        return ()
    return (f"The clocks went back, so two slots are named {listing(repeated, 3)}. The earlier comes first.",)
