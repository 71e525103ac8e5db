"""Rows that an export marks as collected for only a part of their slot."""

import numpy as np

from cellfield.base.arrays import Flags, Floats
from cellfield.base.messages import Option
from cellfield.readers.inputs.ledger import Ledger
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.columns import matches
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.wording import counted

# Less than this share of a slot says too little about the rest of it.
_LEAST = 0.5
_MOST_FRACTION = 1.5


def collected_shares(table: Table, which: str, choices: Choices) -> Floats | None:
    """The share of its slot that each row was collected for; None if all are whole."""
    stated = choices.several(table, which, "integrity")
    if not (columns := matches(table.columns, "integrity") if stated is None else stated):
        return None
    shares = table.numbers(columns[0], quiet=True)
    # Most rows show whether the column is in per cent; a row far above 1 is so in any case.
    percent = shares > _MOST_FRACTION
    percent |= 2 * percent.sum() >= (shares > 0).sum()
    shares = np.nan_to_num(shares / np.where(percent, 100, 1), nan=1).clip(0, 1)
    if not (shares < 1).any() or not shares.any():
        return None
    table.note(
        f"'{columns[0]}' marks {counted((shares < 1).sum(), 'row')} as collected only in part: "
        f"{table.rows(shares < 1)}. Below {_LEAST:.0%} the total is unknown; above, a volume is scaled up to "
        f"the whole slot. To take them as they are, use {Option('columns', {'integrity': ''})}."
    )
    return shares


def too_little(shares: Floats) -> Flags:
    return shares < _LEAST


def made_whole(values: Floats, shares: Floats, ledger: Ledger, *, people: bool) -> Floats:
    """People are a level, which a part of the slot shows as well as the whole."""
    unknown = too_little(shares)
    whole = np.where(unknown, np.nan, values if people else values / np.maximum(shares, _LEAST))
    ledger.left_out["in rows collected for too little of their slot"] += np.nansum(values[unknown])
    ledger.added["for rows collected only in part"] += np.nansum(whole - values)
    return whole
