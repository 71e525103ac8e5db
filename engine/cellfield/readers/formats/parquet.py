"""Parquet within the limits."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from cellfield.base import limits
from cellfield.readers.formats.files import reading


def read_parquet(data: bytes, name: str, *, with_geometry: bool = False) -> pa.Table:
    """The plain columns, without pandas' own metadata; of the binary ones, only ``geometry`` if asked."""
    import pyarrow.parquet as pq

    with reading(name, pa.ArrowException):
        about = pq.ParquetFile(pa.BufferReader(data))
        groups = [about.metadata.row_group(number) for number in range(about.num_row_groups)]
        size = sum(group.num_rows for group in groups) * about.metadata.num_columns * 8
        limits.check_unpacked(max(size, sum(group.total_byte_size for group in groups)), name)
        kinds = {
            column.name: str(column.type)
            for column in about.schema_arrow
            if not re.search("list|struct|map<|binary|extension", str(column.type))
            or (with_geometry and column.name == "geometry" and "fixed" not in str(column.type))
        }
        kinds = {key: kind for key, kind in kinds.items() if not key.startswith("__index_level_")}
        # Repeated text is stored once, so its full size is known only from the dictionary.
        worded = [key for key, kind in kinds.items() if "string" in kind or "binary" in kind]
        table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=worded).read(list(kinds))
        columns = []
        for header, column in zip(table.column_names, table.columns, strict=True):
            if pa.types.is_dictionary(column.type) and header in worded:
                for chunk in column.chunks:
                    size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
                limits.check_unpacked(size, name)
                column = column.cast(pa.large_binary() if "binary" in kinds[header] else pa.large_string())
            if header in kinds:
                columns.append((header, column))
        return pa.table([column for _, column in columns], [header for header, _ in columns])
