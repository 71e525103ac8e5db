"""Threshold pooling: a zone takes in its nearest zones until their denominators add up to T."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.base.progress import Progress, silent
from cellfield.model.counts import Counts
from cellfield.ratios.neighbours import neighbours_of

# Sums of the same fractions in another order must reach the same threshold.
REACHED = 1 - 1e-12
# The (zone, pooled zone) pairs that the search for T looks at, and that are in memory at once.
SEARCH_PAIRS, BLOCK_PAIRS = 2_000_000, 500_000
CURVE_POINTS = 200


@dataclass(frozen=True, eq=False)
class Criterion:
    """Loh's C(T), a step function: `values[i]` holds above `thresholds[i - 1]` and up to `thresholds[i]`."""

    thresholds: Floats
    values: Floats

    @property
    def best(self) -> float:
        """The lowest threshold at which C is least."""
        return float(self.thresholds[np.argmax(self.values <= self.values.min() * (1 + 1e-10))])

    def curve(self) -> pd.DataFrame:
        """Enough of the steps to draw, with the minimum among them."""
        steps = np.arange(len(self.thresholds))
        if len(steps) > CURVE_POINTS:
            wanted = np.geomspace(self.thresholds[0], self.thresholds[-1], CURVE_POINTS - 1)
            steps = np.unique(np.searchsorted(self.thresholds, [*wanted, self.best]))
        return pd.DataFrame({"threshold": self.thresholds[steps], "criterion": self.values[steps]})


def pooled(counts: Counts, threshold: float) -> Floats:
    """Each zone's ratio over its pool. A threshold above the sum of all denominators pools every zone."""
    numerator, denominator = _pool_sums(counts, threshold, np.stack(counts.addends))
    return numerator / denominator


def pools_holding(counts: Counts, threshold: float, flagged: Flags) -> Flags:
    """The zones whose pool takes in a flagged zone that adds something to it."""
    return _pool_sums(counts, threshold, (flagged & (sum(counts.addends) > 0))[None])[0] > 0


def criterion(counts: Counts, progress: Progress = silent) -> Criterion:
    """C(T) = Σ(pooled − raw)² + Σ(pooled − overall)², exactly, at every T where a pool changes.

    A zone with a zero denominator is in the second sum only, and one without data in neither. With more
    than about 1,400 zones, T goes only as far as pools of ``SEARCH_PAIRS / zones`` typical zones.
    """
    numerator, denominator = counts.addends
    limit = denominator.sum()
    if len(counts) ** 2 > SEARCH_PAIRS:
        limit = min(limit, np.median(denominator[counts.defined]) * max(SEARCH_PAIRS / len(counts), 20))
    start, done, breaks, changes = 0.0, 0, [], []
    for zones, members, ends in _pools(counts, limit):
        sums = np.take_along_axis(denominator[members].cumsum(axis=1), ends, axis=1)
        ratios = np.take_along_axis(numerator[members].cumsum(axis=1), ends, axis=1)
        np.divide(ratios, sums, out=ratios, where=sums > 0)
        costs = np.nan_to_num((ratios - counts.raw[zones, None]) ** 2) + (ratios - counts.overall) ** 2
        costs *= (sums > 0) & counts.known[zones, None]
        # Once T passes a pool's sum, the next zone joins and the cost changes.
        passed = sums[:, :-1] < limit * REACHED
        breaks.append(sums[:, :-1][passed])
        changes.append(np.diff(costs, axis=1)[passed])
        start, done = start + costs[:, 0].sum(), done + len(zones)
        progress(done / len(counts), "Choosing the threshold")
    thresholds, step = np.unique(np.concatenate([*breaks, [limit]]), return_inverse=True)
    values = start + np.r_[0, np.bincount(step[:-1], np.concatenate(changes)).cumsum()]
    distinct = np.flatnonzero(thresholds * REACHED > np.r_[0, thresholds[:-1]])
    return Criterion(thresholds[distinct], np.maximum(values[distinct], 0))


def _pool_sums(counts: Counts, threshold: float, columns: Floats) -> Floats:
    denominator = counts.addends[1]
    if threshold * REACHED > denominator.sum():
        return np.broadcast_to(columns.sum(axis=1, keepdims=True), columns.shape)
    # Even at T = 0 a zone pools until it has a denominator.
    threshold = max(threshold, denominator[counts.defined].min())
    sums = np.empty(columns.shape)
    for zones, members, ends in _pools(counts, threshold):
        last = np.argmax(denominator[members].cumsum(axis=1) >= threshold * REACHED, axis=1)
        taken = np.arange(members.shape[1]) <= ends[np.arange(len(zones)), last, None]
        sums[:, zones] = (columns[:, members] * taken).sum(axis=2)
    return sums


def _pools(counts: Counts, limit: float) -> Iterator[tuple[Integers, Integers, Integers]]:
    """Blocks of zones; for each, the zones in the order of joining, at least until they add up to `limit`;
    and for each of those, the position of the last one that joins together with it."""
    return _by_steps(counts) if counts.geometry is None else _by_distance(counts, limit)


def _by_distance(counts: Counts, limit: float) -> Iterator[tuple[Integers, Integers, Integers]]:
    centroids, denominator, size = counts.centroids("Pooling"), counts.addends[1], len(counts)
    tree, ranks = KDTree(centroids), np.argsort(np.argsort(counts.ids.astype(str)))
    waiting, most = np.arange(size), int(1.5 * limit / denominator.mean()) + 8
    while len(waiting):
        most, short = min(most, size), []
        for zones in np.array_split(waiting, min(1 + len(waiting) * most // BLOCK_PAIRS, len(waiting))):
            distances, members = (
                found.reshape(len(zones), most) for found in tree.query(centroids[zones], most)
            )
            # Distances equal to the millimetre are ties, which go by id. A zone itself comes first.
            millimetres = np.where(members == zones[:, None], -1, np.rint(distances * 1000)).astype(np.int64)
            order = np.argsort(millimetres * size + ranks[members], axis=1, kind="stable")
            # The farthest ones found may be tied with others that were not.
            sure = (millimetres < millimetres.max(axis=1, keepdims=True)) & (distances < distances[:, -1:])
            enough = ((denominator[members] * sure).sum(axis=1) >= limit) | (most == size)
            short.append(zones[~enough])
            members = np.take_along_axis(members, order, axis=1)[enough]
            yield zones[enough], members, np.broadcast_to(np.arange(most), members.shape)
        waiting, most = np.concatenate(short), most * 3


def _by_steps(counts: Counts) -> Iterator[tuple[Integers, Integers, Integers]]:
    """Without geometry nothing orders a zone's neighbours, so each ring of them joins whole."""
    links, size = neighbours_of(counts, None), len(counts)
    for zones in np.array_split(np.arange(size), min(1 + size**2 // BLOCK_PAIRS, size)):
        # Zones that no path reaches are the last ring.
        steps = np.minimum(csgraph.dijkstra(links, indices=zones, unweighted=True), size)
        members = np.argsort(steps, axis=1, kind="stable")
        steps.sort(axis=1)
        yield zones, members, np.array([np.searchsorted(row, row, side="right") - 1 for row in steps])
