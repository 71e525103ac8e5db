"""Small made-up datasets for tests."""

import numpy as np
from scipy import ndimage

from cellfield.dataset import Dataset
from cellfield.model.grid import Grid
from cellfield.model.series import Series, Timeline
from cellfield.model.stations import Stations

SIZE, WEST, SOUTH = 100.0, 500_000.0, 5_000_000.0


def grid_of(mask):
    return Grid.from_mask(np.asarray(mask, bool), SIZE, WEST, SOUTH, 32632)


def stations_at(places, **more):
    """Stations at (column, row) in squares from the lattice's corner."""
    x, y = np.array(places, float).T
    return Stations(np.array([f"s{n}" for n in range(len(x))]), WEST + SIZE * x, SOUTH + SIZE * y, **more)


def with_totals(mask, places, totals, **more):
    return Dataset(grid_of(mask), stations_at(places), Series(np.array([totals], float)), **more)


def horseshoe():
    """Two arms three squares apart, joined at the far west."""
    mask = np.ones((13, 40), bool)
    mask[5:8, 4:] = False
    return mask


def ragged(seed, shape=(18, 22)):
    """A region with holes, islands and one-square strips."""
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 0.9)
    return noise > np.quantile(noise, 0.3)


def rough_city(seed, mask=None):
    """A lognormal truth with one useful and one useless feature."""
    random = np.random.default_rng(seed)
    grid = grid_of(ragged(seed) if mask is None else mask)
    log = 6 * ndimage.gaussian_filter(random.normal(size=grid.shape), 2)[grid.rows, grid.columns]
    features = {"shops": np.exp(log + random.normal(0, 0.4, len(grid))), "noise": random.random(len(grid))}
    return Dataset(grid, truth=Series(100 * np.exp(log)[None]), features=features)


def hourly(first, hours):
    return Timeline(starts=np.datetime64(first, "m") + np.timedelta64(1, "h") * np.arange(hours))
