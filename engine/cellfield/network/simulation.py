"""Simulated networks of stations."""

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.errors import InputError
from cellfield.model.grid import Grid
from cellfield.model.stations import Stations

# How far a station may stand from its square's centre, as a share of a side.
OFF_CENTRE = 0.4


def simulate_stations(grid: Grid, weights: Floats, count: int, seed: int) -> Stations:
    """Draw squares without replacement, in proportion to `weights`, and put a station in each.

    With one seed, a larger count keeps the earlier stations. Each stands a little off its square's centre,
    as real masts do not sit on a lattice.
    """
    if count > len(grid):
        raise InputError(f"Cannot simulate {count:,} stations on {len(grid):,} squares. Ask for fewer.")
    random = np.random.default_rng(seed)
    # Sorting by exponential draws over the weights is a weighted shuffle; empty squares come last.
    arrivals = np.log(random.exponential(size=len(grid))) - np.log(np.maximum(weights, 1e-300))
    squares = np.argsort(arrivals)[:count]
    shifts = random.uniform(-OFF_CENTRE, OFF_CENTRE, size=(count, 2)) * min(grid.width, grid.height)
    ids = np.array([f"S{number:03d}" for number in range(1, count + 1)])
    return Stations(ids, grid.x[squares] + shifts[:, 0], grid.y[squares] + shifts[:, 1])
