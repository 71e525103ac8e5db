"""Several rows for one place and time: copies, groups, and the subtotals of groups."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.readers.inputs.counters import kind_of
from cellfield.readers.parsing.columns import has_role, is_bookkeeping, is_descriptive, is_row_number, matches
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.timing.slots import differs_within
from cellfield.readers.parsing.wording import counted

TOTAL_WORDS = re.compile(
    r"(?i)\W*((grand|sub)[ -]?)?(total[ei]?|totals|totaal|all|both|overall|sum|summe|gesamt|insgesamt|"
    r"alle|todos|"
    r"ambos|tous|ensemble|tutti|razem|ogółem|toplam|合计|总计|小计|汇总|全部|합계|итого|всего|_T)"
    r"( (sexes|ages|persons|cells|sites))?\W*"
)
# As in 'Duomo Total'. A mast may stand at a Total filling station, so only arithmetic confirms these.
SUM_LABELS = re.compile(
    TOTAL_WORDS.pattern
    + r"|(.*\W)?((sub)?total[ei]?|summe|gesamt|ergebnis|итого?)(\W.*)?|.*(合计|小计|汇总)|(all|whole) day"
)
_MEASURE = (
    "(kpi|counter|metric|indicator|measure|variable|kennzahl|indicador|指标|计数器)(name|id|code|名称)?",
)
# Where a row came from, which says nothing of its traffic.
_ORIGIN = (".*(source|file|export|insert|loaded|updated|batch).*|no|nr|id",)
_MOST_GROUPS, _MOST_COUNTERS = 60, 12
# Rounded parts add up to their subtotal within this share.
ROUNDING = 0.005
# A pattern that this share of the cases follow is no accident, if they have this many distinct values.
_NEARLY_ALL, _FEWEST_VALUES = 0.9, 5


def rows_that_count(
    table: Table,
    keys: Integers,
    values: Floats,
    used: list[str],
    left_out: defaultdict[str, float],
    *,
    identified: bool,
) -> tuple[Flags, bool]:
    """Which of some rows that share `keys` are added up, and whether a column tells why there are several.

    `used` are the columns with a role. Without ids, rows that are alike may be different antennas, and all
    count. The volume of the others goes into `left_out`.
    """
    keys = pd.factorize(keys)[0]
    telling = [name for name in table.columns if not (is_row_number(name) or table.numbers_rows(name))]
    kept = np.ones(len(table), bool)
    if identified:
        kept = ~table.frame[telling].assign(**{" key": keys}).duplicated().to_numpy()
    if not kept.all():
        table.note(
            f"left out {counted((~kept).sum(), 'row')} exactly like an earlier one: {table.rows(~kept)}."
        )
        left_out["in rows that repeat another"] += np.nansum(values[~kept])
    if identified and (again := _exported_again(table, keys, values, kept, telling, used)).any():
        table.note(
            f"left out {counted(again.sum(), 'row')} with the place, time and total of an earlier one: "
            f"{table.rows(again)}."
        )
        left_out["in rows that repeat another"] += np.nansum(values[again])
        kept = kept & ~again
    groups = {}
    for name in (name for name in telling if name not in used):
        if is_bookkeeping(name) or matches([name], "station_id") or not table.is_numeric(name):
            codes, labels = table.coded(name)
            if differs_within(keys[kept], codes[kept]):
                groups[name] = codes, labels
    for name, (codes, labels) in groups.items():
        if matches([name], _MEASURE) or _are_counters(name, labels):
            raise InputError(
                f"{table.name} has a row for each '{name}': {listing(labels, 12)}. These do not add up. "
                f"Choose one with {Option('where', {name: 'VALUE'})}."
            )
        if (summing := _subtotals(keys[kept], codes[kept], labels, values[kept])).any():
            kept = _without_parts(keys, kept, summing[codes], values, left_out)
            table.note(
                f"the rows whose '{name}' is {listing(map(repr, labels[summing]), 3)} hold the sum of "
                "the others, so they are used alone. "
                f"To pick one group, use {Option('where', {name: 'VALUE'})}."
            )
    added = np.flatnonzero(kept)[pd.Series(keys[kept]).duplicated().to_numpy()]
    if len(added):
        group = next(
            (name for name, (codes, _) in groups.items() if differs_within(keys[kept], codes[kept])), None
        )
        advice = (
            f"They differ in '{group}' ({listing(groups[group][1])}); "
            f"to keep one, use {Option('where', {group: 'VALUE'})}"
            if group
            else f"If a column tells their times apart, name it with {Option('columns', {'time': 'NAME'})}"
        )
        table.note(
            f"added {counted(len(added), 'row')} to an earlier one of the same place and time: "
            f"{table.rows(added)}. {advice}."
        )
    return kept, bool(groups)


def daily_sums(days: Integers, keys: Integers, values: Floats, shared: Integers) -> Integers:
    """Those of the rows that share a key which hold their place's whole day. `days` is by place and day."""
    known = np.nan_to_num(values)
    sums, parts = np.bincount(days, known)[days[shared]], np.bincount(days, known > 0)[days[shared]]
    # A day's sum beside its hours doubles the day. One part equal to another shows nothing.
    telling = parts > 2
    whole = telling & np.isclose(2 * known[shared], sums, rtol=ROUNDING)
    if len(np.unique(keys[shared[whole]])) <= _NEARLY_ALL * len(np.unique(keys[shared[telling]])):
        return shared[:0]
    return shared[whole]


def _exported_again(
    table: Table, keys: Integers, values: Floats, kept: Flags, telling: list[str], used: list[str]
) -> Flags:
    """Copies from overlapping exports, which differ in their origin, their spelling or some other counter."""
    groups = [
        name
        for name in telling
        if name not in used
        and not matches([name], _ORIGIN)
        and (has_role(name) or is_descriptive(name) or not table.is_numeric(name))
    ]
    rows = table.frame.loc[kept, groups].assign(**{" key": keys[kept]})
    sharing, again = rows.duplicated().to_numpy(), np.zeros(len(table), bool)
    again[kept] = rows.assign(**{" total": values[kept]}).duplicated().to_numpy()
    positive = values[kept] > 0
    convincing = (
        again[kept][positive].sum() > _NEARLY_ALL * sharing[positive].sum()
        and len(np.unique(values[again & (values > 0)])) >= _FEWEST_VALUES
    )
    return again & convincing


def _are_counters(column: str, labels: pd.Series) -> bool:
    """Whether a column's few labels name things of different kinds, such as a volume and users."""
    if len(labels) > _MOST_COUNTERS or has_role(column):
        return False
    return len(set(map(kind_of, labels)) - {""}) > 1


def _subtotals(keys: Integers, codes: Integers, labels: pd.Series, values: Floats) -> Flags:
    """The labels of the rows that sum a place's other rows, as their word or the arithmetic shows."""
    numbers, values = np.arange(len(labels)), np.nan_to_num(values)
    if (worded := labels.str.fullmatch(TOTAL_WORDS.pattern).to_numpy(bool)).any():
        return numbers == worded.argmax()
    guesses = [labels.str.fullmatch(SUM_LABELS.pattern).to_numpy(bool)]
    if 2 < len(labels) <= _MOST_GROUPS:
        guesses.append(numbers == np.bincount(codes, values).argmax())
    for summing in guesses:
        whole, parts = (np.bincount(keys, values * (summing[codes] == own)) for own in (True, False))
        # One part equal to another, as a carrier's may be, shows nothing.
        telling = (np.bincount(keys, ~summing[codes] & (values > 0)) > 1) & (whole > 0)
        if telling.sum() > 1 and np.isclose(whole, parts, rtol=ROUNDING)[telling].mean() > _NEARLY_ALL:
            return summing
    return np.zeros(len(labels), bool)


def _without_parts(
    keys: Integers, kept: Flags, whole: Flags, values: Floats, left_out: defaultdict[str, float]
) -> Flags:
    """A subtotal is preferred to its parts, some of which may be withheld."""
    summed = np.bincount(keys, kept & whole & np.isfinite(values)) > 0
    parts = kept & ~whole & summed[keys]
    left_out["in rows that a subtotal repeats"] += np.nansum(values[parts])
    return kept & ~parts
