"""Small made-up datasets for tests."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely
from scipy import ndimage

from cellfield.dataset import Dataset
from cellfield.model.grid import Grid
from cellfield.model.series import Series, Timeline
from cellfield.model.settings import Settings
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


def two_towns(days=7, **more):
    """Hourly people in a 2 km by 1 km city, from Monday 2 June 2025: West sleeps there, and East works."""
    grid = grid_of(np.ones((10, 20)))
    stations = stations_at([(column, row) for column in range(2, 20, 5) for row in (2, 7)])
    stations = replace(stations, x=stations.x + SIZE / 2, y=stations.y + SIZE / 2)
    starts = np.datetime64("2025-06-02T00:00") + np.arange(24 * days) * np.timedelta64(60, "m")
    hour, weekday = np.arange(24 * days) % 24, np.arange(24 * days) // 24 % 7 < 5
    work = np.exp(-(((hour - 13) / 4) ** 2)) * weekday
    totals = np.column_stack([600 - 400 * work] * 4 + [100 + 900 * work] * 4) * np.linspace(0.8, 1.2, 8)
    totals *= np.random.default_rng(0).lognormal(0, 0.01, totals.shape)
    halves = [shapely.box(WEST + at, SOUTH, WEST + at + 1000, SOUTH + 1000) for at in (0, 1000)]
    districts = gpd.GeoDataFrame({"name": ["West", "East <b>"]}, geometry=halves, crs=grid.crs)
    well = gpd.GeoDataFrame(
        {"name": ["Old Well"]}, geometry=[shapely.Point(WEST + 450, SOUTH + 550)], crs=grid.crs
    )
    known = {"districts": districts, "context": {"landmarks": well}, "quantity": "people"}
    known["settings"] = Settings(coverage="nearest")
    return Dataset(grid, stations, Series(totals, Timeline(starts=starts)), **known | more)
