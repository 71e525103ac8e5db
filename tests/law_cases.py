"""Networks, exports and towns drawn at random, for the laws that every reader keeps."""

import numpy as np
import pandas as pd
import pytest
import shapely

from cellfield.loading.load import read_dataset
from reader_cases import SOUTH, WEST, bare_town, lonlat

seeded = pytest.mark.parametrize("seed", range(4))
# Ordinary nights, and those on which the clocks of Rome go forward and back.
NIGHTS = ("2024-05-06 20:00", "2024-03-30 22:00", "2024-10-26 22:00", "2024-10-26 23:00")
ZONE = "Europe/Rome"


def plan(random, count=6):
    """Stations at least 50 m apart in the town of `reader_cases`."""
    east, north = np.divmod(random.choice(20 * 16, count, replace=False), 16)
    lon, lat = lonlat(100 + 50 * east, 100 + 50 * north)
    return pd.DataFrame({"station_id": [f"S{number}" for number in range(count)], "lon": lon, "lat": lat})


def export(random, sites, start=NIGHTS[0], minutes=60, slots=8):
    """A row for each station and slot. `real` is the slot's start, which `stamped` writes out."""
    starts = pd.date_range(start, periods=slots, freq=f"{minutes}min", tz=ZONE)
    rows = pd.DataFrame({"real": starts}).merge(sites[["station_id"]], how="cross")
    return rows.assign(traffic=random.integers(1, 10_000, len(rows)) / 4)


def stamped(rows, header="time", times=None, layout="%Y-%m-%d %H:%M"):
    times = rows.real if times is None else times
    return rows.drop(columns="real").assign(**{header: times.dt.strftime(layout)})


def read(sites, totals, **more):
    return read_dataset(base=bare_town(), stations=sites, totals=totals, **{"timezone": ZONE} | more)


def assert_holds(dataset, rows, minutes=60):
    """The dataset has the rows' totals in the rows' own slots."""
    table = rows.pivot(index="real", columns="station_id", values="traffic")
    np.testing.assert_array_equal(dataset.timeline.slots, table.index.strftime("%Y-%m-%dT%H:%M"))
    np.testing.assert_equal(dataset.timeline.minutes, minutes)
    np.testing.assert_allclose(dataset.totals.values, table[list(dataset.stations.ids)])


def outline(random):
    """A ragged town of about 2 km around the corner of `reader_cases`, with a lake."""
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    radii = random.uniform(700, 1200, len(angles))
    land = shapely.Polygon(np.column_stack([WEST + radii * np.cos(angles), SOUTH + radii * np.sin(angles)]))
    return land - shapely.Point(WEST + 200, SOUTH - 100).buffer(170)


def masts():
    lon, lat = lonlat([-400, 0, 300], [0, 400, -400])
    return pd.DataFrame({"lon": lon, "lat": lat, "total": [100, 300, 500]})
