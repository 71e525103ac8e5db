"""From activity to people, by way of the residents.

An operator's share of the market varies across a city, and use per person varies through the day. At night
most people are at home, so blurred residents over the blurred night field correct the first. Volumes need an
assumption for the second as well, which every result states.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cellfield.base.arrays import Flags, Floats
from cellfield.base.errors import InputError
from cellfield.dataset import Dataset
from cellfield.loading.residents import Residents
from cellfield.model.grid import Grid
from cellfield.plotting.scales import number

NIGHT = "night"
# Wide enough that hotels and night shifts do not pass for market share, and narrow enough to follow it.
BLUR_METRES = 4000.0
# The blur is worked out on a lattice with this many steps to its width, however small the squares are.
BLUR_STEPS = 8


@dataclass(frozen=True, eq=False)
class People:
    """How a network's activity turns into people.

    Attributes
    ----------
    factor
        Per square, the people for each unit of the night's activity.
    counted
        The squares whose residents are known.
    residents
        The sum of those residents.
    level
        What sets the sum at other times. ``region``: it holds its residents. ``network``: use per person
        rises and falls with the whole network's total. ``none``: the totals already count people.
    night_totals
        Each station's total at night; NaN is unknown.
    assumption
        All that in a sentence, to stand beside the numbers.
    notes
        For a census file: what was repaired in it, and its sum beside the squares'.
    """

    factor: Floats
    counted: Flags
    residents: float
    level: str
    night_totals: Floats
    assumption: str
    notes: tuple[str, ...] = ()

    def scale(self, values: Floats, totals: Floats) -> Floats:
        """What to multiply a field by, given its stations' totals. Both may have a row per slot."""
        if self.level == "none":
            return self.factor
        if self.level == "network":
            wanted, found = _comparable_sums(self.night_totals, totals)
        else:
            wanted, found = np.array(self.residents), values @ (self.factor * self.counted)
        return self.factor * (wanted / np.where(found > 0, found, np.inf))[..., None]


def _comparable_sums(night: Floats, totals: Floats) -> tuple[Floats, Floats]:
    """Both sums over the stations known in both, or else a station with no total would pass for less use."""
    both = np.isfinite(night) & np.isfinite(totals)
    # With no station in common, each side's own are all there is to go by.
    used = both | ~both.any(axis=-1, keepdims=True)
    at_night, now = (np.nansum(np.where(used, each, 0), axis=-1, dtype=float) for each in (night, totals))
    return at_night, now


def has_night(dataset: Dataset) -> bool:
    try:
        dataset.slots_in(NIGHT)
    except InputError:
        return False
    return True


def find_people(dataset: Dataset, census: Residents, night: Floats | None) -> People:
    """The scaling to some residents, given the night's field if the data has a night."""
    residents, notes = (
        census.values,
        (*census.notes, *(each for each in census.account if each not in dataset.account)),
    )
    counted = np.isfinite(residents)
    whole = float(residents[counted].sum())
    holds = f"the region holds its {number(whole)} residents ('{census.name}')"
    if night is None or not np.nansum(night[counted]) > 0:
        assumption = (
            f"Assumes that {holds} in this period, and that the operator's market share is the same "
            "everywhere, as the data has no night to check it by."
        )
        return People(np.ones(len(residents)), counted, whole, "region", np.empty(0), assumption, notes)
    night = np.where(counted, np.nan_to_num(night), 0)
    homes, activity = (blurred(dataset.grid, each) for each in (np.where(counted, residents, 0), night))
    # Far from all activity, the ratio falls back on the whole region's.
    trace = 1e-6 * activity.max()
    factor = (homes + trace * whole / night.sum()) / (activity + trace)
    factor *= whole / (factor @ night)
    if dataset.quantity == "people":
        level, rest = "none", "at night"
    elif dataset.goes_on():
        level, rest = "network", "at night, and that the whole network serves as many people at every hour"
    else:
        level, rest = "region", "at every hour"
    assumption = f"Assumes that {holds} {rest}. Market share is corrected from the night's map."
    return People(factor, counted, whole, level, dataset.totals_in(NIGHT), assumption, notes)


def blurred(grid: Grid, values: Floats) -> Floats:
    """A Gaussian blur of `BLUR_METRES`, up to a constant factor."""
    step = BLUR_METRES / BLUR_STEPS
    places = np.stack([grid.y - grid.y.min(), grid.x - grid.x.min()]) / step
    nodes = np.rint(places).astype(np.int64)
    shape = tuple(nodes.max(axis=1) + 1)
    sums = np.bincount(np.ravel_multi_index(tuple(nodes), shape), values, np.prod(shape)).reshape(shape)
    smooth = ndimage.gaussian_filter(sums, BLUR_STEPS, mode="constant")
    return ndimage.map_coordinates(smooth, places, order=1, mode="nearest")
