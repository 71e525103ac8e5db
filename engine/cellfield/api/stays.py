"""`cellfield.count_stays`."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from cellfield.base.errors import InputError, warn
from cellfield.base.messages import Option
from cellfield.base.private import private_folder
from cellfield.base.progress import Progress, silent
from cellfield.base.suppress import suppressed
from cellfield.readers.formats.files import FilePath
from cellfield.readers.geometry.crs import CRSLike
from cellfield.readers.inputs.records.files import discreetly, inspect_records
from cellfield.readers.inputs.records.plan import Plan
from cellfield.readers.inputs.records.stations import Moves
from cellfield.readers.parsing.choices import conditions_of
from cellfield.readers.parsing.tables import Source
from cellfield.readers.parsing.timing.times import check_timezone
from cellfield.stays import parts
from cellfield.stays.count import count_files
from cellfield.stays.days import read_periods
from cellfield.stays.options import StayOptions
from cellfield.stays.runners import open_runner

# A part of this many records is sorted within the default memory. A larger one spills, and is slower.
PART_ROWS = 5_000_000
_MOST_PARTS = 4096


def count_stays(
    records: Source | Iterable[FilePath],
    *,
    stations: Source | None = None,
    periods: str | Sequence[str] | None = None,
    timezone: str | None = None,
    min_stay: float = 30,
    max_gap: float = 720,
    max_flip: float = 10,
    min_count: float = 15,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    crs: CRSLike | None = None,
    memory: float = 1,
    work_folder: FilePath | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    where: Mapping[str, Any] | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Count the people who stay at each station in each period, as in Yang et al. (2017).

    A stay is a run of one user's consecutive records at one station, from its first record to its last.
    A user counts once for a station and period on a day if a stay there overlaps the period by `min_stay`.
    Several days are averaged. No user id reaches the result, a warning or an error.

    Parameters
    ----------
    records
        A file, a folder, several of them, or a data frame. CSV, gzip and Parquet may be of any size. The
        columns are a user id, a time, and longitude and latitude or a station id.
    stations
        A table or layer of station ids and positions, for records that name their stations.
    periods
        Such as ``"morning"``, ``"weekdays 22:00-02:00"`` or ``"late=22-02"``. By default the paper's five
        and the two commutes.
    timezone
        The zone of the periods, such as ``"Europe/Rome"``. Without it, times are taken as written, and
        epoch times as UTC.
    min_stay
        The least overlap of a stay with a period, in minutes.
    max_gap
        The most minutes between two records of one stay.
    max_flip
        Records at B between two at A are ignored if all are within this many minutes of one of those two.
        0 keeps them.
    min_count
        Totals of this or fewer become NaN. 0 keeps them all.
    columns
        The name, or number from 1, of any column that is not recognised: ``user``, ``time``, ``date``,
        ``station``, ``lon`` or ``lat``; and ``stations.id`` and so on for the station table. A
        station may be named by several columns, as in ``"LAC,CI"``.
    date_order
        ``"day-first"`` or ``"month-first"``, where no date in the records settles it.
    crs
        The CRS of the station table, if it has x and y columns.
    memory
        The gigabytes that a task may sort in before it spills to disk. Reading takes up to 1 GB more.
    work_folder
        Where to make the private folder of working files, which is removed at the end. By default the
        system's temporary folder.
    scheduler
        The address of a Dask scheduler, whose workers must share the records and `work_folder`.
    progress
        Called with the fraction done and the step under way.
    where
        The records to keep, by column: ``{"event": "attach"}``, or a list of values.
    sheet
        The sheet of `stations`, if that is a workbook.

    Returns
    -------
    ``station_id, lon, lat, period, total``, with a row for every station that has a record and every period
    that the records cover. It is valid as the `stations` of `cellfield.load`.

    Warns
    -----
    CellfieldWarning
        For rows and days that were left out, and for totals that were suppressed.

    Examples
    --------
    >>> import cellfield, pandas as pd
    >>> times = pd.date_range("2024-03-05", periods=48, freq="30min")
    >>> records = pd.DataFrame({"user": "a", "time": times, "lon": 9.1, "lat": 45.4})
    >>> cellfield.count_stays(records, periods="morning", min_count=0)["total"].tolist()
    [1.0]
    """
    rules, notes = StayOptions(min_stay, max_gap, max_flip, min_count, memory), list[str]()
    choices = {role: str(name) for role, name in (columns or {}).items()}
    wanted = read_periods(periods, rules)
    timezone = None if timezone is None else check_timezone(timezone)
    plan = None if stations is None else Plan.read(stations, choices, crs, date_order, sheet)
    with open_runner(scheduler) as runner, ExitStack() as stack:
        folder = _work_in(work_folder, stack)
        files = inspect_records(
            records, plan, choices, date_order, folder, notes, progress, conditions_of(where)
        )
        table = None if plan is None else plan.places(notes)
        count = min(max(math.ceil(sum(file.size for file in files) / PART_ROWS), runner.slots), _MOST_PARTS)
        space = parts.Workspace(folder, count, memory, runner.threads)
        timezone = timezone if files[0].dated else None
        moves = Moves.of(table, timezone)
        files = [replace(file, moves=moves) for file in files]
        result = count_files(files, table, wanted, rules, timezone, space, runner, notes, progress)
    hidden = suppressed(result.total.to_numpy(), min_count)
    if hidden.any():
        notes.append(
            f"{hidden.sum():,} of {len(hidden):,} totals are {min_count:g} or fewer, and are left empty so "
            f"that nobody is singled out. {Option('min_count')} changes that."
        )
    warn(dict.fromkeys(notes))
    return result.assign(total=result.total.mask(hidden))


def _work_in(parent: FilePath | None, stack: ExitStack) -> Path:
    """A folder that is open to this user alone, as the parts still trace single people."""
    if parent is not None and not os.path.isdir(parent):  # noqa: PTH112 (Path.is_dir raises on long names)
        raise InputError(f"There is no folder {parent}. Make it, or choose another {Option('work_folder')}.")
    return discreetly(lambda: stack.enter_context(private_folder("stays", parent)), "the working files")
