"""Ids, and joining one file to another by them."""

import numpy as np
import pandas as pd

from cellfield.base.arrays import Integers, Texts
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.readers.parsing.choices import Choices, choosing, or_another_sheet
from cellfield.readers.parsing.columns import OPENCELLID, matches, named_column
from cellfield.readers.parsing.keys import SCOPES, find_key, is_numbered, loose
from cellfield.readers.parsing.names import LOCAL_CELL
from cellfield.readers.parsing.tables import Table

_CELL_KEY = OPENCELLID[:5]
_CELL = (r"(cell|小区)(id|name|名称)?|[en]?cgi|[en]?ci|lncel(name)?|e?utrancell.*",)


_SAMPLE_ROWS, _TRIED_COLUMNS, _TRIED_IDS, _MOST_PARTS = 50_000, 200, 5000, 8


def id_columns(table: Table, which: str, choices: Choices) -> list[str]:
    """The columns that name a row's place in a table on its own, as a LAC and a CI do together; or none."""
    if (stated := choices.several(table, which, "id")) is not None:
        return stated
    if key := _opencellid(table):
        return key
    if which in ("stations", "totals", "connections"):
        if key := scoped_key(table, table.columns):
            return key
        # Beside its site's id, a cell's own is the finer.
        if len(found := matches(table.columns, "station_id")) > 1 and (cells := matches(found, _CELL)):
            return cells[:1]
    column = choices.column(table, which, "id")
    return [column] if column else []


def scoped_key(table: Table, columns: list[str]) -> list[str]:
    """A cell's number and the area or node that it is unique within, if the columns have both."""
    local, scopes = matches(columns, LOCAL_CELL), matches(columns, SCOPES)
    return [scopes[0], local[0]] if len(local) == 1 and scopes and is_numbered(table, local[0]) else []


def coded_ids(table: Table, columns: list[str]) -> tuple[Integers, pd.Series]:
    """Each row's place among the distinct ids, and those. The parts of a key are joined by hyphens."""
    codes, parts = table.combinations(columns)
    ids, *rest = parts.values()
    for part in rest:
        ids = ids + "-" + part
    return codes, ids.mask(ids == "-" * len(rest), "") if rest else ids


def ids_in(table: Table, columns: list[str]) -> pd.Series:
    codes, ids = coded_ids(table, columns)
    return ids.take(codes).reset_index(drop=True)


def join_columns(stations: Table, totals: Table, choices: Choices) -> tuple[list[str], list[str]]:
    """The id columns of both files: those that the user names, else those whose values match."""
    own, theirs = choices.several(stations, "stations", "id"), choices.several(totals, "totals", "id")
    if not (own or theirs) and _opencellid(stations) and _opencellid(totals):
        return _opencellid(stations), _opencellid(totals)
    taken = choices.stated(totals, "totals") - set(theirs or ())
    if found := matching_columns(
        stations, totals, own, theirs, [name for name in totals.columns if name not in taken]
    ):
        return found
    named = theirs or matches(totals.columns, "station_id")[:1]
    examples = f", such as {listing(coded_ids(totals, named)[1][:3])}" if named else ""
    raise InputError(
        f"No column of {stations.name} holds the ids in {totals.name}{examples}. Check that the files belong "
        f"together, or choose among {listing(totals.columns, 12)} with {choosing('totals', 'id')}"
        f"{or_another_sheet(totals)}."
    )


def matching_columns(
    known: Table, other: Table, own: list[str] | None, theirs: list[str] | None, free: list[str]
) -> tuple[list[str], list[str]] | None:
    """A key in both tables, around the columns `own` or `theirs` if they are stated. It quotes no value."""
    if own and theirs:
        return own, theirs
    stated, table, rest = (own, known, other) if own else (theirs, other, known)
    if not stated:
        return find_key(known, other, known.columns, free)
    same = [named_column(rest.columns, name) for name in stated]
    if all(same):
        found = [name for name in same if name]
    else:
        found = columns_holding(
            rest, coded_ids(table, stated)[1], free if own else known.columns, len(stated)
        )
    return None if not found else (stated, found) if own else (found, stated)


def columns_holding(table: Table, ids: pd.Series, free: list[str], width: int) -> list[str]:
    """The column, or the pair of up to `width` columns, that holds most of some ids."""
    wanted = pd.Index(loose(ids).unique())
    sample = table.sample(_SAMPLE_ROWS)
    options = [[name] for name in free[:_TRIED_COLUMNS]]
    if width > 1:
        pieces = {piece for each in wanted[:_TRIED_IDS] for piece in each.split("-")}
        shares = {name: loose(sample.coded(name)[1][:200]).isin(pieces).mean() for [name] in options}
        parts = [name for name, share in shares.items() if share > 0.3][:_MOST_PARTS]
        options += [[one, two] for one in parts for two in parts if one != two]
        options += [key] if (key := _opencellid(table)) else []
    hits = [int(loose(coded_ids(sample, option)[1]).isin(wanted).sum()) for option in options]
    # Small whole numbers match by chance, so a header that says id counts for more than a few hits.
    good = [option for option, hit in zip(options, hits, strict=True) if hit and hit >= 0.8 * max(hits)]
    named = matches([option[0] for option in good if len(option) == 1], "station_id")
    return named[:1] or (options[int(np.argmax(hits))] if good else [])


def match_ids(ids: pd.Series, known: Texts) -> Integers:
    """Each id's place among the distinct ids `known`, or -1. Case, leading zeros and ``.0`` may differ."""
    codes, distinct = pd.factorize(ids)
    index = pd.Index(known, dtype="str")
    places = index.get_indexer(distinct)
    if (places < 0).any():
        # A spreadsheet may have turned 007 into 7 in one of the files, or in some of its rows.
        alike = pd.Series(np.arange(len(known)), loose(pd.Series(index)))
        alike = alike[~alike.index.duplicated(keep=False)]
        places[places < 0] = alike.reindex(loose(pd.Series(distinct[places < 0])), fill_value=-1).to_numpy()
    return places[codes]


def join(table: Table, ids: pd.Series, known: Texts, other: str) -> Integers:
    """`match_ids`, with a note on ids that are spelt differently, and a refusal if none matches."""
    codes, distinct = pd.factorize(ids)
    places, spelt = match_ids(pd.Series(distinct), known), distinct.to_numpy(object)
    if (places < 0).all():
        raise InputError(
            f"No id in {table.name} ({listing(distinct[:3])}) is in {other} ({listing(known[:3])}). "
            f"Check that the files belong together, or choose the id with {Option('columns')}."
        )
    if (differ := (places >= 0) & (spelt != known[places])).any():
        pairs = listing(
            f"{ours} as {theirs}" for ours, theirs in zip(spelt[differ], known[places[differ]], strict=True)
        )
        table.note(f"ids were matched to {other} ignoring case and leading zeros: {pairs}.")
    return places[codes]


def _opencellid(table: Table) -> list[str]:
    """OpenCelliD's five columns, which only together name a cell."""
    key = [named_column(table.columns, name) for name in _CELL_KEY]
    return [name for name in key if name] if all(key) else []
