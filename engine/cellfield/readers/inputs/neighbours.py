"""Neighbours from a table with a pair of zone ids on each row."""

import numpy as np
import pandas as pd
from scipy import sparse

from cellfield.base.arrays import Integers, Texts
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.model.counts import link
from cellfield.readers.parsing.columns import is_bookkeeping
from cellfield.readers.parsing.joins import match_ids
from cellfield.readers.parsing.table_files import read_table
from cellfield.readers.parsing.tables import Source, Table


def read_neighbours(source: Source, ids: Texts, notes: list[str]) -> sparse.csr_array:
    """The links among `ids`. A pair may be listed once or both ways; what is left out is added to `notes`."""
    table = read_table(source, "the neighbours")
    columns = _pair_columns(table, ids)
    names = np.array([table.texts(column) for column in columns])
    # With ids that are words, a file with no header has had its first pair taken for one.
    if set(columns) <= set(ids):
        names = np.column_stack([columns, names]).astype(object)
    zones = _find(names.ravel(), ids).reshape(names.shape)
    unknown = (zones < 0) & (names != "")
    strangers = listing(dict.fromkeys(names.T[unknown.T]))
    if unknown.any(axis=0).mean() > 0.5:
        raise InputError(
            f"{table.name}: most rows name ids that no zone has: {strangers}. The zones' ids are "
            f"{listing(ids, 3)}. Name the matching column of the zones with {Option('id')}."
        )
    if unknown.any():
        table.note(f"left out {unknown.any(axis=0).sum():,} pairs with ids that no zone has: {strangers}.")
    if (respelt := (zones >= 0) & (ids[zones] != names)).any():
        table.note(
            f"{len(set(names[respelt])):,} ids match a zone only if case and leading zeros are ignored, "
            f"such as '{names[respelt][0]}' for '{ids[zones[respelt][0]]}'."
        )
    notes.extend(table.notes)
    first, second = zones[:, (zones >= 0).all(axis=0)]
    return link(first, second, len(ids))


def _pair_columns(table: Table, ids: Texts) -> list[str]:
    columns = table.columns
    if len(columns) < 2:
        raise InputError(f"{table.name} needs two columns, with a zone's id and a neighbour's on each row.")
    if len(columns) > 2:
        # A leading row number, as pandas and R write it, looks like ids.
        steps = np.diff([int(text) if text.isdecimal() else -1 for text in table.texts(columns[0])])
        numbered = (steps == 1).all() and is_bookkeeping(columns[0])
        matching = [
            name for name in columns[int(numbered) :] if (_find(table.texts(name), ids) >= 0).mean() > 0.5
        ]
        columns = (matching if len(matching) > 1 else columns)[:2]
        others = listing(name for name in table.columns if name not in columns)
        table.note(f"the pairs are read from '{columns[0]}' and '{columns[1]}'; not used: {others}.")
    return columns


def _find(names: Texts, ids: Texts) -> Integers:
    """Each name's zone, or -1."""
    return match_ids(pd.Series(names, dtype="str"), ids)
