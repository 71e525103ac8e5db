"""Which slot each row or column of a table belongs to."""

import re
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache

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
from cellfield.readers.parsing.timing.snapping import as_days, without_drift
from cellfield.readers.parsing.timing.times import Times, are_times, joined_times, parse_times
from cellfield.readers.parsing.timing.when import When, find_when, is_end

_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d\S*)?")
_WINDOW = re.compile(r"\d\d?(:\d\d)? ?[-–] ?\d\d?(:\d\d)?")
_HOUR = re.compile(r"(?i)(?:h|hr|hour|t)?[ _]?([01]?\d|2[0-4])(?:[ _]?h|时|点)?")
_PERIOD_WORDS = re.compile(
    "|".join(plain(name) for name in STANDARD)
    + r"|day(time)?|nighttime|noon|lunch|[ap]m(peak)?|(off)?peak|week(day|end)s?"
    + r"|(mon|tues|wednes|thurs|fri|satur|sun)day"
    + r"|mon|tue|wed|thu|fri|sat|sun|(19|20)\d\d|上午|中午|下午|晚上|夜间|凌晨"
)


def when_columns(
    table: Table, which: str, choices: Choices, taken: Collection[str | None], items: Integers | None = None
) -> When:
    """The columns that say when. With each row's item, a date that merely describes an item is not one."""
    roles = ("period", "time", "date")
    headed = {role: choices.column(table, which, role) for role in roles}
    stated = [role for role in roles if choices.chosen(table, which, role) is not None]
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


def row_slots(
    table: Table, which: str, choices: Choices, when: When, items: Integers
) -> tuple[Integers, Timeline]:
    """For a long table: each row's slot, and the timeline."""
    columns = when.columns
    if not columns:
        return np.zeros(len(table), np.int32), Timeline()
    codes, texts = _distinct(table, when)
    if "" in texts:
        raise InputError(
            f"{table.name}, {table.rows(codes == texts.index(''))}: '{columns[-1]}' is empty. "
            "Fill it in, or remove the row."
        )
    if not (all(map(_ISO.fullmatch, texts)) if when.period else _are_times(texts)):
        order = _label_order(texts)
        return np.argsort(order).astype(np.int32)[codes], Timeline(tuple(texts[number] for number in order))

    def where(number: int) -> str:
        return f"{table.name}, {table.rows(np.flatnonzero(codes == number)[:1])}"

    times = parse_times(texts, where, choices.timezone, choices.date_order)
    if len(texts) > 1 and 2 < len(items) <= int(items.max()) + 1 and np.bincount(items).max() == 1:
        role = "time" if when.time else "period" if when.period else "date"
        raise InputError(
            f"{table.name} has one row for each place, yet '{columns[-1]}' differs between them, so it may "
            f"not be the time of the values. To ignore it, use {Option('columns', {f'{which}.{role}': ''})}."
        )
    ends = is_end(columns[-1])
    if times.clocked and choices.slot_minutes is None:
        times, just_short = without_drift(times, codes, items)
        ends |= just_short
        # Where no row means that nothing happened, one row a day is an event at its own hour.
        times = as_days(times, codes, items) if times.dated and choices.missing != "zero" else times
    second = _second_pass(times, codes, items, choices.timezone)
    if second.any():
        table.note(
            f"the clocks go back, and the repeated times are slots of their own: {table.rows(second)}."
        )
    slots, timeline = _timed_slots(table, times, codes, second, choices)
    if timeline.starts is not None and times.clocked and (ends or _run_to_24(texts, timeline)):
        table.note(f"each time in '{columns[-1]}' is taken as the end of its slot.")
        timeline = replace(timeline, starts=timeline.starts - np.timedelta64(round(timeline.minutes), "m"))
    return slots, timeline


def column_slots(table: Table, columns: list[str], choices: Choices) -> tuple[Integers, Timeline]:
    """For a wide table: each column's slot, and the timeline."""
    labels = period_labels(columns)
    hours = [_HOUR.fullmatch(label) for label in labels]
    if all(hours) and len(labels) > 1:
        labels = [f"{text}:00" for text in _from_zero([hour[1] for hour in hours if hour])]
    elif any(map(_WINDOW.fullmatch, labels)) or not are_times(labels).all():
        return np.arange(len(labels)), Timeline(tuple(labels))
    times = parse_times(labels, lambda _: f"{table.name}, the header", choices.timezone, choices.date_order)
    second = pd.Series(times.instants).duplicated().to_numpy()
    return _timed_slots(table, times, np.arange(len(labels)), second, choices)


def in_order_of_passes(minutes: Integers, second: Integers | Flags) -> Integers:
    """Keys that sort the `second` pass of an hour, when the clocks go back, after the whole of its first."""
    return (minutes // 60 * 2 + second) * 60 + minutes % 60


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


def _distinct(table: Table, when: When) -> tuple[Integers, list[str]]:
    """A code for each row, and the distinct texts that its columns make together."""
    codes, parts = table.combinations(when.columns)
    days = None
    if when.date:
        days = parts[when.date[0]]
        for column in when.date[1:]:
            days = days + "-" + parts[column].str.zfill(2)
    if not when.time:
        labels = [each for each in (days, parts.get(when.period or "")) if each is not None]
        return codes, [" ".join(words) if all(words) else "" for words in zip(*labels, strict=True)]
    clocks = parts[when.time].tolist()
    if all(text.isdecimal() and len(text) <= 4 for text in clocks):
        hourly = bool(matches([when.time], (f"{HOUR_WORDS}|hour.*|time|zeit|时间",)))
        # Small whole numbers are hours beside a date or under a header that says so, and not as slot 7.
        dated = days is not None and _are_times(days.unique().tolist())
        if not (hourly or dated) or (days is not None and not dated):
            return codes, clocks if days is None else (days + " " + parts[when.time]).tolist()
        clocks = _from_zero(clocks) if when.minute is None else clocks
    arrays = (
        None if each is None else pa.array(list(each), pa.string())
        for each in (days, clocks, parts.get(when.minute or ""))
    )
    texts = joined_times(*arrays).to_pylist()
    if days is None and not _are_times(texts):
        return codes, clocks
    return codes, texts


def _from_zero(numbers: list[str]) -> list[str]:
    """Hours that are numbered 1 to 24 are named by their ends; a day's 48, 96 or 144 slots become clocks."""
    found = set(map(int, numbers))
    low, high = min(found), max(found)
    if low <= 1 and len(found) == high - low + 1 and len(found) in (48, 96, 144):
        return ["{}:{:02}".format(*divmod((int(text) - low) * DAY // len(found), 60)) for text in numbers]
    return [str(int(text) - 1) for text in numbers] if high == 24 and low > 0 else numbers


def _run_to_24(texts: list[str], timeline: Timeline) -> bool:
    """Whether whole days run from 01:00 to 24:00, and so name each slot by its end."""
    clocks = {found[1].zfill(5) for text in texts if (found := re.search(r"(?<![\d:])(\d\d?:\d\d)", text))}
    return "24:00" in clocks and "00:00" not in clocks and 1 < len(clocks) == DAY / timeline.minutes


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
    local = pd.DatetimeIndex(times.local)
    if timezone:
        possible = local.tz_localize(timezone, ambiguous="NaT", nonexistent="shift_forward").isna()
    else:
        # Nearly everywhere, clocks go back in the small hours of a Sunday in one of these months.
        possible = (
            (local.day_name() == "Sunday") & local.hour.isin([1, 2, 3]) & local.month.isin([4, 9, 10, 11])
        )
    if not possible.any():
        return none
    rows = np.flatnonzero(possible[codes])
    if not pd.DataFrame({"item": items[rows], "time": times.local[codes[rows]]}).duplicated().any():
        return none
    # The two passes may be spelt differently, as when the first ends in DST.
    _, first, alike = np.unique(times.local, return_index=True, return_inverse=True)
    codes = first[alike][codes]
    again = pd.Series(items.astype(np.int64) * len(local) + codes).duplicated().to_numpy()
    second = again & possible[codes]
    # With no time zone to confirm it, most items must repeat in that hour, and hardly anything else.
    usual = 2.5 * second.sum() > np.isin(codes, codes[second]).sum() and again.sum() < 1.1 * second.sum()
    return second if usual or (timezone and not (again & ~second).any()) else none


def _timed_slots(
    table: Table, times: Times, codes: Integers, second: Flags, choices: Choices
) -> tuple[Integers, Timeline]:
    for note in times.notes:
        table.note(note)
    local, instants = (
        each.astype("datetime64[m]").astype(np.int64) for each in (times.local, times.instants)
    )
    if (times.local.astype(np.int64) % 60).any():
        table.note("times are cut to the whole minute.")
    keys = instants
    if second.any():
        codes, local = codes + len(local) * second, np.tile(local, 2)
        used, codes = np.unique(codes, return_inverse=True)
        passes, own = np.divmod(used, len(instants))
        keys, local = in_order_of_passes(instants[own], passes), local[used]
    _, first, places = np.unique(keys, return_index=True, return_inverse=True)
    slots, starts = places.astype(np.int32)[codes], local[first]
    gaps = np.diff(np.unique(starts))
    minutes = choices.slot_minutes or (
        int(np.gcd.reduce(gaps)) if len(gaps) else 60 if times.clocked else DAY
    )
    if (
        choices.slot_minutes is None
        and times.clocked
        and (not len(gaps) or minutes not in gaps or 60 < minutes != DAY)
    ):
        minutes = min(minutes, DAY)
        table.note(
            f"each time is taken to start a slot of {minutes:g} minutes; if not, use "
            f"{Option('slot_minutes')}."
        )
    minutes = minutes if times.clocked or choices.slot_minutes else DAY
    return slots, Timeline((), starts.astype("datetime64[m]"), float(minutes), times.dated)
