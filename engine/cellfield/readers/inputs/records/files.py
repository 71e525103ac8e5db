"""Location records from CSV, gzip, Parquet, Excel or a data frame, a block at a time.

The rows are personal data. No value from them goes into a note or an error, only counts and row numbers.
"""

import csv
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TypeVar, cast

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option, marked
from cellfield.base.progress import Progress
from cellfield.readers.formats.cells import as_text, flat
from cellfield.readers.formats.delimited import read_head
from cellfield.readers.formats.files import FilePath, format_of, local_file
from cellfield.readers.formats.parquet import in_utc, open_parquet, partition_of
from cellfield.readers.formats.streams import Block, delimited_blocks, find_files, is_folder, text_blocks
from cellfield.readers.inputs.records.columns import RecordColumns, check_choices, choose_columns
from cellfield.readers.inputs.records.plan import Plan
from cellfield.readers.inputs.records.stations import Moves
from cellfield.readers.parsing.choices import Choices, has_value
from cellfield.readers.parsing.headers import find_header, unique_names
from cellfield.readers.parsing.table_files import arrow_table, read_table
from cellfield.readers.parsing.tables import Source
from cellfield.readers.parsing.timing import dates
from cellfield.readers.parsing.timing.dates import DATE_ORDERS
from cellfield.readers.parsing.timing.times import joined_times, read_in_any_order, year_last_dates

_Result = TypeVar("_Result")
_SAMPLE_BYTES = 2**18
_SAMPLE_ROWS = 5000
_BLOCK_ROWS = 500_000


@dataclass(frozen=True)
class RecordFile:
    """How to read one file. It holds no record, so it may be sent to workers and logged by them.

    Attributes
    ----------
    headers, constants
        The file's own columns, and those that the names of its folders add.
    delimiter
        None for Parquet.
    skipped
        The number of lines before the first record.
    size
        Roughly how many records there are.
    """

    path: Path
    name: str
    headers: list[str]
    delimiter: str | None
    skipped: int
    size: int
    constants: Mapping[str, str] = field(default_factory=dict)
    columns: RecordColumns = field(default_factory=lambda: RecordColumns({}))
    dated: bool = True
    date_order: str | None = None
    moves: Moves | None = None

    def blocks(self, notes: list[str], *, sample: bool = False) -> Iterator[Block]:
        """The wanted rows, with columns named by role. A time or a key of several columns becomes one."""
        roles, spelling = self.columns.roles, self.columns.spelling
        for block in self.raw_blocks(self.columns.headers, notes, sample=sample):
            for header, values in () if sample else self.columns.where.items():
                encoded = as_text(flat(block.table[header])).dictionary_encode()
                kept = has_value(encoded.dictionary.to_pandas(), values)[encoded.indices.to_numpy()]
                block = replace(block, table=block.table.filter(kept), rows=block.rows[kept])
            own = {header: flat(block.table[header]) for header in block.table.column_names}
            named = {role: _joined([own[header] for header in headers]) for role, headers in roles.items()}
            if (
                "date" in named
                or "minute" in named
                or pc.max(pc.binary_length(as_text(named["time"][:100]))).as_py() in (1, 2, 3, 4)
            ):
                named["time"] = joined_times(
                    named.pop("date", None), named["time"], named.pop("minute", None)
                )
            named |= {f"at {header}": own[header] for header in (spelling.columns if spelling else ())}
            yield replace(block, table=pa.table(named))

    def raw_blocks(self, headers: list[str], notes: list[str], *, sample: bool) -> Iterator[Block]:
        """Some columns under their own headers."""
        own = [header for header in headers if header in self.headers]
        places = [self.headers.index(header) for header in own]
        if self.delimiter is None:
            blocks = self._parquet_blocks(places, _SAMPLE_ROWS if sample else _BLOCK_ROWS)
        else:
            texts = text_blocks(self.path, self.name, notes, _SAMPLE_BYTES if sample else None)
            columns = dict.fromkeys(places, pa.string())
            blocks = delimited_blocks(
                texts, self.name, self.delimiter, self.skipped, len(self.headers), columns
            )
        for block in blocks:
            table = block.table.rename_columns(own)
            for header in headers:
                if header not in own:
                    table = table.append_column(header, pa.repeat(self.constants[header], len(table)))
            yield replace(block, table=table)

    def _parquet_blocks(self, places: list[int], size: int) -> Iterator[Block]:
        with self.path.open("rb") as raw, open_parquet(raw, pre_buffer=False) as file:
            names, row = [file.schema_arrow.names[place] for place in places], 0
            for batch in file.iter_batches(size, columns=names, use_threads=False):
                rows = self.skipped + row + np.arange(1, len(batch) + 1)
                row += len(batch)
                table = in_utc(pa.Table.from_batches([batch]).select(names), file)
                yield Block(table, rows, rows[:0], row / self.size)


def discreetly(work: Callable[[], _Result], subject: str) -> _Result:
    """Do work on records, and replace a library's error, which may quote a row, by a plain one."""
    try:
        return work()
    except InputError as error:
        message = marked(error)
    except (duckdb.OutOfMemoryException, MemoryError):
        message = (
            f"Ran out of memory or disk space on {subject}. Raise {Option('memory')}, or choose another "
            f"{Option('work_folder')}."
        )
    except (OSError, duckdb.IOException) as error:
        cause = getattr(error, "strerror", None) or "a file is damaged or out of reach, or the disk is full"
        message = f"Cannot work on {subject}: {cause}. Check the files and the {Option('work_folder')}."
    except (
        duckdb.Error,
        pa.ArrowException,
        csv.Error,
        EOFError,
        UnicodeError,
        zlib.error,
        zipfile.BadZipFile,
    ):
        message = f"Cannot read {subject}: it is cut short, damaged or not a plain table. Export it again."
    # Raised out here so that the library's error is not chained to it, for a traceback or a worker to log.
    raise InputError(message)


def inspect_records(
    records: Source | Iterable[FilePath],
    plan: Plan | None,
    choices: Mapping[str, str],
    date_order: str | None,
    scratch: Path,
    notes: list[str],
    progress: Progress,
    where: Mapping[str, list[str]] | None = None,
) -> list[RecordFile]:
    """How to read each file. A data frame or a workbook is first copied into the folder `scratch`."""
    check_choices(choices)
    if date_order not in (None, *DATE_ORDERS):
        raise InputError(f"Unknown date order '{date_order}'. Choose from {', '.join(DATE_ORDERS)}.")
    sources: list[tuple[Path | pd.DataFrame, str]]
    if isinstance(records, pd.DataFrame):
        sources = [(records, "the data frame")]
    else:
        several = isinstance(records, Iterable) and not isinstance(records, str)
        paths = cast(Iterable[FilePath], records if several else [records])
        listed = plan is not None and not isinstance(plan.source, pd.DataFrame) and not is_folder(plan.source)
        apart = [local_file(plan.source)] if plan and listed else []
        sources = list(find_files(paths, notes, apart).items())
    files, empty = [], []
    for number, (source, name) in enumerate(sources):
        progress(0, "Looking at the files")
        inspect = partial(_inspect, source, name, choices, plan, where or {}, scratch / f"copy-{number}")
        if file := discreetly(inspect, name):
            files.append(file)
        else:
            empty.append(name)
    if not files:
        raise InputError(f"There are no records in {listing(empty) or 'what was given'}.")
    if empty:
        notes.append(f"There are no records in {listing(empty)}.")
    undated = [file.name for file in files if not file.dated]
    if 0 < len(undated) < len(files):
        raise InputError(f"{listing(undated)} has clock times alone, unlike the other files. Add the dates.")
    if len(undated) > 1:
        notes.append(f"The {len(files):,} files have clock times alone, and were all taken as the same day.")
    date_order = date_order or discreetly(partial(_date_order, files, notes, progress), "the records")
    return [replace(file, date_order=date_order) for file in files]


def _inspect(
    source: Path | pd.DataFrame,
    name: str,
    choices: Mapping[str, str],
    plan: Plan | None,
    where: Mapping[str, list[str]],
    copy: Path,
) -> RecordFile | None:
    """A file's layout, from its start; None if it has no rows."""
    kind = "frame" if isinstance(source, pd.DataFrame) else format_of(source)
    path, skipped = copy if kind in ("frame", "excel") else source, 0
    if path is copy:
        table = read_table(source)
        with copy.open("wb") as target:
            pyarrow.parquet.write_table(pa.Table.from_pandas(table.frame, preserve_index=False), target)
        kind, skipped = "parquet", int(table.lines[0]) - 1 if len(table) else 0
    if kind == "parquet":
        with path.open("rb") as raw, open_parquet(raw) as parquet:
            headers, size = unique_names(parquet.schema_arrow.names), parquet.metadata.num_rows
        delimiter = None
    elif kind == "text":
        start, done = next(text_blocks(path, name, [], _SAMPLE_BYTES), (b"", 1))
        head = read_head(start, name)
        if not any(cell.strip() for row in head.rows for cell in row):
            return None
        rows, headers = find_header(head.rows)
        delimiter, skipped = head.delimiter, head.lines_before[rows]
        size = round(len(start.split(b"\n", skipped)[-1].strip().splitlines()) / done)
    else:
        raise InputError(f"{name} is not a table of records. Give CSV, gzip or Parquet.")
    if not size:
        return None
    constants = {} if isinstance(source, pd.DataFrame) else partition_of(source)
    file = RecordFile(path, name, headers, delimiter, skipped, size, constants)
    first = next(file.raw_blocks(list(dict.fromkeys([*headers, *constants])), [], sample=True)).table
    plain = {
        header: flat(first[header])
        for header in first.column_names
        if not pa.types.is_nested(first[header].type)
    }
    sample = arrow_table(
        pa.table(
            {
                header: each if pa.types.is_timestamp(each.type) else as_text(each)
                for header, each in plain.items()
            }
        ),
        name,
    )
    wanted = Choices(where=where)
    columns = replace(
        choose_columns(sample, choices, plan), where=wanted.conditions(sample.columns, "records")
    )
    wanted.check_all_used()
    return _with_times(replace(file, columns=columns))


def _date_order(files: list[RecordFile], notes: list[str], progress: Progress) -> str | None:
    """Settle day against month over all the files, reading on only until some date shows which it is."""
    unsettled, days = [file for file in files if file.date_order], set[str]()
    samples = (next(file.blocks([], sample=True)) for file in unsettled)
    for block in chain(samples, chain.from_iterable(file.blocks([]) for file in unsettled)):
        progress(0, "Telling days from months")
        days.update(year_last_dates(flat(block.table["time"])))
        if order := dates.shown_order(days):
            return order
    if dates.first_doubtful(days) is None:
        return DATE_ORDERS[0]
    if order := dates.unbroken_order(days):
        notes.append(
            f"The dates were read {order}, as only so do the days follow each other; see "
            f"{Option('date_order')}."
        )
        return order
    raise InputError(
        f"The dates in {unsettled[0].name} could have the day or the month first, and none of them "
        f"settles it. "
        f"Use {Option('date_order', 'day-first')} or {Option('date_order', 'month-first')}."
    )


def _with_times(file: RecordFile) -> RecordFile:
    """With what the first rows show: whether there are dates, and whether their order is open."""
    values = flat(next(file.blocks([], sample=True)).table["time"])
    times = read_in_any_order(values)
    readable = np.isfinite(times.clock).sum()
    if len(values) and not (readable and times.clocked):
        place = [*file.headers, *file.constants].index(file.columns.roles["time"][0])
        raise InputError(
            f"{file.name}: the first rows have no time of day that can be read in column {place + 1}. Write "
            "times like 2024-01-31 08:30:00 or as epoch seconds, or choose another column with "
            f"{Option('columns', {'time': 'NAME'})}."
        )
    dated = bool(times.dated.sum() > readable / 2)
    return replace(file, dated=dated, date_order=DATE_ORDERS[0] if year_last_dates(values) else None)


def _joined(parts: list[pa.Array]) -> pa.Array:
    """The parts of a key or a date, joined by hyphens as in a table."""
    return parts[0] if len(parts) == 1 else pc.binary_join_element_wise(*map(as_text, parts), "-")
