"""Polygons: districts and zones."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely

from cellfield.base import limits
from cellfield.base.arrays import Texts
from cellfield.base.errors import listing
from cellfield.dataset import Dataset
from cellfield.model.overlap import inside_region
from cellfield.readers.geometry.layers import Shapes
from cellfield.readers.geometry.masts import numbered
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.columns import is_bookkeeping, matches
from cellfield.readers.parsing.joins import id_columns
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.wording import counted

if TYPE_CHECKING:
    import geopandas as gpd

# Less overlap than this share of the smaller polygon comes from outlines drawn twice.
_SLIVER = 0.01


def read_districts(shapes: Shapes, choices: Choices) -> "gpd.GeoDataFrame":
    """The columns name and geometry."""
    import geopandas as gpd

    table = shapes.table
    limits.check(len(table), limits.ZONES, f"{table.name} has", "districts", "Keep those of one region")
    column = name_column(table, choices)
    names = table.text(column) if column else pd.Series(table.lines).astype("str")
    return gpd.GeoDataFrame({"name": names}, geometry=shapes.geometry, crs=shapes.crs)


def read_zones(shapes: Shapes, choices: Choices) -> "gpd.GeoDataFrame":
    """The id, the other attributes and the geometry."""
    table = shapes.table
    limits.check(len(table), limits.ZONES, f"{table.name} has", "zones", "Keep those of one region")
    frame = shapes.to_frame()
    key = key_column(table, "zones", choices)
    name = key[0] if key else "zone_id"
    ids = (table.text(name) if key else pd.Series(table.lines).astype("str")).tolist()
    if len(set(ids)) < len(ids):
        table.note(
            f"ids are repeated, and were numbered, in {table.rows(pd.Series(ids).duplicated().to_numpy())}."
        )
    frame = frame.drop(columns=name, errors="ignore")
    frame.insert(0, name, pd.Series(numbered(ids), dtype="str"))
    note_overlaps(table, shapes.geometry, frame[name].to_numpy(object), "what is in both counts in each")
    return frame


def cover_notes(dataset: Dataset) -> list[str]:
    """Sentences on the districts and zones that the region covers only in part, or not at all."""
    notes = []
    for noun, frame in (("district", dataset.districts), ("zone", dataset.zones)):
        if frame is not None:
            inside = inside_region(dataset.grid, frame.geometry.to_numpy(), dataset.surroundings.excluded)
            notes += inside.notes(frame.iloc[:, 0].to_numpy(object), noun)
    return notes


def name_column(table: Table, choices: Choices) -> str | None:
    """The column headed as a name, else the column of words that tells most rows apart."""
    if choices.chosen(table, "districts", "name") is not None:
        return choices.column(table, "districts", "name")
    worded = [name for name in table.columns if table.text(name).str.contains(r"[^\d\s.,:+TZ-]").mean() > 0.5]
    candidates = matches(worded, "name") or [name for name in worded if not is_bookkeeping(name)] or worded
    return max(candidates, key=lambda name: table.text(name).nunique(), default=None)


def key_column(table: Table, which: str, choices: Choices) -> list[str]:
    """The id column of a layer that is joined to nothing, where a wrong guess changes only labels."""
    if choices.chosen(table, which, "id") is not None:
        return id_columns(table, which, choices)
    marked = [name for name in table.columns if is_bookkeeping(name) and name.lower() != "fid"]
    coded = matches(table.columns, ("(station|zone)?id", r"geoid\d*|(zone|area|district)?code"))
    candidates = [*coded, *matches(table.columns, "station_id"), *marked, name_column(table, Choices())]
    return [name for name in candidates if name and table.text(name).nunique() > len(table) / 1000][:1]


def note_overlaps(table: Table, polygons: Texts, ids: Texts, result: str) -> None:
    first, second = shapely.STRtree(polygons).query(polygons, predicate="intersects")
    first, second = first[first < second], second[first < second]
    common = shapely.area(shapely.intersection(polygons[first], polygons[second]))
    areas = shapely.area(polygons)
    real = common > _SLIVER * np.minimum(areas[first], areas[second])
    if real.any():
        pairs = listing(f"{a} with {b}" for a, b in zip(ids[first[real]], ids[second[real]], strict=True))
        table.note(f"polygons overlap or are repeated in {counted(real.sum(), 'pair')}; {result}: {pairs}.")
