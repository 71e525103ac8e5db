"""Parquet within the limits, as Spark and Hive write it too."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc

from cellfield.base import limits
from cellfield.readers.formats.cells import as_text
from cellfield.readers.formats.files import reading

_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def read_parquet(data: bytes, name: str, *, with_geometry: bool = False) -> pa.Table:
    """The plain columns, without pandas' own metadata. Bytes become text; ``geometry`` stays if asked."""
    with reading(name, pa.ArrowException):
        about = open_parquet(pa.BufferReader(data))
        groups = [about.metadata.row_group(number) for number in range(about.num_row_groups)]
        size = sum(group.num_rows for group in groups) * about.metadata.num_columns * 8
        limits.check_unpacked(max(size, sum(group.total_byte_size for group in groups)), name)
        kinds = {
            column.name: str(getattr(column.type, "storage_type", column.type))
            for column in about.schema_arrow
            if not column.name.startswith("__index_level_")
        }
        kinds = {key: kind for key, kind in kinds.items() if not re.search("list|struct|map<", kind)}
        # Repeated text is stored once, so its full size is known only from the dictionary.
        worded = [
            key for key, kind in kinds.items() if re.search("string|binary", kind) and "fixed" not in kind
        ]
        table = open_parquet(pa.BufferReader(data), read_dictionary=worded).read(list(kinds))
        columns = []
        for header, column in zip(table.column_names, in_utc(table, about).columns, strict=True):
            if header not in kinds:
                continue
            if isinstance(column.type, pa.BaseExtensionType):
                column = column.cast(column.type.storage_type)
            if pa.types.is_dictionary(column.type) and header in worded:
                for chunk in column.chunks:
                    size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
                limits.check_unpacked(size, name)
                column = column.cast(pa.large_binary() if "binary" in kinds[header] else pa.large_string())
            if re.search("binary|decimal", kinds[header]) and not (with_geometry and header == "geometry"):
                column = as_text(column.combine_chunks())
            columns.append((header, column))
        return pa.table([column for _, column in columns], [header for header, _ in columns])


def open_parquet(source: Any, **options: Any) -> Any:
    """A ``ParquetFile`` whose INT96 times cannot overflow, as 9999-12-31 would in nanoseconds."""
    import pyarrow.parquet as pq

    return pq.ParquetFile(source, coerce_int96_timestamp_unit="ms", **options)


def in_utc(table: pa.Table, file: Any) -> pa.Table:
    """With INT96 times marked as UTC, which is how Spark and Hive write them."""
    instants = {column.path for column in file.schema if column.physical_type == "INT96"}
    for place, field in enumerate(table.schema):
        if field.name in instants and pa.types.is_timestamp(field.type) and field.type.tz is None:
            table = table.set_column(
                place, field.name, table[place].cast(pa.timestamp(field.type.unit, "UTC"))
            )
    return table


def partition_of(path: Path) -> dict[str, str]:
    """The columns that a warehouse keeps in the names of a file's folders, as in ``date=2024-01-15/``."""
    found: dict[str, str] = {}
    for folder in path.parents:
        if not (named := re.fullmatch(r"(\w+)=(.*)", folder.name)):
            break
        found = {named[1]: "" if named[2] == _NO_PARTITION else unquote(named[2])} | found
    return found
