"""Outages, the rise that they cause around them, and the totals without either."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.change.usual.nearby import Nearby
from cellfield.change.usual.robust import TINY, known_or_zero
from cellfield.change.usual.silence import runs_of

# A neighbour is taken to carry an outage's phones if it rises by this many standard errors.
RISEN = 1.5
# The neighbours' rise is put down to an outage up to this multiple of the loss, which is only estimated.
MOST_CARRIED = 1.25
# Silences are one outage when the time that they share is this much of the longer.
TOGETHER = 0.5


@dataclass(frozen=True, eq=False)
class Outage:
    """Neighbouring stations that fell silent together, and the stations that carried their phones."""

    stations: Integers
    slots: slice
    carriers: Integers


def join_outages(
    silent: Flags, totals: Floats, expected: Floats, noise: Floats, nearby: Nearby
) -> tuple[list[Outage], Floats]:
    """The outages, and the totals as they would have been. `noise` is each total's standard deviation."""
    if not silent.any():
        return [], totals
    repaired, outages = np.where(silent, expected, totals), []
    for stations, slots in _groups(silent, nearby):
        lost = ((expected[stations, slots] - totals[stations, slots]) * silent[stations, slots]).astype(float)
        lost = known_or_zero(lost).sum(axis=0)
        around = np.setdiff1d(nearby.around(nearby.around(stations)), stations)
        rise = known_or_zero(repaired[around, slots] - expected[around, slots]) * (lost > 0)
        errors = np.sqrt(np.nansum(noise[around, slots] ** 2, axis=1))
        risen = rise.sum(axis=1) > RISEN * errors
        # Where a crowd has overloaded a cell, the rise is far more than the loss, and the rest of it stays.
        share = min(MOST_CARRIED * lost.sum() / (rise[risen].sum() + TINY), 1)
        repaired[around[risen], slots] -= share * rise[risen]
        outages.append(Outage(stations, slots, around[risen]))
    return outages, repaired


def _groups(silent: Flags, nearby: Nearby) -> list[tuple[Integers, slice]]:
    stations, firsts, ends = runs_of(silent)
    runs = np.arange(len(stations))
    owners = sparse.csr_array((np.ones(len(runs)), (runs, stations)), (len(runs), len(silent)))
    one, other = (owners @ nearby.links @ owners.T).nonzero()
    shared = np.minimum(ends[one], ends[other]) - np.maximum(firsts[one], firsts[other])
    joined = shared >= TOGETHER * np.maximum((ends - firsts)[one], (ends - firsts)[other])
    graph = sparse.csr_array((np.ones(joined.sum()), (one[joined], other[joined])), (len(runs),) * 2)
    labels = connected_components(graph, directed=False)[1]
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    return [
        (np.unique(stations[each]), slice(int(firsts[each].min()), int(ends[each].max()))) for each in members
    ]
