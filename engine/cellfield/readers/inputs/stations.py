"""Stations and their totals, from one file or from two joined by id."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj
from scipy import sparse
from scipy.spatial import KDTree

from cellfield.base import limits
from cellfield.base.arrays import Flags, Floats, Integers, Texts
from cellfield.base.errors import InputError, listing
from cellfield.model.grid import Grid
from cellfield.model.series import Series
from cellfield.model.stations import Stations
from cellfield.readers.geometry.crs import CRSLike, metric_crs, parse_crs, true_north
from cellfield.readers.geometry.masts import SAME_MAST_METRES, find_masts, merged_name, numbered
from cellfield.readers.geometry.positions import Positions, read_located
from cellfield.readers.geometry.regions import spacing
from cellfield.readers.inputs.values import read_values, value_columns, volume_in
from cellfield.readers.parsing.choices import Choices, flag, missing_column
from cellfield.readers.parsing.columns import matches
from cellfield.readers.parsing.joins import id_columns, ids_in, join, join_columns
from cellfield.readers.parsing.tables import Source, Table
from cellfield.readers.parsing.wording import counted, figure

# A station is just outside the region up to this far, or twice the usual distance between stations.
JUST_OUTSIDE_METRES = 5_000


class Antennas(NamedTuple):
    """The distinct things that a station file lists, before those that stand together are merged."""

    of_row: Integers
    ids: Texts
    masts: Integers
    x: Floats
    y: Floats
    azimuths: Floats


def read_positions(
    source: Source, crs: CRSLike | None = None
) -> tuple[Stations, pyproj.CRS, tuple[str, ...]]:
    """A station for each mast in a file that needs no totals, in a CRS in metres; that CRS; and the notes."""
    choices = Choices(crs=None if crs is None else parse_crs(crs))
    rows = read_located(source, "stations", choices).placed(choices.crs)
    assert rows.crs is not None
    named = matches(rows.table.columns, "station_id")
    choices = Choices({"azimuth": ""} | ({"id": named[0]} if len(named) > 1 else {}), choices.crs)
    target = metric_crs(rows.crs, rows.x, rows.y)
    stations, _ = read_stations(rows, None, choices, target, None, with_totals=False)
    return stations, target, tuple(rows.table.notes)


def read_stations(
    rows: Positions,
    totals: Table | None,
    choices: Choices,
    crs: pyproj.CRS,
    grid: Grid | None,
    *,
    with_totals: bool = True,
) -> tuple[Stations, Series | None]:
    """Stations in `crs`, in the order of their ids, and their totals if there are any."""
    table = rows.table
    if rows.shapes is not None and rows.shapes.kind == "lines":
        raise InputError(f"{table.name} holds lines, and stations are points or polygons.")
    own, theirs = (
        join_columns(table, totals, choices) if totals else (id_columns(table, "stations", choices), [])
    )
    azimuth = choices.column(table, "stations", "azimuth")
    columns: tuple[list[str], bool] = ([], False)
    if totals is None and with_totals:
        columns = value_columns(table, "stations", choices, [*own, *rows.columns, azimuth])

    rows = _with_known_places(rows, own)
    x, y = rows.to(crs)
    lost = rows.strays() if grid is None else _far_from(grid, x, y)
    if lost.all():
        raise InputError(f"No station in {table.name} is in or near the region. Check the files and --crs.")
    if lost.any():
        gone = table.take(lost)
        volume = volume_in(gone, columns[0])
        named = f" ({listing(filter(None, ids_in(gone, own).unique()))})" if own else ""
        table.note(
            f"left out {counted(lost.sum(), 'row')} with no position, at 0, 0 or far away: "
            f"{table.rows(lost)}{named}." + (f" The volume lost is {figure(volume)}." if columns[0] else "")
        )
        table, x, y = table.take(~lost), x[~lost], y[~lost]

    antennas = _antennas(table, own, azimuth, x, y, joined=totals is not None)
    count, listed = len(antennas.ids), np.ones(len(antennas.ids), bool)
    series = None
    if totals is not None:
        series, listed = joined_totals(totals, theirs, antennas.ids, table.name, choices)
    elif columns[0]:
        series = read_values(table, "stations", choices, columns, antennas.of_row, count)
    return _merged(table, antennas, series, listed, crs)


def joined_totals(
    totals: Table, key: list[str], ids: Texts, other: str, choices: Choices
) -> tuple[Series, Flags]:
    """The totals of distinct ids from a file of their own, and which ids it lists."""
    columns = value_columns(totals, "totals", choices, key)
    if not columns[0]:
        raise missing_column(totals, "totals", "total", "column of totals")
    items = join(totals, ids_in(totals, key), ids, other)
    if (lost := items < 0).any():
        gone = totals.take(lost)
        totals.note(
            f"left out {counted(lost.sum(), 'row')} whose id has no place in {other}: "
            f"{totals.rows(lost)} ({listing(ids_in(gone, key).unique())}). "
            f"The volume lost is {figure(volume_in(gone, columns[0]))}."
        )
    series = read_values(totals.take(~lost), "totals", choices, columns, items[~lost], len(ids))
    listed = np.bincount(items[~lost], minlength=len(ids)) > 0
    if not listed.all():
        totals.note(f"has no row for {counted((~listed).sum(), 'id')} in {other}: {listing(ids[~listed])}.")
    return series, listed


def _with_known_places(rows: Positions, key: list[str]) -> Positions:
    """A row with no position takes that of its id's other rows, if they agree."""
    blank = np.isnan(rows.x) & np.isnan(rows.y)
    if not (key and blank.any()):
        return rows
    ids = ids_in(rows.table, key)
    known = pd.DataFrame({"id": ids, "x": rows.x, "y": rows.y})[ids != ""].dropna().drop_duplicates()
    found = known.drop_duplicates("id", keep=False).set_index("id").reindex(ids)
    if (filled := blank & found["x"].notna().to_numpy()).any():
        rows.table.note(f"took the position from other rows with the same id in {rows.table.rows(filled)}.")
    return replace(rows, x=np.where(filled, found["x"], rows.x), y=np.where(filled, found["y"], rows.y))


def _far_from(grid: Grid, x: Floats, y: Floats) -> Flags:
    far = ~(np.isfinite(x) & np.isfinite(y))
    inside = grid.locate(np.clip(x, -1e9, 1e9), np.clip(y, -1e9, 1e9)) >= 0
    if (outside := ~far & ~inside).any():
        usual = spacing(x[inside], y[inside]) if inside.any() else 0
        reach = np.clip(2 * usual, JUST_OUTSIDE_METRES, 10 * JUST_OUTSIDE_METRES) + grid.size
        rim = _rim(grid)
        tree = KDTree(np.column_stack([grid.x[rim], grid.y[rim]]))
        far[outside] = (
            tree.query(np.column_stack([x[outside], y[outside]]), distance_upper_bound=reach)[0] > reach
        )
    return far


def _rim(grid: Grid) -> Flags:
    inside = np.pad(grid.index >= 0, 1)
    inner = inside[:-2, 1:-1] & inside[2:, 1:-1] & inside[1:-1, :-2] & inside[1:-1, 2:]
    return ~inner[grid.rows, grid.columns]


def _antennas(
    table: Table, key: list[str], azimuth: str | None, x: Floats, y: Floats, *, joined: bool
) -> Antennas:
    ids = ids_in(table, key) if key else pd.Series("", range(len(table)), dtype="str")
    if (empty := (ids == "").to_numpy(bool)).any():
        # Numbered from west to east, so that the order of the rows does not matter.
        numbers = np.unique((x + 1j * y)[empty], return_inverse=True)[1] + 1
        ids = ids.copy()
        ids[empty] = [f"no id {number}" if key else str(number) for number in numbers]
        if key:
            table.note(f"numbered {counted(empty.sum(), 'row')} with no id: {table.rows(empty)}.")
    codes, names = pd.factorize(ids, sort=True)
    limits.check(len(names), limits.STATIONS, f"{table.name} has", "stations", "Keep those of one region")
    masts, mast_x, mast_y = find_masts(x, y, codes)
    bearings = _azimuths(table, azimuth)
    parts = pd.DataFrame({"id": codes, "mast": masts, "azimuth": np.nan_to_num(bearings, nan=-1)})
    of_row = parts.groupby(list(parts)).ngroup().to_numpy()
    first = np.unique(of_row, return_index=True)[1]
    sites = parts.iloc[first].drop_duplicates(["id", "mast"])["id"]
    if len(twice := sites[sites.duplicated()].unique()):
        where = f"{listing(names[twice])} ({table.rows(np.isin(codes, twice))})"
        if joined:
            raise InputError(
                f"{table.name} has ids at two distant places: {where}, so their totals cannot be joined. "
                f"Give each place its own id, or choose another with {flag('stations', 'id')}."
            )
        table.note(f"kept apart the distant places of {counted(len(twice), 'id')}: {where}.")
    if joined and len(sites) < len(first):
        table.note("its sectors share ids, so the totals are per mast and the azimuths are not used.")
        return _antennas(table, key, None, x, y, joined=True)
    mast = masts[first]
    return Antennas(
        of_row, names.to_numpy(object)[codes[first]], mast, mast_x[mast], mast_y[mast], bearings[first]
    )


def _azimuths(table: Table, column: str | None) -> Floats:
    if column is None:
        return np.full(len(table), np.nan)
    words = table.text(column).str.lower()
    compass = {name: 45.0 * place for place, name in enumerate(("n", "ne", "e", "se", "s", "sw", "w", "nw"))}
    worded = words.isin([*compass, "omni", "omnidirectional", "indoor"]).to_numpy(bool)
    values = words.map(compass).to_numpy(float, copy=True)
    values[~worded] = table.take(~worded).numbers(column)
    if (wrong := np.abs(values) > 360).any():
        raise InputError(
            f"{table.name}, {table.rows(wrong)}: '{column}' is not an azimuth from 0 to 360 degrees. "
            "Leave it empty for an all-round antenna, or ignore the column with --column azimuth=."
        )
    return values % 360


def _merged(
    table: Table, antennas: Antennas, series: Series | None, listed: Flags, crs: pyproj.CRS
) -> tuple[Stations, Series | None]:
    """One station for each mast and azimuth."""
    keys = antennas.masts * 4000 + np.rint(np.nan_to_num(antennas.azimuths, nan=361) * 10).astype(np.int64)
    _, first, group, sizes = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    names = antennas.ids[first].tolist()
    members: dict[int, list[str]] = {}
    for part in np.flatnonzero(sizes[group] > 1):
        members.setdefault(int(group[part]), []).append(antennas.ids[part])
    for number, ids in members.items():
        names[number] = merged_name(ids)
    names = numbered(names)
    if members:
        table.note(
            f"merged {sum(map(len, members.values())):,} stations that stand within {SAME_MAST_METRES:g} m "
            f"of another into {len(members):,}{', adding their totals' if series else ''}: "
            f"{listing(names[number] for number in members)}."
        )
    order = np.array(sorted(range(len(names)), key=lambda number: (len(names[number]), names[number])))
    first, labels = first[order], np.array(names, object)[order]
    x, y, azimuths = antennas.x[first], antennas.y[first], antennas.azimuths[first]
    turned = None if np.isnan(azimuths).all() else (azimuths + true_north(crs, x, y)) % 360
    if series is not None:
        # An antenna that the totals never mention is out of use, and does not spoil its mast's sum.
        used = np.flatnonzero(listed)
        adding = sparse.csr_array((np.ones(len(used)), (group[used], used)), (len(order), len(group)))[order]
        sums = (adding @ series.values.T).T
        sums[:, adding.sum(axis=1) == 0] = np.nan
        if members and (parts := (adding @ np.nan_to_num(series.values).T).T * np.isnan(sums)).any():
            table.note(
                f"a part of the total of {listing(labels[parts.any(axis=0)])} is unknown, and so the sum is; "
                f"the known parts, a volume of {figure(parts.sum())}, are not used."
            )
        series = Series(np.ascontiguousarray(sums), series.timeline)
    return Stations(labels, x, y, turned), series


def note_outside(table: Table, grid: Grid, stations: Stations) -> None:
    outside = np.flatnonzero(grid.locate(stations.x, stations.y) < 0)
    if len(outside):
        table.note(
            f"kept {counted(len(outside), 'station')} just outside the region; "
            f"the whole total of each is placed inside: {listing(stations.ids[outside])}."
        )
