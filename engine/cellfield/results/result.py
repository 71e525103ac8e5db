"""The conversions that all results share."""

from abc import ABC, abstractmethod
from os import PathLike
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    import geopandas as gpd
    import xarray as xr
from cellfield.model.layer import Layer


class Result(ABC):
    """The conversions that all results share."""

    @abstractmethod
    def layer(self) -> Layer:
        """The result in the form that the writers take. Not public."""

    def to_dataframe(self) -> pd.DataFrame:
        """A table with the columns of the command's CSV."""
        return self.layer().table

    def to_geodataframe(self) -> "gpd.GeoDataFrame":
        """The same table with each square's or zone's polygon."""
        return self.layer().to_geodataframe()

    def to_xarray(self) -> "xr.Dataset":
        """The values on the lattice, with NaN outside the region; or by id, for zones."""
        return self.layer().to_xarray()

    def save(self, path: str | PathLike[str]) -> None:
        """Write a table, layer, raster or figure; the ending picks the format."""
        from cellfield.writers import write

        write(self.layer(), path)
