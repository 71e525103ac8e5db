"""A small town for the readers' tests: 12 x 10 squares of 100 m in UTM 32N, and five stations."""

from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from cellfield.dataset import Dataset
from cellfield.model.grid import Grid

WEST, SOUTH, SIZE, UTM = 514_000, 5_034_000, 100, 32632
PLACES = np.array([[133, 171], [911, 237], [587, 523], [219, 841], [1043, 877]])
TOTALS = [1200.5, 340.25, 5600.0, 78.0, 910.75]


def lonlat(east, north, crs=UTM, origin=(WEST, SOUTH)):
    """From metres east and north of the town's corner."""
    x, y = np.add(east, origin[0]).tolist(), np.add(north, origin[1]).tolist()
    return np.round(pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y), 7)


def centres(mask=None):
    rows, columns = np.nonzero(np.ones((10, 12)) if mask is None else mask)
    return (columns + 0.5) * SIZE, (rows + 0.5) * SIZE


def squares(mask=None):
    lon, lat = lonlat(*centres(mask))
    return pd.DataFrame({"square_id": [f"q{number}" for number in range(len(lon))], "lon": lon, "lat": lat})


@cache
def bare_town():
    """The squares alone, numbered from 1, so that their lattice need not be fitted each time."""
    return Dataset(Grid.from_mask(np.ones((10, 12), bool), SIZE, WEST, SOUTH, UTM))


def stations(places=PLACES, totals=TOTALS, ids="ABCDEFGHIJ"):
    lon, lat = lonlat(*np.transpose(places))
    return pd.DataFrame({"station_id": list(ids)[: len(lon)], "lon": lon, "lat": lat, "total": totals})


def patched(places=PLACES, totals=TOTALS):
    """Each total spread over the squares nearest to it, by brute force."""
    east, north = centres()
    places = np.asarray(places)
    nearest = np.hypot(east[:, None] - places[:, 0], north[:, None] - places[:, 1]).argmin(axis=1)
    return np.asarray(totals)[nearest] / np.bincount(nearest)[nearest]


def box(west, south, east, north):
    return shapely.box(WEST + west, SOUTH + south, WEST + east, SOUTH + north)


def layer(*shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=UTM)


def said(dataset, *words):
    """Whether one note has all these words."""
    return any(all(word in note for word in words) for note in dataset.notes)
