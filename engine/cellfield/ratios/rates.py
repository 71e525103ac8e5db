"""Fitted counts as a rate per so many people, as in Loh's Figure 3(b)."""

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.ratios.result import Ratios


def rate(ratios: Ratios, per: float, people: str | None = None) -> Floats:
    """The fitted numerator per `per` of a column of people, or of the denominator. NaN for no people."""
    counts = ratios.counts
    if people is None:
        return per * ratios.values
    population = np.asarray(counts.features[people], dtype=float)
    return per * ratios.values * counts.denominator / np.where(population > 0, population, np.nan)
