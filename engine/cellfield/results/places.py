"""The places that a result is given for: the squares, or zones that sum them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd
from scipy import sparse

from cellfield.base.errors import InputError
from cellfield.base.messages import Option
from cellfield.dataset import Dataset
from cellfield.model.layer import Layer
from cellfield.model.overlap import Inside, inside_region, overlap

if TYPE_CHECKING:
    import geopandas as gpd


Zones: TypeAlias = "str | PathLike[str] | gpd.GeoDataFrame"


@dataclass(frozen=True, eq=False)
class Places:
    """`per` is the word for one of them. Zones have their polygons, and their `shares` of the squares."""

    per: str = "square"
    zones: "gpd.GeoDataFrame | None" = None
    shares: sparse.csr_array | None = None
    notes: tuple[str, ...] = ()
    # How much of each zone the region covers, if it does not cover them all.
    inside: Inside | None = None

    @classmethod
    def of(cls, dataset: Dataset, zones: "Zones | None") -> "Places":
        if zones is None:
            return cls()
        notes: Sequence[str] = ()
        if isinstance(zones, str) and zones == "districts":
            if dataset.districts is None:
                raise InputError(
                    f"This dataset has no districts. Give {Option('districts')}, or a polygon file to sum by."
                )
            per, named, shares = "district", dataset.districts, dataset.district_overlap
        else:
            named, notes = _read(dataset, zones)
            per, shares = "zone", overlap(dataset.grid, named.geometry.to_numpy())
        inside = inside_region(dataset.grid, named.geometry.to_numpy(), dataset.surroundings.excluded)
        uncovered = inside.notes(named["name"].to_numpy(), per)
        return cls(per, named, shares, (*notes, *uncovered), inside if uncovered else None)

    def count(self, dataset: Dataset) -> int:
        return len(dataset.grid if self.zones is None else self.zones)

    def layer(self, squares: Layer, **columns: object) -> Layer:
        """A layer of these places with the given columns, otherwise like a layer of the squares."""
        if self.zones is None:
            return replace(squares, table=squares.table.iloc[:, :3].assign(**columns))
        table = pd.DataFrame({"name": self.zones["name"].to_numpy(), **columns})
        title = f"{squares.title}, by {self.per}"
        return replace(squares, table=table, title=title, grid=None, geometry=self.zones.geometry, log=False)


def _read(dataset: Dataset, zones: Zones) -> "tuple[gpd.GeoDataFrame, Sequence[str]]":
    """Polygons with names, in the dataset's CRS, and the notes on reading them."""
    from cellfield.readers.geometry.placing import Anchor
    from cellfield.readers.geometry.positions import read_polygons
    from cellfield.readers.inputs.areas import read_districts
    from cellfield.readers.parsing.choices import Choices

    grid, choices = dataset.grid, Choices()
    shapes = read_polygons(zones, "zones", choices).placed(None, Anchor("the dataset", grid.crs, grid.bounds))
    return read_districts(shapes.to_crs(grid.crs).polygons(), choices), shapes.table.notes
