"""New totals for a saved dataset: on its own stations or a new plan, in place of its totals or after them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj
from scipy import sparse
from scipy.spatial import KDTree

from cellfield.base.arrays import Integers, Texts
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option, marked
from cellfield.dataset import Dataset
from cellfield.model.periods import DAY
from cellfield.model.series import Series, SlotChanges
from cellfield.model.stations import Stations
from cellfield.readers.geometry.masts import find_masts, numbered
from cellfield.readers.inputs.counters import check_alike, unit_of
from cellfield.readers.inputs.ledger import Ledger
from cellfield.readers.inputs.stations.gaps import settle_gaps
from cellfield.readers.inputs.stations.joining import (
    clashes,
    common_slots,
    join_in_time,
    level_apart,
    with_one_length,
)
from cellfield.readers.inputs.stations.merging import added_up, by_version, slot_minutes, station_keys
from cellfield.readers.inputs.stations.service import as_minutes, as_times
from cellfield.readers.inputs.stations.totals import TotalsFiles
from cellfield.readers.inputs.values import Values
from cellfield.readers.parsing.timing.clocks import Lone
from cellfield.readers.parsing.wording import counted

_SAME_PLACE_METRES = 100
_INSTEAD = f"To replace the dataset's totals instead, use {Option('extend', False)}."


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
    values = totals.read(names, "the dataset")
    return replace(added_up(by_version(values, ids, starts), owners, len(stations)), lone=values.lone)


def carries_on(old: Series, new: Series) -> bool:
    """Whether new totals are the next of the same: dated alike, partly new, and else agreeing."""
    before, after = slot_minutes(old.timeline), slot_minutes(new.timeline)
    if before is None or after is None or np.isin(after, before).all():
        return False
    return (
        old.timeline.minutes == new.timeline.minutes or min(len(before), len(after)) == 1
    ) and not clashes(old, new) > 0.5


def _check_counter(dataset: Dataset, before: Series, after: Series, ledger: Ledger, notes: list[str]) -> None:
    """New totals carry on a dataset's only if they count the same thing in the same unit."""
    saved, unit = dataset.reading.get("total", ""), dataset.reading.get("unit", "")
    own = f"the dataset's '{saved}'" if saved else "the dataset's counter"
    new = f"'{ledger.counter}' in {ledger.files[-1]}"
    check_alike(
        {own + f" in {unit}" * (unit != "" and not unit_of(saved)): f"{saved} {unit}", new: ledger.counter}
    )
    if saved and ledger.counter not in ("", saved):
        apart = level_apart(before, after)
        notes.append(f"{new} is taken to carry on {own}{f', though it is {apart}' * bool(apart)}.")


def extended(
    dataset: Dataset,
    stations: Stations,
    values: Values,
    missing: str | None,
    ledger: Ledger,
    notes: list[str],
) -> tuple[Stations, Series, SlotChanges]:
    """The dataset's totals joined to new ones, which are on its own `stations` or on those of a new plan."""
    old, before = dataset.stations, dataset.totals
    if old is None or before is None:
        raise InputError(
            f"{Option('extend')} adds to the totals of a saved dataset. Give one that has stations and "
            "totals."
        )
    same, held = stations is old, np.nansum(before.values, dtype=float)
    heard = np.count_nonzero(before.values > 0, axis=0) > 0 if same else None
    stations, after = settle_gaps(stations, values, missing, notes, heard)
    if not same:
        if (old.areas is None) != (stations.areas is None):
            raise InputError(f"Totals of points and of polygons cannot be joined. {_INSTEAD}")
        stations, before, after = _on_one_network(old, before, stations, after, ledger)
    timeline = before.timeline
    lone = None
    if timeline.starts is not None and len(timeline) == 1:
        lone = Lone(timeline.starts[0].astype("datetime64[m]"), False, timeline.minutes < DAY)
    files = "the export in " * (len(ledger.files) > 1) + listing(ledger.files, 3)
    parts = [("the dataset", Values(before, lone=lone)), (files, Values(after, lone=values.lone))]
    try:
        _check_counter(dataset, before, after, ledger, notes)
        parts = with_one_length(parts, None, dataset.timezone, notes)
        totals = join_in_time(parts, stations.ids, ledger, notes, dataset.timezone).series
    except InputError as error:
        raise InputError(f"{marked(error)} {_INSTEAD}") from None
    ledger.files.insert(0, "the dataset")
    ledger.held += held
    changes = slot_changes(before, totals)
    altered = f", and change {len(changes.replaced):,}" * bool(changes.replaced)
    notes.append(
        f"The dataset's {counted(len(timeline), 'slot')} {'is' if len(timeline) == 1 else 'are'} kept, and "
        f"the new totals add {len(changes.added):,}{altered}. {_INSTEAD}"
    )
    return *settle_gaps(stations, Values(totals), "unknown", notes), changes


def slot_changes(before: Series, after: Series, *, comparable: bool = True) -> SlotChanges:
    """If the two are not `comparable`, being of other stations, no slot counts as kept."""
    old, new = common_slots(before.timeline, after.timeline)
    same = np.zeros(len(old), bool)
    if comparable:
        was = before.values[old]
        same = (np.isclose(was, after.values[new], rtol=1e-6) | np.isnan(was)).all(axis=1)
    saved, now = (np.array(each.timeline.slots, object) for each in (before, after))
    return SlotChanges(
        *map(tuple, (now[new][same], np.delete(now, new), now[new][~same], np.delete(saved, old)))
    )


def stations_lost(dataset: Dataset, saved: Dataset) -> list[str]:
    """The saved stations with traffic that have no total in a dataset, in any of the saved slots.

    A station is still there if two of three things are: an id of its cells, its place, and its volume.
    """
    old, new = saved.stations, dataset.stations
    if old is None or saved.totals is None:
        return []
    volumes = np.nansum(saved.totals.values, axis=0, dtype=float)
    lost = volumes > 0
    if new is not None and dataset.totals is not None:
        totals = dataset.totals.values[common_slots(saved.totals.timeline, dataset.totals.timeline)[1]]
        project = pyproj.Transformer.from_crs(saved.grid.crs, dataset.grid.crs, always_xy=True)
        places = np.nan_to_num(np.column_stack(project.transform(old.x, old.y)), posinf=1e12, neginf=1e12)
        around = KDTree(places).sparse_distance_matrix(
            KDTree(np.column_stack([new.x, new.y])), _SAME_PLACE_METRES, output_type="ndarray"
        )
        near = sparse.csr_array((np.ones(len(around)), (around["i"], around["j"])), (len(old), len(new)))
        pairs = (near + _sharing_cells(old, new)).tocoo()
        same = np.isclose(volumes[pairs.row], np.nansum(totals, axis=0, dtype=float)[pairs.col], rtol=1e-5)
        lost[
            pairs.row[(pairs.data + same >= 2) & np.isfinite(totals).sum(axis=0)[pairs.col].astype(bool)]
        ] = False
    return list(old.ids[lost])


def _on_one_network(
    old: Stations, before: Series, new: Stations, after: Series, ledger: Ledger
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
    saved, places = series[0].values, group[len(new) :]
    mine, theirs = common_slots(before.timeline, after.timeline)
    # In a slot that both have, a cell that the new plan puts elsewhere must not also count where it was.
    moved = np.zeros(before.values.shape, bool)
    moved[mine] = np.isfinite(after.values[theirs]) @ _sharing_cells(new, old)
    moved[mine] &= np.isnan(series[1].values[theirs][:, places])
    slots, which = np.nonzero(moved)
    twice = np.unique(slots * len(first) + places[which])
    ledger.left_out["in totals that a later file repeats"] += np.nansum(saved.flat[twice])
    saved.flat[twice] = 0
    if (times := slot_minutes(before.timeline)) is not None:
        for_good = moved[-1] & (np.diff(moved.astype(int), axis=0) >= 0).all(axis=0)
        service[len(new) :][for_good, 1] = times[moved.argmax(axis=0)[for_good]]
        # The new plan's own stations had no traffic in the slots that only the dataset has.
        saved[np.ix_(np.delete(np.arange(len(times)), mine), np.setdiff1d(group, places))] = 0
    service = pd.DataFrame(service).groupby(group).agg({0: "min", 1: "max"}).to_numpy()
    ids = np.array(numbered(stations.ids.tolist()), object)
    return replace(stations, ids=ids, service=as_times(service)), series[0], series[1]


def _sharing_cells(first: Stations, second: Stations) -> sparse.csr_array:
    """Stations x stations: whether they have a cell's id in common."""
    cells = [
        pd.DataFrame({"cell": names[ids], "station": owners})
        for names, ids, owners in map(cells_of, (first, second))
    ]
    pairs = cells[0].merge(cells[1], on="cell")
    places = pairs["station_x"].to_numpy(), pairs["station_y"].to_numpy()
    return sparse.csr_array((np.ones(len(pairs), bool), places), (len(first), len(second)))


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
