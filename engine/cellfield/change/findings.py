"""The sentence that summarises a difference."""

from typing import TYPE_CHECKING

import numpy as np

from cellfield.change.difference import Difference
from cellfield.plotting.scales import number

if TYPE_CHECKING:
    import geopandas as gpd


def describe_difference(difference: Difference, spots: "gpd.GeoDataFrame") -> str:
    period, baseline = (field.settings.period for field in difference.fields)
    after, before = (float(np.nansum(side)) for side in difference.sides)
    whole = (
        f"changes by {number(100 * (after / before - 1), signed=True)}%"
        if before
        else f"is {number(after)}, from nothing"
    )
    hourly = " per hour" if difference.divisors != (1.0, 1.0) else ""
    parts = []
    for word, rows in (("gain", spots[spots["net_change"] > 0]), ("loss", spots[spots["net_change"] < 0])):
        if len(rows):
            top = rows.iloc[0]
            where = f"in {top['district']}" if top["district"] else f"hot spot {top['rank']}"
            parts.append(f"the largest {word} is {where} ({number(top['area_km2'])} km²)")
    detail = ", and ".join(parts) or "no area changes by more than the threshold"
    return f"From {baseline} to {period}, the city's total{hourly} {whole}; {detail}."
