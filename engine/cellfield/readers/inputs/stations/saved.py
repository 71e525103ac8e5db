"""New totals for a saved dataset: on its own stations or a new plan, in place of its totals or after them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cellfield.base.arrays import Integers, Texts
from cellfield.model.series import Series
from cellfield.model.stations import Stations
from cellfield.readers.geometry.masts import find_masts, numbered
from cellfield.readers.inputs.stations.joining import clashes, join_in_time
from cellfield.readers.inputs.stations.merging import added_up, by_version, slot_minutes, station_keys
from cellfield.readers.inputs.stations.service import as_minutes, as_times
from cellfield.readers.inputs.stations.totals import TotalsFiles
from cellfield.readers.inputs.values import Ledger, Values


def cells_of(stations: Stations) -> tuple[Texts, Integers, Integers]:
    """The ids of the plan's cells; and for each place of each, in order of time, its id and its station."""
    listed = [text.split("\n") for text in (stations.ids if stations.members is None else stations.members)]
    owners = np.repeat(np.arange(len(stations)), [len(ids) for ids in listed])
    ids, names = pd.factorize(pd.Series([name for ids in listed for name in ids], dtype="str"))
    order = np.lexsort((as_minutes(stations.service, len(stations))[owners, 0], ids))
    return names.to_numpy(object), ids[order], owners[order]


def totals_on(stations: Stations, totals: TotalsFiles) -> Values:
    names, ids, owners = cells_of(stations)
    starts = as_minutes(stations.service, len(stations))[owners, 0]
    return added_up(by_version(totals.read(names, "the dataset"), ids, starts), owners, len(stations))


def carries_on(old: Series, new: Series) -> bool:
    """Whether new totals are the next of the same: dated alike, partly new, and else agreeing."""
    before, after = slot_minutes(old.timeline), slot_minutes(new.timeline)
    if before is None or after is None or np.isin(after, before).all():
        return False
    return (
        old.timeline.minutes == new.timeline.minutes or min(len(before), len(after)) == 1
    ) and not clashes(old, new) > 0.5


def extended(old: Series, new: Series, ids: Texts, ledger: Ledger, notes: list[str]) -> Series:
    parts = [("the dataset", Values(old)), (" and ".join(ledger.files[:3]), Values(new))]
    ledger.files.insert(0, "the dataset")
    return join_in_time(parts, ids, ledger, notes).series


def on_one_network(
    old: Stations, before: Series, new: Stations, after: Series
) -> tuple[Stations, Series, Series]:
    """Both series on the stations of either plan. One that a plan lacks is out of service then."""
    both = _concatenated(new, old)
    if both.areas is not None:
        keys = pd.factorize(both.ids)[0]
    else:
        masts = find_masts(both.x, both.y, pd.factorize(both.ids)[0])[0]
        keys = station_keys(
            masts,
            np.full(len(both), np.nan) if both.azimuths is None else both.azimuths,
            both.antennas.get("kind"),
        )
    group = pd.factorize(keys)[0]
    first = np.unique(group, return_index=True)[1]
    service, stations = as_minutes(both.service, len(both)), both.take(first)
    series = []
    for part, totals in (slice(len(new), None), before), (slice(len(new)), after):
        sums = added_up(Values(totals), group[part], len(first)).series
        alone = np.bincount(group)[group[part]] == 1
        if (times := slot_minutes(totals.timeline)) is not None:
            sums.values[:, ~np.isin(np.arange(len(first)), group[part])] = np.nan
            span = times.min(), times.max() + totals.timeline.minutes if totals is before else np.inf
            service[part][alone] = np.clip(service[part][alone], *span)
        series.append(sums)
    service = pd.DataFrame(service).groupby(group).agg({0: "min", 1: "max"}).to_numpy()
    ids = np.array(numbered(stations.ids.tolist()), object)
    return replace(stations, ids=ids, service=as_times(service)), series[0], series[1]


def _concatenated(*parts: Stations) -> Stations:
    def joined(arrays: list[np.ndarray | None]) -> np.ndarray | None:
        filled = [
            np.full(len(part), np.nan) if each is None else each
            for part, each in zip(parts, arrays, strict=True)
        ]
        return None if all(each is None for each in arrays) else np.concatenate(filled)

    names = dict.fromkeys(name for part in parts for name in part.antennas)
    return Stations(
        np.concatenate([part.ids for part in parts]),
        np.concatenate([part.x for part in parts]),
        np.concatenate([part.y for part in parts]),
        joined([part.azimuths for part in parts]),
        joined([part.areas for part in parts]),
        {name: np.asarray(joined([part.antennas.get(name) for part in parts])) for name in names},
        as_times(np.vstack([as_minutes(part.service, len(part)) for part in parts])),
        np.concatenate([part.ids if part.members is None else part.members for part in parts]),
    )
