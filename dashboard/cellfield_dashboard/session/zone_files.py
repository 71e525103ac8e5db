"""A layer of zones that a user opens beside the dataset."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd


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
        from cellfield.loading.zone_layers import zone_columns

        return cls(path, name, crs, zone_columns(path, crs, totals), totals)
