"""A long table, with a row for each place in each slot: CSV or Parquet."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from cellfield.base.atomic import atomic
from cellfield.writers.metadata import metadata
from cellfield.writers.series.stream import Stream
from cellfield.writers.tables import guarded, needs_quotes, write_csv

# Rows written at once: enough to be quick, and to make a useful group in Parquet.
_BATCH_ROWS = 200_000


def write_long(stream: Stream, path: Path, bom: bool) -> None:
    timeline, places = stream.timeline, stream.places
    names = pd.DataFrame({"time": timeline.slots})
    header = [*places.columns, "time", stream.layer.value]
    if path.suffix.lower() == ".csv":
        places, names = guarded(places), guarded(names)
        quoted = needs_quotes(places) or needs_quotes(names)
        columns = pa.Table.from_pandas(places, preserve_index=False).columns
        if not quoted:
            # Positions are then turned into text once, not in every slot.
            columns = [column.cast(pa.string()) for column in columns]
        write_csv(path, header, _batches(stream, header, columns, pa.array(names["time"])), quoted, bom)
        return
    import pyarrow.parquet

    dated = timeline.starts is not None and timeline.dated
    times = pa.array(np.asarray(timeline.starts, "datetime64[ms]") if dated else timeline.slots)
    batches = _batches(stream, header, pa.Table.from_pandas(places, preserve_index=False).columns, times)
    with atomic(path) as temporary, temporary.open("wb") as file:
        first = next(batches)
        with pyarrow.parquet.ParquetWriter(
            file, first.schema.with_metadata(metadata(stream.layer))
        ) as writer:
            writer.write_table(first)
            for batch in batches:
                writer.write_table(batch.cast(first.schema))


def _batches(
    stream: Stream, header: list[str], places: list[pa.Array], times: pa.Array
) -> Iterator[pa.Table]:
    count, slots, done = len(stream.places), stream.slots(), 0
    while block := list(islice(slots, max(_BATCH_ROWS // max(count, 1), 1))):
        rows, when = np.tile(np.arange(count), len(block)), np.repeat(np.arange(len(block)) + done, count)
        values = pa.array(np.concatenate(block), from_pandas=True)
        yield pa.table([*(column.take(rows) for column in places), times.take(when), values], names=header)
        done += len(block)
