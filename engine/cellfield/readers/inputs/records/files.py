"""Location records from CSV, gzip, Parquet, Excel or a data frame, a block at a time.

The rows are personal data. No value from them goes into a note or an error, only counts and row numbers.
"""

import csv
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from statistics import mode
from typing import TypeVar, cast

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from cellfield.base.errors import InputError, listing
from cellfield.base.progress import Progress
from cellfield.readers.formats.delimited import HEAD_ROWS, find_delimiter
from cellfield.readers.formats.files import FilePath, format_of, local_file
from cellfield.readers.formats.streams import Block, delimited_blocks, find_files, text_blocks
from cellfield.readers.inputs.records.columns import check_choices, choose_columns, is_record, role_count
from cellfield.readers.parsing.headers import unique_names
from cellfield.readers.parsing.record_times import read_times, settle_date_order, year_last_dates
from cellfield.readers.parsing.tables import Source, read_table
from cellfield.readers.parsing.times import DATE_ORDERS

_Result = TypeVar("_Result")
_SAMPLE_BYTES = 2**18
_SAMPLE_ROWS = 5000
_BLOCK_ROWS = 500_000


@dataclass(frozen=True)
class RecordFile:
    """How to read one file. It holds no record, so it may be sent to workers and logged by them.

    Attributes
    ----------
    places
        The place of each role's column.
    delimiter
        None for Parquet.
    skipped
        The number of rows before the first record.
    size
        Roughly how many records there are.
    """

    path: Path
    name: str
    places: Mapping[str, int]
    delimiter: str | None
    skipped: int
    width: int
    size: int
    dated: bool = True
    date_order: str | None = None

    def blocks(self, notes: list[str], *, sample: bool = False) -> Iterator[Block]:
        """Tables whose columns are named by role. A date in a column of its own is joined to the time."""
        if self.delimiter is None:
            blocks = self._parquet_blocks(_SAMPLE_ROWS if sample else _BLOCK_ROWS)
        else:
            texts = text_blocks(self.path, self.name, notes, _SAMPLE_BYTES if sample else None)
            columns = dict.fromkeys(self.places.values(), pa.string())
            blocks = delimited_blocks(texts, self.name, self.delimiter, self.skipped, self.width, columns)
        for block in blocks:
            named = {
                role: _plain(column) for role, column in zip(self.places, block.table.columns, strict=True)
            }
            if "date" in named:
                date = named.pop("date")
                date = date.cast(pa.date32()) if pa.types.is_timestamp(date.type) else date
                joined = pc.binary_join_element_wise(as_text(date), as_text(named["time"]), " ")
                named["time"] = pc.utf8_trim_whitespace(joined)
            yield replace(block, table=pa.table(named))

    def _parquet_blocks(self, size: int) -> Iterator[Block]:
        with self.path.open("rb") as raw, pyarrow.parquet.ParquetFile(raw, pre_buffer=False) as file:
            names, row = [file.schema_arrow.names[place] for place in self.places.values()], 0
            for batch in file.iter_batches(size, columns=names, use_threads=False):
                rows = self.skipped + row + np.arange(1, len(batch) + 1)
                row += len(batch)
                yield Block(pa.Table.from_batches([batch]).select(names), rows, rows[:0], row / self.size)


def as_text(values: pa.Array) -> pa.Array:
    """Ids as trimmed text, the same whichever type a file stores them in; empty where missing."""
    if pa.types.is_floating(values.type):
        # Whole numbers become floats in a column with gaps, and Arrow would write them as 1e+15.
        whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**63))
        digits = pc.if_else(whole, values, 0).cast(pa.int64(), safe=False).cast(pa.string())
        values = pc.if_else(pc.is_nan(values), None, pc.if_else(whole, digits, values.cast(pa.string())))
    elif "binary" in str(values.type):
        try:
            values = values.cast(pa.string())
        except pa.ArrowInvalid:
            values = pa.array([(value and value.hex()) or None for value in values.to_pylist()], pa.string())
    return pc.ascii_trim_whitespace(values.cast(pa.string())).fill_null("")


def discreetly(work: Callable[[], _Result], subject: str) -> _Result:
    """Do work on records, and replace a library's error, which may quote a row, by a plain one."""
    try:
        return work()
    except InputError as error:
        message = str(error)
    except (duckdb.OutOfMemoryException, MemoryError):
        message = (
            f"Ran out of memory or disk space on {subject}. Raise --memory, or choose another --work-folder."
        )
    except (OSError, duckdb.IOException) as error:
        cause = getattr(error, "strerror", None) or "a file is damaged or out of reach, or the disk is full"
        message = f"Cannot work on {subject}: {cause}. Check the files and the --work-folder."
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
    stations: Source | None,
    choices: Mapping[str, str],
    date_order: str | None,
    scratch: Path,
    notes: list[str],
    progress: Progress,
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
        apart = [] if stations is None or isinstance(stations, pd.DataFrame) else [local_file(stations)]
        sources = list(find_files(paths, notes, apart).items())
    files, empty = [], []
    for number, (source, name) in enumerate(sources):
        progress(0, "Looking at the files")
        inspect = partial(_inspect, source, name, choices, stations is not None, scratch / f"copy-{number}")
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
    date_order = date_order or discreetly(partial(_date_order, files, progress), "the records")
    return [replace(file, date_order=date_order) for file in files]


def _inspect(
    source: Path | pd.DataFrame, name: str, choices: Mapping[str, str], has_table: bool, copy: Path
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
        with path.open("rb") as raw, pyarrow.parquet.ParquetFile(raw) as parquet:
            headers, size = unique_names(parquet.schema_arrow.names), parquet.metadata.num_rows
        delimiter, width = None, len(headers)
    elif kind == "text":
        head, done = next(text_blocks(path, name, [], _SAMPLE_BYTES), (b"", 1))
        delimiter, skipped, headers, width = _text_layout(head.decode(errors="replace"))
        size = round(len(head.split(b"\n", skipped)[-1].strip().splitlines()) / done)
    else:
        raise InputError(f"{name} is not a table of records. Give CSV, gzip or Parquet.")
    if not (size and width):
        return None
    places = choose_columns(headers, name, choices, has_table)
    return _with_times(RecordFile(path, name, places, delimiter, skipped, width, size))


def _date_order(files: list[RecordFile], progress: Progress) -> str | None:
    """Settle day against month over all the files, reading on only until some date shows which it is."""
    unsettled = [file for file in files if file.date_order]

    def dates() -> Iterator[set[str]]:
        samples = (next(file.blocks([], sample=True)) for file in unsettled)
        for block in chain(samples, chain.from_iterable(file.blocks([]) for file in unsettled)):
            progress(0, "Telling days from months")
            yield year_last_dates(_plain(block.table["time"]))

    return settle_date_order(dates(), unsettled[0].name) if unsettled else None


def _text_layout(head: str) -> tuple[str, int, list[str], int]:
    """The delimiter, the number of lines before the records, the headers, and the records' width."""
    delimiter, lines = find_delimiter(head), head.split("\n")[:HEAD_ROWS]
    rows = [next(csv.reader([line], delimiter=delimiter), []) for line in lines]
    filled = [place for place, row in enumerate(rows) if "".join(row).strip()]
    if not filled:
        return delimiter, 0, [], 0
    # A padded title such as "Exported,2024-01-31,,," is not a record.
    full = [place for place in filled if sum(map(bool, rows[place])) > 2]
    records = [place for place in full if is_record(rows[place])] or filled[-1:]
    width = mode(len(rows[place]) for place in records)
    first = next(place for place in records if len(rows[place]) == width)
    # A title or remarks may stand above the header, and a row of units below it.
    above = [
        place for place in filled if place <= first and len(rows[place]) > 1 and not is_record(rows[place])
    ]
    if not above:
        return delimiter, first, unique_names([""] * width), width
    at = max(above, key=lambda place: (role_count(rows[place]), len(rows[place])))
    header = rows[at]
    # Some programs end every record, or only the header, with a delimiter.
    spare = [cell for place in records if len(rows[place]) == width for cell in rows[place][len(header) :]]
    width = len(header) if "".join(spare + header[width:]).strip() else width
    return delimiter, at + 1, unique_names(header[:width]), width


def _with_times(file: RecordFile) -> RecordFile:
    """With what the first rows show: whether there are dates, and whether their order is open."""
    alone = replace(file, places={role: place for role, place in file.places.items() if role != "date"})
    for candidate in (alone, file) if "date" in file.places else (file,):
        values = _plain(next(candidate.blocks([], sample=True)).table["time"])
        readings = [read_times(values, order) for order in DATE_ORDERS]
        times = max(readings, key=lambda times: np.isfinite(times.clock).sum())
        readable = np.isfinite(times.clock).sum()
        dated = bool(times.dated.sum() > readable / 2)
        if dated:
            break
    if len(values) and (not readable or _dates_alone(values)):
        raise InputError(
            f"{file.name}: the first rows have no time of day that can be read in column "
            f"{file.places['time'] + 1}. Write times like 2024-01-31 08:30:00 or as epoch seconds, or "
            "choose another column with --column time=NAME."
        )
    return replace(candidate, dated=dated, date_order=DATE_ORDERS[0] if year_last_dates(values) else None)


def _dates_alone(values: pa.Array) -> bool:
    return bool(pc.all(pc.match_substring_regex(as_text(values), r"^(\d{4}-\d\d-\d\d)?$")).as_py())


def _plain(column: pa.ChunkedArray) -> pa.Array:
    values = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return values.dictionary_decode() if pa.types.is_dictionary(values.type) else values
