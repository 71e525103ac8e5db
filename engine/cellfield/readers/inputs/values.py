"""Totals or a truth from a long or a wide table."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from cellfield.base import limits
from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.model.periods import DAY
from cellfield.model.series import Series, Timeline
from cellfield.readers.inputs.counters import ValueColumns
from cellfield.readers.inputs.repeats import ROUNDING, SUM_LABELS, daily_sums, rows_that_count
from cellfield.readers.parsing import numbers
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.columns import matches
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.timing.slots import column_slots, row_slots
from cellfield.readers.parsing.wording import counted

# People in this many unexplained rows for each place and time are taken to be hours that were not recognised.
_SUSPECT_ROWS = 4
# Equipment writes the largest number that a counter holds when it has no reading.
_FULL_COUNTERS = (2.0**31 - 1, 2.0**32 - 1, 2.0**63, 2.0**64)


@dataclass
class Ledger:
    """Where the files' volume went.

    Attributes
    ----------
    files, sentences
        The files that held values, and what was read from each input.
    left_out, added
        The volume that is not mapped, and that which is not in the files, by the words that say why.
    counts_people, silent
        The column of values, if its header speaks of people; and the plan's cells that have no total at all.
    """

    files: list[str] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)
    left_out: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    added: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    counts_people: str = ""
    silent: list[str] = field(default_factory=list)

    def enter(self, table: Table, columns: ValueColumns, what: str = "totals", joined: str = "") -> None:
        names = [f"'{name}'" for name in columns.names]
        source = f"the {len(names):,} columns {listing(names, 3)}" if columns.wide else " + ".join(names)
        when = ", ".join(f"'{name}'" for name in columns.when.columns)
        when = when and f", {'periods' if columns.when.period else 'times'} from {when}"
        self.files.append(table.name)
        self.sentences.append(f"{table.name}: {what} from {source}{when}{joined}.")
        self.counts_people = source if columns.counts_people else self.counts_people


@dataclass(frozen=True)
class Values:
    """A series, and where in it, as places in the flattened array, a count is withheld and so not zero."""

    series: Series
    withheld: Integers = field(default_factory=lambda: np.empty(0, np.int64))


def read_values(
    table: Table,
    which: str,
    choices: Choices,
    columns: ValueColumns,
    items: Integers,
    count: int,
    ledger: Ledger,
) -> Values:
    """The slots x items array. `items` is each row's item; rows of one item and slot are added."""
    slots, timeline = row_slots(table, which, choices, columns.when, items)
    limits.check_values(len(timeline) * (len(columns.names) if columns.wide else 1), count, table.name)
    size, keys = len(timeline) * count, slots * np.int32(count) + items.astype(np.int32, copy=False)
    del slots
    parts = [[name] for name in columns.names] if columns.wide else [columns.names]
    shared, added = _sharing_rows(keys, size), np.empty(0, np.int64)
    sums, withheld = np.full((len(parts), size), np.nan), []
    for number, names in enumerate(parts):
        values = _summed(table, names)
        if len(shared) and not number:
            days = _daily_rows(table, timeline, count, keys, values, shared, ledger)
            added = _rows_to_add(table, which, choices, columns, keys, np.setdiff1d(shared, days), ledger)
        sums[number, keys] = values
        if len(shared):
            sums[number, keys[shared]] = np.nan
            # Added in order of size, so that the order of the rows cannot change the last digit.
            rows = added[np.isfinite(values[added])]
            rows = rows[np.argsort(values[rows])]
            sums[number, keys[rows]] = np.bincount(keys[rows], values[rows])[keys[rows]]
        if len(unknown := np.flatnonzero(np.isnan(values))):
            own = replace(table, frame=table.frame[names]).take(unknown)
            marked = np.any([own.holding(name, numbers.WITHHELD) for name in names], axis=0)
            withheld.append(number * size + keys[unknown[marked]].astype(np.int64))
            empty = unknown[(own.text(names[0]) == "").to_numpy(bool)]
            # Of a wide table's many columns, only the first with gaps is named.
            if len(empty) and len(withheld) == 1 and which != "truth" and choices.missing != "zero":
                table.note(f"'{names[0]}' is empty in {table.rows(empty)}.")
    hidden = np.concatenate([np.empty(0, np.int64), *withheld])
    if not columns.wide:
        return Values(Series(sums.reshape(len(timeline), count), timeline), hidden)
    return _by_column(table, columns.names, choices, sums.reshape(len(parts), -1, count), timeline, hidden)


def volumes(table: Table, column: str) -> Floats:
    values = table.numbers(column)
    large = np.flatnonzero(values >= _FULL_COUNTERS[0])
    if len(full := large[np.isin(values[large], _FULL_COUNTERS)]):
        table.note(
            f"'{column}' is {values[full[0]]:.0f}, a counter's code for no reading, and is taken as empty in "
            f"{table.rows(full)}."
        )
        values[full] = np.nan
    for wrong, word in ((values < 0, "negative"), (values > 1e30, "infinite or nearly so")):
        if wrong.any():
            raise InputError(
                f"{table.name}, {table.rows(wrong)}: '{column}' is {word} ({values[wrong][0]:g}). "
                "Correct it, or leave it empty if it is unknown."
            )
    return values


def volume_in(table: Table, columns: ValueColumns) -> float:
    """The sum over rows that are not used, so that nothing in them is refused."""
    found = (table.numbers(name, quiet=True) for name in columns.names if len(table))
    return float(sum(values[np.isfinite(values)].sum() for values in found))


def without_summaries(table: Table, columns: ValueColumns, rows: Flags, ledger: Ledger) -> Flags:
    """The rows that are kept: not the given `rows` of sums, nor sums with Total or nothing for a time."""
    for name in columns.when.columns if not columns.when.period else ():
        codes, times = table.coded(name)
        if (worded := times.str.fullmatch(SUM_LABELS.pattern).to_numpy(bool)).any():
            rows = rows | worded[codes]
        if (times == "").any() and (blank := (times == "").to_numpy(bool)[codes] & ~rows).any():
            sums, parts = (volume_in(table.take(each), columns) for each in (blank, ~blank & ~rows))
            rows = rows | (blank & np.isclose(sums, parts, rtol=ROUNDING))
    if rows.any() and not rows.all():
        table.note(f"left out {counted(rows.sum(), 'row')} with the sum of others: {table.rows(rows)}.")
        ledger.left_out["in rows that sum others"] += volume_in(table.take(rows), columns)
    return ~rows | rows.all()


def _summed(table: Table, names: list[str]) -> Floats:
    """The sum of the known parts; unknown only where all are."""
    total = volumes(table, names[0])
    for name in names[1:]:
        part = volumes(table, name)
        total = np.where(np.isnan(total), part, total + np.nan_to_num(part))
    return total


def _sharing_rows(keys: Integers, size: int) -> Integers:
    """The rows whose key another row has too."""
    seen = np.zeros(size, bool)
    seen[keys] = True
    if np.count_nonzero(seen) == len(keys):
        return np.empty(0, np.int64)
    return np.flatnonzero((np.bincount(keys, minlength=size) > 1)[keys])


def _daily_rows(
    table: Table,
    timeline: Timeline,
    count: int,
    keys: Integers,
    values: Floats,
    shared: Integers,
    ledger: Ledger,
) -> Integers:
    """The rows that hold a day's sum under the time of one of its slots."""
    if timeline.starts is None or not timeline.dated or timeline.minutes >= DAY:
        return shared[:0]
    slots, items = np.divmod(keys, count)
    days = np.unique(timeline.starts.astype("datetime64[D]"), return_inverse=True)[1]
    if len(rows := daily_sums(days[slots] * count + items, keys, values, shared)):
        table.note(f"left out {counted(len(rows), 'row')} with the sum of a whole day: {table.rows(rows)}.")
        ledger.left_out["in rows that sum others"] += values[rows].sum()
    return rows


def _rows_to_add(
    table: Table,
    which: str,
    choices: Choices,
    columns: ValueColumns,
    keys: Integers,
    shared: Integers,
    ledger: Ledger,
) -> Integers:
    named = matches(table.columns, "square_id" if which == "truth" else "station_id")
    identified = bool(named or which == "totals" or choices.chosen(table, which, "id"))
    rows = table.take(shared) if len(shared) < len(table) else table
    values = _summed(replace(rows, notes=[]), columns.names)
    used = [*columns.names, *columns.when.columns]
    kept, explained = rows_that_count(
        rows, keys[shared], values, used, ledger.left_out, identified=identified
    )
    many = kept.sum() >= max(_SUSPECT_ROWS * len(np.unique(keys[shared])), len(table) / 2)
    if (
        many
        and identified
        and not explained
        and (choices.quantity or "people" * columns.counts_people) == "people"
    ):
        raise InputError(
            f"{table.name} has many rows for each place and time, and people do not add up over time. Name "
            f"the column that tells the rows apart, among {listing(table.columns, 12)}, with "
            f"{Option('columns', {'time': 'NAME'})}; or use {Option('quantity', 'volume')} to add them."
        )
    return shared[kept]


def _by_column(
    table: Table, names: list[str], choices: Choices, sums: Floats, days: Timeline, withheld: Integers
) -> Values:
    """From columns x days x items. A column's time of day holds for each row's date, if rows have one."""
    slots, timeline = column_slots(table, names, choices)
    order = np.argsort(slots, kind="stable")
    if len(np.unique(slots)) < len(slots):
        raise InputError(
            f"{table.name} has several columns for one time. Choose with "
            f"{Option('columns', {'periods': 'A,B'})}."
        )
    if timeline.starts is not None and not timeline.dated and days.starts is not None:
        starts = days.starts[:, None] + (timeline.starts - np.datetime64(0, "m"))
        timeline = replace(timeline, starts=starts.ravel(), dated=True)
    elif len(days) > 1:
        timeline = Timeline(
            tuple(f"{day.removesuffix('T00:00')} {slot}" for day in days.slots for slot in timeline.slots)
        )
    column, day, item = np.unravel_index(withheld, sums.shape)
    hidden = (day * len(names) + slots[column]) * sums.shape[2] + item
    return Values(Series(sums[order].transpose(1, 0, 2).reshape(len(timeline), -1), timeline), hidden)
