"""A wide Excel sheet, with a row for each place and a column for each slot."""

import io
import zipfile
from collections.abc import Iterator
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cellfield.base.atomic import atomic
from cellfield.writers.metadata import metadata
from cellfield.writers.series.stream import Spool, Stream
from cellfield.writers.tables import sheet_text, workbook

_SHEET, _END_OF_ROWS = "xl/worksheets/sheet1.xml", b"</sheetData>"
_BATCH_CELLS = 200_000


def write_wide(stream: Stream, path: Path) -> None:
    """openpyxl makes the workbook with its headings. The rows are added here, many times as fast."""
    slots = stream.timeline.slots
    times = slots if stream.timeline.starts is None else [name.replace("T", " ") for name in slots]
    headings = [*stream.places.columns, *times]
    empty = workbook(pd.DataFrame(columns=headings), metadata(stream.layer), frozen="B2", width=17)
    with (
        atomic(path) as temporary,
        stream.spooled(temporary.parent) as spool,
        zipfile.ZipFile(io.BytesIO(empty)) as source,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in source.namelist():
            if name != _SHEET:
                book.writestr(name, source.read(name))
        before, _, after = source.read(_SHEET).partition(_END_OF_ROWS)
        with book.open(_SHEET, "w") as sheet:
            sheet.write(before)
            sheet.writelines(_rows(stream.places, spool))
            sheet.write(_END_OF_ROWS + after)


def _rows(places: pd.DataFrame, spool: Spool) -> Iterator[bytes]:
    step = max(_BATCH_CELLS // spool.slots, 1)
    for start in range(0, spool.places, step):
        stop = min(start + step, spool.places)
        values = np.column_stack([spool.read(slot, start, stop) for slot in range(spool.slots)]).ravel()
        numbers = pa.array(values, from_pandas=True).cast(pa.string())
        cells = pc.binary_join_element_wise("<c><v>", numbers, "</v></c>", "").fill_null("<c/>")
        joined = pc.binary_join(
            pa.FixedSizeListArray.from_arrays(cells, spool.slots).cast(pa.list_(pa.string())), ""
        )
        rows = zip(places.iloc[start:stop].itertuples(index=False), joined.to_pylist(), strict=True)
        yield "".join(
            f'<row r="{number}">{"".join(map(_cell, place))}{slots}</row>'
            for number, (place, slots) in enumerate(rows, start=start + 2)
        ).encode()


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"<c><v>{value}</v></c>" if np.isfinite(value) else "<c/>"
    return f'<c t="inlineStr"><is><t xml:space="preserve">{escape(sheet_text(str(value)))}</t></is></c>'
