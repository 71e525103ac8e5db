"""The sentences that say what a view shows. Every figure in them is computed."""

from typing import TYPE_CHECKING

import numpy as np

from cellfield.arrays import Floats
from cellfield.change.difference import Difference
from cellfield.dataset import Dataset
from cellfield.field import Field
from cellfield.scales import number

if TYPE_CHECKING:
    import geopandas as gpd

    from cellfield.ratios.result import Ratios

AREA_SHARE = 0.1


def place_of(dataset: Dataset, square: int) -> str:
    """The district that a square is in, or its position."""
    if dataset.districts is not None:
        shares = dataset.district_overlap[:, [square]].toarray().ravel()
        if shares.any():
            return f"in {dataset.districts['name'].iloc[int(shares.argmax())]}"
    lon, lat = dataset.grid.to_lonlat(dataset.grid.x[square], dataset.grid.y[square])
    return f"near {abs(lat):.3f}° {'N' if lat >= 0 else 'S'}, {abs(lon):.3f}° {'E' if lon >= 0 else 'W'}"


def concentration(values: Floats) -> float:
    """The share of the whole that is in the busiest tenth of the squares."""
    values = np.nan_to_num(values)
    count = max(round(AREA_SHARE * len(values)), 1)
    return float(np.partition(values, -count)[-count:].sum() / values.sum())


def typical_interval(field: Field) -> str:
    """The median square's interval. Both ends are given, as it reaches further up than down."""
    assert field.lower is not None and field.upper is not None
    active = field.values > 0
    if not active.any():
        return "0"
    below, above = (np.median(end[active] / field.values[active]) - 1 for end in (field.lower, field.upper))
    return f"−{abs(below):.0%} to +{above:.0%}"


def of_field(field: Field) -> str:
    dataset = field.dataset
    if not np.nansum(field.values) > 0:
        return "There is no activity in this period: every known total is zero."
    subject = "In the truth,"
    if not field.is_truth:
        kind = "simulated station" if field.simulated else "station"
        subject = f"From {len(dataset.stations or ()):,} {kind} totals, {field.label} finds that"
    return (
        f"{subject} the busiest tenth of the area holds {concentration(field.values):.0%} of the activity, "
        f"with the peak {place_of(dataset, int(np.nanargmax(field.values)))}."
    )


def of_difference(difference: Difference, spots: "gpd.GeoDataFrame") -> str:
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


def of_ratios(ratios: "Ratios") -> str:
    table, overall = ratios.estimate.columns, ratios.overall
    shown = ~ratios.withheld
    above, below = (
        int((shown & (table["lower"] > overall)).sum()),
        int((shown & (table["upper"] < overall)).sum()),
    )
    sentence = (
        f"Overall, {ratios.unit} is {number(overall)}. Of {len(ratios.counts):,} zones, {above:,} are "
        "clearly "
        f"above that and {below:,} clearly below."
    )
    if ratios.coefficients is not None and len(words := ratios.coefficients["words"].iloc[1:3]):
        sentence += f" The ratio {'; it '.join(words)}."
    return sentence
