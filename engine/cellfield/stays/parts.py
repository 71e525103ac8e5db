"""The two tasks of a count: split records into parts by user, then count the stays of each part.

They are the same on one machine and on a cluster. Either may be run again, or twice at once, with the
same outcome, because a task writes in a folder of its own and renames it only when it is complete.
"""

import math
import os
import shutil
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any, TypeVar

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cellfield.base.arrays import Integers
from cellfield.base.errors import InputError
from cellfield.base.messages import Option
from cellfield.base.progress import Progress, silent
from cellfield.readers.formats.cells import as_text
from cellfield.readers.formats.streams import Block, Rows
from cellfield.readers.inputs.records.files import RecordFile, discreetly
from cellfield.readers.inputs.records.stations import Sightings
from cellfield.readers.parsing.timing.times import MINUTE, read_times
from cellfield.stays.fingerprints import fingerprints
from cellfield.stays.rules import (
    Records,
    Rules,
    Windows,
    count_people,
    find_stays,
    one_per_instant,
    without_repeats,
)

_Item = TypeVar("_Item")
BATCH_ROWS = 500_000
_RECORD = np.dtype([("user", "<u8"), ("time", "<i8"), ("sighting", "<i4")])
_TO_SORT = pa.schema({"person": pa.uint64(), "time": pa.int64(), "station": pa.int32()})


@dataclass(frozen=True)
class Workspace:
    """Where the parts are kept, how many there are, and what one task may use."""

    folder: Path
    parts: int
    gigabytes: float
    threads: int | None

    @contextmanager
    def own_folder(self) -> Iterator[Path]:
        if not self.folder.is_dir():
            raise InputError(
                f"A worker cannot see {self.folder}. Give a {Option('work_folder')} that all the workers "
                "share, at the same path and as the same user."
            )
        own = Path(tempfile.mkdtemp(prefix="task-", dir=self.folder))
        try:
            yield own
        finally:
            shutil.rmtree(own, ignore_errors=True)

    def database(self, spill: Path) -> duckdb.DuckDBPyConnection:
        """A database that downloads nothing and prints nothing."""
        settings: dict[str, Any] = {
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "memory_limit": f"{self.gigabytes * 1000:.0f}MB",
            "temp_directory": str(spill),
            # Each thread has buffers that cannot spill.
            "threads": min(self.threads or os.cpu_count() or 1, math.ceil(self.gigabytes * 8)),
        }
        return duckdb.connect(config=settings).execute("SET enable_progress_bar = false")


@dataclass
class Survey:
    """What a split found out. `left_out` is by trouble, and `minutes` counts the records in each."""

    sightings: Sightings = field(default_factory=Sightings)
    minutes: Counter[int] = field(default_factory=Counter)
    left_out: defaultdict[str, Rows] = field(default_factory=lambda: defaultdict(Rows))
    notes: list[str] = field(default_factory=list)
    in_utc: bool = False


@dataclass
class Tally:
    """Periods x stations of people, summed over the days; and how many records were passed over."""

    people: Integers
    repeated: int = 0
    disputed: int = 0


def split(
    space: Workspace, timezone: str | None, number: int, files: list[RecordFile], progress: Progress = silent
) -> Survey:
    """Read some files into the folder ``split-{number}``, with each user's records in one part."""
    survey, total = Survey(), sum(file.size for file in files)

    def read(file: RecordFile, before: int, folder: Path) -> None:
        for block in _ahead(file.blocks(survey.notes)):
            records = _usable(block, file, timezone, survey)
            part = (records["user"] % np.uint64(space.parts)).astype(np.uint16)
            records, sizes = records.take(np.argsort(part, kind="stable")), np.bincount(part, minlength=1)
            for name, piece in enumerate(np.split(records, np.cumsum(sizes)[:-1])):
                if len(piece):
                    with (folder / str(name)).open("ab") as target:
                        target.write(piece.data)
            progress((before + block.done * file.size) / total, "Reading records")

    with space.own_folder() as own:
        for file, before in zip(files, accumulate((file.size for file in files), initial=0), strict=False):
            discreetly(partial(read, file, before, own), file.name)
        final = space.folder / f"split-{number}"
        try:
            own.rename(final)
        except OSError:
            # An earlier run of this task got there first, with the same content.
            if not final.is_dir():
                raise
    return survey


def count(
    space: Workspace,
    stations: list[Integers],
    station_count: int,
    windows: list[Windows],
    rules: Rules,
    part: int,
    progress: Progress = silent,
) -> Tally:
    """Count one part. `stations` has, for each split, the station of each of its sightings, or -1."""
    tally = Tally(np.zeros((len(windows), station_count), np.int64))
    with space.own_folder() as own, space.database(own) as database:
        # Listing a folder fails if it is missing, where a part that is merely empty has no file.
        paths = [space.folder / f"split-{number}" / str(part) for number in range(len(stations))]
        files = [
            (path, places)
            for path, places in zip(paths, stations, strict=True)
            if path in path.parent.iterdir()
        ]
        unsorted = database.from_arrow(pa.RecordBatchReader.from_batches(_TO_SORT, _batches(files)))
        for records in _whole_users(
            pa.RecordBatchReader.from_stream(unsorted.order("person, time, station"))
        ):
            distinct = without_repeats(records)
            settled = one_per_instant(distinct)
            stays = find_stays(settled, rules)
            tally.people += [count_people(stays, each, rules, station_count) for each in windows]
            tally.repeated += len(records.user) - len(distinct.user)
            tally.disputed += len(distinct.user) - len(settled.user)
    progress(1, "Counting stays")
    return tally


def _usable(block: Block, file: RecordFile, timezone: str | None, survey: Survey) -> Integers:
    """A block's good rows as an array of `_RECORD`. The others are entered in the survey."""
    table = block.table
    users = as_text(table["user"].combine_chunks())
    written = read_times(table["time"].combine_chunks(), file.date_order).ahead_by(
        file.columns.offset(timezone)
    )
    times = written.instants(timezone)
    named = pc.binary_length(users).to_numpy() > 0
    timed = np.isfinite(times) & (written.dated == file.dated)
    bad = np.flatnonzero(~(named & timed))
    blank = np.all(
        [pc.binary_length(as_text(column.take(bad))).to_numpy() == 0 for column in table.columns], axis=0
    )
    for trouble, rows in {
        "with too few or too many values": block.broken,
        "with no user id": block.rows[bad[~blank & ~named[bad]]],
        "with a time that cannot be read": block.rows[bad[named[bad]]],
    }.items():
        survey.left_out[trouble] += Rows.of(file.name, rows)
    good = named & timed
    if len(bad):
        table, users = table.filter(good), users.filter(good)
    times = times[good].astype(np.int64)
    survey.in_utc |= bool((written.offset[good] == 0).any())
    minutes = pc.value_counts(times // MINUTE)
    survey.minutes.update(dict(zip(*(column.to_pylist() for column in minutes.flatten()), strict=True)))
    records = np.empty(len(times), _RECORD)
    records["user"], records["time"] = fingerprints(users), times
    records["sighting"] = survey.sightings.add(
        table, file.name, block.rows[good], times, file.columns.spelling, file.moves
    )
    return records


def _batches(files: list[tuple[Path, Integers]]) -> Iterator[pa.RecordBatch]:
    for path, stations in files:
        with path.open("rb") as file:
            while len(records := np.frombuffer(file.read(BATCH_ROWS * _RECORD.itemsize), _RECORD)):
                station = stations[records["sighting"]]
                columns = records["user"], records["time"], station
                yield pa.record_batch([column[station >= 0] for column in columns], _TO_SORT)


def _whole_users(batches: Iterable[pa.RecordBatch]) -> Iterator[Records]:
    """Sorted batches, cut again so that no user is in two."""
    rest = None
    for batch in batches:
        columns = [column.to_numpy() for column in batch.columns]
        records = Records(*(map(np.concatenate, zip(rest, columns, strict=True)) if rest else columns))
        cut = int(np.searchsorted(records.user, records.user[-1]))
        yield records.take(slice(cut))
        rest = records.take(slice(cut, None))
    if rest:
        yield rest


def _ahead(items: Iterator[_Item]) -> Iterator[_Item]:
    """Make each item on a second thread while the one before it is being used."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = thread.submit(next, items, None)
            yield item
