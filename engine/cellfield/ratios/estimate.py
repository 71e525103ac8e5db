"""What a ratio method returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from cellfield.base.arrays import Floats


@dataclass(frozen=True, eq=False)
class Estimate:
    """Values before any suppression.

    Attributes
    ----------
    columns
        A value per zone by column, in the order of the exports, ``ratio`` first.
    figures
        What the method chose or measured, by the name that the summary gives it.
    """

    columns: Mapping[str, Floats]
    figures: Mapping[str, float] = field(default_factory=dict)
    coefficients: pd.DataFrame | None = None
    curve: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
