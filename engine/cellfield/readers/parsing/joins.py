"""Ids, and joining one file to another by them."""

import numpy as np
import pandas as pd

from cellfield.base.arrays import Integers, Texts
from cellfield.base.errors import InputError, listing
from cellfield.readers.parsing.choices import Choices, flag, missing_column
from cellfield.readers.parsing.columns import OPENCELLID, is_bookkeeping, matches, named_column
from cellfield.readers.parsing.tables import Table

_CELL_KEY = OPENCELLID[:5]


def id_columns(table: Table, which: str, choices: Choices) -> list[str]:
    """The column of ids; OpenCelliD's five, which only together name a cell; or none."""
    key = [named_column(table.columns, name) for name in _CELL_KEY]
    if all(key) and choices.chosen(table, which, "id") is None:
        return [name for name in key if name]
    column = choices.column(table, which, "id")
    return [column] if column else []


def ids_in(table: Table, columns: list[str]) -> pd.Series:
    ids = table.text(columns[0])
    for column in columns[1:]:
        ids = ids + "-" + table.text(column)
    return ids


def join_columns(stations: Table, totals: Table, choices: Choices) -> tuple[list[str], list[str]]:
    """The id columns of both files. Where a header does not say, the values do."""
    theirs = _ids_or_shared(totals, "totals", stations, choices)
    if not theirs:
        raise missing_column(totals, "totals", "id", "column of station ids")
    if choices.chosen(stations, "stations", "id"):
        return id_columns(stations, "stations", choices), theirs
    same = [named_column(stations.columns, name) for name in theirs]
    if all(same):
        return [name for name in same if name], theirs
    wanted = pd.Index(_loose(ids_in(totals, theirs)).unique())
    options = [[name] for name in stations.columns[:200]]
    if all(key := [named_column(stations.columns, name) for name in _CELL_KEY]):
        options.append([name for name in key if name])
    hits = [wanted.isin(_loose(ids_in(stations, option))).sum() for option in options]
    # Small whole numbers match by chance, so a header that says id counts for more than a few hits.
    good = [option for option, hit in zip(options, hits, strict=True) if hit and hit >= 0.8 * max(hits)]
    named = matches([option[0] for option in good], "station_id")
    marked = [option for option in good if is_bookkeeping(option[0]) and option != ["fid"]]
    good = [[name] for name in named] or marked or good
    if len(good) > 1 and not all(ids_in(stations, each).equals(ids_in(stations, good[0])) for each in good):
        raise InputError(
            f"Several columns of {stations.name} hold the ids in {totals.name}: "
            f"{listing(option[0] for option in good)}. Choose with {flag('stations', 'id')}."
        )
    if not good:
        raise InputError(
            f"No column of {stations.name} holds the ids in {totals.name}, such as "
            f"{listing(ids_in(totals, theirs).unique()[:3])}. Check that the files belong together."
        )
    return good[0], theirs


def join(table: Table, ids: pd.Series, known: Texts, other: str) -> Integers:
    """Each row's place among the distinct ids `known`, or -1."""
    codes, distinct = pd.factorize(ids)
    index = pd.Index(known, dtype="str")
    places = index.get_indexer(distinct)
    if (places < 0).any():
        # A spreadsheet may have turned 007 into 7 in one of the files.
        free = np.setdiff1d(np.arange(len(known)), places)
        loose = pd.Series(free, _loose(pd.Series(index[free])))
        loose = loose[~loose.index.duplicated(keep=False)]
        found = loose.reindex(_loose(pd.Series(distinct[places < 0])), fill_value=-1).to_numpy()
        if (found >= 0).any():
            pairs = zip(distinct[places < 0][found >= 0], known[found[found >= 0]], strict=True)
            examples = listing(f"{ours} as {theirs}" for ours, theirs in pairs)
            table.note(f"ids were matched to {other} ignoring case and leading zeros: {examples}.")
        places[places < 0] = found
    if (places < 0).all():
        raise InputError(
            f"No id in {table.name} ({listing(distinct[:3])}) is in {other} ({listing(known[:3])}). "
            "Check that the files belong together, or choose the id with --column."
        )
    return places[codes]


def _ids_or_shared(table: Table, which: str, other: Table, choices: Choices) -> list[str]:
    shared = [name for name in table.columns if named_column(other.columns, name)]
    if choices.chosen(table, which, "id") is None and len(matches(table.columns, "station_id")) != 1:
        if len(found := matches(shared, "station_id")) == 1:
            return found
        if not matches(table.columns, "station_id") and not set(_CELL_KEY) <= set(table.columns):
            roles = ("total", "period", "time", "date", "lon", "lat", "x", "y")
            free = [name for name in table.columns if not any(matches([name], role) for role in roles)]
            return [name for name in free if name in shared][:1] or [
                n for n in free[:1] if n == table.columns[0]
            ]
    return id_columns(table, which, choices)


def _loose(ids: pd.Series) -> pd.Series:
    return (
        ids.str.lower()
        .str.replace(r"^0+(\w)", r"\1", regex=True)
        .str.replace(r"^(\d+)\.0+$", r"\1", regex=True)
    )
