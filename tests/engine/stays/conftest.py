import runpy
import warnings
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pandas as pd
import pytest

from cellfield import CellfieldWarning, count_stays, load
from cellfield.base.resources import resource


@pytest.fixture(scope="session")
def generator():
    return SimpleNamespace(**runpy.run_path(str(resource("sample_data") / "records.py")))


@pytest.fixture(scope="session")
def city():
    return load("sample")


@pytest.fixture(scope="session")
def count():
    """`count_stays` with nothing suppressed; gives the totals by station and period, and the warnings."""

    def run(records, **settings):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            frame = count_stays(records, **{"min_count": 0} | settings)
        totals = {(row.station_id, row.period): row.total for row in frame.itertuples()}
        assert len(totals) == len(frame)
        # Other threads' warnings are caught too, such as a cluster's about a killed worker's sockets.
        own = (each for each in caught if each.category is CellfieldWarning)
        return totals, "\n".join(str(each.message) for each in own)

    return run


@pytest.fixture(scope="session")
def frame():
    """Records from (user, time, station) rows, at stations that are named by a letter."""

    def make(rows):
        table = pd.DataFrame(rows, columns=["user_id", "time", "station_id"])
        return table.assign(lon=[9 + ord(name) / 1000 for name in table.station_id], lat=45.5)

    return make


@pytest.fixture(scope="session")
def plain():
    """The definition of a stay in plain Python, one record at a time. It shares no code with the engine."""
    return SimpleNamespace(stays=_stays, totals=_totals)


def _track(records):
    """One user's (time, station), with one station at each instant."""
    at = defaultdict(set)
    for time, station in records:
        at[time].add(station)
    sure = [(time, min(at[time])) for time in sorted(at) if len(at[time]) == 1]
    for time in sorted(at):
        if len(at[time]) == 1:
            yield time, min(at[time])
            continue
        before = [station for other, station in sure if other < time][-1:]
        after = [station for other, station in sure if other > time][:1]
        yield time, next(station for station in before + after + sorted(at[time]) if station in at[time])


def _stays(rows, max_gap=720, max_flip=10):
    gap, flip, users = timedelta(minutes=max_gap), timedelta(minutes=max_flip), defaultdict(list)
    for user, time, station in rows:
        users[user].append((time, station))
    for user, records in users.items():
        runs = []
        for time, station in _track(records):
            if runs and runs[-1].station == station and time - runs[-1].last <= gap:
                runs[-1].last = time
            else:
                runs.append(SimpleNamespace(station=station, first=time, last=time))
        while runs:
            stay = runs.pop(0)
            while max_flip and len(runs) > 1 and runs[1].station == stay.station:
                away, back = runs[:2]
                brief = away.last - stay.last <= flip or back.first - away.first <= flip
                if not brief or back.first - stay.last > gap:
                    break
                stay.last, runs = back.last, runs[2:]
            yield user, stay.station, stay.first, stay.last


def _totals(rows, hours, days, min_stay=30, zone=None, **rules):
    """The mean count by (station, period), for periods given as {name: (first hour, last hour)}."""
    visits = set()
    for user, station, first, last in _stays(rows, **rules):
        for name, edges in hours.items():
            for day in days:
                start, end = (datetime(*day, tzinfo=zone) + timedelta(hours=hour) for hour in edges)
                start, end = (start.astimezone(UTC), end.astimezone(UTC)) if zone else (start, end)
                if min(last, end) - max(first, start) >= timedelta(minutes=min_stay) and first < end:
                    visits.add((user, station, name, day))
    counts = Counter((station, name) for _, station, name, _ in visits)
    return {(row[2], name): counts[row[2], name] / len(days) for row in rows for name in hours}
