"""From location records to people per station and period."""

import math
import os
import tempfile
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from cellfield.errors import InputError, listing, warn
from cellfield.periods import STANDARD, Period, parse_period
from cellfield.progress import Progress, silent
from cellfield.readers.crs import CRSLike
from cellfield.readers.files import FilePath
from cellfield.readers.records import RecordFile, discreetly, inspect_records
from cellfield.readers.records_files import Rows
from cellfield.readers.records_stations import read_station_table, resolve_stations
from cellfield.readers.tables import Source
from cellfield.readers.times import check_timezone
from cellfield.stays import parts
from cellfield.stays.days import Calendar, read_periods
from cellfield.stays.rules import Rules, Windows
from cellfield.stays.runners import Cluster, Embedded, open_runner
from cellfield.writers.suppress import suppressed

# A part of this many records is sorted within the default memory. A larger one spills, and is slower.
PART_ROWS = 5_000_000
_MOST_PARTS = 4096
_READING_SHARE = 0.6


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
        ``station``, ``lon`` or ``lat``; and ``stations.id`` and so on for the station table.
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

    Returns
    -------
    ``station_id, lon, lat, period, total``, with a row for every station that has a record and every period
    that the records cover. It is valid as the `stations` of `cellfield.load`.

    Warns
    -----
    CellfieldWarning
        For rows and days that were left out, and for totals that were suppressed.
    """
    rules, notes = Rules(min_stay, max_gap, max_flip), list[str]()
    choices = {role: str(name) for role, name in (columns or {}).items()}
    wanted = read_periods(periods, rules)
    timezone = None if timezone is None else check_timezone(timezone)
    _check_numbers(min_count, memory)
    table = None if stations is None else read_station_table(stations, choices, crs, notes)
    with open_runner(scheduler) as runner, _private_folder(work_folder) as name:
        folder = Path(name).resolve()
        files = inspect_records(records, stations, choices, date_order, folder, notes, progress)
        count = min(max(math.ceil(sum(file.size for file in files) / PART_ROWS), runner.slots), _MOST_PARTS)
        space = parts.Workspace(folder, count, memory, runner.threads)
        timezone = timezone if files[0].dated else None
        result = _count(files, table, wanted, rules, timezone, space, runner, notes, progress)
    hidden = suppressed(result.total.to_numpy(), min_count)
    if hidden.any():
        notes.append(
            f"{hidden.sum():,} of {len(hidden):,} totals are {min_count:g} or fewer, and are left empty so "
            "that nobody is singled out. --min-count changes that."
        )
    warn(dict.fromkeys(notes))
    return result.assign(total=result.total.mask(hidden))


def _count(
    files: list[RecordFile],
    table: pd.DataFrame | None,
    periods: list[Period],
    rules: Rules,
    timezone: str | None,
    space: parts.Workspace,
    runner: Embedded | Cluster,
    notes: list[str],
    progress: Progress,
) -> pd.DataFrame:
    groups = [files[first :: runner.readers] for first in range(min(runner.readers, len(files)))]
    surveys = runner.run(
        [partial(parts.split, space, timezone, number, group) for number, group in enumerate(groups)],
        "Reading records",
        lambda fraction, step: progress(fraction * _READING_SHARE, step),
    )
    calendar = _calendar(surveys, timezone, files[0].dated, notes)
    stations, places = resolve_stations([survey.sightings for survey in surveys], table, notes)
    windows = _windows(calendar, periods, rules, notes)
    lookup = np.split(
        places.astype(np.int32), np.cumsum([len(each.sightings.counts) for each in surveys])[:-1]
    )
    task = partial(parts.count, space, lookup, len(stations), list(windows.values()), rules)
    tallies = runner.run(
        [partial(task, part) for part in range(space.parts)],
        "Counting stays",
        lambda fraction, step: progress(_READING_SHARE + fraction * (1 - _READING_SHARE), step),
    )
    people = np.sum([tally.people for tally in tallies], axis=0)
    if repeated := sum(tally.repeated for tally in tallies):
        notes.append(f"{repeated:,} records repeat another, and were counted once.")
    if disputed := sum(tally.disputed for tally in tallies):
        notes.append(
            f"{disputed:,} records put a user at a second station at the same instant, and were passed over."
        )
    if not people.any():
        notes.append(f"Nobody stays for {rules.min_stay:g} minutes in any period. Check the user column.")
    by_period = [
        stations.assign(period=name, total=summed / len(days.starts))
        for (name, days), summed in zip(windows.items(), people, strict=True)
    ]
    return pd.concat(by_period, ignore_index=True)


def _calendar(surveys: list[parts.Survey], timezone: str | None, dated: bool, notes: list[str]) -> Calendar:
    """When the records are, with notes on what the surveys met."""
    notes.extend(note for survey in surveys for note in survey.notes)
    troubles = dict.fromkeys(trouble for survey in surveys for trouble in survey.left_out)
    rows = {trouble: sum((survey.left_out[trouble] for survey in surveys), Rows()) for trouble in troubles}
    lost = [each.describe(trouble) for trouble, each in rows.items() if each.count]
    minutes = sum((survey.minutes for survey in surveys), Counter[int]())
    if not minutes:
        raise InputError(f"No record can be used: {', '.join(lost) or 'all are blank'}. Check the columns.")
    notes.extend(f"Left out {each}." for each in lost)
    if timezone is None and any(survey.in_utc for survey in surveys):
        notes.append(
            "The times are in UTC, and so are the periods. For local time give --timezone, as in Europe/Rome."
        )
    calendar = Calendar.of(np.array(list(minutes)), np.array(list(minutes.values())), timezone, dated)
    return calendar.without_stray_days(notes)


def _windows(calendar: Calendar, periods: list[Period], rules: Rules, notes: list[str]) -> dict[str, Windows]:
    windows = {period.name: calendar.windows(period, rules, notes) for period in periods}
    if missing := [name for name, days in windows.items() if not len(days.starts)]:
        covered = [name for name in STANDARD if len(calendar.windows(parse_period(name), rules, []).starts)]
        message = (
            f"The records do not cover {listing(missing, 10)}. They run {calendar.span()}, and cover "
            f"{listing(covered, 10) or 'no standard period'}."
        )
        if len(missing) == len(windows):
            raise InputError(f"{message} Choose with --period.")
        notes.append(message)
    return {name: days for name, days in windows.items() if name not in missing}


def _check_numbers(min_count: float, memory: float) -> None:
    for name, value, least in ("min_count", min_count, 0), ("memory", memory, 0.1):
        if not (isinstance(value, Real) and least <= float(value) < 1e9):
            raise InputError(f"The setting {name} must be a number of at least {least}, not {value}.")


def _private_folder(parent: FilePath | None) -> "tempfile.TemporaryDirectory[str]":
    """Open to this user alone, as the parts still trace single people."""
    if parent is not None and not os.path.isdir(parent):  # noqa: PTH112 (Path.is_dir raises on long names)
        raise InputError(f"There is no folder {parent}. Make it, or choose another --work-folder.")
    make = partial(tempfile.TemporaryDirectory, prefix="cellfield-", dir=parent, ignore_cleanup_errors=True)
    return discreetly(make, "the working files")
