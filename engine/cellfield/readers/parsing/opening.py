"""Opening one of `load`'s tables as the user asks: its sheet, its parts in a folder, and only some rows."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from cellfield.base import limits
from cellfield.base.errors import InputError
from cellfield.readers.formats.files import FilePath, format_of, local_file
from cellfield.readers.formats.parquet import partition_of
from cellfield.readers.formats.streams import find_files, is_folder
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.table_files import frame_table, read_tables
from cellfield.readers.parsing.tables import Source, Table


def open_tables(
    source: Source,
    which: str,
    choices: Choices,
    suits: Callable[[Table], bool] = lambda _: True,
    most_bytes: int | None = None,
) -> list[Table]:
    """An input's table; or a workbook's sheets, first those that have the stated columns and that `suits`."""
    if not isinstance(source, pd.DataFrame) and is_folder(source):
        return [_warehouse(source)]
    tables = read_tables(
        source, f"the {which} table", most_bytes=most_bytes, sheet=lambda names: choices.sheet(which, names)
    )
    if which == "totals" and not isinstance(source, pd.DataFrame):
        tables = [_with_partition(table, local_file(source)) for table in tables]

    def merit(table: Table) -> tuple[bool, int]:
        try:
            return suits(table), len(choices.stated(table, which))
        except InputError:
            return False, 0

    return sorted(tables, key=merit, reverse=True) if len(tables) > 1 else tables


def is_warehouse(source: FilePath) -> bool:
    """Whether a folder holds the Parquet parts of one table, and not files that each stand alone."""
    return is_folder(source) and all(format_of(path) == "parquet" for path in find_files([source], [], []))


def wanted_rows(table: Table, which: str, choices: Choices) -> Table:
    kept = choices.kept(table, which)
    return table if kept is None or kept.all() else table.take(kept)


def _warehouse(folder: FilePath) -> Table:
    """A folder of Parquet parts, or of other files with the same columns, as one table."""
    name, notes = Path(folder).name, list[str]()
    frames, cells, parquet = [], 0, is_warehouse(folder)
    for path in find_files([folder], notes, []):
        table = _with_partition(read_tables(path, name)[0], path)
        frames.append(table.frame)
        notes += table.notes
        if not parquet and set(table.columns) != set(frames[0].columns):
            raise InputError(
                f"{folder} is a folder of files that differ in their columns. Give a file in it."
            )
        limits.check(
            cells := cells + frames[-1].size,
            limits.VALUES,
            f"{name} has at least",
            "cells",
            "Give fewer parts",
        )
    return replace(frame_table(pd.concat(frames, ignore_index=True), name), notes=notes)


def _with_partition(table: Table, path: Path) -> Table:
    for column, value in partition_of(path).items():
        if column not in table.columns:
            table = table.with_column(column, np.zeros(len(table), np.int8), [value])
    return table
