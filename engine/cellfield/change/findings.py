"""The sentences that summarise a difference."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cellfield.change.difference import Difference
from cellfield.plotting.scales import number

if TYPE_CHECKING:
    import geopandas as gpd

ROUGHNESS = (
    "Read areas, not single squares. In tests on Helsinki, a square's estimated change was off by about 90% "
    "of the true one, and a postal area's by about 30%."
)


def describe_difference(difference: Difference, spots: "gpd.GeoDataFrame") -> str:
    """The whole city's change, then the largest clear gain and loss, or that there is none."""
    period, baseline = difference.names
    after, before = (float(np.nansum(side)) for side in difference.sides)
    whole = (
        f"changes by {number(round(100 * (after / before - 1), 4), signed=True)}%"
        if before
        else f"is {number(after)}, from nothing"
    )
    hourly = " per hour" if difference.divisors != (1.0, 1.0) else ""
    return f"From {baseline} to {period}, the city's total{hourly} {whole}. {describe_spots(spots)}"


def describe_spots(spots: "gpd.GeoDataFrame") -> str:
    clear = spots[spots["clear"] == 1]
    if not len(spots):
        return "No area changes by more than the threshold."
    if not len(clear):
        some = "the one hot spot" if len(spots) == 1 else f"all {len(spots):,} hot spots"
        return f"No area's change is clear: {some} could be noise."
    # A per cent change from nothing is NaN, and is a gain.
    lost = clear["net_change"] < 0
    gain, loss = (
        f"the largest clear {word} {_where(rows.iloc[0])}" if len(rows) else f"no {word} is clear"
        for word, rows in (("gain", clear[~lost]), ("loss", clear[lost]))
    )
    sentence = f"{loss}, and {gain}." if lost.all() else f"{gain}, and {loss}."
    return sentence[0].upper() + sentence[1:]


def _where(spot: Any) -> str:
    size = f"{number(spot['area_km2'])} km²"
    if not spot["districts"]:
        return f"is hot spot {spot['rank']} ({size})"
    return f"{'is in' if spot['districts'] == spot['district'] else 'spans'} {spot['districts']} ({size})"
