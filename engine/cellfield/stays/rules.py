"""The one definition of a stay, on arrays of records that hold whole users."""

from typing import NamedTuple

import numpy as np

from cellfield.base.arrays import Flags, Integers
from cellfield.readers.parsing.timing.times import MINUTE
from cellfield.stays.options import Rules


class Records(NamedTuple):
    """Sorted by user, then time, then station. Users and stations are numbers, and times milliseconds."""

    user: Integers
    time: Integers
    station: Integers

    def take(self, chosen: Flags | slice) -> "Records":
        return Records(*(column[chosen] for column in self))


class Stays(NamedTuple):
    """A user at a station from a first record to a last, in the order of the records."""

    user: Integers
    station: Integers
    first: Integers
    last: Integers

    def take(self, chosen: Flags) -> "Stays":
        return Stays(*(column[chosen] for column in self))


class Windows(NamedTuple):
    """One period on each day that counts: sorted instants, the start included and the end not."""

    starts: Integers
    ends: Integers


def without_repeats(records: Records) -> Records:
    """One of each set of identical records."""
    differs = _changes(records.user) | _changes(records.time) | _changes(records.station)
    return records if differs.all() else records.take(differs)


def one_per_instant(records: Records) -> Records:
    """Where a user is at several stations at one instant, keep the one that continues a stay.

    That is the station of the user's last undisputed record, else of the next one, else the first in
    order. So the order of the files' rows never matters. `records` must have no repeats.
    """
    user, time, station = records
    opens = _changes(user) | _changes(time)
    if opens.all():
        return records
    keep = opens & np.append(opens[1:], True)
    undisputed, disputed = np.flatnonzero(keep), np.flatnonzero(~keep)
    merit = np.zeros(len(disputed), dtype=int)
    following = np.searchsorted(undisputed, disputed)
    for place, weight in (following - 1, 2), (following, 1):
        exists = (place >= 0) & (place < len(undisputed))
        own, other = disputed[exists], undisputed[place[exists]]
        merit[exists] += weight * ((user[other] == user[own]) & (station[other] == station[own]))
    ranked = np.lexsort((-merit, np.cumsum(opens[disputed])))
    keep[disputed[ranked[opens[disputed]]]] = True
    return records.take(keep)


def find_stays(records: Records, rules: Rules) -> Stays:
    """Runs of a user's consecutive records at one station, joined across A-B-A flips."""
    user, time, station = records
    max_gap = round(rules.max_gap * MINUTE)
    opens = _changes(user) | _changes(station)
    opens[1:] |= np.diff(time) > max_gap
    runs = _join(Stays(user, station, time, time), opens)
    if not rules.max_flip or len(runs.user) < 3:
        return runs
    flips = _flips(runs, max_gap, round(rules.max_flip * MINUTE))
    return _join(runs.take(~flips), ~np.roll(flips, 1)[~flips])


def count_people(stays: Stays, windows: Windows, rules: Rules, station_count: int) -> Integers:
    """Per station, the number of (user, window) pairs in which a stay overlaps the window long enough."""
    min_stay = round(rules.min_stay * MINUTE)
    user, station, first, last = stays.take(stays.last - stays.first >= min_stay)
    # min(last, end) - max(first, start) ≥ min_stay is four inequalities. The stay's own length is checked
    # above and the window's when it is chosen, so the other two give a range of windows.
    low = np.searchsorted(windows.ends, first + max(min_stay, 1))
    reached = np.maximum(np.searchsorted(windows.starts, last - min_stay, side="right") - low, 0)
    stay = np.repeat(np.arange(len(user)), reached)
    window = np.arange(len(stay)) + (low - np.cumsum(reached) + reached)[stay]
    visit = np.cumsum(_changes(user[stay]) | _changes(window))
    pairs = np.sort(visit * station_count + station[stay])
    return np.bincount(pairs[_changes(pairs)] % station_count, minlength=station_count)


def _flips(runs: Stays, max_gap: int, max_flip: int) -> Flags:
    """The runs at B, between two at A, whose records are all within `max_flip` of one of those at A."""
    before, run, after = (
        Stays(*(column[part] for column in runs)) for part in (slice(-2), slice(1, -1), slice(2, None))
    )
    flips = np.zeros(len(runs.user), dtype=bool)
    flips[1:-1] = (
        (before.user == after.user)
        & (before.station == after.station)
        & (after.first - before.last <= max_gap)
        & (np.minimum(run.last - before.last, after.first - run.first) <= max_flip)
    )
    # In A-B-A-B-A the middle A looks like a flip too. The station that came first keeps the user.
    place = np.arange(len(flips))
    return flips & ((place - np.maximum.accumulate(np.where(flips, 0, place))) % 2 == 1)


def _join(pieces: Stays, opens: Flags) -> Stays:
    """Join each piece that does not open a stay to the one before it."""
    closes = np.roll(opens, -1)
    return Stays(pieces.user[opens], pieces.station[opens], pieces.first[opens], pieces.last[closes])


def _changes(values: Integers) -> Flags:
    """Which values differ from the one before; the first does."""
    changes = np.ones(len(values), dtype=bool)
    changes[1:] = values[1:] != values[:-1]
    return changes
