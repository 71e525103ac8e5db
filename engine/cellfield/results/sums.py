"""Sums of a field or a difference by zone."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, Protocol, TypeAlias, runtime_checkable

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from cellfield.base.arrays import Flags, Floats
from cellfield.base.errors import InputError, warn
from cellfield.base.messages import Option
from cellfield.dataset import Dataset
from cellfield.model.layer import Layer
from cellfield.model.overlap import Inside, inside_region, overlap
from cellfield.results.result import Result

Zones: TypeAlias = str | PathLike[str] | gpd.GeoDataFrame
DRAWS = 200


class Summable(Protocol):
    """A result with a value per square, such as a field or a difference."""

    @property
    def dataset(self) -> Dataset: ...

    def layer(self) -> Layer: ...

    def unit_per(self, per: str) -> str: ...

    def summed(self, add: Callable[[Floats], Floats], draws: int) -> tuple[Floats, Floats | None]: ...


@runtime_checkable
class Judged(Protocol):
    """A change, which can tell whether an area's is more than noise."""

    def clear(self, members: sparse.csr_array, signs: Floats) -> Flags: ...


@dataclass(frozen=True, eq=False, repr=False)
class Sums(Result):
    """A row per zone: ``name, area_km2``, the value, and for kriging its 90% ``lower`` and ``upper``.

    A difference adds ``clear``, which is 1 where the zone's change is more than noise.

    If the region does not cover every zone, two more columns follow: ``covered``, the share of the zone that
    it does cover, and ``partial``, which is 1 where the sum is of only a part. `notes` names those zones.
    """

    content: Layer
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Sums for {len(self.content.table):,} zones: {self.content.unit}>"

    def layer(self) -> Layer:
        return self.content


def sum_by(result: Summable, zones: Zones) -> Sums:
    """Sum into the dataset's districts, or into other polygons, splitting squares by area."""
    dataset = result.dataset
    if isinstance(zones, str) and zones == "districts":
        if dataset.districts is None:
            raise InputError(
                f"This dataset has no districts. Give {Option('districts')}, or a polygon file to sum by."
            )
        return sum_into(result, dataset.districts, dataset.district_overlap, "district")
    named, notes = read_named_zones(dataset, zones)
    warn(notes, 2)
    return sum_into(result, named, overlap(dataset.grid, named.geometry.to_numpy()), "zone")


def read_named_zones(dataset: Dataset, zones: Zones) -> tuple[gpd.GeoDataFrame, tuple[str, ...]]:
    """Polygons with names, on the dataset's grid, and the notes on them."""
    from cellfield.readers.geometry.placing import Anchor
    from cellfield.readers.geometry.positions import read_polygons
    from cellfield.readers.inputs.areas import read_districts
    from cellfield.readers.parsing.choices import Choices

    grid, choices = dataset.grid, Choices()
    shapes = read_polygons(zones, "zones", choices).placed(None, Anchor("the dataset", grid.crs, grid.bounds))
    named = read_districts(shapes.to_crs(grid.crs).polygons(), choices)
    return named, (*shapes.table.notes, *_inside(dataset, named).notes(named["name"].to_numpy(), "zone"))


def _inside(dataset: Dataset, zones: gpd.GeoDataFrame) -> Inside:
    return inside_region(dataset.grid, zones.geometry.to_numpy(), dataset.surroundings.excluded)


def sum_into(result: Summable, zones: gpd.GeoDataFrame, shares: sparse.csr_array, per: str) -> Sums:
    """`shares` is the overlap of the zones with the squares."""
    layer = result.layer()
    area = shares.sum(axis=1) * result.dataset.grid.size**2 / 1e6
    columns = totals(result, shares)
    columns = {layer.value: columns.pop("value"), **columns}
    # A zone outside the region is unknown, not zero.
    table = pd.DataFrame({"name": zones["name"].to_numpy(), "area_km2": area}).join(
        pd.DataFrame(columns).where(pd.Series(area > 0), axis=0)
    )
    if isinstance(result, Judged):
        table["clear"] = result.clear(shares, np.sign(table[layer.value].to_numpy())).astype(int)
    inside = _inside(result.dataset, zones)
    if notes := inside.notes(table["name"].to_numpy(), per):
        table = table.assign(covered=inside.share.round(4), partial=inside.partial.astype(int))
    return Sums(
        replace(
            layer,
            table=table,
            title=f"{layer.title}, by {per}",
            unit=result.unit_per(per),
            grid=None,
            geometry=zones.geometry,
            log=False,
        ),
        tuple(notes),
    )


def totals(result: Summable, shares: sparse.csr_array) -> dict[str, Any]:
    """``value`` for each row of shares, and its 90% ``lower`` and ``upper`` from joint draws."""

    def add(fields: Floats) -> Floats:
        return (shares.astype(fields.dtype) @ fields.T).T

    value, draws = result.summed(add, DRAWS)
    if draws is None:
        return {"value": value}
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=0)
    return {"value": value, "lower": np.minimum(lower, value), "upper": np.maximum(upper, value)}
