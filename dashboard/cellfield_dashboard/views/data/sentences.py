"""What was understood of a file or a dataset, in words."""

import numpy as np
import pandas as pd

from cellfield.base.arrays import Floats
from cellfield.base.errors import listing
from cellfield.dataset import Dataset
from cellfield.model.features import names_level
from cellfield.model.series import Timeline
from cellfield_dashboard.session.zone_files import ZoneFile
from cellfield_dashboard.views.data.boxes import ROLES
from cellfield_dashboard.views.data.drafts import Draft
from cellfield_dashboard.views.data.stated import FEATURES, StatedFile
from cellfield_dashboard.widgets.text import count

_CADENCES = {15: "Quarter-hourly", 30: "Half-hourly", 60: "Hourly", 1440: "Daily", 10080: "Weekly"}
_KINDS = {"count": "a count", "amount": "an amount", "level": "a level"}
# What a file is for, which is all that can be said until it has been read with the others.
_PURPOSES = {
    "stations": "The places of the stations",
    "totals": "Totals, to be joined to the stations by id",
    "squares": "The squares to map on",
    "truth": "The true value of each square",
    "boundary": "The outline of the region",
    "districts": "Districts that name the places on the maps",
    "zones": "Zones with counts",
    "exclude": "Areas that are cut from the region",
    "residents": "A census, to turn activity into people",
    "feature_layers": "A feature that guides the maps",
    "connections": "The share of each square that each station serves",
    "context": "Drawn on the maps, to find your way",
    "folder": "A saved dataset",
}


def sentence(file: StatedFile, draft: Draft | None) -> str:
    """One sentence for a file's card."""
    if draft is None or draft.result is None:
        return f"{_PURPOSES[file.role]}."
    if isinstance(draft.result, ZoneFile):
        zones = count(len(draft.result.zones), "zone")
        return f"{zones}, for the Ratios tab." if file.role == "zones" else f"Counts for the {zones}."
    return f"{_understood(file, draft.result, draft) or _PURPOSES[file.role]}."


def remarks_on(file: StatedFile, draft: Draft) -> list[str]:
    """How a file stands to the others."""
    remarks = [f"Read with the choices of {file.follows}."] * bool(file.follows)
    if _may_be_census(file, draft):
        remarks.append(
            f"If it counts residents, open “Choices” and set “Use as” to “{ROLES['residents']}”. "
            "The maps can then show people."
        )
    counters = {path: each.reading.get("total") for path, each in draft.alone.items()}
    first = next((path for path, counter in counters.items() if counter), None)
    if first is not None and counters.get(file.path) not in (None, counters[first]):
        remarks.append(f"Its counter is taken to carry on “{counters[first]}” of {first.name}.")
    return remarks


def _may_be_census(file: StatedFile, draft: Draft) -> bool:
    """A raster is averaged unless something says what it holds, and many a census is named only by place."""
    if file.role != "feature_layers" or file.statistic or not isinstance(draft.result, Dataset):
        return False
    averaged = bool(file.guessed) and draft.result.kind_of(file.feature) == "level"
    return (
        averaged and not names_level(file.feature) and all(each.role != "residents" for each in draft.files)
    )


def _understood(file: StatedFile, dataset: Dataset, draft: Draft) -> str:
    alone = draft.alone.get(file.path)
    match file.role:
        case "folder" if alone is not None:
            held = totals(alone) if alone.totals else contents(alone)
            return f"The saved dataset “{alone.name}”. {held}{_features(dataset, list(alone.features))}"
        case "stations" | "totals" if alone is not None:
            return totals(alone)
        case "stations" if dataset.stations is not None:
            return _plan(dataset)
        case "squares":
            layers = {each.feature for each in draft.files if each.role in FEATURES}
            return _squares(dataset) + _features(
                dataset, [name for name in dataset.features if name not in layers]
            )
        case "truth" if dataset.truth is not None:
            return f"The true values of {_squares(dataset)}{_when(dataset.truth.timeline)}"
        case "boundary":
            return f"The outline of the region, which has {_squares(dataset)}"
        case "districts" if dataset.districts is not None:
            return f"{count(len(dataset.districts), 'district')}: {listing(dataset.districts['name'], 3)}"
        case "zones" if dataset.zones is not None:
            return f"{count(len(dataset.zones), 'zone')} to sum over, and to compare in the Ratios tab"
        case "residents":
            column = file.attribute or file.guessed
            source = f" from “{column}”" * (not column.isdecimal())
            residents = np.nansum(dataset.features[file.feature])
            return f"{residents:,.0f} residents in the region{source}, so that maps can show people"
        case "feature_layers":
            values, kind = dataset.features[file.feature], dataset.kind_of(file.feature)
            if kind == "level":
                return f"“{file.feature}” is a level, averaged in each square: {_range(values)}"
            return (
                f"“{file.feature}” is {_KINDS[kind]}, which adds up to {np.nansum(values):,.0f} in the region"
            )
    return ""


def totals(dataset: Dataset) -> str:
    """``Hourly volume “DL (MB)” of 365 stations, 1–7 September 2025``."""
    assert dataset.totals is not None and dataset.stations is not None
    timeline, counter = dataset.timeline, dataset.reading.get("total")
    what = "count of people" if dataset.quantity == "people" else "volume"
    if timeline.starts is not None and len(timeline) > 1:
        what = f"{_CADENCES.get(round(timeline.minutes), f'{timeline.minutes:g}-minute')} {what}"
    heard = int(np.isfinite(dataset.totals.values).any(axis=0).sum())
    whole = f", adding up to {np.nansum(dataset.totals.values):,.0f}" * (len(timeline) == 1)
    places = count(heard, "station" if dataset.stations.areas is None else "polygon")
    return f"{what.capitalize()}{f' “{counter}”' * bool(counter)} of {places}{_when(timeline)}{whole}"


def _plan(dataset: Dataset) -> str:
    stations = dataset.stations
    assert stations is not None
    if stations.areas is not None:
        return f"{count(len(stations), 'polygon')} that the totals are for"
    masts = count(len(set(zip(stations.x, stations.y, strict=True))), "mast")
    cells = (
        len({cell for each in stations.members for cell in each.split("\n")})
        if stations.members is not None
        else 0
    )
    merged = f", made of {count(cells, 'cell')}" * (cells > len(stations))
    return f"A site plan of {count(len(stations), 'station')} on {masts}{merged}"


def _range(values: Floats) -> str:
    known = values[np.isfinite(values)]
    return f"from {known.min():,.4g} to {known.max():,.4g}" if len(known) else "unknown everywhere"


def _features(dataset: Dataset, names: list[str]) -> str:
    kinds = [f"“{name}” ({_KINDS[dataset.kind_of(name)]})" for name in names]
    return f", with {listing(kinds, 6)}" * bool(names)


def _squares(dataset: Dataset) -> str:
    return f"{count(len(dataset.grid), 'square')} of {dataset.grid.size:.0f} m"


def _when(timeline: Timeline) -> str:
    if timeline.starts is None:
        return f", in {count(len(timeline), 'period')}: {listing(timeline.labels, 3)}" * (len(timeline) > 1)
    start, end = timeline.starts.min(), timeline.starts.max() + np.timedelta64(round(timeline.minutes), "m")
    if timeline.dated:
        return f", {span(start, end)}"
    return f", from {pd.Timestamp(start):%H:%M} to {pd.Timestamp(end):%H:%M}, with no date"


def span(start: np.datetime64, end: np.datetime64) -> str:
    """``1–7 September 2025``, with the times of day unless it is of whole days. `end` is just after it."""
    first, after = pd.Timestamp(start), pd.Timestamp(end)
    last = after - pd.Timedelta(minutes=1)
    whole = f"{last.day} {last:%B %Y}"
    opening = f"{first.day} {first:%B}" + f" {first.year}" * (first.year != last.year)
    if first != first.normalize() or after != after.normalize():
        until = f"{after:%H:%M}".replace("00:00", "24:00")
        if first.date() == last.date():
            return f"{whole}, {first:%H:%M}–{until}"
        return f"{opening} {first:%H:%M} to {whole} {until}"
    if first.date() == last.date():
        return whole
    return f"{first.day}–{whole}" if f"{first:%Y%m}" == f"{last:%Y%m}" else f"{opening} to {whole}"


def hours(amount: float) -> str:
    return f"{amount:,.2f}".rstrip("0").rstrip(".") + " hour" + "s" * (amount != 1)


def contents(dataset: Dataset) -> str:
    parts = [_squares(dataset)]
    parts += [count(len(dataset.stations), "station")] if dataset.stations else []
    parts += ["a truth"] if dataset.truth else []
    slots = "period" if dataset.timeline.starts is None else "time slot"
    sizes = {slots: len(dataset.timeline), "feature": len(dataset.features)}
    sizes |= {
        noun: len(layer)
        for noun, layer in (("district", dataset.districts), ("zone", dataset.zones))
        if layer is not None
    }
    return ", ".join(parts + [count(size, noun) for noun, size in sizes.items() if size])
