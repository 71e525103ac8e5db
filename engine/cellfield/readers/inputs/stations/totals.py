"""Totals from files of their own, joined to a list of ids."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cellfield.base.arrays import Texts
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.base.progress import Progress, silent
from cellfield.model.series import Timeline
from cellfield.readers.formats.streams import find_files, is_folder
from cellfield.readers.inputs.counters import ValueColumns, check_alike, value_columns
from cellfield.readers.inputs.ledger import Ledger
from cellfield.readers.inputs.repeats import TOTAL_WORDS
from cellfield.readers.inputs.stations.joining import (
    clashes,
    join_in_time,
    level_apart,
    on_one_side,
    with_one_length,
)
from cellfield.readers.inputs.stations.layouts import filled_down, with_places_in_rows
from cellfield.readers.inputs.stations.steps import note_running_sums, spread_longer_steps
from cellfield.readers.inputs.values import Values, read_values, without_summaries
from cellfield.readers.parsing.choices import Choices, missing_column
from cellfield.readers.parsing.columns import chosen_columns, matches
from cellfield.readers.parsing.joins import (
    coded_ids,
    columns_holding,
    id_columns,
    join,
    join_columns,
    matching_columns,
)
from cellfield.readers.parsing.keys import find_key
from cellfield.readers.parsing.names import with_name_parts
from cellfield.readers.parsing.opening import is_warehouse, open_tables
from cellfield.readers.parsing.table_files import noting_others, read_table
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.timing.dates import shown_order, unbroken_order
from cellfield.readers.parsing.timing.slots import when_columns
from cellfield.readers.parsing.timing.stamping import shifted_days
from cellfield.readers.parsing.timing.times import year_last_dates
from cellfield.readers.parsing.wording import counted, figure

_WHERE = "where "
# What holds for the times under one header is kept by that header, as another export may differ.
_STAMP_CHOICES, _SIDE = ("stamped", "stamp_timezone"), "hours under "


@dataclass
class TotalsFiles:
    """The files of totals, which are read one at a time.

    Attributes
    ----------
    reading
        How a saved dataset's totals were read, which holds where the user says nothing; then, how these were.
    apart
        The other inputs, which may lie in a folder of totals.
    earlier
        The saved dataset's slots, which show how long a file's one slot is.
    """

    sources: list[Any]
    choices: Choices
    ledger: Ledger
    notes: list[str]
    reading: dict[str, str] = field(default_factory=dict)
    apart: tuple[Path, ...] = ()
    earlier: Timeline | None = None
    progress: Progress = silent
    _plan: Table | None = None
    _keys: tuple[list[str], list[str]] = ([], [])
    _first: list[Table] | None = None
    _counters: dict[str, str] = field(default_factory=dict)
    _part_counters: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.sources = list(self._files())

    def key_in(self, plan: Table) -> list[str]:
        """The plan's columns that the totals name their cells by."""
        self._plan = plan
        self._first = self._open(self.sources[0])
        self._keys = join_columns(plan, self._first[0], self.choices)
        return self._keys[0]

    def read(self, ids: Texts, other: str) -> Values:
        """The slots x ids array of all the files. `other` is where the ids are from, for messages."""
        parts, notes, first = [], [], len(self.ledger.sentences)
        for number, source in enumerate(self.sources):
            self.progress(number / len(self.sources), "Reading the totals")
            sheets, self._first = self._first or self._open(source, ids), None
            if number == 0 and self.choices.date_order is None:
                self.choices = replace(self.choices, date_order=self._date_order(sheets[0]))
            own = [(sheets[0].name, self._values(sheets[0], ids, other, self.ledger))]
            used = [sheets[0], *self._continuing(sheets, own, ids, other)]
            noting_others(
                [*used, *(each for each in sheets if all(each is not one for one in used))], len(used)
            )
            notes += [note for table in used for note in table.notes]
            parts += own
            del sheets, used
        names, zone = [name for name, _ in parts], self.choices.timezone
        self._check_levels(parts)
        parts = self._on_one_side(parts, notes)
        self.notes += _said_once(notes, names)
        self.ledger.sentences[first:] = _said_once(self.ledger.sentences[first:], names)
        parts = with_one_length(parts, self.earlier, zone, self.notes)
        values = join_in_time(parts, ids, self.ledger, self.notes, zone)
        remarks = note_running_sums(values.series)
        remarks += shifted_days(values.series.timeline, [each.stamping for _, each in parts], zone)
        if self.choices.missing is None:
            people = self.choices.are_people(bool(self.ledger.counts_people))
            remarks += spread_longer_steps(values.series, ids, self.ledger, people=people)
        self.notes += [f"{listing(names, 3)}: {remark}" for remark in remarks]
        return values

    def _on_one_side(self, parts: list[tuple[str, Values]], notes: list[str]) -> list[tuple[str, Values]]:
        sides = {key.removeprefix(_SIDE): side for key, side in self.reading.items() if key.startswith(_SIDE)}
        unsettled = [header for header, side in sides.items() if side == "unknown"]
        parts = on_one_side(parts, sides, notes)
        for header in (header for header in unsettled if sides[header] == "end"):
            notes.append(
                f"The hours under '{header}' run up to 24, but the dataset's own did not show that, and may "
                "be an hour late. To settle it, read all the files together."
            )
        for own in (values.stamping for _, values in parts):
            if own.numbered or own.side == "end" or _SIDE + own.header in self.reading:
                self.reading[_SIDE + own.header] = sides.get(own.header, "end" if own.ends else "unknown")
        return parts

    def _check_levels(self, parts: list[tuple[str, Values]]) -> None:
        """Refuse a file whose counter has another name than the one before it, and another size."""
        named = [(own, *part) for own, part in zip(self._part_counters, parts, strict=True) if own]
        for (old, first, before), (new, second, after) in pairwise(named):
            if old != new and (apart := level_apart(before.series, after.series)):
                raise InputError(
                    f"'{new}' in {second} is {apart} than '{old}' in {first}, so it may be another counter "
                    "or in another unit. Leave one out; or, if they are the same, give them the same "
                    "header."
                )

    def _date_order(self, first: Table) -> str | None:
        """The order of day and month that the files show together, as one day's file may not on its own."""
        if not (own := _year_last_dates(first, self.choices)):
            return None
        starts = (open_tables(each, "totals", self.choices, most_bytes=2**16)[0] for each in self.sources[1:])
        days = [own, *(_year_last_dates(table, self.choices) for table in starts)]
        if shown := {order for each in days if (order := shown_order(each))}:
            return shown.pop() if len(shown) == 1 else None
        if len(days) == 1 or "date_order" in self.reading:
            return None
        every = [day for each in days for day in each]
        # Monthly files may well be dated the 1st of each month, but have no hours.
        if len(every) < 2 * len(set(every)):
            return None
        if order := unbroken_order(every):
            self.notes.append(
                f"The files' dates were read {order}, as only so do the days follow each other; see "
                f"{Option('date_order')}."
            )
        return order

    def _files(self) -> Iterator[Any]:
        for source in self.sources:
            if is_folder(source) and not is_warehouse(source):
                first = next(iter(find_files([source], [], self.apart)))
                apart = [path for path in self.apart if not _is_another_of(first, path, source)]
                yield from find_files([source], self.notes, apart)
            else:
                yield source

    def _open(self, source: Any, ids: Texts | None = None) -> list[Table]:
        plan = self._plan

        def suits(table: Table) -> bool:
            if plan is None:
                return ids is None or bool(self._key_by(table, ids, lambda: []))
            return table.name != plan.name and find_key(plan, table, plan.columns, table.columns) is not None

        sheets = open_tables(source, "totals", self.choices, suits)
        own = [each for each in sheets if plan is None or each.name != plan.name] or sheets
        return [with_name_parts(with_places_in_rows(table, self._id_lists(ids))) for table in own]

    def _id_lists(self, ids: Texts | None) -> Iterator[pd.Series]:
        """The ids if they are known by now, else the plan's columns that could hold them."""
        if ids is not None:
            yield pd.Series(ids, dtype="str")
        elif self._plan is not None:
            named = (name for name in self._plan.columns if matches([name], "station_id"))
            yield from (self._plan.coded(name)[1] for name in named)

    def _continuing(
        self, sheets: list[Table], parts: list[tuple[str, Values]], ids: Texts, other: str
    ) -> Iterator[Table]:
        """The further sheets that carry on the first with other times or cells, whose totals join `parts`."""
        for table in sheets[1:]:
            first = parts[0][1].series
            if (
                table.columns == sheets[0].columns
                and first.timeline.starts is not None
                and first.timeline.dated
            ):
                trial = self._values(replace(table, notes=[]), ids, other, Ledger()).series
                if trial.timeline.dated and all(not clashes(each.series, trial) > 0 for _, each in parts):
                    parts.append((table.name, self._values(table, ids, other, self.ledger)))
                    yield table

    def _key_by(self, table: Table, ids: Texts, fallback: Callable[[], list[str]]) -> list[str]:
        return columns_holding(table, pd.Series(ids, dtype="str"), table.columns, 2) or fallback()

    def _key(self, table: Table, ids: Texts, choices: Choices) -> list[str]:
        if stated := choices.several(table, "totals", "id"):
            return stated
        own, theirs = self._keys
        if theirs and set(theirs) <= set(table.columns):
            return theirs
        if self._plan is not None and (
            found := matching_columns(self._plan, table, own, None, table.columns)
        ):
            return found[1]
        if key := self._key_by(table, ids, lambda: id_columns(table, "totals", choices)):
            return key
        raise missing_column(table, "totals", "id", "column of station ids")

    def _values(self, table: Table, ids: Texts, other: str, ledger: Ledger) -> Values:
        choices = _recalled(self.choices, self.reading, table)
        key = self._key(table, ids, choices)
        table = whole = filled_down(table, [*key, *matches(table.columns, "date")])
        wanted = choices.kept(table, "totals")
        table = table if wanted is None or wanted.all() else table.take(wanted)
        codes, named = coded_ids(table, key)
        columns = value_columns(table, "totals", choices, key, codes)
        if not columns.names:
            raise missing_column(table, "totals", "total", "column of totals")
        choices = _with_saved_stamps(choices, self.reading, table, columns)
        ledger.filtered(whole, wanted, columns)
        places = join(table, named, ids, other).astype(np.int32)
        sums = (places < 0) & named.str.strip("-").str.fullmatch(TOTAL_WORDS.pattern).to_numpy(bool)
        kept, items = without_summaries(table, columns, sums[codes], ledger), places[codes]
        if (lost := kept & (items < 0)).any():
            volume = columns.volume_in(table.take(lost))
            ledger.left_out[f"in rows whose id has no place in {other}"] += volume
            table.note(
                f"left out {counted(lost.sum(), 'row')} whose id has no place in {other}: {table.rows(lost)} "
                f"({listing(name or 'no id' for name in named[(places < 0) & ~sums])}). The volume lost "
                f"is {figure(volume)}."
            )
        if not (kept := kept & ~lost).all():
            table, items = table.take(kept), items[kept]
        ledger.enter(whole, columns, joined=f", joined to {other} by {quoted(key)}")
        self.reading |= remembered(key, columns, choices, choices.conditions(table.columns, "totals"))
        if ledger is self.ledger:
            self._part_counters.append(ledger.counter)
        if ledger is self.ledger and not columns.wide:
            self._compare_counter(table, "+".join(columns.names))
        return read_values(table, "totals", choices, columns, items, len(ids), ledger)

    def _compare_counter(self, table: Table, counter: str) -> None:
        """Files are joined in time only as one counter, though its header may be spelt anew."""
        if self._counters and counter not in self._counters.values():
            table.note(f"its '{counter}' is taken to carry on {next(iter(self._counters))}.")
        self._counters[f"'{counter}' in {table.name}"] = counter
        check_alike(self._counters)


def _year_last_dates(table: Table, choices: Choices) -> list[str]:
    """The dates such as 01/02/2024 among a table's times; each twice if they have several times of day."""
    if not len(table) or not any(
        re.match(r"\D*\d\d?[-/. ]+\d\d?[-/. ]+\d\d", str(cell))
        for cell in table.frame.iloc[len(table) // 2, :50]
    ):
        return []
    with suppress(InputError):
        when = when_columns(replace(table, notes=[]), "totals", choices, ())
        parts = table.combinations(when.columns)[1] if when.columns else {}
        days = [day for texts in parts.values() for day in year_last_dates(pa.array(texts))]
        hourly = bool(days) and len(parts[when.columns[0]]) >= 2 * len(days)
        return days * (1 + hourly)
    return []


def _is_another_of(totals: Path, path: Path, folder: Any) -> bool:
    """Whether an input in a folder of totals has their columns, as when every file also has the positions."""
    if not (path.is_file() and path.resolve().is_relative_to(Path(folder).expanduser().resolve())):
        return False
    with suppress(InputError):
        return len({tuple(read_table(each, most_bytes=2**16).columns) for each in (totals, path)}) == 1
    return False


def _said_once(sentences: list[str], files: list[str]) -> list[str]:
    """What is said alike of many files, as one sentence that names a few."""
    named: dict[str, list[str]] = {}
    for sentence in sentences:
        file, _, rest = sentence.partition(": ")
        named.setdefault(rest if file in files else sentence, []).extend([file] * (file in files))
    return [f"{listing(dict.fromkeys(own), 3)}: {rest}" if own else rest for rest, own in named.items()]


def files_of(totals: Any) -> list[Any]:
    """The argument `totals` as a list of files, folders or frames."""
    return list(totals) if isinstance(totals, list | tuple) else [totals]


def quoted(columns: list[str]) -> str:
    return " and ".join(f"'{name}'" for name in columns)


def remembered(
    key: list[str], columns: ValueColumns, choices: Choices, where: Mapping[str, Any]
) -> dict[str, str]:
    """What `Dataset.reading` keeps of a file of totals."""
    words = {
        "id": ",".join(key),
        "total": "" if columns.wide else "+".join(columns.names),
        **{
            role: choices.columns.get(f"totals.{role}", choices.columns.get(role))
            for role in ("time", "date")
        },
        "date_order": choices.date_order,
        "missing": choices.missing,
        **{_under(choice, columns): getattr(choices, choice) for choice in _STAMP_CHOICES},
        **{_WHERE + column: ",".join(values) for column, values in where.items()},
    }
    return {name: word for name, word in words.items() if word}


def _recalled(choices: Choices, reading: Mapping[str, str], table: Table) -> Choices:
    """The user's choices, and where there are none, the earlier ones that this table has the columns for."""
    columns = {
        f"totals.{role}": reading[role]
        for role, separator in {"id": ",", "total": "+", "time": "", "date": ""}.items()
        if role in reading
        and choices.chosen(table, "totals", role) is None
        and chosen_columns(table.columns, reading[role], separator)
    }
    where = {key.removeprefix(_WHERE): [value] for key, value in reading.items() if key.startswith(_WHERE)}
    return replace(
        choices,
        columns={**choices.columns, **columns},
        where=choices.where or where,
        date_order=choices.date_order or reading.get("date_order"),
    )


def _under(choice: str, columns: ValueColumns) -> str:
    return f"{choice} under {columns.when.header or 'a column for each slot'}"


def _with_saved_stamps(
    choices: Choices, reading: Mapping[str, str], table: Table, columns: ValueColumns
) -> Choices:
    """What the user once said of the times holds again, but only under the same header."""
    for choice in (choice for choice in _STAMP_CHOICES if getattr(choices, choice) is None):
        word: Any = reading.get(_under(choice, columns))
        others = [key for key in reading if key.startswith(f"{choice} under ")]
        if word:
            table.note(f"its times are read with {Option(choice, word)}, as the dataset's were.")
            choices = replace(choices, **{choice: word})
        elif others:
            table.note(
                f"the dataset's times under '{others[-1].partition(' under ')[2]}' were read with "
                f"{Option(choice, reading[others[-1]])}. These have another header, and are read without it."
            )
    return choices
