"""Tables: CSV, Excel and Parquet. Text that looks like a formula stays text."""

import codecs
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path

import pandas as pd
import pyarrow as pa

from cellfield.base.atomic import atomic
from cellfield.base.errors import InputError
from cellfield.writers.workbooks import EXCEL_ROWS, cells, write_workbook

# What a spreadsheet would evaluate. A plain negative number is harmless, and may be an id.
_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_NEGATIVE = r"-\d+(?:\.\d+)?"


def write_table(
    frame: pd.DataFrame,
    path: str | PathLike[str],
    tags: Mapping[str, str] | None = None,
    *,
    bom: bool = False,
) -> None:
    """Write a table with NaN as empty. Excel and Parquet carry the tags; `bom` is for CSV."""
    ending = Path(path).suffix.lower()
    if ending == ".csv":
        frame = guarded(frame)
        table = pa.Table.from_pandas(frame, preserve_index=False)
        write_csv(path, list(frame.columns), [table], needs_quotes(frame), bom)
    elif ending == ".xlsx":
        if len(frame) > EXCEL_ROWS:
            raise InputError(
                f"Excel holds {EXCEL_ROWS:,} rows and this has {len(frame):,}. Write .csv instead."
            )
        write_workbook(path, list(frame.columns), map(cells, frame.itertuples(index=False)), tags or {})
    elif ending == ".parquet":
        import pyarrow.parquet

        table = pa.Table.from_pandas(frame, preserve_index=False)
        with atomic(path) as temporary, temporary.open("wb") as file:
            pyarrow.parquet.write_table(table.replace_schema_metadata(dict(tags or {})), file)
    else:
        raise InputError(f"Cannot write a table as '{Path(path).name}'. Use .csv, .xlsx or .parquet.")


def guarded(frame: pd.DataFrame) -> pd.DataFrame:
    """CSV has no types, so an apostrophe goes before text that a spreadsheet would evaluate."""
    return pd.concat([_guarded(column) for _, column in frame.items()], axis=1)


def _guarded(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        return column
    text = column.astype("string")
    risky = (text.str.contains(_FORMULA) & ~text.str.fullmatch(_NEGATIVE)).fillna(False)
    return text.mask(risky, "'" + text) if risky.any() else text


def needs_quotes(frame: pd.DataFrame) -> bool:
    """Whether any text of a guarded table does."""
    return any(column.str.contains('[",\r\n]').any() for _, column in frame.select_dtypes("string").items())


def write_csv(
    path: str | PathLike[str], header: Sequence[str], tables: Iterable[pa.Table], quoted: bool, bom: bool
) -> None:
    """Write guarded tables in turn. Arrow is ten times as fast as pandas, but quotes all text or none."""
    import pyarrow.csv

    names = pd.DataFrame(columns=_guarded(pd.Series(header, dtype="string")))
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="needed" if quoted else "none")
    with atomic(path) as temporary, temporary.open("wb") as file:
        file.write(codecs.BOM_UTF8 * bom + names.to_csv(index=False, lineterminator="\n").encode())
        for table in tables:
            pyarrow.csv.write_csv(table, file, options)
