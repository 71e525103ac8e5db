"""A result as a table with places: what the writers take, and what every result converts through."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cellfield.base.arrays import Floats, Texts
from cellfield.base.errors import InputError, listing
from cellfield.model.grid import Grid

if TYPE_CHECKING:
    import geopandas as gpd
    import pyproj
    import xarray as xr


@dataclass(frozen=True, eq=False)
class Layer:
    """One row per square or zone.

    Attributes
    ----------
    table
        The columns of the CSV contract, the id first. A suppressed or undefined value is NaN.
    value
        The column that a map shows.
    grid, geometry
        The grid, for a row per square; or each row's shape. Zones read from a table have neither.
    settings
        The method and settings, as JSON values, for the formats that can carry them.
    centre
        The value that a diverging scale is centred on; None for a sequential scale.
    log
        Whether a map should use a log scale.
    districts, context
        The dataset's named areas, and its roads, rails, water and landmarks, for a figure to draw.
    """

    table: pd.DataFrame
    value: str
    title: str
    unit: str
    grid: Grid | None = None
    geometry: "gpd.GeoSeries | None" = None
    credit: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    centre: float | None = None
    log: bool = False
    districts: "gpd.GeoDataFrame | None" = None
    context: Mapping[str, "gpd.GeoDataFrame"] = field(default_factory=dict)

    @property
    def value_columns(self) -> list[str]:
        """The numeric columns other than the id and position."""
        numeric = self.table.iloc[:, 1:].select_dtypes(["number", "bool"]).columns
        return [name for name in numeric if name not in ("lon", "lat")]

    @property
    def values(self) -> Floats:
        """The column that a map shows."""
        return self.table[self.value].to_numpy(float)

    @property
    def names(self) -> list[str] | None:
        """Each zone's name, where zones have names rather than only ids."""
        named = self.grid is None and self.table.columns[0] == "name"
        return self.table["name"].astype(str).tolist() if named else None

    @property
    def shapes(self) -> Texts:
        """Each row's shapely geometry."""
        if self.grid is not None:
            return self.grid.polygons()
        if self.geometry is None:
            raise InputError("These zones have no geometry. Write a .csv or .xlsx file instead.")
        return self.geometry.to_numpy()

    @property
    def crs(self) -> "pyproj.CRS | None":
        placed = self.grid if self.grid is not None else self.geometry
        return None if placed is None else placed.crs

    def of(self, column: str | None) -> "Layer":
        """The same layer with another column as its value. Only an interval's ends share the value's unit."""
        if column is None or column == self.value:
            return self
        if column not in self.value_columns:
            raise InputError(
                f"There is no column '{column}' to map. Choose from {listing(self.value_columns, 20)}."
            )
        if column in ("lower", "upper"):
            return replace(self, value=column, title=f"{self.title}, {column} end of the interval")
        return replace(
            self, value=column, unit=column, log=False, centre=0.0 if (self.table[column] < 0).any() else None
        )

    def to_geodataframe(self) -> "gpd.GeoDataFrame":
        import geopandas as gpd

        return gpd.GeoDataFrame(self.table, geometry=self.shapes, crs=self.crs)

    def to_xarray(self) -> "xr.Dataset":
        import xarray as xr

        about = {"unit": self.unit} | ({"credit": self.credit} if self.credit else {})
        if self.grid is None:
            return xr.Dataset.from_dataframe(self.table.set_index(self.table.columns[0])).assign_attrs(about)
        grid = self.grid
        rasters = {
            name: (("y", "x"), grid.raster(self.table[name].to_numpy(float))) for name in self.value_columns
        }
        coordinates = {
            "y": grid.south + (np.arange(grid.shape[0]) + 0.5) * grid.height,
            "x": grid.west + (np.arange(grid.shape[1]) + 0.5) * grid.width,
        }
        return xr.Dataset(rasters, coordinates, attrs={"crs": grid.crs.to_wkt(), **about})


def square_table(grid: Grid, **columns: Any) -> pd.DataFrame:
    """``square_id, lon, lat`` followed by the given columns."""
    lon, lat = grid.lonlat
    return pd.DataFrame({"square_id": grid.ids, "lon": lon.round(7), "lat": lat.round(7), **columns})
