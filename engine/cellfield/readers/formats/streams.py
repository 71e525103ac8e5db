"""Files too large to hold: finding them in folders, and streaming their text as tables."""

import codecs
import gzip
import os
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from cellfield.base.arrays import Integers
from cellfield.base.errors import InputError, listing
from cellfield.readers.formats.encodings import Decoder, check_is_text, wide_encoding
from cellfield.readers.formats.files import FilePath, entries, local_file

BLOCK_BYTES = 2**25
_ENDINGS = re.compile(r"[^.]*|.*\.(csv|tsv|txt|dat|parquet|pq|gz|zip|xlsx?)", re.IGNORECASE)
_UNCLOSED_QUOTE = re.compile(rb'^[^"\n]*"(?:[^"\n]*"[^"\n]*")*[^"\n]*$', re.MULTILINE)


@dataclass(frozen=True)
class Block:
    """Some rows of a file.

    Attributes
    ----------
    rows, broken
        The number in the file of each row of `table`, and of the lines that could not be split into columns.
    done
        The share of the file that has been read.
    """

    table: pa.Table
    rows: Integers
    broken: Integers
    done: float


def find_files(sources: Iterable[FilePath], notes: list[str], apart: Iterable[Path]) -> dict[Path, str]:
    """Each file once, with its name for messages. Folders are searched to any depth.

    `apart` are the command's other inputs, which are often kept in the same folder.
    """
    files: dict[Path, str] = {}
    excluded = {path.resolve() for path in apart}
    for source in sources:
        if not is_folder(source):
            files.setdefault(local_file(source).resolve(), os.fspath(source))
            continue
        folder = Path(source).expanduser()
        # Spark and its like leave files such as _SUCCESS and .part-0.crc beside the data.
        inside = [
            path
            for path in sorted(folder.rglob("*"))
            if path.is_file() and not any(part[0] in "._" for part in path.relative_to(folder).parts)
        ]
        inside = [path for path in inside if path.resolve() not in excluded]
        tables = [path for path in inside if _ENDINGS.fullmatch(path.name)]
        if not tables:
            raise InputError(f"The folder {folder} holds no CSV, text, gzip or Parquet file.")
        if others := sorted({path.suffix for path in inside if not _ENDINGS.fullmatch(path.name)}):
            notes.append(
                f"{folder}: skipped {len(inside) - len(tables):,} files ending in {listing(others)}."
            )
        for path in tables:
            files.setdefault(path.resolve(), str(path))
    return files


def is_folder(source: object) -> bool:
    """Unlike the methods of `Path`, these functions do not raise on an odd name."""
    return isinstance(source, str | os.PathLike) and os.path.isdir(os.path.expanduser(source))  # noqa: PTH111, PTH112


def text_blocks(
    path: Path, name: str, notes: list[str], size: int | None = None
) -> Iterator[tuple[bytes, float]]:
    """A text file as UTF-8, in pieces of whole lines that end in LF, each with the share that is read."""
    size = size or BLOCK_BYTES
    with path.open("rb") as raw, _unpacked(raw, name) as stream:
        data, rest = stream.read(size), b""
        wide = wide_encoding(data)
        decoder = codecs.getincrementaldecoder(wide)(errors="replace") if wide else None
        narrow = Decoder(name, notes)
        if not wide:
            check_is_text(data, name)
        while data:
            text, data = decoder.decode(data).encode() if decoder else data, stream.read(size)
            # A final CR may be the first half of a CR LF.
            cut = (text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, -1) + 1) if data else len(text)
            if data and not cut:
                raise InputError(f"{name} is not a table: it has no line breaks. Save it as CSV or Parquet.")
            text, rest = narrow.decode(b"".join([rest, memoryview(text)[:cut]])), text[cut:]
            if b"\r" in text:
                text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield text if text.endswith(b"\n") else text + b"\n", raw.tell() / path.stat().st_size


def delimited_blocks(
    texts: Iterable[tuple[bytes, float]],
    name: str,
    delimiter: str,
    skipped: int,
    width: int,
    columns: dict[int, pa.DataType],
) -> Iterator[Block]:
    """The lines after the first `skipped` as tables of the `columns`, which are named by their place."""
    line = skipped
    for text, done in texts:
        if skipped:
            text, skipped = text.split(b"\n", skipped)[-1], 0
        if not text:
            continue
        table, broken = _parse(text, delimiter, width, columns)
        count = text.count(b"\n") if b'"' in text else len(table) + len(broken)
        if len(table) + len(broken) != count:
            # A quotation mark that is not closed has swallowed the lines after it: break that line alone.
            text = _UNCLOSED_QUOTE.sub(b"?", text)
            table, broken = _parse(text, delimiter, width, columns)
        if len(table) + len(broken) != count:
            raise InputError(
                f"{name} has a quotation mark that is not closed, in one of the rows {line + 1:,} to "
                f"{line + count:,}. Remove it."
            )
        yield Block(table, line + np.delete(np.arange(1, count + 1), broken - 1), line + broken, done)
        line += count


def _parse(
    text: bytes, delimiter: str, width: int, columns: dict[int, pa.DataType]
) -> tuple[pa.Table, Integers]:
    broken = []

    def skip(row: Any) -> str:
        broken.append(row.number)
        return "skip"

    types = {str(place): kind for place, kind in columns.items()}
    names = [str(place) for place in range(width)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(text),
        # Only a single thread knows the numbers of the rows.
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
        pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, invalid_row_handler=skip),
        pyarrow.csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=[""]),
    )
    return table, np.array(broken, dtype=np.int64)


@contextmanager
def _unpacked(raw: IO[bytes], name: str) -> Iterator[Any]:
    magic = raw.read(4)
    raw.seek(0)
    with ExitStack() as stack:
        if magic.startswith(b"\x1f\x8b"):
            yield stack.enter_context(gzip.open(raw))
        elif magic == b"PK\x03\x04":
            archive = stack.enter_context(zipfile.ZipFile(raw))
            inside = entries(archive)
            if len(inside) != 1 or inside[0].flag_bits & 1:
                raise InputError(f"{name} holds several files or has a password. Unzip it first.")
            yield stack.enter_context(archive.open(inside[0]))
        else:
            yield raw


@dataclass(frozen=True)
class Rows:
    """A count of rows, and where the first few are. It never holds their content."""

    count: int = 0
    first: tuple[tuple[str, int], ...] = ()

    @classmethod
    def of(cls, name: str, numbers: Sequence[int] | Integers) -> "Rows":
        return cls(len(numbers), tuple((name, int(number)) for number in numbers[:5]))

    def __add__(self, other: "Rows") -> "Rows":
        return Rows(self.count + other.count, tuple(sorted(self.first + other.first)[:5]))

    def describe(self, trouble: str) -> str:
        """``7 rows {trouble} (a.csv, rows 2, 9; ...)``."""
        places = []
        for name in dict.fromkeys(name for name, _ in self.first):
            numbers = [number for other, number in self.first if other == name]
            places.append(f"{name}, row{'s' * (len(numbers) > 1)} {listing(numbers)}")
        more = f" and {self.count - len(self.first):,} more" if self.count > len(self.first) else ""
        return f"{self.count:,} row{'s' * (self.count > 1)} {trouble} ({'; '.join(places)}{more})"
