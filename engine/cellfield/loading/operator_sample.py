"""The sample city as its operator would have it: a month of noisy totals on sectors, and no truth."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from cellfield.base.arrays import Floats, Integers
from cellfield.dataset import Dataset
from cellfield.model.series import Series, Timeline
from cellfield.model.stations import Stations
from cellfield.network.realistic import World, realistic_network
from cellfield.network.simulation import simulate_stations

SEED, MASTS = 3, 130
FIRST_DAY, DAYS = "2025-06-01", 30
# Each crowd's landmark, its radius in metres, its first hour, and the volume that it adds in each hour.
CROWDS = (
    ("Bandstand", 350.0, "2025-06-12T17", (9_000, 20_000, 26_000, 24_000, 11_000)),
    ("City Stadium", 250.0, "2025-06-21T17", (15_000, 36_000, 56_000, 58_000, 55_000, 22_000)),
)
# The district of the mast that fails, its first hour and its length.
OUTAGE = ("Northfield", "2025-06-10T09", 7)
# The share of a failed mast's traffic that its neighbours carry.
CARRIED = 0.85
# The spreads of the log totals: of the whole city by day, of a sector by day, and of a sector by hour.
CITY_NOISE, DAILY_NOISE, HOURLY_NOISE = 0.025, 0.025, 0.05
# Traffic comes in sessions of this volume, so quiet sectors are noisier.
SESSION = 5.0
FRIDAY, SATURDAY, SUNDAY = 4, 5, 6


def as_operator(city: Dataset) -> Dataset:
    """The second sample, from the first."""
    random = np.random.default_rng(SEED)
    masts = simulate_stations(city.grid, city.truth_in(None), MASTS, SEED)
    sectors, shares = realistic_network(city.grid, masts, SEED, World())
    busy = np.flatnonzero(shares.sum(axis=1) > 0)
    sectors, shares = sectors.take(busy), shares[busy]
    starts = np.datetime64(FIRST_DAY, "m") + np.timedelta64(1, "h") * np.arange(24 * DAYS)
    week, hours = _week(city), _hours_into_week(starts)
    totals = (shares @ week.T).T[hours]
    for landmark, radius, first, volumes in CROWDS:
        served = shares @ _crowd(city, landmark, radius)
        totals[_slots(starts, first, len(volumes))] += np.outer(volumes, served)
    district, first, length = OUTAGE
    slots = _slots(starts, first, length)
    totals[slots] = (_without_mast(city, sectors, shares, district) @ week[hours[slots]].T).T
    view = {"period": "weekdays morning", "days": "weekdays"}
    return replace(
        city,
        name="Sample operator",
        stations=sectors,
        totals=Series(_noisy(totals, random), Timeline(starts=starts)),
        truth=None,
        named_periods={},
        view={**city.view, **view},
    )


def _week(city: Dataset) -> Floats:
    """The activity in each hour from Monday to Sunday. An evening leans towards the day that follows it."""
    assert city.truth is not None
    working, weekend = (city.truth.values[city.slots_in(day)] for day in ("working day", "weekend day"))
    leisure = np.zeros((7, 24))
    leisure[SATURDAY:] = 1
    evening = np.interp(np.arange(24), [17, 23], [0, 0.5])
    leisure[FRIDAY] += evening
    leisure[SUNDAY] -= evening
    return (working + leisure[..., None] * (weekend - working)).reshape(7 * 24, -1)


def _hours_into_week(starts: Integers) -> Integers:
    a_monday = np.datetime64("1970-01-05T00")
    return (starts.astype("datetime64[h]") - a_monday).astype(np.int64) % (7 * 24)


def _slots(starts: Integers, first: str, count: int) -> Integers:
    return np.searchsorted(starts, np.datetime64(first)) + np.arange(count)


def _crowd(city: Dataset, landmark: str, radius: float) -> Floats:
    """The share of a crowd in each square."""
    place = city.context["landmarks"].set_index("name").geometry[landmark]
    weights = np.exp(-((np.hypot(city.grid.x - place.x, city.grid.y - place.y) / radius) ** 2))
    return weights / weights.sum()


def _without_mast(
    city: Dataset, sectors: Stations, shares: sparse.csr_array, district: str
) -> sparse.csr_array:
    """The shares while a district's busiest mast is down: its phones go to the sectors heard around them."""
    assert city.districts is not None
    grid = city.grid
    row = np.flatnonzero(city.districts["name"] == district)
    load = shares @ (city.truth_in(None) * city.district_overlap[row].toarray().ravel())
    down = (sectors.x == sectors.x[load.argmax()]) & (sectors.y == sectors.y[load.argmax()])
    left = sparse.diags_array((~down).astype(float)) @ shares
    tree = KDTree(np.column_stack([grid.x, grid.y]))
    around = tree.sparse_distance_matrix(tree, 2.5 * grid.size, output_type="coo_matrix")
    heard = left @ sparse.csr_array((np.exp(-around.data / grid.size), (around.row, around.col)))
    carried = CARRIED * (down @ shares) / np.maximum(heard.sum(axis=0), 1e-12)
    return left + heard @ sparse.diags_array(carried)


def _noisy(totals: Floats, random: np.random.Generator) -> Floats:
    by_day = random.normal(0, CITY_NOISE, (DAYS, 1)) + random.normal(0, DAILY_NOISE, (DAYS, totals.shape[1]))
    logs = by_day.repeat(24, axis=0) + HOURLY_NOISE * random.standard_t(5, totals.shape)
    return random.gamma(totals * np.exp(logs) / SESSION, SESSION).round(1)
