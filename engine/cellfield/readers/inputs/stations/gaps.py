"""What a missing total means: out of service, asleep, nothing happened, or unknown."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Flags
from cellfield.base.errors import listing
from cellfield.base.messages import Option
from cellfield.model.series import Series
from cellfield.model.stations import Stations
from cellfield.readers.inputs.stations.merging import slot_minutes, withheld_flags
from cellfield.readers.inputs.stations.service import as_minutes, as_times
from cellfield.readers.inputs.values import Values
from cellfield.readers.parsing.timing.clocks import skipped
from cellfield.readers.parsing.wording import counted


def settle_gaps(
    stations: Stations, values: Values, missing: str | None, notes: list[str], heard: Flags | None = None
) -> tuple[Stations, Series]:
    """The totals with zeros where a gap means none, and the stations with the service that they show.

    `heard` marks the stations that have reported in an earlier file. A withheld count stays unknown.
    """
    series = values.series
    totals, times = series.values, slot_minutes(series.timeline)
    gaps = np.isnan(totals) & ~withheld_flags(values) if len(values.withheld) else np.isnan(totals)
    if times is not None and stations.service is not None:
        stations = _in_service_when_busy(stations, series, notes)
        assert series.timeline.starts is not None
        idle = ~stations.in_service(series.timeline.starts)
        totals[idle], gaps[idle] = 0, False
    if not gaps.any():
        return stations, series
    if missing == "zero":
        totals[gaps] = 0
    elif missing is None and series.timeline.starts is not None and stations.areas is None:
        asleep = gaps & _mast_reports(stations, totals)
        unheard = gaps.all(axis=0) & asleep.any(axis=0) & (True if heard is None else ~heard)
        asleep[:, unheard] = True
        totals[asleep] = 0
        if unheard.any():
            notes.append(
                f"{counted(unheard.sum(), 'station')} never report while others on their masts do, and are "
                f"taken to be out of use: {listing(stations.ids[unheard])}. "
                f"To fill them in, use {Option('missing', 'unknown')}."
            )
            if times is not None:
                service = as_minutes(stations.service, len(stations))
                service[unheard] = times.max() + series.timeline.minutes, np.inf
                stations = replace(stations, service=as_times(service))
        if (slept := asleep.any(axis=0) & ~unheard).any():
            notes.append(
                f"{counted(asleep[:, slept].sum(), 'total')} are missing while others on the same mast are "
                f"there, and count as zero, as a sleeping carrier's do: {listing(stations.ids[slept])}. "
                f"To fill them in, use {Option('missing', 'unknown')}."
            )
    return stations, series


def without_skipped_hour(values: Values, timezone: str | None, notes: list[str]) -> Values:
    """An export with 24 rows for every day fills the hour that the clocks skip with zeros or blanks."""
    timeline, totals = values.series.timeline, values.series.values
    if timeline.starts is None or not timeline.dated or timeline.minutes > 60:
        return values
    if not (never := skipped(timeline.starts, timezone)).any() or never.all():
        return values
    when = f"{timeline.slots[never.argmax()].replace('T', ' ')} does not exist in {timezone}"
    if (totals[never] > 0).any():
        notes.append(
            f"{when}, yet has traffic, so the times may not be local. If they are UTC, use "
            f"{Option('stamp_timezone', 'UTC')}."
        )
        return values
    notes.append(f"{when}, as the clocks go forward, and its empty totals are left out.")
    series = Series(totals[~never], replace(timeline, starts=timeline.starts[~never]))
    return Values(series, np.flatnonzero(withheld_flags(values)[~never]))


def _mast_reports(stations: Stations, totals: np.ndarray) -> Flags:
    """Slots x stations: whether any station on the mast has some traffic."""
    masts = np.unique(stations.x + 1j * stations.y, return_inverse=True)[1]
    on_mast = sparse.csr_array((np.ones(len(masts), bool), (masts, np.arange(len(masts)))))
    return (on_mast @ np.ascontiguousarray((totals > 0).T))[masts].T


def _in_service_when_busy(stations: Stations, series: Series, notes: list[str]) -> Stations:
    """Traffic outside a plan's dates shows that the dates are wrong, so it is kept."""
    timeline, times = series.timeline, slot_minutes(series.timeline)
    assert timeline.starts is not None and times is not None
    busy = series.values > 0
    if not (early := (busy & ~stations.in_service(timeline.starts)).any(axis=0)).any():
        return stations
    service, when = (
        as_minutes(stations.service, len(stations)),
        np.where(busy[:, early], times[:, None], np.nan),
    )
    service[early, 0] = np.minimum(service[early, 0], np.nanmin(when, axis=0))
    service[early, 1] = np.maximum(service[early, 1], np.nanmax(when, axis=0) + timeline.minutes)
    notes.append(
        f"{counted(early.sum(), 'station')} have traffic outside their dates of service, which were widened "
        f"to keep it: {listing(stations.ids[early])}."
    )
    return replace(stations, service=as_times(service))
