"""Telecom Italia's activity files and grid, as downloaded, into a truth by hour."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from cellfield.base import limits
from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.base.errors import InputError, listing
from cellfield.base.progress import Progress, silent
from cellfield.dataset import Dataset
from cellfield.model.series import Series, Timeline
from cellfield.readers.formats.files import FilePath, local_file
from cellfield.readers.formats.streams import find_files
from cellfield.readers.geometry.regions import subgrid
from cellfield.readers.inputs.assembly import assemble
from cellfield.readers.inputs.telecom.files import ACTIVITIES, TIMEZONE, Activity, ActivityFile
from cellfield.readers.parsing.choices import Choices

CREDIT = "Data: Telecom Italia Big Data Challenge (ODbL), doi:10.7910/DVN/EGZHFV."
_SLOTS = 6
# The files have no row where nothing happened, and a few squares are idle all day. If more than this share
# are missing, the day's file is incomplete: it is sorted by square, so a broken download loses squares.
_IDLE_SHARE = 0.01


@dataclass
class _Read:
    """A file that has been added, with the hours and squares that it has rows in."""

    file: ActivityFile
    hours: set[int] = field(default_factory=set)
    squares: set[int] = field(default_factory=set)


class _Sums:
    """Volumes by hour and square of the whole grid. Memory grows with the hours, not with the files."""

    def __init__(self, ids: Integers, activities: list[str], notes: list[str]) -> None:
        self.ids, self.activities, self.notes = pd.Index(ids), activities, notes
        self.volumes: dict[int, Floats] = defaultdict(lambda: np.zeros(len(ids)))
        self.present: dict[int, Flags] = defaultdict(lambda: np.zeros(len(ids), bool))
        self.slots: set[int] = set()
        self.done: list[_Read] = []

    def add(self, file: ActivityFile, progress: Progress) -> None:
        read, earlier_keys = _Read(file), dict[Path, Integers]()
        repeated, strange, lost = 0, set[int](), 0.0
        for rows, fraction in file.blocks(self.activities, self.notes):
            slots = pd.unique(rows.slot)
            hours, squares = set((slots // _SLOTS).tolist()), set(pd.unique(rows.square).tolist())
            new = np.ones(len(rows.slot), bool)
            for other in self.done:
                if other.hours & hours and other.squares & squares:
                    new &= ~self._repeats(rows, file, other.file, earlier_keys)
            place = self.ids.get_indexer(rows.square)
            repeated += int((~new).sum())
            strange.update(np.unique(rows.square[place < 0]).tolist())
            lost += rows.volume[new & (place < 0)].sum()
            kept = new & (place >= 0)
            self._enter(rows.slot[kept] // _SLOTS, place[kept], rows.volume[kept])
            self.slots.update((slots[:, None] + np.arange(_SLOTS if file.hourly else 1)).ravel().tolist())
            read.hours |= hours
            read.squares |= squares
            progress(fraction, f"Reading {file.name}")
        self.done.append(read)
        if repeated:
            self.notes.append(
                f"{file.name}: {repeated:,} rows have the square, time and country of a row in "
                f"{listing(path.name for path in earlier_keys)}, and were not counted again."
            )
        if strange:
            self.notes.append(
                f"{file.name}: left out a volume of {lost:,.6g} in {len(strange):,} squares that are not in "
                f"the grid: {listing(sorted(strange))}."
            )

    def _repeats(
        self, rows: Activity, file: ActivityFile, other: ActivityFile, known: dict[Path, Integers]
    ) -> Flags:
        """Which rows an earlier file had too. It is read again for this, which only overlaps need."""
        if other.hourly != file.hourly:
            raise InputError(
                f"{file.name} and {other.name} cover the same hours, one by hour and one by ten minutes. "
                "Give only one of them."
            )
        if other.path not in known:
            blocks = other.blocks(self.activities, [])
            known[other.path] = np.sort(np.concatenate([each.keys() for each, _ in blocks]))
        earlier, keys = known[other.path], rows.keys()
        return earlier.take(np.searchsorted(earlier, keys), mode="clip") == keys

    def _enter(self, hour: Integers, place: Integers, volume: Floats) -> None:
        order, hours = pd.factorize(hour)
        count = len(self.ids)
        limits.check_values(len(self.volumes.keys() | set(hours.tolist())), count, "The activity")
        volumes = np.bincount(order * count + place, volume, len(hours) * count).reshape(-1, count)
        present = np.zeros(volumes.shape, bool)
        present[order, place] = True
        for number, each in enumerate(hours.tolist()):
            self.volumes[each] += volumes[number]
            self.present[each] |= present[number]


def read_telecom(
    sources: Iterable[FilePath],
    grid: FilePath,
    boundary: FilePath | None = None,
    activities: Sequence[str] = tuple(ACTIVITIES),
    progress: Progress = silent,
) -> Dataset:
    """The activities, summed over countries, by square and hour of Rome time. What is amiss is in `notes`."""
    activities = list(dict.fromkeys(name.strip().lower() for name in activities))
    if not activities or not set(activities) <= ACTIVITIES.keys():
        raise InputError(
            f"Cannot read the activities '{','.join(activities)}'. Choose from {', '.join(ACTIVITIES)}."
        )
    files, notes = _activity_files(sources, [grid] if boundary is None else [grid, boundary])
    whole = assemble(None, {"squares": grid}, {}, None, Choices(), silent).dataset
    region = (
        whole
        if boundary is None
        else assemble(whole, {"boundary": boundary}, {}, None, Choices(), silent).dataset
    )
    if not all(each.isdecimal() for each in whole.grid.ids):
        raise InputError(f"The ids in {grid} are not numbers. Give the grid as downloaded, with its cellId.")
    sums = _Sums(whole.grid.ids.astype(np.int64), activities, notes)
    for file in files:
        sums.add(file, lambda fraction, step: progress((len(sums.done) + fraction) / len(files), step))
    places = sums.ids.get_indexer(region.grid.ids.astype(np.int64))
    hours = _usable_hours(sums, places, notes)
    present = np.array([sums.present[hour][places] for hour in hours], bool).reshape(len(hours), len(places))
    kept = np.asarray(present.any(axis=0))
    if not kept.any():
        raise InputError(f"The files have no row in any square of {boundary or grid}. Check that they match.")
    if not kept.all():
        notes.append(
            f"{(~kept).sum():,} of {len(kept):,} squares have no row in any file, and are left out of the "
            f"region: {listing(region.grid.ids[~kept])}."
        )
    squares, starts = subgrid(region.grid, kept), _local(hours)
    values = np.array([sums.volumes.pop(hour)[places[kept]] for hour in hours])
    _mark_missing_days(values, present[:, kept], starts, notes)
    return replace(
        region,
        grid=squares,
        truth=Series(values, Timeline(starts=starts, minutes=60)),
        features={name: each[kept] for name, each in region.features.items()},
        name=f"Telecom Italia: {', '.join(activities)}",
        credit=CREDIT,
        timezone=TIMEZONE,
        notes=(*region.notes, *dict.fromkeys(notes)),
    )


def _activity_files(
    sources: Iterable[FilePath], others: list[FilePath]
) -> tuple[list[ActivityFile], list[str]]:
    sources, notes = list(sources), list[str]()
    found = find_files(sources, notes, apart=[local_file(other) for other in others])
    files = {name: ActivityFile.inspect(path) for path, name in found.items()}
    unknown = [name for name, file in files.items() if file is None]
    # A download comes with a manifest and other tables; a file that is named on its own must be right.
    refused = (
        unknown if len(unknown) == len(files) else [name for name in unknown if name in map(str, sources)]
    )
    if refused or not files:
        raise InputError(
            f"Not a Telecom Italia activity file: {listing(refused or sources)}. The columns must be square, "
            "time, country, SMS in, SMS out, calls in, calls out and internet."
        )
    if unknown:
        names = listing(Path(name).name for name in unknown)
        notes.append(f"Skipped {len(unknown):,} files that are not activity files: {names}.")
    return [file for file in files.values() if file], notes


def _usable_hours(sums: _Sums, places: Integers, notes: list[str]) -> list[int]:
    """The hours whose six slots are all in the files, as a part of an hour would pass for a quiet one."""
    hours = sorted(sums.present)
    whole = [hour for hour in hours if all(hour * _SLOTS + slot in sums.slots for slot in range(_SLOTS))]
    if not whole:
        notes.append("The files cover no whole hour, so every hour's volume is only a part of the true one.")
        return hours
    if partial := sorted(set(hours) - set(whole)):
        volume = sum(sums.volumes[hour][places].sum() for hour in partial)
        notes.append(
            f"Left out {len(partial):,} hours that the files cover only in part, with a volume of "
            f"{volume:,.6g}: {listing(_local(partial))}."
        )
    if gaps := sorted(set(range(whole[0], whole[-1])) - set(hours)):
        notes.append(
            f"The files have no row for {len(gaps):,} hours between their first and last, on "
            f"{listing(np.unique(_local(gaps).astype('datetime64[D]')))}. Periods leave those hours out."
        )
    return whole


def _mark_missing_days(values: Floats, present: Flags, starts: Integers, notes: list[str]) -> None:
    """Make a square unknown on a day when it has no row, unless so few have none that they were idle."""
    days, idle, incomplete = starts.astype("datetime64[D]"), 0, []
    for day in np.unique(days):
        absent = ~present[days == day].any(axis=0)
        if absent.mean() > _IDLE_SHARE:
            values[np.ix_(days == day, absent)] = np.nan
            incomplete.append(f"{absent.sum():,} on {day}")
        else:
            idle += int(absent.sum())
    if incomplete:
        notes.append(
            f"Squares with no row for a whole day are unknown on that day: {listing(incomplete)}. "
            "Check that those files are complete."
        )
    if idle:
        notes.append(f"In {idle:,} cases a square has no row on a day when nearly all do, and is taken as 0.")


def _local(hours: list[int]) -> Integers:
    instants = pd.to_datetime(hours, unit="h", utc=True)
    return instants.tz_convert(TIMEZONE).tz_localize(None).to_numpy("datetime64[m]")
