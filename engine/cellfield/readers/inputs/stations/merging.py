"""From cells to stations: one for each mast, azimuth and kind, with the cells' totals added."""

import numpy as np
import pandas as pd
import pyproj
from scipy import sparse

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.model.series import Series, Timeline
from cellfield.model.stations import Stations
from cellfield.readers.geometry.crs import true_north
from cellfield.readers.geometry.masts import merged_name, numbered
from cellfield.readers.inputs.stations.plan import Cells
from cellfield.readers.inputs.stations.service import as_times, version_at
from cellfield.readers.inputs.values import Values

# Values are added in pieces of about this many, which bounds the memory beside them.
_PIECE = 1_000_000
# In a station's key: the tenths of a degree that stand for no azimuth, and room for each kind of cell.
_ALL_ROUND, _KINDS = 3601, 4


def merge_cells(cells: Cells, volumes: Floats, crs: pyproj.CRS) -> tuple[Stations, Integers]:
    """The stations in the order of their ids, and each cell's. A busier cell counts for more."""
    keys = station_keys(cells.masts, cells.azimuths, cells.properties.get("kind"))
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    # By the earliest cell, so that a cell's first place keeps its plain name.
    first, group = np.sort(first), np.argsort(np.argsort(first))[group]
    members: list[list[str]] = [[] for _ in first]
    for number, name in zip(group.tolist(), cells.names[cells.ids], strict=True):
        members[number].append(name)
    names = numbered([merged_name(ids) if len(ids) > 1 else ids[0] for ids in members])
    order = np.array(sorted(range(len(names)), key=lambda number: (len(names[number]), names[number])))
    first, group = first[order], np.argsort(order)[group]
    x, y, azimuths = cells.x[first], cells.y[first], cells.azimuths[first]
    service = pd.DataFrame(cells.service).groupby(group).agg({0: "min", 1: "max"}).to_numpy()
    ids, listed = (
        np.array(names, object)[order],
        np.array(["\n".join(dict.fromkeys(ids)) for ids in members], object)[order],
    )
    return Stations(
        ids,
        x,
        y,
        None if np.isnan(azimuths).all() else (azimuths + true_north(crs, x, y)) % 360,
        antennas={name: _combined(name, values, group, volumes) for name, values in cells.properties.items()},
        service=as_times(service),
        members=None if (listed == ids).all() else listed,
    ), group


def station_keys(masts: Integers, azimuths: Floats, kinds: Floats | None) -> Integers:
    """What makes a station: its mast, its azimuth to a tenth of a degree, and its kind, macro if unknown."""
    tenths = np.rint(np.nan_to_num(azimuths * 10, nan=_ALL_ROUND)).astype(np.int64)
    kind = 0 if kinds is None else np.nan_to_num(kinds).astype(np.int64)
    return (masts * (_ALL_ROUND + 1) + tenths) * _KINDS + kind


def by_version(values: Values, ids: Integers, starts: Floats) -> Values:
    """From a column for each id to one for each cell. A cell that moved has its totals where it then stood.

    The cells are sorted by `ids` and `starts`. Totals with no dates go to the latest place.
    """
    series = values.series
    if np.array_equal(ids, np.arange(series.values.shape[1])):
        return values
    spread, times = series.values[:, ids], slot_minutes(series.timeline)
    hidden = withheld_flags(values)[:, ids]
    for moved in np.flatnonzero(np.bincount(ids) > 1):
        own = np.arange(*np.searchsorted(ids, [moved, moved + 1]))
        elsewhere = (
            version_at(starts[own], np.full(len(spread), np.inf) if times is None else times)[:, None]
            != own - own[0]
        )
        spread[:, own] = np.where(elsewhere, np.nan, spread[:, own])
        hidden[:, own] &= ~elsewhere
    return Values(Series(spread, series.timeline), np.flatnonzero(hidden))


def added_up(values: Values, group: Integers, count: int) -> Values:
    """Each station's sum of its cells' known totals, unknown only where all are. Group -1 is left out."""
    cells, used = values.series.values, np.flatnonzero(group >= 0)
    slots, cell = np.divmod(values.withheld, len(group))
    withheld = np.unique((slots * count + group[cell])[group[cell] >= 0])
    if len(used) == count == len(np.unique(group[used])):
        order = used[np.argsort(group[used])]
        same = np.array_equal(order, np.arange(len(group)))
        return Values(Series(cells if same else cells.take(order, axis=1), values.series.timeline), withheld)
    adding = sparse.csr_array((np.ones(len(used)), (group[used], used)), (count, len(group)))
    sums, step = np.empty((len(cells), count)), max(_PIECE // len(group), 1)
    for start in range(0, len(cells), step):
        piece = np.ascontiguousarray(cells[start : start + step].T)
        known = np.isfinite(piece)
        sums[start : start + step] = np.where(
            adding @ known > 0, adding @ np.where(known, piece, 0), np.nan
        ).T
    return Values(Series(sums, values.series.timeline), withheld)


def withheld_flags(values: Values) -> Flags:
    flags = np.zeros(values.series.values.shape, bool)
    flags.flat[values.withheld] = True
    return flags


def slot_minutes(timeline: Timeline) -> Floats | None:
    """The slots' starts in minutes since 1970, if they have dates."""
    if timeline.starts is None or not timeline.dated:
        return None
    return timeline.starts.astype("datetime64[m]").astype(np.int64).astype(float)


def _combined(name: str, values: Floats, group: Integers, volumes: Floats) -> Floats:
    """The longest range; else the mean by volume, which for a frequency is geometric, as path loss is."""
    if name in ("range", "kind") or len(group) == group.max() + 1:
        return pd.Series(values).groupby(group).max().to_numpy()
    weights = (volumes + 1e-9 * max(volumes.max(), 1e-9)) * np.isfinite(values)
    known = np.nan_to_num(np.log(values) if name == "frequency" else values)
    with np.errstate(invalid="ignore"):
        means = np.bincount(group, weights * known) / np.bincount(group, weights)
    return np.round(np.exp(means) if name == "frequency" else means, 6)
