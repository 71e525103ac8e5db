"""Which slot each row or column of a table belongs to."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from cellfield.base.arrays import Flags, Integers
from cellfield.base.errors import InputError
from cellfield.base.messages import Option
from cellfield.model.periods import DAY, STANDARD
from cellfield.model.series import Timeline
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.columns import HOUR_WORDS, is_bookkeeping, matches, plain
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.timing.clocks import (
    Lone,
    as_minutes,
    in_order_of_passes,
    may_repeat,
    slot_length,
    starts_before,
    utc_offset,
)
from cellfield.readers.parsing.timing.numbering import (
    from_zero,
    hour_numbers,
    odd_hours,
    on_changing_days,
    run_to_24,
)
from cellfield.readers.parsing.timing.snapping import as_days, stray_times, without_drift
from cellfield.readers.parsing.timing.stamping import (
    Stamping,
    header_offset,
    is_local,
    offsets_at,
    zone_column,
)
from cellfield.readers.parsing.timing.times import Times, are_times, joined_times, parse_times
from cellfield.readers.parsing.timing.when import When, find_when, repeated_in_utc, side_of, stated_length
from cellfield.readers.parsing.wording import counted

_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d\S*)?")
_WINDOW = re.compile(r"\d\d?(:\d\d)? ?[-–] ?\d\d?(:\d\d)?")
_HOUR = re.compile(r"(?i)(?:h|hr|hour|t)?[ _]?([01]?\d|2[0-4])(?:[ _]?h|时|点)?")
_PERIOD_WORDS = re.compile(
    "|".join(plain(name) for name in STANDARD)
    + r"|day(time)?|nighttime|noon|lunch|[ap]m(peak)?|(off)?peak|week(day|end)s?"
    + r"|(mon|tues|wednes|thurs|fri|satur|sun)day"
    + r"|mon|tue|wed|thu|fri|sat|sun|(19|20)\d\d|上午|中午|下午|晚上|夜间|凌晨"
)


class Slots(NamedTuple):
    """Each row's or column's slot, or -1 for a stray; the timeline; and its time, if it has only one."""

    places: Integers
    timeline: Timeline
    lone: Lone | None = None
    stamping: Stamping = Stamping()


def when_columns(
    table: Table, which: str, choices: Choices, taken: Collection[str | None], items: Integers | None = None
) -> When:
    """The columns that say when. With each row's item, a date that merely describes an item is not one."""
    roles = ("period", "time", "date")
    stated = [role for role in roles if choices.chosen(table, which, role) is not None]
    if not stated:
        table = replace(table, frame=table.frame.drop(columns=repeated_in_utc(table)))
    headed = {role: choices.column(table, which, role) for role in roles}
    spoken_for = {*taken, *choices.stated(table, which)}

    def varies(column: str, beside: tuple[str, ...]) -> bool:
        codes, distinct = table.coded(column)
        if len(distinct) == 1:
            return which == "totals"
        if items is None or not beside:
            return items is None or differs_within(items, codes)
        others = table.combinations(list(beside))[0].astype(np.int64)
        return differs_within(pd.factorize(others * (int(items.max()) + 1) + items)[0], codes)

    return find_when(
        table, headed, stated, [name for name in table.columns if name not in spoken_for], varies
    )


def differs_within(groups: Integers, codes: Integers) -> bool:
    """Whether some group's rows have different codes."""
    one = np.empty(int(groups.max()) + 1, codes.dtype)
    one[groups] = codes
    return bool((one[groups] != codes).any())


def row_slots(table: Table, which: str, choices: Choices, when: When, items: Integers) -> Slots:
    """For a long table."""
    columns = when.columns
    if not columns:
        return Slots(np.zeros(len(table), np.int32), Timeline())
    if (odd := odd_hours(table, when)).any():
        table.note(
            f"left out {counted(odd.sum(), 'row')} whose '{when.time}' is outside the hours that the others "
            f"are numbered by: {table.rows(odd)}."
        )
        return _among(row_slots(table.take(~odd), which, choices, when, items[~odd]), ~odd)
    codes, texts, renumbered = _distinct(table, when, choices)
    if "" in texts:
        raise InputError(
            f"{table.name}, {table.rows(codes == texts.index(''))}: '{columns[-1]}' is empty. "
            "Fill it in, or remove the row."
        )
    if not (all(map(_ISO.fullmatch, texts)) if when.period else _are_times(texts)):
        order = _label_order(texts)
        return Slots(np.argsort(order).astype(np.int32)[codes], Timeline(tuple(texts[at] for at in order)))

    def where(number: int) -> str:
        return f"{table.name}, {table.rows(np.flatnonzero(codes == number)[:1])}"

    times = _parsed(table, texts, where, choices, columns)
    if len(texts) > 1 and 2 < len(items) <= int(items.max()) + 1 and np.bincount(items).max() == 1:
        role = "time" if when.time else "period" if when.period else "date"
        raise InputError(
            f"{table.name} has one row for each place, yet '{columns[-1]}' differs between them, so it may "
            f"not be the time of the values. To ignore it, use {Option('columns', {f'{which}.{role}': ''})}."
        )
    midnight = None
    if not times.clocked and len(texts) == 1:
        # Some programs write a column of midnights as bare dates, and a file of one slot is such a column.
        timed = _parsed(replace(table, notes=[]), [f"{times.local[0]}"], where, choices, columns)
        times, midnight = timed if (choices.slot_minutes or DAY) < DAY else times, timed.local[0]
    said = choices.stamped or side_of(when.time or columns[-1])
    stamping = _stamping(table, when, texts, times, choices)
    ends = said == "end" or (stamping.side == "end" and not stamping.numbered)
    kept = np.ones(len(codes), bool)
    if times.clocked and choices.slot_minutes is None:
        times, just_short = without_drift(times, codes, items)
        ends |= just_short
        # Where no row means that nothing happened, one row a day is an event at its own hour.
        times = as_days(times, codes, items) if times.dated and choices.missing != "zero" else times
        stray, step = stray_times(times, codes)
        if stray.any():
            kept = ~stray[codes]
            table.note(
                f"left out {counted((~kept).sum(), 'row')} off the steps of {step} minutes that the others "
                f"keep, such as '{texts[stray.argmax()]}': {table.rows(~kept)}. To keep them, use "
                f"{Option('slot_minutes')}."
            )
            times, codes, items = times.take(~stray), (np.cumsum(~stray) - 1)[codes[kept]], items[kept]
    second = _second_pass(times, codes, items, choices.timezone)
    if second.any():
        table.note(
            "the clocks go back, and the repeated times are slots of their own: "
            f"{table.rows(np.flatnonzero(kept)[second])}."
        )
    ends = not renumbered and (choices.stamped == "end" if choices.stamped else ends)
    if ends and times.clocked and not choices.stamped:
        table.note(
            f"each time in '{columns[-1]}' is taken as the end of its slot; if not, use "
            f"{Option('stamped', 'start')}."
        )
    found = _timed_slots(table, times, codes, second, choices, ends=ends and times.clocked)
    lone = found.lone and found.lone._replace(ends=ends, midnight=midnight)
    stamping = stamping._replace(ends=ends or renumbered, sided=bool(said or ends or renumbered))
    return _among(found._replace(lone=lone, stamping=stamping), kept)


def _among(found: Slots, kept: Flags) -> Slots:
    """The slots of the `kept` rows, with the other rows as strays."""
    if kept.all():
        return found
    places = np.full(len(kept), -1, np.int32)
    places[kept] = found.places
    return found._replace(places=places)


def _stamping(table: Table, when: When, texts: list[str], times: Times, choices: Choices) -> Stamping:
    numbers = hour_numbers(table, when)
    if numbers is None:
        has_midnight = times.clocked and any(re.search(r"(?<![\d:])0?0:00", text) for text in texts)
        side = "end" if run_to_24(texts) else "start" * has_midnight
    else:
        side = "start" if numbers.min() == 0 else "end" * bool(numbers.max() >= 24)
    zoned = choices.stamp_timezone or times.instants is not times.local or is_local(when.header)
    return Stamping(when.header, side, numbers is not None, zoned=bool(zoned))


def column_slots(table: Table, columns: list[str], choices: Choices) -> Slots:
    """For a wide table."""
    labels = period_labels(columns)
    hours = [_HOUR.fullmatch(label) for label in labels]
    if all(hours) and len(labels) > 1:
        labels = [f"{text}:00" for text in from_zero([hour[1] for hour in hours if hour])]
    elif any(map(_WINDOW.fullmatch, labels)) or not are_times(labels).all():
        return Slots(np.arange(len(labels)), Timeline(tuple(labels)))
    times = _parsed(table, labels, lambda _: f"{table.name}, the header", choices, [])
    second = pd.Series(times.instants).duplicated().to_numpy()
    return _timed_slots(
        table,
        times,
        np.arange(len(labels)),
        second,
        choices,
        ends=choices.stamped == "end" and not all(hours),
    )


def period_labels(columns: list[str]) -> list[str]:
    """Headers without the word for a total that they share: ``users_night`` gives ``night``."""
    prefixes = {re.sub(r"[ _].*", "_", name) for name in columns}
    shared = len(columns) > 1 and len(prefixes) == 1 and re.fullmatch(r"[^\W\d_]+_", prefixes.pop())
    labels = [_without_total(name[shared.end() :] if shared else name) for name in columns]
    repeats = [
        re.sub(r" \(2\)$", "", label) if label.endswith(" (2)") and _is_time(label[:-4]) else label
        for label in labels
    ]
    return repeats if len(set(labels)) == len(labels) and all(labels) else columns


def period_headers(headers: list[str]) -> list[str]:
    """Those that `names_period`. Of hundreds that differ only in their digits, the first speaks for all."""
    shapes = [re.sub(r"\d", "0", header) for header in headers]
    counts, first = Counter(shapes), dict(zip(shapes[::-1], headers[::-1], strict=True))
    many = {shape: names_period(first[shape]) for shape, count in counts.items() if count > 200}
    pairs = zip(headers, shapes, strict=True)
    return [header for header, shape in pairs if (many[shape] if shape in many else names_period(header))]


def names_period(header: str) -> bool:
    """Whether a header, or its end, is a time, a date or the name of a period."""
    if is_bookkeeping(header):
        return False
    header = re.sub(r" \(2\)$", "", _without_total(header))
    return any(
        _HOUR.fullmatch(text)
        or _WINDOW.fullmatch(text)
        or _PERIOD_WORDS.fullmatch(plain(text))
        or _is_time(text)
        for text in (header, re.sub(r"^[^\W\d_]+[ _](?!\d$)", "", header))
    )


def _without_total(header: str) -> str:
    first, last = re.match(r"([^ _]+)[ _](.+)", header), re.match(r"(.+)[ _]([^ _]+)$", header)
    if first and matches([first[1]], "total") and not first[2].startswith("("):
        return first[2]
    return last[1] if last and matches([last[2]], "total") else header


@lru_cache(maxsize=4096)
def _is_time(text: str) -> bool:
    if _ISO.fullmatch(text):
        return True
    return len(re.findall(r"\d", text)) >= 3 and bool(are_times([text])[0])


def _parsed(
    table: Table, texts: list[str], where: Callable[[int], str], choices: Choices, headers: list[str]
) -> Times:
    """The times, in the zone that the user or else the table says that they are written in."""
    zone, stated = choices.timezone, [header for header in headers if utc_offset(header) is not None]
    offset, source = None, ""
    if choices.stamp_timezone:
        offset = utc_offset(choices.stamp_timezone)
    elif stated:
        offset, source = header_offset(stated[0], zone), f"'{stated[0]}'"
    elif headers and not any(map(is_local, headers)) and (column := zone_column(table, zone)):
        offset, source = column[1], f"by what '{column[0]}' says, '{headers[-1]}'"
    times = parse_times(texts, where, zone, choices.date_order, offset)
    if not (source and zone and times.clocked):
        return times
    if offset is not None:
        table.note(
            f"{source} is converted to {zone} time. If it is local already, use "
            f"{Option('stamp_timezone', 'local')}."
        )
    elif times.dated and (named := utc_offset(stated[0])) and (offsets_at(times.local, zone) != named).any():
        table.note(
            f"{source} is taken as {zone} time already. If it keeps one offset from UTC all year, give that "
            f"with {Option('stamp_timezone')}."
        )
    return times


def _distinct(table: Table, when: When, choices: Choices) -> tuple[Integers, list[str], bool]:
    """A code for each row, the distinct texts of its columns together, and whether hours were renumbered."""
    codes, parts = table.combinations(when.columns)
    days = None
    if when.date:
        days = parts[when.date[0]]
        for column in when.date[1:]:
            days = days + "-" + parts[column].str.zfill(2)
    if not when.time:
        labels = [each for each in (days, parts.get(when.period or "")) if each is not None]
        return codes, [" ".join(words) if all(words) else "" for words in zip(*labels, strict=True)], False
    clocks = written = parts[when.time].tolist()
    if all(text.isdecimal() and len(text) <= 4 for text in clocks):
        hourly = bool(matches([when.time], (f"{HOUR_WORDS}|hour.*|time|zeit|时间",)))
        # Small whole numbers are hours beside a date or under a header that says so, and not as slot 7.
        dated = days is not None and _are_times(days.unique().tolist())
        if not (hourly or dated) or (days is not None and not dated):
            return codes, clocks if days is None else (days + " " + parts[when.time]).tolist(), False
        if when.minute is None:
            clocks = from_zero(clocks)
            clocks = clocks if days is None else on_changing_days(table, days, written, clocks, choices)
    arrays = (
        None if each is None else pa.array(list(each), pa.string())
        for each in (days, clocks, parts.get(when.minute or ""))
    )
    texts = joined_times(*arrays).to_pylist()
    return codes, clocks if days is None and not _are_times(texts) else texts, clocks != written


def _are_times(texts: list[str]) -> bool:
    """Whether a time or date column holds times, and not labels such as ``Monday``, ``7`` or ``2024-01``."""
    if all(re.fullmatch(r"\d{1,4}( \d{1,4})?|\d{4}[-/]W?\d\d|[^\W\d]+[ -]\d{4}", text) for text in texts):
        return False
    return any(re.search(r"\d{4}|^[\d.eE+]+$", text) for text in texts[:200]) or bool(
        are_times(texts[:200]).any()
    )


def _label_order(labels: list[str]) -> list[int]:
    """The order of the day or of numbers, where the labels have one; else the file's."""
    if all(label.lower() in STANDARD for label in labels):
        return sorted(range(len(labels)), key=lambda number: list(STANDARD).index(labels[number].lower()))
    if all(label.isdecimal() and len(label) < 20 for label in labels):
        return sorted(range(len(labels)), key=lambda number: int(labels[number]))
    return list(range(len(labels)))


def _second_pass(times: Times, codes: Integers, items: Integers, timezone: str | None) -> Flags:
    """The rows of the hour that comes again when the clocks go back, where only their order shows it."""
    none = np.zeros(len(codes), bool)
    if not (times.dated and times.clocked and times.instants is times.local):
        return none
    possible = may_repeat(times.local, timezone)
    if not possible.any():
        return none
    rows = np.flatnonzero(possible[codes])
    if not pd.DataFrame({"item": items[rows], "time": times.local[codes[rows]]}).duplicated().any():
        return none
    # The two passes may be spelt differently, as when the first ends in DST.
    _, first, alike = np.unique(times.local, return_index=True, return_inverse=True)
    codes = first[alike][codes]
    again = pd.Series(items.astype(np.int64) * len(possible) + codes).duplicated().to_numpy()
    second = again & possible[codes]
    # With no time zone to confirm it, most items must repeat in that hour, and hardly anything else.
    usual = 2.5 * second.sum() > np.isin(codes, codes[second]).sum() and again.sum() < 1.1 * second.sum()
    return second if usual or (timezone and not (again & ~second).any()) else none


def _timed_slots(
    table: Table, times: Times, codes: Integers, second: Flags, choices: Choices, *, ends: bool
) -> Slots:
    for note in times.notes:
        table.note(note)
    local, instants = as_minutes(times.local), as_minutes(times.instants)
    if (times.local.astype(np.int64) % 60).any():
        table.note("times are cut to the whole minute.")
    keys = instants
    if second.any():
        codes, local = codes + len(local) * second, np.tile(local, 2)
        used, codes = np.unique(codes, return_inverse=True)
        passes, own = np.divmod(used, len(instants))
        keys, local = in_order_of_passes(instants[own], passes), local[used]
    _, first, places = np.unique(keys, return_index=True, return_inverse=True)
    stamps = local[first].astype("datetime64[m]")
    guess, doubt = slot_length(local, instants, clocked=times.clocked)
    minutes = choices.slot_minutes
    if minutes is None and times.clocked and (stated := stated_length(table)):
        minutes = stated[1] if len(stamps) == 1 or not guess % stated[1] else None
    lone, doubt = None, f"{table.name}: {doubt}" if doubt and minutes is None else ""
    if minutes is None and len(stamps) == 1:
        lone = Lone(times.local[0], ends, times.clocked, doubt)
    elif doubt and doubt not in table.notes:
        table.notes.append(doubt)
    if ends:
        real = None if times.instants is times.local else instants[first].astype("datetime64[m]")
        stamps = starts_before(stamps, minutes or guess, choices.timezone if times.dated else None, real)
    return Slots(
        places.astype(np.int32)[codes], Timeline((), stamps, float(minutes or guess), times.dated), lone
    )
