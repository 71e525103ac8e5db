"""Which column of a census counts the residents, and which of its rows."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import shapely

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.model.features import names_area, names_density, names_level, names_people
from cellfield.readers.geometry.positions import Positions
from cellfield.readers.geometry.spellings import holds_grid_ids
from cellfield.readers.inputs.repeats import rows_that_count
from cellfield.readers.inputs.squares import feature_values
from cellfield.readers.parsing.columns import is_descriptive, matches
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.timing.slots import differs_within
from cellfield.readers.parsing.wording import counted, figure

_TRIED_ROWS = 5_000
# Statistical offices round and perturb each column by itself, so parts miss their total by up to this share.
_NOISE = 0.03
_NEARLY_ALL = 0.9
# Single years of age are the finest groups that a census has.
_MOST_GROUPS = 130
# A few places have several rows as a border cuts them. More than this share are split into groups.
_SPLIT = 0.2
_AS_RESIDENTS = partial(Option, "residents")
_DATE = r"(\d\d?[-./]){0,2}(19|20)\d\d([-./]\d\d?){0,2}([ T].*)?"


def is_no_count(name: str) -> bool:
    """In a census, a unit of area marks a density or the area itself."""
    return names_level(name) or names_area(name)


def number_columns(rows: Positions) -> list[str]:
    table = rows.table
    placing = [name for role in ("lon", "lat", "x", "y") for name in matches(table.columns, role)]
    free = [name for name in table.columns if name not in (*rows.columns, *placing)]
    return [
        name
        for name in free
        if not is_descriptive(name) and table.is_numeric(name) and not holds_grid_ids(table, name)
    ]


def census_column(rows: Positions, naming: Callable[[str], Option] = _AS_RESIDENTS) -> str:
    """The one that is headed so and is no part of another, or the one that others add up to.

    `naming` makes the option that a refusal offers, from ``FILE:COLUMN``.
    """
    table = rows.table
    tried = np.arange(0, len(table), len(table) // _TRIED_ROWS + 1)
    sample, numeric, axes = table.take(tried), number_columns(rows), (rows.x[tried], rows.y[tried])
    values = {name: _counts(sample, name) for name in numeric if not is_no_count(name)}
    values = {name: each for name, each in values.items() if not any(_repeats(each, axis) for axis in axes)}
    flags = [name for name in values if _is_flag(values[name]) and _is_flag(_counts(table, name))]
    values = {name: each for name, each in values.items() if not (name in flags and names_people(name))}
    named = list(filter(names_people, values))
    found = [
        name
        for name in values
        if not named or name in named or any(_may_include(values[name], values[part]) for part in named)
    ]
    if len(found) == 1 and found[0] not in flags:
        if not named:
            table.note(f"took the residents from '{found[0]}', the only column that could hold them.")
        return found[0]
    if counts := [name for name in found if name not in flags]:
        whole = max(counts, key=lambda name: values[name].sum())
        others = {name: each for name, each in values.items() if name != whole and name not in flags}
        includes = all(np.mean(values[whole] >= values[name]) > _NEARLY_ALL for name in counts)
        # Land and water add up to an area, which is no reason to prefer it to the people.
        related = all(_go_together(values[whole], values[name]) for name in named if name != whole)
        if includes and related and (parts := _parts(values[whole], others)):
            table.note(f"took the residents from '{whole}', which {listing(map(repr, parts))} add up to.")
            return whole
    if not counts and (density := next(filter(names_density, numeric), None)):
        raise InputError(
            f"{table.name} seems to hold a density in '{density}', and residents are a count. Give a file of "
            f"counts; or, if these are counts, use {naming(f'{table.name}:{density}:sum')}."
        )
    raise InputError(
        f"{table.name} has {'several columns that could' if counts else 'no column that seems to'} count "
        f"residents, among {listing(found if counts else table.columns, 20)}. Name one, as in "
        f"{naming(f'{table.name}:COLUMN')}."
    )


def _counts(table: Table, column: str) -> Floats:
    """For comparing columns. What cannot be read is refused later, if the column is used."""
    with suppress(InputError):
        values = replace(table, notes=[]).numbers(column, quiet=True)
        return np.where(np.isfinite(values) & (values > 0), values, 0)
    return np.zeros(len(table))


def _repeats(values: Floats, axis: Floats) -> bool:
    """Whether a column is a coordinate, such as a square's corner or centre beside its id."""
    known = np.isfinite(axis)
    return (
        bool(known.any())
        and np.allclose(values[known], axis[known], rtol=0.01)
        and _go_together(values[known], axis[known])
    )


def _is_flag(values: Floats) -> bool:
    return bool(values.any() and np.isin(values, (0, 1)).all())


def _may_include(whole: Floats, part: Floats) -> bool:
    """Whether a column is at least as large as another in every row, and is no code or year."""
    if not ((whole >= part).all() and (whole > part).any()):
        return False
    if (whole % 1).any():
        return _go_together(whole, part)
    low, high = whole.min(), whole.max()
    coded = low >= 1e6 and len(f"{low:.0f}") == len(f"{high:.0f}")
    dated = 1900 < low <= high < 2100 and len(np.unique(whole)) < len(whole) / 10
    return not (coded or dated)


def _go_together(one: Floats, other: Floats) -> bool:
    return bool(np.ptp(one) and np.ptp(other) and np.corrcoef(one, other)[0, 1] > 0.5)


def _parts(whole: Floats, others: dict[str, Floats]) -> list[str]:
    """Two columns, or a run of neighbours, that add up to `whole` row by row."""
    names, total = list(others), whole.sum()
    sums = {name: each.sum() for name, each in others.items()}
    runs = (names[start:end] for start, end in combinations(range(len(names) + 1), 2) if end - start > 2)
    for parts in (*map(list, combinations(names, 2)), *runs):
        own = [sums[name] for name in parts]
        # Last year's count and a small column beside it are no parts.
        alike = abs(sum(own) - total) <= _NOISE * total and max(own) < (1 - _NOISE) * total
        if alike and np.abs(sum(others[name] for name in parts) - whole).sum() <= _NOISE * total:
            return parts
    return []


def people_in(table: Table, column: str) -> Floats:
    """A census marks empty land and withheld counts with a blank, a dash or a negative code."""
    values = feature_values(replace(table, notes=[]), column)
    if (empty := ~(values >= 0)).any():
        table.note(
            f"'{column}' is empty, withheld or a code in {counted(empty.sum(), 'row')}, where nobody is "
            f"taken to live: {table.rows(empty)}."
        )
    return np.where(empty, 0, values)


def counted_once(rows: Positions, column: str, chosen_by: list[str], adding: Option | None) -> Positions:
    """Without copies and the parts of subtotals. Other groups are refused, as they may count people twice.

    Groups are added if they were `chosen_by` their column, or if there is no `adding` left to offer.
    """
    table, keys = rows.table, _places(rows)
    sizes = np.bincount(keys)
    if sizes.max() == 1:
        return rows
    if rows.shapes is None and not _by_design(table, keys, column):
        _check_one_date(table, _groups(table, keys, column))
        return rows
    own, left_out = replace(table, notes=[]), defaultdict[str, float](float)
    values = feature_values(replace(table, notes=[]), column)
    values[values < 0] = np.nan
    kept = rows_that_count(own, keys, values, [column, *rows.columns], left_out, identified=True)[0]
    rows, keys = rows.take(kept), keys[kept]
    again: Flags = pd.Series(keys).duplicated().to_numpy()
    # Its last note is then on the rows that are left, in words meant for totals.
    table.notes.extend(own.notes[:-1] if again.any() else own.notes)
    for reason, amount in left_out.items():
        table.note(f"left out {figure(amount)} of '{column}' {reason}.")
    if not again.any():
        return rows
    groups = _groups(rows.table, keys, column)
    _check_one_date(table, groups)
    unchosen = [name for name in groups if name not in chosen_by]
    if adding and (unchosen or not groups) and len(np.unique(keys[again])) > _SPLIT * len(sizes):
        cause, way_out = "", "Keep one row for each"
        if unchosen:
            cause = f", which differ in '{unchosen[0]}': {listing(groups[unchosen[0]], 12)}"
            way_out = f"Choose with {Option('where', {unchosen[0]: 'VALUE'})}"
        raise InputError(
            f"{table.name} has several rows for one place{cause}. They may count the same people. "
            f"{way_out}; or, if each counts other people, use {adding}."
        )
    table.note(
        f"added {counted(again.sum(), 'row')} to an earlier one of the same place: {rows.table.rows(again)}."
    )
    return rows


def _by_design(table: Table, keys: Integers, column: str) -> bool:
    """Whether points have a row for each group or copy, unlike the households at one address."""
    sizes = np.bincount(keys)
    if np.bincount(sizes)[2:].max() >= _NEARLY_ALL * len(sizes):
        return True
    groups = list(_groups(table, keys, column))
    told = bool(groups) and not table.frame[groups].assign(**{" key": keys}).duplicated().any()
    return bool(told and np.mean(sizes > 1) > _SPLIT)


def _places(rows: Positions) -> Integers:
    """A number for each point or shape. A row with no position shares its number with none."""
    keys = pd.factorize(rows.x + 1j * rows.y)[0]
    keys = np.where(np.isfinite(rows.x + rows.y), keys, -1 - np.arange(len(keys)))
    if rows.shapes is not None and (shared := pd.Series(keys).duplicated(keep=False).to_numpy()).any():
        # A ring and its core have one middle.
        outlines = shapely.to_wkb(shapely.normalize(rows.shapes.geometry[shared]))
        keys[shared] = len(keys) + pd.factorize(outlines)[0]
    return pd.factorize(keys)[0]


def _groups(table: Table, keys: Integers, column: str) -> dict[str, pd.Series]:
    """The labels of the columns that tell a place's rows apart, the fewest first."""
    coded = ((name, *table.coded(name)) for name in table.columns if name != column)
    found = [
        (name, labels)
        for name, codes, labels in coded
        if len(labels) <= _MOST_GROUPS and differs_within(keys, codes)
    ]
    worded = [(name, labels) for name, labels in found if not table.is_numeric(name) or _are_dates(labels)]
    return dict(sorted(worded or found, key=lambda each: len(each[1])))


def _are_dates(labels: pd.Series) -> bool:
    return bool(labels.str.fullmatch(_DATE).all())


def _check_one_date(table: Table, groups: dict[str, pd.Series]) -> None:
    for name, labels in groups.items():
        if _are_dates(labels):
            raise InputError(
                f"{table.name} has a row for each '{name}': {listing(labels, 12)}. These do not add up. "
                f"Choose one with {Option('where', {name: 'VALUE'})}."
            )
