"""A layer of zones that a user opens beside the dataset."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from cellfield.base.errors import InputError


@dataclass(frozen=True, eq=False)
class ZoneFile:
    """`name` is the path as the user knows it, for the code that repeats a view.

    `totals` is a table of counts that is joined to the layer, and `zones` has the columns of both.
    """

    path: Path
    name: str
    crs: str | None
    zones: pd.DataFrame
    totals: Path | None = None

    @classmethod
    def open(cls, path: Path, name: str, crs: str | None = None, totals: Path | None = None) -> "ZoneFile":
        from cellfield.readers.geometry.crs import parse_crs
        from cellfield.readers.inputs.zone_tables import read_zone_rows

        rows = read_zone_rows(path, totals, crs=None if crs is None else parse_crs(crs))
        if rows.geometry is None:
            raise InputError(
                f"{rows.table.name} has no shapes to map. Open it together with its layer of zones."
            )
        zones = rows.table.frame.drop(columns=[rows.key] if rows.key else [])
        # Like a dataset's zones, with an id first, so that no count is taken for one.
        zones.insert(0, "", zones.index.astype(str))
        return cls(path, name, crs, zones, totals)
