"""Stations and their totals, from one file or from a site plan and files of totals."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj
from scipy.spatial import KDTree

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.model.grid import Grid
from cellfield.model.stations import Stations
from cellfield.readers.geometry.crs import CRSLike, metric_crs, parse_crs
from cellfield.readers.geometry.masts import SAME_MAST_METRES
from cellfield.readers.geometry.positions import Positions, read_located
from cellfield.readers.geometry.regions import spacing
from cellfield.readers.inputs.counters import ValueColumns, value_columns
from cellfield.readers.inputs.ledger import Ledger
from cellfield.readers.inputs.repeats import ROUNDING, SUM_LABELS, TOTAL_WORDS
from cellfield.readers.inputs.stations.antennas import read_antennas
from cellfield.readers.inputs.stations.merging import added_up, by_version, merge_cells, slot_minutes
from cellfield.readers.inputs.stations.plan import Cells, find_cells, with_known_places
from cellfield.readers.inputs.stations.service import ALWAYS, FOREVER, read_service
from cellfield.readers.inputs.stations.totals import TotalsFiles, quoted
from cellfield.readers.inputs.values import Values, read_values, without_summaries
from cellfield.readers.parsing.choices import Choices, choosing
from cellfield.readers.parsing.columns import matches
from cellfield.readers.parsing.joins import id_columns, ids_in
from cellfield.readers.parsing.tables import Source, Table
from cellfield.readers.parsing.wording import counted, figure

# A station is just outside the region up to this far, or twice the usual distance between stations.
JUST_OUTSIDE_METRES = 5_000


def read_positions(
    source: Source, crs: CRSLike | None = None, columns: Mapping[str, str] | None = None
) -> tuple[Stations, pyproj.CRS, tuple[str, ...]]:
    """A station for each mast in a file that needs no totals, in a CRS in metres; that CRS; and the notes."""
    choices = Choices(columns or {}, None if crs is None else parse_crs(crs))
    rows = read_located(source, "stations", choices).placed(choices.crs)
    assert rows.crs is not None
    named = matches(rows.table.columns, "station_id")
    plain = dict.fromkeys(("azimuth", "kind", "total"), "") | ({"id": named[0]} if len(named) > 1 else {})
    target = metric_crs(rows.crs, rows.x, rows.y)
    stations, _ = read_stations(
        rows, None, replace(choices, columns={**plain, **choices.columns}), target, None, Ledger()
    )
    choices.check_all_used()
    masts = np.sort(np.unique(stations.x + 1j * stations.y, return_index=True)[1])
    return stations.take(masts), target, tuple(rows.table.notes)


def read_stations(
    rows: Positions,
    totals: TotalsFiles | None,
    choices: Choices,
    crs: pyproj.CRS,
    grid: Grid | None,
    ledger: Ledger,
) -> tuple[Stations, Values | None]:
    """Stations in `crs`, in the order of their ids, and their totals if there are any."""
    if rows.shapes is not None and rows.shapes.kind == "lines":
        raise InputError(f"{rows.table.name} holds lines, and stations are points or polygons.")
    whole, wanted = rows.table, choices.kept(rows.table, "stations")
    rows = rows if wanted is None else rows.take(wanted)
    table = rows.table
    key = totals.key_in(table) if totals else id_columns(table, "stations", choices)
    rows = with_known_places(rows, key)
    x, y = rows.to(crs)
    places = _places(x, y)
    service, dated = read_service(table, choices, alone=totals is not None)
    antennas = read_antennas(
        table, choices, [*key, *rows.columns, *dated], np.where(np.isfinite(x), places, -1)
    )
    columns = ValueColumns([])
    if totals is None:
        columns = value_columns(
            table, "stations", choices, [*key, *rows.columns, *dated, *antennas.used], places
        )
        ledger.filtered(whole, wanted, columns)
    kept = _placed_rows(rows, key, columns, x, y, grid, ledger)
    if not kept.all():
        table, x, y, service = table.take(kept), x[kept], y[kept], service[kept]
        properties = {name: values[kept] for name, values in antennas.properties.items()}
        antennas = antennas._replace(azimuths=antennas.azimuths[kept], properties=properties)
    cells, of_row = find_cells(table, key, x, y, antennas, service, joined=totals is not None)
    at, values = len(ledger.sentences), None
    if totals is not None:
        values = totals.read(cells.names, table.name)
        _refuse_torn(table, cells, of_row, values)
        values = by_version(values, cells.ids, cells.service[:, 0])
    elif columns.names:
        ledger.enter(whole, columns)
        values = read_values(table, "stations", choices, columns, of_row, len(cells), ledger)
        cells = _as_they_report(cells, values)
    if totals is None and cells.torn.any():
        table.note(
            f"kept apart the distant places of {counted(len(np.unique(cells.ids[cells.torn])), 'id')}: "
            f"{_torn(table, cells, of_row, cells.torn)}."
        )
    stations, values = _merged(table, cells, values, crs, ledger)
    sources = {"ids": key, "positions": list(rows.columns), **antennas.columns, "dates of service": dated}
    said = "".join(
        f"; {what.replace('_', ' ')} from {quoted(own)}" for what, own in sources.items() if what and own
    )
    masts = counted(len(np.unique(stations.x + 1j * stations.y)), "mast")
    about = f"{table.name}: {counted(len(stations), 'station')} on {masts}{said}."
    ledger.sentences[at:at] = [about, *antennas.guesses]
    return stations, values


def _places(x: Floats, y: Floats) -> Integers:
    """A code for each distinct position. Rows with none share one."""
    east, north = (np.nan_to_num(each, posinf=0, neginf=0) for each in (x, y))
    return pd.factorize(east + 1j * north)[0]


def _placed_rows(
    rows: Positions,
    key: list[str],
    columns: ValueColumns,
    x: Floats,
    y: Floats,
    grid: Grid | None,
    ledger: Ledger,
) -> Flags:
    """The rows that are stations of this network, however far beyond the region it goes."""
    table, unplaced = rows.table, np.isnan(rows.x) & np.isnan(rows.y)
    sums = (
        unplaced & table.holding(key[0] if key else table.columns[0], TOTAL_WORDS)
        if unplaced.any()
        else unplaced
    )
    sums = sums | _mast_subtotals(table, key, columns, x, y)
    kept, lost = without_summaries(table, columns, sums, ledger), rows.strays() | ~np.isfinite(x + y)
    if grid is not None:
        far = _far_from(grid, x, y)
        lost = np.ones(len(far), bool) if far.all() else lost & far
    if (lost | ~kept).all():
        raise InputError(
            f"No station in {table.name} is in or near the region. Check the files and {Option('crs')}."
        )
    if (lost := lost & kept).any():
        gone = table.take(lost)
        volume = columns.volume_in(gone)
        ledger.left_out["in rows with no position or far away"] += volume
        named = f" ({listing(filter(None, ids_in(gone, key).unique()))})" if key else ""
        table.note(
            f"left out {counted(lost.sum(), 'row')} with no position, at 0, 0 or far away: "
            f"{table.rows(lost)}{named}."
            + (f" The volume lost is {figure(volume)}." if columns.names else "")
        )
    return kept & ~lost


def _mast_subtotals(table: Table, key: list[str], columns: ValueColumns, x: Floats, y: Floats) -> Flags:
    """The rows with an id like Total whose volume is that of the other rows at their position."""
    named = np.zeros(len(table), bool)
    for name in key:
        named |= table.holding(name, SUM_LABELS)
    if not (named.any() and columns.names):
        return np.zeros(len(table), bool)
    masts = _places(x, y)
    volumes = np.nansum([table.numbers(name, quiet=True) for name in columns.names], axis=0)
    whole, parts = (np.bincount(masts, volumes * rows) for rows in (named, ~named))
    return named & (whole[masts] > 0) & np.isclose(whole[masts], parts[masts], rtol=ROUNDING)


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


def _torn(table: Table, cells: Cells, of_row: Integers, which: Flags) -> str:
    return f"{listing(cells.names[np.unique(cells.ids[which])])} ({table.rows(which[of_row])})"


def _refuse_torn(table: Table, cells: Cells, of_row: Integers, values: Values) -> None:
    """An id at two places at once matters only if it has totals."""
    torn = cells.torn.copy()
    torn[torn] = np.isfinite(values.series.values[:, cells.ids[torn]]).any(axis=0)
    if torn.any():
        raise InputError(
            f"{table.name} has ids at two distant places: {_torn(table, cells, of_row, torn)}, so their "
            "totals cannot be joined. Give each place its own id or its dates in columns valid_from and "
            f"valid_to, or choose a key of one or more columns with {choosing('stations', 'id')}."
        )


def _as_they_report(cells: Cells, values: Values) -> Cells:
    """Where rows carry their own positions, an id that reports from one place after another has moved."""
    times, service, torn = slot_minutes(values.series.timeline), cells.service.copy(), cells.torn.copy()
    for moved in np.flatnonzero(np.bincount(cells.ids) > 1) if times is not None else ():
        own = np.arange(*np.searchsorted(cells.ids, [moved, moved + 1]))
        known = np.isfinite(values.series.values[:, own])
        first, last = known.argmax(axis=0), len(known) - 1 - known[::-1].argmax(axis=0)
        order = np.argsort(first)
        if times is not None and np.isinf(service[own]).all() and (last[order][:-1] < first[order][1:]).all():
            changes = times[first[order][1:]]
            service[own[order]], torn[own] = np.column_stack([[ALWAYS, *changes], [*changes, FOREVER]]), False
    return replace(cells, service=service, torn=torn)


def _merged(
    table: Table, cells: Cells, values: Values | None, crs: pyproj.CRS, ledger: Ledger
) -> tuple[Stations, Values | None]:
    volumes, used = np.ones(len(cells)), np.ones(len(cells), bool)
    if values is not None:
        totals, times = values.series.values, slot_minutes(values.series.timeline)
        known = np.isfinite(totals)
        volumes, heard = totals.sum(axis=0, where=known), known.any(axis=0)
        # A place that a cell left before the totals begin is no part of their network.
        gone = np.isfinite(cells.service[:, 1]) if times is None else cells.service[:, 1] <= times.min()
        used = heard | ~(gone | cells.torn) if heard.any() else used
        if (silent := used & ~heard & ~np.isin(cells.ids, cells.ids[heard])).any():
            ledger.silent = cells.names[np.unique(cells.ids[silent])].tolist()
        if times is None and len(np.unique(cells.ids)) < len(cells) and (gone & ~heard).any():
            table.note("the totals have no dates, so a cell that moved is taken at its latest place.")
    stations, own = merge_cells(cells.take(used), volumes[used], crs)
    group = np.full(len(cells), -1)
    group[used] = own
    if (merged := np.bincount(own) > 1).any():
        table.note(
            f"merged {merged[own].sum():,} stations that stand within {SAME_MAST_METRES:g} m of another and "
            f"point the same way into {merged.sum():,}{', adding their totals' if values else ''}: "
            f"{listing(stations.ids[merged])}."
        )
    if values is None:
        return stations, None
    sums = added_up(values, group, len(stations))
    if (
        merged.any()
        and (
            partial := np.isfinite(sums.series.values)[:, own] & ~known[:, used] & np.asarray(heard)[used]
        ).any()
    ):
        ledger.sentences.append(
            f"{counted(partial.sum(), 'total')} are missing or withheld where another cell of the same "
            f"station has one, as when a carrier sleeps, and add nothing: "
            f"{listing(cells.names[cells.ids[used][partial.any(axis=0)]])}."
        )
    return stations, sums
