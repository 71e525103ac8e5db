"""The figures and sentences that summarise a field."""

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.dataset import Dataset
from cellfield.results.field import Field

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


def relative_width(field: Field) -> Floats | None:
    """Half of each square's interval, in per cent of its estimate; None if the method gives no intervals."""
    if field.lower is None or field.upper is None:
        return None
    widths = 50 * (field.upper - field.lower) / np.where(field.values > 0, field.values, np.inf)
    return field.withheld(widths, field.values)


def typical_interval(field: Field) -> str:
    """The median square's interval. Both ends are given, as it reaches further up than down."""
    assert field.lower is not None and field.upper is not None
    active = field.values > 0
    if not active.any():
        return "0"
    below, above = (np.median(end[active] / field.values[active]) - 1 for end in (field.lower, field.upper))
    return f"−{abs(below):.0%} to +{above:.0%}"


def why_blank(field: Field) -> str:
    """Why the map shows nothing, if it does not."""
    if not np.nansum(field.values) > 0:
        return "There is no activity in this period: every known total is zero."
    if np.isnan(field.shown).all():
        return f"Every square has {field.settings.min_count:g} people or fewer, and is withheld."
    return ""


def describe_field(field: Field) -> str:
    dataset = field.dataset
    if blank := why_blank(field):
        return blank
    subject = "In the truth,"
    if not field.is_truth:
        kind = "simulated station" if field.simulated else "station"
        subject = f"From {len(dataset.stations or ()):,} {kind} totals, {field.label} finds that"
    return (
        f"{subject} the busiest tenth of the area holds {concentration(field.values):.0%} of the activity, "
        f"with the peak {place_of(dataset, int(np.nanargmax(field.values)))}."
    )
