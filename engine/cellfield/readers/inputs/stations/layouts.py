"""Plans and totals as workbooks lay them out, brought back to a row for each cell, or each place and time."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from cellfield.readers.parsing.columns import has_role, matches
from cellfield.readers.parsing.joins import ids_in, match_ids
from cellfield.readers.parsing.keys import find_key, loose
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.timing.slots import names_period
from cellfield.readers.parsing.timing.times import are_times

_FEWEST_PLACES = 3
_TRIED_TIMES = 20


def with_places_in_rows(table: Table, id_lists: Iterable[pd.Series]) -> Table:
    """From a row for each time and a column for each place, if most headers are among one list of ids."""
    first, *others = table.columns
    if (
        len(others) < _FEWEST_PLACES
        or not are_times(table.take(slice(_TRIED_TIMES)).text(first).tolist()).all()
    ):
        return table
    headers = loose(pd.Series(others))
    held = max((headers.isin(loose(ids)) for ids in id_lists), key=sum, default=None)
    if held is None or held.sum() < max(_FEWEST_PLACES, len(others) / 2):
        return table
    places = [
        name
        for name, known in zip(others, held, strict=True)
        if known or (table.is_numeric(name) and not has_role(name))
    ]
    beside = [name for name in table.columns if name not in places]
    # Beside a column of ids, hours that are numbered across the top may look like stations' numbers.
    timing = [first, *matches(beside, "time"), *matches(beside, "date")]
    if set(beside) - set(timing) and sum(map(names_period, places)) > len(places) / 2:
        return table
    values = np.concatenate([table.texts(name) for name in places])
    long = replace(table, frame=table.frame[beside]).take(np.tile(np.arange(len(table)), len(places)))
    long = long.with_column("station", np.repeat(np.arange(len(places)), len(table)), places)
    long.note("has a column for each station, and each row is a time.")
    return replace(long, frame=long.frame.assign(total=pd.Series(values, dtype="str")))


def with_antenna_sheet(sites: Table, others: list[Table]) -> tuple[Table, list[Table]]:
    """A planning tool's sheet of sites joined to its sheet of transmitters, if it has one; and the others."""
    for sheet in others if not matches(sites.columns, "azimuth") else ():
        roles = [role for role in ("azimuth", "lon", "x", "time", "date") if matches(sheet.columns, role)]
        if roles != ["azimuth"] or not (key := find_key(sites, sheet, sites.columns, sheet.columns)):
            continue
        known = ids_in(sites, key[0])
        if known.duplicated().any() or matches(sites.columns, "total"):
            continue
        places = match_ids(ids_in(sheet, key[1]), known.to_numpy(object))
        bare = np.setdiff1d(np.arange(len(sites)), places)
        own = {name: [*sheet.texts(name), *[""] * len(bare)] for name in sheet.columns if name not in key[1]}
        for name in sites.columns:
            texts = np.append(sites.texts(name), "")[np.append(places, bare)]
            # Of two columns with one header, such as Name, the transmitter's is the finer.
            own.setdefault(f"{sites.sheet} {name}" if name in own else name, list(texts))
        lines = np.append(sheet.lines, sites.lines[bare])
        joined = replace(
            sheet, frame=pd.DataFrame(own, dtype="str"), lines=lines, notes=[*sites.notes, *sheet.notes]
        )
        joined.note(f"took the positions from the sheet '{sites.sheet}', joined by '{key[1][0]}'.")
        return joined, [each for each in others if each is not sheet]
    return sites, others


def filled_down(table: Table, columns: list[str]) -> Table:
    """A label that is written once, with mostly blanks under it, holds until the next."""
    for column in columns:
        codes, labels = table.coded(column)
        if not (labels == "").any():
            continue
        written = (labels != "").to_numpy(bool)[codes]
        if written[0] and 1 < written.sum() == len(labels) - 1 <= len(table) / 2:
            table = table.with_column(column, codes[written][np.cumsum(written) - 1], labels.tolist())
            table = table.take(slice(None))
            table.note(f"where '{column}' is empty, it is taken from the row above.")
    return table
