"""The places that slots and rhythms are given for: the squares, or zones that sum them."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd
from scipy import sparse

from cellfield.base.errors import InputError
from cellfield.base.messages import Option
from cellfield.dataset import Dataset
from cellfield.model.layer import Layer
from cellfield.model.overlap import inside_region, overlap

if TYPE_CHECKING:
    import geopandas as gpd

    from cellfield.results.sums import Zones


@dataclass(frozen=True, eq=False)
class Places:
    """`per` is the word for one of them. Zones have their polygons, and their `shares` of the squares."""

    per: str = "square"
    zones: "gpd.GeoDataFrame | None" = None
    shares: sparse.csr_array | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, dataset: Dataset, zones: "Zones | None") -> "Places":
        if zones is None:
            return cls()
        if isinstance(zones, str) and zones == "districts":
            if dataset.districts is None:
                raise InputError(
                    f"This dataset has no districts. Give {Option('districts')}, or a polygon file to sum by."
                )
            shapes, names = (dataset.districts[column].to_numpy() for column in ("geometry", "name"))
            notes = tuple(
                inside_region(dataset.grid, shapes, dataset.surroundings.excluded).notes(names, "district")
            )
            return cls("district", dataset.districts, dataset.district_overlap, notes)
        from cellfield.results.sums import read_named_zones

        named, notes = read_named_zones(dataset, zones)
        return cls("zone", named, overlap(dataset.grid, named.geometry.to_numpy()), notes)

    def count(self, dataset: Dataset) -> int:
        return len(dataset.grid if self.zones is None else self.zones)

    def layer(self, squares: Layer, **columns: object) -> Layer:
        """A layer of these places with the given columns, otherwise like a layer of the squares."""
        if self.zones is None:
            return replace(squares, table=squares.table.iloc[:, :3].assign(**columns))
        table = pd.DataFrame({"name": self.zones["name"].to_numpy(), **columns})
        title = f"{squares.title}, by {self.per}"
        return replace(squares, table=table, title=title, grid=None, geometry=self.zones.geometry, log=False)
