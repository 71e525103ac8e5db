"""A wide Excel sheet, with a row for each place and a column for each slot."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cellfield.writers.metadata import metadata
from cellfield.writers.series.stream import Spool, Stream
from cellfield.writers.workbooks import cells, write_workbook

_BATCH_CELLS = 200_000


def write_wide(stream: Stream, path: Path) -> None:
    slots = stream.timeline.slots
    times = slots if stream.timeline.starts is None else [name.replace("T", " ") for name in slots]
    headings = [*stream.places.columns, *times]

    def rows() -> Iterator[str]:
        with stream.spooled(path.parent) as spool:
            yield from _rows(stream.places, spool)

    write_workbook(path, headings, rows(), metadata(stream.layer), frozen_columns=1)


def _rows(places: pd.DataFrame, spool: Spool) -> Iterator[str]:
    """Arrow spells the numbers, many times as fast as `cells` would."""
    step = max(_BATCH_CELLS // spool.slots, 1)
    for start in range(0, spool.places, step):
        stop = min(start + step, spool.places)
        values = np.column_stack([spool.read(slot, start, stop) for slot in range(spool.slots)]).ravel()
        numbers = pa.array(values, from_pandas=True).cast(pa.string())
        spelt = pc.binary_join_element_wise("<c><v>", numbers, "</v></c>", "").fill_null("<c/>")
        joined = pc.binary_join(
            pa.FixedSizeListArray.from_arrays(spelt, spool.slots).cast(pa.list_(pa.string())), ""
        )
        for place, slots in zip(
            places.iloc[start:stop].itertuples(index=False), joined.to_pylist(), strict=True
        ):
            yield cells(place) + slots
