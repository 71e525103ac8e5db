"""A field: a value per square, with how it was made."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cellfield.arrays import Flags, Floats
from cellfield.dataset import Dataset
from cellfield.layer import Layer, Result, square_table
from cellfield.methods import METHODS
from cellfield.methods.problem import Fit
from cellfield.settings import Settings


@dataclass(frozen=True, eq=False, repr=False)
class Field(Result):
    """A reconstructed field. Arrays have one value per square, in the order of `to_dataframe`."""

    # With the stations that were used, simulated or not.
    dataset: Dataset
    settings: Settings
    fit: Fit
    filled: Flags
    """The squares whose station's total is unknown, and which were filled from their neighbours."""
    simulated: bool = False

    def __repr__(self) -> str:
        return f"<Field by {self.settings.method}: {len(self.values):,} squares, {self.unit}>"

    @property
    def values(self) -> Floats:
        return self.fit.values

    @property
    def lower(self) -> Floats | None:
        """The lower end of each square's 90% interval, for kriging."""
        return self.fit.lower

    @property
    def upper(self) -> Floats | None:
        """The upper end of each square's 90% interval, for kriging."""
        return self.fit.upper

    @property
    def contributions(self) -> Mapping[str, float]:
        """By feature: kriging's factor per standard deviation, or the other methods' volume per unit."""
        return self.fit.contributions

    @property
    def residuals(self) -> Floats | None:
        """ADMM's relative primal and dual residuals at each iteration, for css."""
        return self.fit.residuals

    @property
    def unit(self) -> str:
        return self.dataset.unit(self.settings.period)

    def at(self, lon: ArrayLike, lat: ArrayLike) -> Floats:
        """The field at any points, per square of area; NaN outside the region."""
        lon, lat = np.broadcast_arrays(np.asarray(lon, float), np.asarray(lat, float))
        grid = self.dataset.grid
        x, y = np.atleast_1d(*grid.from_lonlat(lon.ravel(), lat.ravel()))
        inside = grid.locate(x, y) >= 0
        return np.where(inside, grid.interpolation(x, y) @ self.values, np.nan).reshape(lon.shape)

    def provenance(self) -> dict[str, Any]:
        """The method and the settings that it read or chose."""
        settings, stations = self.settings, self.dataset.stations
        record = {"dataset": self.dataset.name, "method": settings.method, "period": settings.period}
        network = {
            "station_count": len(stations or ()),
            "seed": settings.seed,
            "placement": settings.placement,
        }
        every = record | settings.used() | (network if self.simulated else {}) | dict(self.fit.chosen)
        return {name: value for name, value in every.items() if value is not None}

    def layer(self) -> Layer:
        columns = {"estimate": self.values}
        if self.lower is not None and self.upper is not None:
            columns |= {"lower": self.lower, "upper": self.upper}
        if self.filled.any():
            columns["filled"] = self.filled.astype(int)
        dataset, label = self.dataset, METHODS[self.settings.method].label
        return Layer(
            square_table(dataset.grid, **columns),
            "estimate",
            title=", ".join(filter(None, [f"{dataset.name}: {label}", self.settings.period])),
            unit=self.unit,
            grid=dataset.grid,
            credit=dataset.attribution,
            settings=self.provenance(),
            log=True,
        )
