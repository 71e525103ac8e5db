"""Totals or a truth from a long or a wide table."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from cellfield.base import limits
from cellfield.base.arrays import Floats, Integers
from cellfield.base.errors import InputError, listing
from cellfield.model.series import Series
from cellfield.readers.parsing.choices import Choices, flag
from cellfield.readers.parsing.columns import has_role, is_descriptive, matches, require_column
from cellfield.readers.parsing.slots import column_slots, names_period, row_slots
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.wording import counted


def value_columns(
    table: Table, which: str, choices: Choices, taken: Collection[str | None]
) -> tuple[list[str], bool]:
    """The columns that hold values, if any, and whether they are a column per period."""
    if periods := choices.chosen(table, which, "periods"):
        return [
            require_column(table.columns, "total", table.name, "", name) for name in periods.split(",")
        ], True
    if choices.chosen(table, which, "total") is not None:
        column = choices.column(table, which, "total")
        return [column] if column else [], False
    when = [choices.column(table, which, role) for role in ("period", "time", "date")]
    free = [name for name in table.columns if name not in taken and name not in when]
    named = matches(free, "total")
    wide = [name for name in table.columns if name not in taken and names_period(name)]
    # In a wide table, 'day' is a period beside 'night' and not a column of dates.
    wide = [name for name in wide if table.is_numeric(name) or not (table.text(name) != "").any()]
    is_wide = len(wide) > 1 and not set(filter(None, when[:2])) - set(wide)
    if is_wide and len(named) == 1 and not _is_sum(table, named[0], wide):
        table.note(f"used '{named[0]}', and not {listing(wide)}; for those, give --column periods=A,B.")
    elif is_wide:
        if others := [name for name in free if name not in wide and _could_be_value(table, name)]:
            table.note(f"read a period from each of {listing(wide)}; {listing(others)} not used.")
        return wide, True
    candidates = named or [name for name in free if _could_be_value(table, name)]
    if len(candidates) > 1:
        raise InputError(
            f"{table.name} has several columns that could hold the values: "
            f"{listing(candidates, 20)}. Choose with {flag(which, 'total')}, or, if each is a period, with "
            f"--column periods={','.join(candidates[:12])}."
        )
    if candidates and not named:
        table.note(f"took the values from '{candidates[0]}', the only column that could hold them.")
    return candidates, False


def read_values(
    table: Table, which: str, choices: Choices, columns: tuple[list[str], bool], items: Integers, count: int
) -> Series:
    """The slots x items array. `items` is each row's item; rows of one item and slot are added."""
    names, wide = columns
    if wide:
        slots, timeline = column_slots(table, names, choices)
        keys = items
    else:
        slots, timeline, _ = row_slots(table, which, choices, items)
        keys = slots * count + items
    limits.check_values(len(timeline), count, table.name)
    size = count if wide else len(timeline) * count
    rows = np.bincount(keys, minlength=size)
    kept = np.ones(len(table), bool)
    if rows.max() > 1:
        kept = _without_copies(table, keys, rows[keys] > 1, identified=_has_id(table, which, choices))
    sums = np.full((len(names), size), np.nan)
    for number, name in enumerate(names):
        values = volumes(table, name)[kept]
        # Added in order of size, so that the order of the rows cannot change the last digit.
        order = np.argsort(values) if rows.max() > 2 else slice(None)
        sums[number, rows > 0] = np.bincount(keys[kept][order], values[order], size)[rows > 0]
    if which != "truth" and (unknown := np.isnan(sums)).any():
        empty = unknown.any(axis=0)[keys]
        where = f", as in {table.rows(empty)}" if empty.any() else ""
        table.note(
            f"an empty or missing total is unknown, not zero: {unknown.sum():,} of {sums.size:,}{where}."
        )
    return Series(sums[np.argsort(slots)] if wide else sums.reshape(len(timeline), count), timeline)


def volumes(table: Table, column: str) -> Floats:
    values = table.numbers(column)
    for wrong, word in ((values < 0, "negative"), (values > 1e30, "infinite or nearly so")):
        if wrong.any():
            raise InputError(
                f"{table.name}, {table.rows(wrong)}: '{column}' is {word} ({values[wrong][0]:g}). "
                "Correct it, or leave it empty if it is unknown."
            )
    return values


def volume_in(table: Table, columns: list[str]) -> float:
    return float(sum(np.nansum(volumes(table, column)) for column in columns))


def _is_sum(table: Table, column: str, parts: list[str]) -> bool:
    sums = np.nansum([table.numbers(part) for part in parts], axis=0)
    return bool(np.isclose(table.numbers(column), sums, rtol=0.01).mean() > 0.9)


def _could_be_value(table: Table, column: str) -> bool:
    return not (has_role(column) or is_descriptive(column)) and table.is_numeric(column)


def _has_id(table: Table, which: str, choices: Choices) -> bool:
    named = matches(table.columns, "square_id" if which == "truth" else "station_id")
    return bool(named or which == "totals" or choices.chosen(table, which, "id"))


def _without_copies(table: Table, keys: Integers, shared: Integers, *, identified: bool) -> Integers:
    """Which rows count. Without ids, rows that are alike may be different antennas, and all do."""
    copies = np.zeros(len(table), bool)
    if identified:
        copies[shared] = table.frame[shared].assign(**{" key": keys[shared]}).duplicated().to_numpy()
    if copies.any():
        table.note(
            f"left out {counted(copies.sum(), 'row')} exactly like an earlier one: {table.rows(copies)}."
        )
    added = np.flatnonzero(~copies)[pd.Series(keys[~copies]).duplicated().to_numpy()]
    if len(added):
        table.note(
            f"added {counted(len(added), 'row')} to an earlier one of the same place and time: "
            f"{table.rows(added)}. If a column tells their times apart, name it with --column time=NAME."
        )
    return ~copies
