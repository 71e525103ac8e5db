"""Which columns say when a row is: by their headers, and where those are strange, by their values."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from cellfield.base.messages import Option
from cellfield.base.words import words_of
from cellfield.readers.parsing.columns import HOUR_WORDS, matches, plain
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.timing.clocks import utc_offset
from cellfield.readers.parsing.timing.stamping import is_local
from cellfield.readers.parsing.timing.times import MINUTE, are_times, read_in_any_order

_TIMELY = re.compile(r".*(time|date|day|stamp|zeit|datum|tag|fecha|data|hora|时间|日期|врем|дата).*|dt|ts")
_END = re.compile(
    r"\b(end|ending|stop|finish|ende|endzeit|fin|fim|fine|koniec|konca|конец|окончани.|bis|bitis|until|hasta)\b|"
    r"\beind|\bto\W*$|结束|终止|終了|종료|"
    r"(?<!s)(?<!week)(end|stop)(date|time|ts)|(period|interval)end|(fecha|hora|date)fin"
)
_START = re.compile(
    r"\b(start|begin|anfang|debut|inicio|inizio|pocza|baslang|начал)|\b(from|von|van|desde)\b|开始|起始|開始|시작"
)
_LENGTH = re.compile(r"(query)?(gran|granularity|period|duration|interval|rop|(查询)?粒度|周期)\w*")
_UNIT_MINUTES = {r"\bmin|minutes?\b|分": 1, r"\b(s|secs?|seconds?)\b|秒": 1 / 60, r"\b(h|hours?)\b|小时": 60}
_USUAL_MINUTES = (5, 10, 15, 30, 60, 1440)
# When a row was written or a cell was built, which is not when its traffic was.
_BESIDE = re.compile(
    r".*(creat|updat|modif|export|insert|load|install|valid|onair|launch|commission|expir).*"
)
_MINUTES = ("min(ute)?(id|key)?|分钟",)
_HOURS = (f"{HOUR_WORDS}|h|std|time|zeit|时间",)
_NUMBERS = ("number", "padded", "hours")
_SAMPLE_ROWS = 2000


@dataclass(frozen=True)
class When:
    """The columns that together say when a row is; any may be None.

    Attributes
    ----------
    date
        A column of dates, or the columns of the year, the month and the day.
    time
        Whole times, or times of day beside `date`.
    period
        Labels, where there is no `time`.
    """

    date: tuple[str, ...] = ()
    time: str | None = None
    minute: str | None = None
    period: str | None = None

    @property
    def columns(self) -> list[str]:
        return [column for column in (*self.date, self.time or self.period, self.minute) if column]

    @property
    def header(self) -> str:
        """What the times stand under, which tells one kind of export from another."""
        return ", ".join(self.columns)


def find_when(
    table: Table,
    headed: Mapping[str, str | None],
    stated: Collection[str],
    free: Collection[str],
    varies: Callable[[str, tuple[str, ...]], bool] = lambda *_: True,
) -> When:
    """`headed` has the column of each of period, time and date by its header, or as `stated` by the user.

    The values of the `free` columns may fill the other roles, if the column `varies` for one place and the
    same values in some other columns.
    """
    sample = table.sample(_SAMPLE_ROWS)
    period, time, date = (
        name if name and (table.coded(name)[1] != "").any() else None
        for name in (headed.get(role) for role in ("period", "time", "date"))
    )
    others = [
        name for name in free if name not in (period, time, date) and not _BESIDE.fullmatch(plain(name))
    ]
    others = [name for name in others if not matches([name], "total")]
    kinds = {name: _kind(sample, name) for name in [*others[:200], *filter(None, [period, time, date])]}

    def by_values(*wanted: str, beside: tuple[str, ...] = ()) -> str | None:
        found = [name for name in others if kinds.get(name) in wanted and varies(name, beside)]
        # Of a start and an end, the start; of a time and the export's own, the one with more values.
        return max(found, key=lambda name: (not is_end(name), len(sample.coded(name)[1])), default=None)

    if period and "period" in stated and "time" not in stated:
        return When((date,) if date else (), period=period)
    if period and (time or date) and period == (stated_length(table) or [None])[0]:
        period = None
    if time and "time" not in stated and kinds[time] == "" and len(table.coded(time)[1]) == 1:
        time = by_values("stamp", "clock") or time
    if date and kinds[date] == "stamp" and not (time and kinds[time] == "stamp") and "time" not in stated:
        date, time = None, date
    elif time and kinds[time] == "date":
        # Some programs write a column of midnights as bare dates.
        date, time = (
            time,
            next((name for name in matches(others, _HOURS) if kinds.get(name) in _NUMBERS), None),
        )
        stated = [{"time": "date", "date": "time"}.get(role, role) for role in stated if role != "time"]
    if not time and "time" not in stated:
        hours = [name for name in matches(others, _HOURS) if kinds.get(name) in _NUMBERS]
        time = by_values("stamp", "clock") or next((name for name in hours if varies(name, ())), None)
    parts = [matches(table.columns, (word,))[:1] for word in ("year|yyyy|年", "month|mm|月", "day|dd|日")]
    days: tuple[str, ...] = (date,) if date else ()
    if time and kinds.get(time) == "stamp":
        days = ()
    elif "date" not in stated and all(parts) and all(table.is_numeric(part[0]) for part in parts):
        days = days if date and kinds[date] == "date" else tuple(part[0] for part in parts)
    elif "date" not in stated and not (date and kinds[date] == "date") and (found := by_values("date")):
        days = (found,)
    if not time and "time" not in stated:
        if period and kinds[period] in (("stamp", "clock", "hours", "padded") if days else ("stamp", "date")):
            time, period = period, None
        elif days and not period:
            # A daily counter may run from 0 to 23 too, but has one value for a place and a day.
            time = by_values("hours", beside=days)
    if not time:
        return When(days, period=period)
    if period and len(table.coded(period)[1]) > 1:
        table.note(
            f"'{time}' says when, and '{period}' is not used; {Option('columns')} can choose otherwise."
        )
    minute = next(iter(matches(others, _MINUTES)), None) if kinds.get(time) in _NUMBERS else None
    if minute and not np.nanmax(sample.numbers(minute, quiet=True), initial=0) < 60:
        minute = None
    return When(days, time, minute)


def is_end(header: str) -> bool:
    return side_of(header) == "end"


def side_of(header: str) -> str:
    """``start``, ``end`` or nothing. Of a header that speaks of both, the first, and not an aside."""
    for words in words_of(re.sub(r"[(\[].*?[)\]]", "", header)), words_of(header):
        found = {side: each.search(words) for side, each in {"start": _START, "end": _END}.items()}
        if places := {side: each.start() for side, each in found.items() if each}:
            return min(places, key=places.__getitem__)
    return ""


def stated_length(table: Table) -> tuple[str, float] | None:
    """The column that gives every row one length of slot, such as ``Period (min)``, and that in minutes."""
    for name in table.columns:
        if not _LENGTH.fullmatch(plain(name)) or len(texts := table.coded(name)[1]) != 1:
            continue
        if found := re.fullmatch(r"(\d{1,6})(?:\.0+)? ?(\D*)", texts[0]):
            number, words = int(found[1]), words_of(f"{name} {found[2]}")
            units = [minutes for unit, minutes in _UNIT_MINUTES.items() if re.search(unit, words)]
            for minutes in (number * unit for unit in units[:1] or (1, 1 / 60)):
                if round(minutes, 6) in _USUAL_MINUTES or (units and minutes >= 1):
                    return name, round(minutes)
    return None


def repeated_in_utc(table: Table) -> list[str]:
    """The columns headed as UTC whose times another column has in local time."""
    if not (zoned := [name for name in table.columns[:200] if utc_offset(name) == 0 and not is_local(name)]):
        return []
    sample = table.sample(200)
    clocks = {
        name: read_in_any_order(pa.array(sample.texts(name), pa.string())).clock / MINUTE
        for name in table.columns[:200]
        if name in zoned or _kind(sample, name) == "stamp" or matches([name], "time")
    }

    def repeats(name: str, utc: str) -> bool:
        ahead = clocks[name] - clocks[utc]
        offsets = (np.abs(ahead) <= 14 * 60) & (ahead % 15 == 0)
        return name not in zoned and is_end(name) == is_end(utc) and bool(offsets.all())

    return [utc for utc in zoned if any(repeats(name, utc) for name in clocks)]


def _kind(sample: Table, column: str) -> str:
    """``stamp``, ``date``, ``clock``, or nothing; or, for numbers up to 24, one of `_NUMBERS`.

    Those are ``hours`` if they fill a day, and ``padded`` if they are written like 08.
    """
    texts = [text for text in sample.coded(column)[1].iloc[:200] if text]
    if not texts:
        return ""
    if all(text.isdecimal() and len(text) <= 2 for text in texts):
        numbers = sorted(map(int, texts))
        padded = all(len(text) == 2 for text in texts) and numbers[0] < 10
        whole_day = len(numbers) == 24 and numbers[-1] - numbers[0] == 23
        return "" if numbers[-1] > 24 else "hours" if whole_day else "padded" if padded else "number"
    timely = bool(_TIMELY.fullmatch(plain(column))) and all(len(text) >= 8 for text in texts)
    if not timely and not any(
        re.search(r"\d[-/.:年 ].*\d.*\d|[a-zA-Z].*\d{4}|^(19|20)\d{6}", text) for text in texts[:5]
    ):
        return ""
    written = read_in_any_order(pa.array(texts, pa.string()))
    known = np.isfinite(written.clock)
    # A counter's values may be the size of epoch times, but are not all whole minutes.
    epoch = (
        timely
        and (known.mean() > 0.9)
        and (not (written.clock[known] % MINUTE).any() or "stamp" in plain(column))
    )
    if known.mean() < 0.8 or not (epoch or are_times(texts).mean() >= 0.8):
        return ""
    if not written.dated.any():
        return "clock"
    return "stamp" if (written.clock[known] % (24 * 60 * MINUTE)).any() else "date"
