"""From location records to people per station and period."""

from collections import Counter
from functools import partial

import numpy as np
import pandas as pd

from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.base.progress import Progress
from cellfield.model.periods import STANDARD, Period, parse_period
from cellfield.readers.formats.streams import Rows
from cellfield.readers.inputs.records.files import RecordFile
from cellfield.readers.inputs.records.stations import resolve_stations
from cellfield.stays import parts
from cellfield.stays.days import Calendar
from cellfield.stays.options import Rules
from cellfield.stays.rules import Windows
from cellfield.stays.runners import Cluster, Embedded

_READING_SHARE = 0.6


def count_files(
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
            f"The times are in UTC, and so are the periods. For local time use {Option('timezone')}, as in "
            "Europe/Rome."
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
            raise InputError(f"{message} Choose with {Option('periods')}.")
        notes.append(message)
    return {name: days for name, days in windows.items() if name not in missing}
