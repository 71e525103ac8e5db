"""A layer of zones that a user opens beside the dataset."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import geopandas as gpd


@dataclass(frozen=True, eq=False)
class ZoneFile:
    """`name` is the path as the user knows it, for the code that repeats a view."""

    path: Path
    name: str
    crs: str | None
    zones: "gpd.GeoDataFrame"

    @classmethod
    def open(cls, path: Path, name: str, crs: str | None = None) -> "ZoneFile":
        from cellfield.readers.geometry.layers import read_layer

        zones = read_layer(path, crs)
        # Like a dataset's zones, with an id first, so that no count is taken for one.
        zones.insert(0, "", zones.index.astype(str))
        return cls(path, name, crs, zones)
