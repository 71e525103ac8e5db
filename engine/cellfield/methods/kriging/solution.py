"""What kriging under either coverage provides, so that intervals and draws are written once."""

from typing import Any, Protocol

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.methods.kriging.effects import Effects
from cellfield.methods.kriging.features import Design
from cellfield.methods.kriging.lattice import Lattice
from cellfield.network.coverage import Coverage


class Linearised(Protocol):
    """The log totals as a linear function of log f, with the factors that invert it. It is large."""

    def errors(self, columns: Floats, random: np.random.Generator, count: int) -> Floats:
        """Squares x count joint draws of the error in log f."""


class Solution(Protocol):
    """One period's estimate. Squares are in the lattice's order, and arrays have a column per field.

    Attributes
    ----------
    logs
        log f, up to a constant.
    values
        f, in the grid's order.
    ceilings
        The most that `logs` can be.
    model
        What was chosen from the totals. Given it, `solve` finds this solution again sooner.
    """

    lattice: Lattice
    logs: Floats
    values: Floats
    ceilings: Floats
    effects: Effects
    coverage: Coverage
    chosen: dict[str, float]
    model: Any

    def rebuild(self) -> tuple[Design, Linearised]:
        """Built again on demand, as a fit that held on to them would be a hundred times larger."""

    def settle(self, errors: Floats) -> Floats:
        """Errors in `logs`, adjusted to agree with the totals as well as the estimate does."""

    def draw(self, errors: Floats) -> Floats:
        """The fields, in the grid's order, that the estimate becomes with these errors."""
