"""A feature as it was brought onto the squares, with the ledger of a count."""

from typing import NamedTuple

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.model.features import Kind
from cellfield.readers.inputs.ledger import check_closed
from cellfield.readers.parsing.wording import figure


class Gathered(NamedTuple):
    """A value per square, what kind it is, the warnings, and for a count a sentence for the account.

    `chosen_by` are the columns by which its rows were chosen.
    """

    values: Floats
    kind: Kind
    notes: list[str]
    account: str = ""
    chosen_by: tuple[str, ...] = ()


def counted_up(values: Floats, source: str, held: float, inside: float, notes: list[str]) -> Gathered:
    """A count, given what its `source` held and its part `inside` the region, found another way."""
    mapped = float(np.nansum(values))
    check_closed(f"The region's part of {source}", inside, mapped, 1e-3 * abs(inside) + 1e-9 * abs(held))
    outside = f": less {figure(held - mapped)} outside the region" * bool(held - mapped > 1e-6 * abs(held))
    account = f"{source} adds up to {figure(held)}, and the squares to {figure(mapped)}{outside}."
    return Gathered(values, "count", notes, account)
