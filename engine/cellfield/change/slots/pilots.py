"""Many slots from a few fits.

A city repeats itself: every hour is close to a mixture of its night, its working day, its evening and so on.
Those few pilots are fitted in full, from the mean totals of like slots. Each slot is then the mixture of the
pilots' fields that best gives its totals, bent until it does give them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats, Integers
from cellfield.change.grouping import group
from cellfield.change.spreading import OUTLYING, Spreader

# More are hardly more accurate, and each costs a whole fit, which under radio is a slow one.
PILOTS, UNDER_RADIO = 4, 3
# Stations and slots enough to tell the kinds of slot apart.
SAMPLE = 2000
# Every pilot has at least this weight, so that a station that is silent in one still has activity to scale.
LEAST_WEIGHT = 1e-4
# So has a flat field, for the stations that are silent in all.
FLAT = 1e-9
# The slots that a pilot is the mean of, at most.
MEMBERS = 100
# A total counts for no more than this factor beyond its station's quartiles, so an event marks no pilot.
FENCE = 2.0
ROBUST_ROUNDS = 3


def pilot_totals(values: Floats, slots: Integers, stations: Integers, count: int) -> Floats:
    """Pilots x some stations: the mean totals of each group of like slots, from the whole record's."""
    slots = slots[_evenly(len(slots), SAMPLE)]
    sampled = values[:, :: -(-values.shape[1] // SAMPLE)][slots].astype(float)
    known = np.isfinite(sampled)
    sampled = np.where(known, sampled, 0)
    usual = sampled.sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    levels = sampled.sum(axis=1) / np.maximum(known @ usual, 1e-300)
    if (busy := levels > 0).any():
        # Roots of shares, so that neither the busiest stations nor the noisiest decide the groups.
        patterns = np.sqrt(np.where(known, sampled / np.where(busy, levels, 1)[:, None], usual))[busy]
        patterns = patterns.clip(*np.quantile(patterns, [0.05, 0.95], axis=0, method="nearest"))
        labels, slots, levels = group(patterns, count)[0], slots[busy], levels[busy]
    else:
        labels, levels = np.zeros(len(slots), int), np.ones(len(slots))
    means = [_mean(values, slots[labels == kind], levels[labels == kind]) for kind in np.unique(labels)]
    return np.array(means)[:, stations]


def _mean(values: Floats, slots: Integers, levels: Floats) -> Floats:
    """A station that is known only in quiet slots is not taken for a quiet station."""
    some = _evenly(len(slots), MEMBERS)
    rows = values[slots[some]] * (levels.mean() / levels[some, None])
    known, ordered = np.isfinite(rows).sum(axis=0), np.sort(rows, axis=0)
    low, high = (ordered[known * quarter // 4, np.arange(len(known))] for quarter in (1, 3))
    return np.nansum(rows.clip(low / FENCE, high * FENCE), axis=0) / np.where(known > 0, known, np.nan)


def _evenly(count: int, most: int) -> Integers:
    return np.linspace(0, count - 1, min(count, most)).astype(int)


@dataclass(frozen=True, eq=False)
class Mixer:
    """Turns any slot's totals into a field.

    Attributes
    ----------
    fields, totals
        Squares x pilots, and the stations x pilots totals that they were fitted to.
    homes
        Squares x stations: where the totals of stations with no patch go.
    """

    fields: Floats
    totals: Floats
    homes: sparse.csr_array
    spreader: Spreader

    def __call__(self, totals: Floats) -> Floats:
        """From slots x stations to slots x squares. A slot with no known total is all NaN."""
        shares, totals = self.spreader.shares, totals.T.astype(float)
        lone = self.homes @ np.nan_to_num(totals)
        totals[shares.sum(axis=1) == 0] = np.nan
        fitted = shares @ self.fields
        seen = np.where(np.isfinite(self.totals), self.totals, fitted)
        weights = np.column_stack([_weights(seen, slot) for slot in totals.T])
        expected = seen @ weights
        # What the pilots leave unexplained of a station, such as its gain, is left so in every slot.
        targets = totals * np.divide(fitted @ weights, expected, np.ones_like(totals), where=expected > 0)
        mixed = self.fields @ weights
        fields = self.spreader.bend(mixed + FLAT * np.nansum(totals, axis=0) / len(mixed), targets)
        if not self.spreader.exact:
            fields *= self._to_whole(fields, totals, fitted @ weights, expected)
        return np.where(np.isfinite(totals).any(axis=0), fields + lone, np.nan).T

    def _to_whole(self, fields: Floats, totals: Floats, fitted: Floats, expected: Floats) -> Floats:
        """The factors that make each field hold as much of its known totals as the pilots hold of theirs."""
        known = np.isfinite(totals)
        found, fitted, expected = (
            (each * known).sum(axis=0) for each in (self.spreader.shares @ fields, fitted, expected)
        )
        usable = (found > 0) & (expected > 0)
        return np.divide(
            np.nansum(totals, axis=0) * fitted, found * expected, np.ones(len(found)), where=usable
        )


def _weights(pilots: Floats, totals: Floats) -> Floats:
    """The mixture of the pilots' totals that comes nearest to a slot's, with errors like those of counts."""
    from scipy.optimize import nnls

    usual = pilots.mean(axis=1)
    used = np.isfinite(totals) & (usual > 0)
    if not totals[used].sum() > 0:
        return np.zeros(pilots.shape[1])
    table = np.column_stack([pilots[used], totals[used]]) / np.sqrt(usual[used] * usual[used].sum())[:, None]
    trust = np.ones(len(table))
    for _ in range(ROBUST_ROUNDS):
        root = np.asarray(np.linalg.qr(table * trust[:, None], mode="r"))
        weights = nnls(root[:, :-1], root[:, -1], maxiter=100)[0]
        misses = np.abs(table[:, -1] - table[:, :-1] @ weights)
        # One station's surge must not change the mixture for the whole city.
        ordinary = OUTLYING * np.quantile(misses, 0.75) + 1e-300
        trust = ordinary / np.maximum(misses, ordinary)
    return weights + LEAST_WEIGHT * (weights.sum() or totals[used].sum() / usual[used].sum())
