"""A look at a layer of zones that belongs to no dataset, so that its counts can be offered."""

from pathlib import Path

import pandas as pd

from cellfield.base.errors import InputError
from cellfield.readers.formats.vectors import is_vector
from cellfield.readers.geometry.crs import parse_crs
from cellfield.readers.inputs.zone_tables import read_zone_rows
from cellfield.readers.inputs.zones import count_columns

__all__ = ["count_columns", "is_vector", "zone_columns"]


def zone_columns(path: Path, crs: str | None = None, totals: Path | None = None) -> pd.DataFrame:
    """The columns of a layer, and of the table of counts that is joined to it."""
    rows = read_zone_rows(path, totals, crs=None if crs is None else parse_crs(crs))
    if rows.geometry is None:
        raise InputError(f"{rows.table.name} has no shapes to map. Open it together with its layer of zones.")
    zones = rows.table.frame.drop(columns=[rows.key] if rows.key else [])
    # Like a dataset's zones, with an id first, so that no count is taken for one.
    zones.insert(0, "", zones.index.astype(str))
    return zones
