"""Tables: CSV, Excel and Parquet. Text that looks like a formula stays text."""

import io
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cellfield.base.atomic import atomic, write_bytes
from cellfield.base.errors import InputError
from cellfield.model.layer import Layer
from cellfield.writers.metadata import metadata

EXCEL_ROWS = 1_048_575
# What a spreadsheet would evaluate. A plain negative number is harmless, and may be an id.
_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_NEGATIVE = r"-\d+(?:\.\d+)?"


def write_layer(layer: Layer, path: Path) -> None:
    write_table(layer.table, path, metadata(layer))


def write_table(
    frame: pd.DataFrame, path: str | PathLike[str], tags: Mapping[str, str] | None = None
) -> None:
    """Write a table with NaN as empty. Excel and Parquet also carry the tags."""
    ending = Path(path).suffix.lower()
    if ending == ".csv":
        _write_csv(frame, path)
    elif ending == ".xlsx":
        _write_excel(frame, path, tags or {})
    elif ending == ".parquet":
        import pyarrow.parquet

        table = pa.Table.from_pandas(frame, preserve_index=False)
        with atomic(path) as temporary, temporary.open("wb") as file:
            pyarrow.parquet.write_table(table.replace_schema_metadata(dict(tags or {})), file)
    else:
        raise InputError(f"Cannot write a table as '{Path(path).name}'. Use .csv, .xlsx or .parquet.")


def _guarded(column: pd.Series) -> pd.Series:
    """CSV has no types, so an apostrophe goes before text that a spreadsheet would evaluate."""
    if pd.api.types.is_numeric_dtype(column):
        return column
    text = column.astype("string")
    risky = (text.str.contains(_FORMULA) & ~text.str.fullmatch(_NEGATIVE)).fillna(False)
    return text.mask(risky, "'" + text) if risky.any() else text


def _write_csv(frame: pd.DataFrame, path: str | PathLike[str]) -> None:
    import pyarrow.csv

    frame = pd.concat([_guarded(column) for _, column in frame.items()], axis=1).set_axis(
        _guarded(pd.Series(frame.columns, dtype="string")), axis=1
    )
    with atomic(path) as temporary, temporary.open("wb") as file:
        file.write(frame.head(0).to_csv(index=False, lineterminator="\n").encode())
        # Arrow is ten times as fast as pandas, but quotes either all text or none.
        texts = frame.select_dtypes("string")
        quoted = any(column.str.contains('[",\r\n]').any() for _, column in texts.items())
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="needed" if quoted else "none")
        pyarrow.csv.write_csv(pa.Table.from_pandas(frame, preserve_index=False), file, options)


def _write_excel(frame: pd.DataFrame, path: str | PathLike[str], tags: Mapping[str, str]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if len(frame) > EXCEL_ROWS:
        raise InputError(f"Excel holds {EXCEL_ROWS:,} rows and this has {len(frame):,}. Write .csv instead.")

    def entry(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) or value in (np.inf, -np.inf) else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"
        return text

    book = Workbook(write_only=True)
    about = {"About": pd.DataFrame(tags.items(), columns=["name", "value"])} if tags else {}
    for title, table in ({"Data": frame} | about).items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        sheet.append([entry(sheet, str(name)) for name in table.columns])
        for row in table.itertuples(index=False):
            sheet.append([entry(sheet, value) for value in row])
    content = io.BytesIO()
    book.save(content)
    write_bytes(path, content.getvalue())
