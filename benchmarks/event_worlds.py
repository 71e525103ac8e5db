"""Records with known events: made-up networks under several kinds of noise, and Seoul's real weeks."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

from cellfield.base.arrays import Floats, Integers
from cellfield.dataset import Dataset
from cellfield.loading.load import read_dataset
from cellfield.model.grid import Grid
from cellfield.model.series import Series, Timeline
from cellfield.model.stations import Stations

MONDAY = np.datetime64("2024-04-01T00:00")
SPACING = 600
NOISES = (
    "normal, 5%",
    "Student t3, 10%",
    "Student t3, 40%",
    "log-normal, 40%",
    "additive t3, 30%",
    "lasting t4, 15%",
    "glitches",
    "Poisson, mean 3",
    "Poisson, mean 0.5",
)


def quiet_world(seed: int, masts: int, days: int, noise: str, sectors: int = 1, minutes: int = 60) -> Dataset:
    """A network in which nothing happens. Each station peaks at hours of its own, and others at weekends."""
    random, count = np.random.default_rng(seed), masts * sectors
    side = SPACING * np.sqrt(masts)
    grid = Grid.from_mask(np.ones((int(side // 200) + 1,) * 2), 200, 500_000, 5_000_000, 32632)
    x, y = (corner + random.uniform(0, side, masts).repeat(sectors) for corner in (grid.west, grid.south))
    azimuths = np.tile(np.arange(sectors) * 360 / sectors, masts) if sectors > 1 else None
    hours = np.arange(0, 24, minutes / 60)[:, None]

    def bump(hour: float, width: float) -> Floats:
        off = (hours - hour - random.normal(0, 0.7, count) + 12) % 24 - 12
        return np.exp(-((off / width) ** 2)) * random.gamma(2, 0.5, count)

    base, work, evening = 0.25 + 0.3 * bump(15, 7), bump(12.5, 4), bump(20, 3)
    shapes = np.array([base + work + evening, base + 0.3 * work + 0.4 * bump(15, 3) + evening])
    means = shapes[(np.arange(days) % 7 >= 5).astype(int)].reshape(-1, count) * random.lognormal(
        0, 0.6, count
    )
    starts = MONDAY + np.timedelta64(minutes, "m") * np.arange(len(means))
    totals = Series(_noisy(means / means.mean(), noise, random), Timeline(starts=starts, minutes=minutes))
    return Dataset(grid, Stations(np.arange(count).astype(str), x, y, azimuths), totals, synthetic=True)


def _noisy(means: Floats, noise: str, random: np.random.Generator) -> Floats:
    kind, _, amount = noise.partition(", ")
    if kind == "Poisson":
        return random.poisson(float(amount.split()[1]) * means).astype(float)
    size, shape = float(amount.rstrip("%") or 8) / 100, means.shape
    if kind == "additive t3":
        return 1000 * means * (1 + size * random.standard_t(3, shape)).clip(0)
    logs = {
        "Student t3": lambda: random.standard_t(3, shape).clip(-25, 25),
        "lasting t4": lambda: signal.lfilter([0.7], [1, -0.7], random.standard_t(4, shape), axis=0),
        "glitches": lambda: (
            random.normal(size=shape) + random.exponential(15, shape) * (random.random(shape) < 0.002)
        ),
    }.get(kind, lambda: random.normal(size=shape))()
    return 1000 * means * np.exp(size * logs)


def seoul(folder: Path) -> Dataset:
    zones = folder / "zones.gpkg"
    return read_dataset(
        stations=zones, totals=folder / "people.parquet", districts=zones, quantity="people", name="Seoul"
    )


def cut(dataset: Dataset, period: str) -> Dataset:
    assert dataset.totals is not None and dataset.timeline.starts is not None
    slots = dataset.slots_in(period)
    timeline = replace(dataset.timeline, starts=dataset.timeline.starts[slots])
    return replace(dataset, totals=Series(dataset.totals.values[slots], timeline))


@dataclass(frozen=True)
class Planted:
    """An event that was put into a record. `reach` is how near, in metres, a find must be."""

    kind: str
    stations: Integers
    slots: slice
    excess: float
    reach: float

    def find(self, dataset: Dataset, table: pd.DataFrame) -> pd.Series | None:
        """The first row of the same kind that overlaps it in time and is near it."""
        stations, names = dataset.stations, dataset.timeline.slots
        assert stations is not None
        x, y = np.array(dataset.grid.from_lonlat(table["lon"].tolist(), table["lat"].tolist()))
        near = (
            np.hypot(x - stations.x[self.stations].mean(), y - stations.y[self.stations].mean()) <= self.reach
        )
        during = (table["start"] <= names[self.slots.stop - 1]) & (table["end"] > names[self.slots.start])
        rows = table[near & during & (table["kind"] == self.kind)]
        return rows.iloc[0] if len(rows) else None


def plant(
    dataset: Dataset, centre: int, count: int, first: int, length: int, factor: float, swell: bool = False
) -> tuple[Dataset, Planted]:
    """Multiply the totals of a station and its nearest. With a factor of 0, neighbours take 80% of the loss.

    With `swell`, the change builds up and fades as half a sine wave, in place of starting at once.
    """
    stations = dataset.stations
    assert stations is not None and dataset.totals is not None
    away = np.hypot(stations.x - stations.x[centre], stations.y - stations.y[centre])
    order, slots = np.argsort(away, kind="stable"), slice(first, first + length)
    members, neighbours, totals = order[:count], order[count : count + 4], dataset.totals.values.copy()
    course = np.sin(np.pi * (np.arange(length) + 0.5) / length) if swell else np.ones(length)
    excess = totals[slots, members] * (factor - 1) * course[:, None]
    totals[slots, members] += excess
    if factor == 0:
        totals[slots, neighbours] -= 0.8 * excess.sum(axis=1, keepdims=True) / len(neighbours)
    kind = "outage" if factor == 0 else "surge" if factor > 1 else "drop"
    size = excess.sum() / (length if dataset.quantity == "people" else 1)
    planted = Planted(kind, members, slots, size, max(away[neighbours[-1]], SPACING))
    return replace(dataset, totals=Series(totals, dataset.timeline)), planted
