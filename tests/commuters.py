"""A small made-up city that keeps hours: offices in the middle, bars in one corner, and homes elsewhere."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely
from scipy import ndimage

from cellfield.dataset import Dataset
from cellfield.model.series import Series
from cellfield.model.settings import Settings
from cities import SIZE, SOUTH, WEST, grid_of, hourly

SIDE, MONDAY = 30, "2024-03-04"


def commuter_city(days=2, seed=0):
    """A truth for every hour from a Monday on, with four districts and a count of residents."""
    random, grid = np.random.default_rng(seed), grid_of(np.ones((SIDE, SIDE)))
    rough = np.exp(3 * ndimage.gaussian_filter(random.normal(size=(3, SIDE, SIDE)), (0, 1.5, 1.5))).reshape(
        3, -1
    )
    offices, bars = (
        np.exp(-((np.hypot(grid.columns - x, grid.rows - y) / reach) ** 4))
        for x, y, reach in ((15, 15, 7), (3, 3, 6))
    )
    uses = 100 * rough * [np.maximum(1 - offices - bars, 0.02), 3 * offices, 2 * bars]
    clock, working = np.arange(24 * days) % 24, np.arange(24 * days) // 24 % 7 < 5
    at_work = working * np.interp(clock, [6, 9, 16, 19], [0, 1, 1, 0])
    hours = np.column_stack(
        [1 - 0.6 * at_work, 0.05 + at_work, np.interp(clock, [0, 3, 17, 21, 23], [0.5, 0.1, 0.1, 1, 1])]
    )
    west, south = (
        WEST + SIZE * SIDE / 2 * np.array([0, 1, 0, 1]),
        SOUTH + SIZE * SIDE / 2 * np.array([0, 0, 1, 1]),
    )
    quarters = shapely.box(west, south, west + SIZE * SIDE / 2, south + SIZE * SIDE / 2)
    districts = gpd.GeoDataFrame({"name": ["SW", "SE", "NW", "NE"]}, geometry=quarters, crs=grid.crs)
    truth = Series(hours @ uses, hourly(MONDAY, 24 * days))
    return Dataset(grid, truth=truth, features={"residents": uses[0] / 10}, districts=districts)


def observed(city, count=60, **settings):
    """The city with simulated stations as its own, whose coverage is known to be by nearest station."""
    network = city.observed(Settings(station_count=count, **settings))
    return replace(network, settings=Settings(coverage=None if settings.get("network") else "nearest"))


def changed(network, change):
    """The network after a function has edited a copy of its totals."""
    values = network.totals.values.copy()
    change(values)
    return replace(network, totals=Series(values, network.totals.timeline))
