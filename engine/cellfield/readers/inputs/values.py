"""Totals or a truth from a long or a wide table."""

from dataclasses import dataclass, field, replace

import numpy as np

from cellfield.base import limits
from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.model.periods import DAY
from cellfield.model.series import Series, Timeline
from cellfield.readers.inputs.counters import FULL_COUNTERS, ValueColumns
from cellfield.readers.inputs.integrity import collected_shares, made_whole, too_little
from cellfield.readers.inputs.ledger import Ledger
from cellfield.readers.inputs.repeats import ROUNDING, SUM_LABELS, daily_sums, rows_that_count
from cellfield.readers.parsing import numbers
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.columns import matches
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.timing.clocks import Lone
from cellfield.readers.parsing.timing.slots import column_slots, row_slots
from cellfield.readers.parsing.timing.stamping import Stamping, shifted_days
from cellfield.readers.parsing.wording import counted

# People in this many unexplained rows for each place and time are taken to be hours that were not recognised.
_SUSPECT_ROWS = 4
# A table is regular if this share of its slots, or of its places, have the same number of rows.
_REGULAR = 0.8


@dataclass(frozen=True)
class Values:
    """A series, and where in it, as places in the flattened array, a count is withheld and so not zero.

    `lone` is for a file of totals with one time, and `stamping` for any, until it is joined to the others.
    """

    series: Series
    withheld: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    lone: Lone | None = None
    stamping: Stamping = field(default_factory=Stamping)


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
    slots, timeline, lone, stamping = row_slots(table, which, choices, columns.when, items)
    if (stray := slots < 0).any():
        ledger.left_out["in rows at stray times"] += columns.volume_in(table.take(stray))
        table, slots, items = table.take(~stray), slots[~stray], items[~stray]
    if len(cut := _cut_off(table, slots, items, count)):
        ledger.left_out["in a row that may be cut off"] += columns.volume_in(table.take(slice(-1, None)))
        table, slots, items = table.take(slice(-1)), slots[:-1], items[:-1]
    collected = collected_shares(table, which, choices)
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
        elif len(shared):
            ledger.left_out["in rows that repeat or sum others"] += np.nansum(
                values[np.setdiff1d(shared, added)]
            )
        if collected is not None:
            values[np.setdiff1d(shared, added)] = np.nan
            values = made_whole(values, collected, ledger, people=choices.are_people(columns.counts_people))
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
            marked |= collected is not None and too_little(collected[unknown])
            withheld.append(number * size + keys[unknown[marked]].astype(np.int64))
            empty = unknown[(own.text(names[0]) == "").to_numpy(bool)]
            # Of a wide table's many columns, only the first with gaps is named.
            if len(empty) and len(withheld) == 1 and which != "truth" and choices.missing != "zero":
                table.note(f"'{names[0]}' is empty in {table.rows(empty)}.")
    hidden = np.concatenate([np.empty(0, np.int64), *withheld])
    if not columns.wide:
        hidden = np.append(hidden, cut)
        for note in shifted_days(timeline, [stamping], choices.timezone) if which != "totals" else ():
            table.note(note)
        if lone and lone.doubt and which != "totals":
            table.notes.append(lone.doubt)
        return Values(Series(sums.reshape(len(timeline), count), timeline), hidden, lone, stamping)
    return _by_column(table, columns.names, choices, sums.reshape(len(parts), -1, count), timeline, hidden)


def volumes(table: Table, column: str) -> Floats:
    values = table.numbers(column)
    large = np.flatnonzero(values >= FULL_COUNTERS[0])
    if len(full := large[np.isin(values[large], FULL_COUNTERS)]):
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


def without_summaries(table: Table, columns: ValueColumns, rows: Flags, ledger: Ledger) -> Flags:
    """The rows that are kept: not the given `rows` of sums, nor sums with Total or nothing for a time."""
    for name in columns.when.columns if not columns.when.period else ():
        codes, times = table.coded(name)
        if (worded := times.str.fullmatch(SUM_LABELS.pattern).to_numpy(bool)).any():
            rows = rows | worded[codes]
        if (times == "").any() and (blank := (times == "").to_numpy(bool)[codes] & ~rows).any():
            sums, parts = (columns.volume_in(table.take(each)) for each in (blank, ~blank & ~rows))
            rows = rows | (blank & np.isclose(sums, parts, rtol=ROUNDING))
    if rows.any() and not rows.all():
        table.note(f"left out {counted(rows.sum(), 'row')} with the sum of others: {table.rows(rows)}.")
        ledger.left_out["in rows that sum others"] += columns.volume_in(table.take(rows))
    return ~rows | rows.all()


def _cut_off(table: Table, slots: Integers, items: Integers, count: int) -> Integers:
    """The totals that a file lacks if it stops within a row, and short of the end of a slot or of a place.

    They are places in the flattened array, and include the last row's, whose number may have lost digits.
    """
    if not len(table) or table.lines[-1] != table.open_line:
        return np.empty(0, np.int64)
    for what, groups, others in ("slot", slots, items), ("place", items, slots):
        rows, last = np.bincount(groups), groups == groups[-1]
        own, rest = rows[groups[-1]], np.delete(rows, groups[-1])
        if len(rest := rest[rest > 0]) < 2 or not last[-own:].all():
            continue
        usual = np.bincount(rest).argmax()
        if own < usual and (rest == usual).mean() >= _REGULAR:
            table.note(
                f"the file seems cut off: it has no final line end, and its last {what} has {own:,} of the "
                f"usual {usual:,} rows. Row {table.open_line} may have lost digits, and is left out. Export "
                "it again; or, if it is whole, end it with a line break."
            )
            lacking = np.union1d(np.setdiff1d(others, others[last]), others[-1:]).astype(np.int64)
            return int(slots[-1]) * count + lacking if what == "slot" else lacking * count + int(items[-1])
    return np.empty(0, np.int64)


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
    if many and identified and not explained and choices.are_people(columns.counts_people):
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
    slots, timeline, lone, _ = column_slots(table, names, choices)
    if lone and lone.doubt:
        table.notes.append(lone.doubt)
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
