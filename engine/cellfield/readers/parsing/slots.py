"""Which slot each row or column of a table belongs to."""

import re

import numpy as np
import pandas as pd

from cellfield.base.arrays import Flags, Integers
from cellfield.base.errors import InputError
from cellfield.model.periods import DAY, STANDARD
from cellfield.model.series import Timeline
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.columns import is_bookkeeping, matches, plain
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.times import Times, looks_like_time, parse_times

_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d\S*)?")
_WINDOW = re.compile(r"\d\d?(:\d\d)? ?[-–] ?\d\d?(:\d\d)?")
_HOUR = re.compile(r"(?i)(?:h|hr|hour|t)?[ _]?([01]?\d|2[0-4])(?:[ _]?h|时|点)?")
_PERIOD_WORDS = re.compile(
    "|".join(plain(name) for name in STANDARD)
    + r"|day(time)?|nighttime|noon|lunch|[ap]m(peak)?|(off)?peak|week(day|end)s?"
    + r"|(mon|tues|wednes|thurs|fri|satur|sun)day"
    + r"|mon|tue|wed|thu|fri|sat|sun|(19|20)\d\d|上午|中午|下午|晚上|夜间|凌晨"
)


def row_slots(
    table: Table, which: str, choices: Choices, items: Integers
) -> tuple[Integers, Timeline, list[str]]:
    """For a long table: each row's slot, the timeline, and the columns that gave them."""
    period, time, date = (choices.column(table, which, role) for role in ("period", "time", "date"))
    period, time, date = (
        name if name and (table.text(name) != "").any() else None for name in (period, time, date)
    )
    if period and time:
        stated = choices.chosen(table, which, "period") and not choices.chosen(table, which, "time")
        ignored, period, time = (time, period, None) if stated else (period, None, time)
        table.note(
            f"'{period or time}' says when, and '{ignored}' is not used; --column can choose otherwise."
        )
    columns = [column for column in (date, period or time) if column]
    if not columns:
        return np.zeros(len(table), np.int64), Timeline(), []
    codes, texts = _distinct(table, columns)
    if "" in texts:
        raise InputError(
            f"{table.name}, {table.rows(codes == texts.index(''))}: '{columns[-1]}' is empty. "
            "Fill it in, or remove the row."
        )
    if not (all(map(_ISO.fullmatch, texts)) if period else _are_times(texts, columns)):
        order = _label_order(texts)
        return np.argsort(order)[codes], Timeline(tuple(texts[number] for number in order)), columns

    def where(number: int) -> str:
        return f"{table.name}, {table.rows(np.flatnonzero(codes == number)[:1])}"

    times = parse_times(texts, where, choices.timezone, choices.date_order)
    if len(texts) > 1 and len(items) > 2 and np.bincount(items).max() == 1:
        role = "time" if time else "period" if period else "date"
        raise InputError(
            f"{table.name} has one row for each place, yet '{columns[-1]}' differs between them, so it "
            f"may not be the time of the values. To ignore it, give --column {which}.{role}=."
        )
    second = _second_pass(times, codes, items, choices.timezone)
    if second.any():
        table.note(
            f"the clocks go back, and the repeated times are slots of their own: {table.rows(second)}."
        )
    return *_timed_slots(table, times, codes, second, choices), columns


def column_slots(table: Table, columns: list[str], choices: Choices) -> tuple[Integers, Timeline]:
    """For a wide table: each column's slot, and the timeline."""
    labels = period_labels(columns)
    hours = [_HOUR.fullmatch(label) for label in labels]
    if all(hours) and len(labels) > 1:
        labels = [hour[1] for hour in hours if hour]
    elif not all(looks_like_time(label) and not _WINDOW.fullmatch(label) for label in labels):
        return np.arange(len(labels)), Timeline(tuple(labels))
    times = parse_times(labels, lambda _: f"{table.name}, the header", choices.timezone, choices.date_order)
    second = pd.Series(times.instants).duplicated().to_numpy()
    return _timed_slots(table, times, np.arange(len(labels)), second, choices)


def period_labels(columns: list[str]) -> list[str]:
    """Headers without the word for a total that they share: ``users_night`` gives ``night``."""
    prefixes = {re.sub(r"[ _].*", "_", name) for name in columns}
    shared = len(columns) > 1 and len(prefixes) == 1 and re.fullmatch(r"[^\W\d_]+_", prefixes.pop())
    labels = [_without_total(name[shared.end() :] if shared else name) for name in columns]
    repeats = [re.sub(r" \(2\)$", "", label) if looks_like_time(label[:-4]) else label for label in labels]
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
        or looks_like_time(text)
        for text in (header, re.sub(r"^[^\W\d_]+[ _](?!\d$)", "", header))
    )


def _without_total(header: str) -> str:
    first, last = re.match(r"([^ _]+)[ _](.+)", header), re.match(r"(.+)[ _]([^ _]+)$", header)
    if first and matches([first[1]], "total") and not first[2].startswith("("):
        return first[2]
    return last[1] if last and matches([last[2]], "total") else header


def _distinct(table: Table, columns: list[str]) -> tuple[Integers, list[str]]:
    """A code for each row, and the distinct texts of a time column, or of a date and a time column."""
    codes, found = pd.factorize(table.text(columns[-1]))
    texts = list(found)
    if matches(columns[-1:], ("hour|time",)) and all(re.fullmatch(r"[0-2]\d[0-5]\d", text) for text in texts):
        texts = [f"{text[:2]}:{text[2:]}" for text in texts]
    if len(columns) == 1 or all(re.search(r"\d{4}", text) and len(text) > 8 for text in texts):
        return codes, texts
    if matches(columns[-1:], "time") and all(text.isdecimal() and int(text) <= 24 for text in texts):
        # Hours numbered 1 to 24 are named by their ends.
        late = {"24"} <= set(texts) and not any(int(text) == 0 for text in texts)
        texts = [f"{int(text) - late}:00" for text in texts]
    day_codes, days = pd.factorize(table.text(columns[0]).str.replace(r"[T ]00:00(:00)?$", "", regex=True))
    if all(day.isdecimal() and 30_000 <= int(day) < 70_000 for day in days):
        table.note(f"the numbers in '{columns[0]}' were read as a spreadsheet's dates.")
        days = np.datetime_as_string(
            np.datetime64("1899-12-30") + np.array(days, int).astype("timedelta64[D]")
        )
    codes, pairs = pd.factorize(day_codes * len(texts) + codes)
    joined = [(days[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs]
    return codes, [" ".join(pair) if all(pair) else "" for pair in joined]


def _are_times(texts: list[str], columns: list[str]) -> bool:
    """Whether a time or date column holds times, and not labels such as ``Monday`` or ``2024-01``."""
    if all(text.isdecimal() and len(text) < 5 for text in texts):
        # Small whole numbers are hours only under a header that says so, and not as day 3 or slot 7.
        return bool(matches(columns, ("hour.*|time|ora|zeit|小时|时间",)))
    if all(re.fullmatch(r"\d{4}[-/]W?\d\d|[^\W\d]+[ -]\d{4}", text) for text in texts):
        return False
    return any(looks_like_time(text) or re.search(r"\d{4}|^[\d.eE+]+$", text) for text in texts[:200])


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
        possible = (
            (local.day_of_week == 6) & np.isin(local.hour, [1, 2, 3]) & np.isin(local.month, [4, 9, 10, 11])
        )
    if not possible.any():
        return none
    again = pd.Series(items * len(local) + codes).duplicated().to_numpy()
    second = again & possible[codes]
    # With no time zone to confirm it, most items must repeat in that hour, and hardly anything else.
    usual = 2.5 * second.sum() > np.isin(codes, codes[second]).sum() and again.sum() < 1.1 * second.sum()
    return second if usual or (timezone and not (again & ~second).any()) else none


def _timed_slots(
    table: Table, times: Times, codes: Integers, second: Flags, choices: Choices
) -> tuple[Integers, Timeline]:
    for note in times.notes:
        table.note(note.removeprefix(table.name).lstrip(", "))
    local, instants = (
        each.astype("datetime64[m]").astype(np.int64) for each in (times.local, times.instants)
    )
    if (times.local.astype(np.int64) % 60).any():
        table.note("times are cut to the whole minute.")
    keys = instants[codes] * 2 + second
    if second.any():
        # The second pass sorts after the whole of the first.
        keys = (instants[codes] // 60 * 2 + second) * 60 + instants[codes] % 60
    slots, _ = pd.factorize(keys, sort=True)
    starts = np.zeros(slots.max() + 1, np.int64)
    starts[slots] = local[codes]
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
        table.note(f"each time is taken to start a slot of {minutes:g} minutes; if not, give --slot-minutes.")
    minutes = minutes if times.clocked or choices.slot_minutes else DAY
    return slots, Timeline((), starts.astype("datetime64[m]"), float(minutes), times.dated)
