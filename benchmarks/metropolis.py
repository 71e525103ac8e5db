"""Synthetic cities of any size, as the files that a user would bring."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import ndimage

from cellfield.dataset import Dataset
from cellfield.model.grid import Grid
from cellfield.model.layer import square_table
from cellfield.model.series import Series
from cellfield.model.settings import Settings
from cellfield.model.stations import Stations
from cellfield.writers.tables import write_table


def metropolis(side: int, masts: int, network: str = "ideal") -> Dataset:
    """A lognormal truth on side x side squares of 100 m, about as rough as Milan's, and a network on it."""
    random = np.random.default_rng(0)
    layers = [ndimage.gaussian_filter(random.normal(size=(side, side)), scale) for scale in (1, 4, 16)]
    log = sum(weight * layer / layer.std() for weight, layer in zip((0.35, 0.55, 0.8), layers, strict=True))
    grid = Grid.from_mask(np.ones((side, side)), 100, 430_000, 4_500_000, 32631)
    city = Dataset(grid, truth=Series(100 * np.exp(log).reshape(1, -1)))
    return city.observed(Settings(station_count=masts, network=network))


def country(city: Dataset, up: int, across: int) -> Dataset:
    """Copies of a `metropolis`, each the mirror image of its neighbours, as simulating radio is slow."""
    grid, stations = city.grid, city.stations
    assert stations is not None and stations.azimuths is not None
    side, copies = grid.shape[0] * grid.size, up * across
    x, y, azimuths = [], [], []
    for row, column in product(range(up), range(across)):
        east, north, bearing = stations.x - grid.west, stations.y - grid.south, stations.azimuths
        if column % 2:
            east, bearing = side - east, -bearing
        if row % 2:
            north, bearing = side - north, 180 - bearing
        x.append(grid.west + column * side + east)
        y.append(grid.south + row * side + north)
        azimuths.append(bearing % 360)
    rows, columns = grid.shape
    truth = np.pad(
        grid.raster(city.truth_in(None)), [(0, (up - 1) * rows), (0, (across - 1) * columns)], "symmetric"
    )
    return Dataset(
        Grid.from_mask(np.ones(truth.shape), grid.size, grid.west, grid.south, grid.crs),
        stations=Stations(
            np.arange(copies * len(stations)).astype(str),
            np.concatenate(x),
            np.concatenate(y),
            np.concatenate(azimuths),
            antennas={name: np.tile(values, copies) for name, values in stations.antennas.items()},
        ),
        totals=Series(np.tile(city.totals_in(None), (1, copies))),
        truth=Series(truth.reshape(1, -1)),
    )


def write_metropolis(folder: Path, side: int, stations: int) -> list[str | Path]:
    """Write a `metropolis` with an ideal network, and give the input flags."""
    network = metropolis(side, stations)
    grid = network.grid
    assert network.stations is not None
    lon, lat = grid.to_lonlat(network.stations.x, network.stations.y)
    table = pd.DataFrame(
        {"station_id": network.stations.ids, "lon": lon, "lat": lat, "total": network.totals_in(None)}
    )
    write_table(table, folder / "stations.csv")
    write_table(square_table(grid), folder / "squares.csv")
    return ["--stations", folder / "stations.csv", "--squares", folder / "squares.csv"]
