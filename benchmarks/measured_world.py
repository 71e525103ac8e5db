"""A network that behaves as a measured LTE network did, which is far less tidily than `realistic_network`.

Shares fall with distance to a power of 2.9-4 and with the antenna's gain to a power of 0.3-0.4. To that
are added heavy-tailed gains and shadows, second carriers, indoor cells, and cells that serve almost nothing.
"""

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from cellfield.model.grid import Grid
from cellfield.model.stations import Stations

# The nearest cells that a square hears, and the side of the lattice that shadows are read from.
HEARD, SHADOW_LATTICE = 40, 256
# The shares of masts that are indoors and that have a second carrier, and of cells that are nearly dead.
INDOORS, SECOND_CARRIER, NEARLY_DEAD = 0.08, 0.3, 0.06
# Luck blurs the shares, so they are this much sharper before it than the measured powers say.
SHARPNESS = 1.3


def measured_network(
    grid: Grid, masts: Stations, seed: int, luck: float = 1.0
) -> tuple[Stations, sparse.csr_array]:
    """The cells as an engineering table lists them, and the share of each square that each serves.

    `luck` scales the gains and the shadows.
    """
    random, count = np.random.default_rng([seed, 2]), len(masts)
    indoors = random.random(count) < INDOORS
    sectors = np.where(indoors, 1, random.choice([1, 2, 3], count, p=[0.07, 0.18, 0.75]))
    carriers = 1 + (~indoors & (random.random(count) < SECOND_CARRIER))
    mast = np.repeat(np.arange(count), sectors * carriers)
    cells, inside = len(mast), indoors[mast]
    carrier, sector = np.divmod(np.arange(cells) - np.searchsorted(mast, mast), sectors[mast])
    azimuths = (
        random.uniform(0, 360, count)[mast] + 120 * sector + random.normal(0, 20, (count, 3))[mast, sector]
    )
    powers = random.normal(0, 0.5, cells)
    gains = 0.2 * luck * (random.standard_t(3, cells) + random.standard_t(4, count)[mast])
    gains += 0.3 * powers - inside
    gains -= (random.random(cells) < NEARLY_DEAD) * random.uniform(2, 7, cells)
    places = np.column_stack([masts.x, masts.y])[mast] + random.normal(0, 25, (count, 2))[mast]
    metres, heard = KDTree(places).query(np.column_stack([grid.x, grid.y]), min(HEARD, cells))
    bearings = np.degrees(np.arctan2(grid.x[:, None] - places[heard, 0], grid.y[:, None] - places[heard, 1]))
    off = (bearings - (azimuths + random.normal(0, 15, cells))[heard] + 180) % 360 - 180
    decibels = np.where(inside[heard], 0, np.minimum(12 * (off / 65) ** 2, 30))
    exponents = random.uniform(2.9, 4) + 1.5 * inside - 0.4 * carrier
    scores = gains[heard] - exponents[heard] * np.log(np.hypot(metres, 60) / 200)
    scores -= random.uniform(0.3, 0.4) * np.log(10) / 10 * decibels
    shadows = ndimage.gaussian_filter(random.normal(size=(SHADOW_LATTICE,) * 2), 0.8, mode="wrap")
    for owners in (mast[heard], heard):
        rows, columns = random.integers(SHADOW_LATTICE, size=(2, cells))[:, owners]
        at = (rows + grid.rows[:, None]) % SHADOW_LATTICE, (columns + grid.columns[:, None]) % SHADOW_LATTICE
        scores += 0.5 * luck * shadows[at] / shadows.std()
    shares = np.exp(SHARPNESS * (scores - scores.max(axis=1, keepdims=True)))
    shares /= shares.sum(axis=1, keepdims=True)
    squares = np.repeat(np.arange(len(grid)), heard.shape[1])
    # Like the measured network's, the table does not say which cells are indoors, and has gaps.
    table = {
        "height": np.where(inside, 0, random.lognormal(np.log(25), 0.4, count)[mast].round()),
        "tilt": np.where(inside, 0, random.integers(0, 15, cells)),
        "power": 20 * np.exp(powers),
        "frequency": np.where(carrier, 1800.0, 2600.0),
    }
    table = {name: np.where(random.random(cells) < 0.1, np.nan, column) for name, column in table.items()}
    ids, azimuths = np.arange(cells).astype(str), np.where(inside, 0, azimuths.round(-1) % 360)
    return (
        Stations(ids, masts.x[mast], masts.y[mast], azimuths, antennas=table),
        sparse.csr_array((shares.ravel(), (heard.ravel(), squares)), (cells, len(grid))),
    )


def by_mast(cells: Stations, shares: sparse.csr_array) -> tuple[Stations, sparse.csr_array]:
    """The same network for a user who has only each mast's position and total."""
    places, mast = np.unique(np.column_stack([cells.x, cells.y]), axis=0, return_inverse=True)
    adding = sparse.csr_array((np.ones(len(mast)), (mast, np.arange(len(mast)))))
    return Stations(np.arange(len(places)).astype(str), *places.T), adding @ shares
