"""Several rows for one place and time: copies, groups, and the subtotals of groups."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.base.errors import InputError, listing
from cellfield.readers.inputs.counters import numbers_rows
from cellfield.readers.parsing.columns import is_bookkeeping, is_row_number, matches
from cellfield.readers.parsing.slots import differs_within
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.wording import counted

TOTAL_WORDS = re.compile(
    r"(?i)\W*((grand|sub)[ -]?)?(total[ei]?|totals|totaal|all|both|overall|sum|summe|gesamt|insgesamt|"
    r"alle|todos|"
    r"ambos|tous|ensemble|tutti|razem|ogółem|toplam|合计|总计|小计|汇总|全部|합계|итого|всего|_T)"
    r"( (sexes|ages|persons|cells|sites))?\W*"
)
_MEASURE = ("(kpi|counter|metric|indicator|measure|variable|指标|计数器)(name|id|code|名称)?",)
_MOST_GROUPS = 60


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
    telling = [name for name in table.columns if not (is_row_number(name) or numbers_rows(table, name))]
    kept = np.ones(len(table), bool)
    if identified:
        kept = ~table.frame[telling].assign(**{" key": keys}).duplicated().to_numpy()
    if not kept.all():
        table.note(
            f"left out {counted((~kept).sum(), 'row')} exactly like an earlier one: {table.rows(~kept)}."
        )
        left_out["in rows that repeat another"] += np.nansum(values[~kept])
    groups = {}
    for name in (name for name in telling if name not in used):
        if is_bookkeeping(name) or matches([name], "station_id") or not table.is_numeric(name):
            codes, labels = table.coded(name)
            if differs_within(keys[kept], codes[kept]):
                groups[name] = codes, labels
    for name, (codes, labels) in groups.items():
        if matches([name], _MEASURE):
            raise InputError(
                f"{table.name} has a row for each '{name}': {listing(labels, 12)}. These do not add up. "
                f"Choose one with --where {name}=VALUE."
            )
        if (label := _subtotal(keys[kept], codes[kept], labels, values[kept])) is not None:
            kept = _without_parts(keys, kept, (codes == label), values, left_out)
            table.note(
                f"the rows whose '{name}' is '{labels[label]}' hold the sum of the others, so they are used "
                f"alone. --where {name}=VALUE picks one group."
            )
    added = np.flatnonzero(kept)[pd.Series(keys[kept]).duplicated().to_numpy()]
    if len(added):
        name = next(
            (name for name, (codes, _) in groups.items() if differs_within(keys[kept], codes[kept])), None
        )
        advice = (
            f"They differ in '{name}' ({listing(groups[name][1])}); --where {name}=VALUE keeps one"
            if name
            else "If a column tells their times apart, name it with --column time=NAME"
        )
        table.note(
            f"added {counted(len(added), 'row')} to an earlier one of the same place and time: "
            f"{table.rows(added)}. {advice}."
        )
    return kept, bool(groups)


def _subtotal(keys: Integers, codes: Integers, labels: pd.Series, values: Floats) -> int | None:
    """The label of the rows that sum a place's other rows, as its word or the arithmetic shows."""
    if len(worded := np.flatnonzero(labels.str.fullmatch(TOTAL_WORDS.pattern))):
        return int(worded[0])
    if not 2 < len(labels) <= _MOST_GROUPS:
        return None
    values = np.nan_to_num(values)
    label = int(np.bincount(codes, values).argmax())
    whole, parts = (np.bincount(keys, values * ((codes == label) == own)) for own in (True, False))
    # One part equal to another, as a carrier's may be, shows nothing.
    telling = (np.bincount(keys, (codes != label) & (values > 0)) > 1) & (whole > 0)
    return label if telling.sum() > 1 and np.isclose(whole, parts, rtol=0.005)[telling].mean() > 0.9 else None


def _without_parts(
    keys: Integers, kept: Flags, whole: Flags, values: Floats, left_out: defaultdict[str, float]
) -> Flags:
    """A subtotal is preferred to its parts, some of which may be withheld."""
    summed = np.bincount(keys, kept & whole & np.isfinite(values)) > 0
    parts = kept & ~whole & summed[keys]
    left_out["in rows that a subtotal repeats"] += np.nansum(values[parts])
    return kept & ~parts
