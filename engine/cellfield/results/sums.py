"""Sums by zone, of any result with a value per square."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from cellfield.base.arrays import Floats
from cellfield.base.errors import warn
from cellfield.dataset import Dataset
from cellfield.model.ground import Ground
from cellfield.results.places import Places, Zones
from cellfield.results.result import Part, Result

# Less than this share of the region between zones comes from outlines drawn twice.
_SLIVERS = 0.0005


class Sums(Part):
    """A row per zone: ``name, area_km2``, the value, and for kriging its 90% ``lower`` and ``upper``.

    A difference adds ``clear``, which is 1 where the zone's change is more than the totals' ordinary
    variation.

    If the region does not cover every zone, two more columns follow: ``covered``, the share of the zone that
    it does cover, and ``partial``, which is 1 where the sum is of only a part. `notes` names those zones.
    """

    def __repr__(self) -> str:
        return f"<Sums for {len(self.content.table):,} zones: {self.content.unit}>"


class Summable(Result):
    """A result with a value per square, such as a field or a difference."""

    if TYPE_CHECKING:

        @property
        def dataset(self) -> Dataset: ...

    @abstractmethod
    def unit_per(self, per: str) -> str: ...

    @abstractmethod
    def summed(self, add: Callable[[Floats], Floats]) -> tuple[Floats, Floats | None]:
        """Some sums of squares, with NaN for those withheld, and joint draws of them if there are any."""

    @property
    def unit(self) -> str:
        return self.unit_per("square")

    def sum_by(self, zones: Zones = "districts") -> Sums:
        """Sum into the dataset's districts, or the polygons of a file or GeoDataFrame, by area overlap.

        Returns
        -------
        Sums
            A row per zone. Kriging's intervals are far narrower for zones than for single squares.

        Examples
        --------
        >>> import cellfield
        >>> list(cellfield.reconstruct("sample", "patched").sum_by("districts").to_dataframe())
        ['name', 'area_km2', 'estimate']
        """
        places = Places.of(self.dataset, zones)
        # What there is to say of the districts was said when they were loaded.
        sums = self.sum_into(places)
        warn(sums.notes[0 if places.per == "zone" else len(places.notes) :])
        return sums

    def sum_into(self, places: Places) -> Sums:
        """`sum_by` for zones that are already read. Not public."""
        zones, shares, layer = places.zones, places.shares, self.layer()
        assert zones is not None and shares is not None
        area = shares @ Ground.of(self.dataset.grid).areas / 1e6
        rest = np.clip(1 - shares.sum(axis=0), 0, 1)
        sums = pd.DataFrame(self.totals(sparse.vstack([shares, sparse.csr_array(rest[None])], format="csr")))
        notes = (*places.notes, *_left_out(rest.mean(), places.per, layer.value, sums["value"].iloc[-1]))
        sums = sums.iloc[:-1].rename(columns={"value": layer.value})
        # A zone outside the region is unknown, not zero.
        table = pd.DataFrame({"name": zones["name"].to_numpy(), "area_km2": area}).join(
            sums.where(pd.Series(area > 0), axis=0)
        )
        table = table.assign(**self._verdicts(shares, table[layer.value].to_numpy()))
        if (inside := places.inside) is not None:
            table = table.assign(covered=inside.share.round(4), partial=inside.partial.astype(int))
        content = replace(places.layer(layer), table=table, unit=self.unit_per(places.per))
        return Sums(content, notes)

    def totals(self, shares: sparse.csr_array) -> dict[str, Floats]:
        """``value`` for each row of shares, and its 90% ``lower`` and ``upper`` from joint draws."""
        value, draws = self.summed(lambda fields: (shares.astype(fields.dtype) @ fields.T).T)
        if draws is None:
            return {"value": value}
        lower, upper = np.quantile(draws, [0.05, 0.95], axis=0)
        return {"value": value, "lower": np.minimum(lower, value), "upper": np.maximum(upper, value)}

    def _verdicts(self, shares: sparse.csr_array, sums: Floats) -> dict[str, Floats]:
        """Any columns that judge the zones' sums."""
        return {}


def _left_out(share: float, per: str, name: str, value: float) -> list[str]:
    """What lies in no zone, where the zones cover most of the region and might pass for all of it."""
    held = f", and its {name} is {value:,.2f}" if np.isfinite(value) else ""
    return [f"{share:.1%} of the region lies in no {per}{held}."] if _SLIVERS < share < 0.5 else []
