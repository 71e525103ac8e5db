"""Weighted k-means, for slots that look alike and for places that keep the same hours."""

import numpy as np

from cellfield.base.arrays import Floats, Integers

STARTS, MOST_ROUNDS = 4, 50


def group(points: Floats, count: int, weights: Floats | None = None) -> tuple[Integers, Floats]:
    """Each row's group, and the groups' centres. The same at every call; fewer groups if rows repeat."""
    weights = np.ones(len(points)) if weights is None else weights
    random = np.random.default_rng(0)
    tries = [_settle(points, _seeds(points, count, weights, random), weights) for _ in range(STARTS)]
    centres = min(tries, key=lambda centres: weights @ distances(points, centres).min(axis=1))
    used, labels = np.unique(distances(points, centres).argmin(axis=1), return_inverse=True)
    return labels, centres[used]


def distances(points: Floats, centres: Floats) -> Floats:
    """Points x centres, squared."""
    lengths = np.einsum("pd,pd->p", points, points)
    return np.maximum(lengths[:, None] - 2 * points @ centres.T + (centres**2).sum(axis=1), 0)


def _seeds(points: Floats, count: int, weights: Floats, random: np.random.Generator) -> Floats:
    """k-means++: each seed is drawn in proportion to its squared distance from the earlier ones."""
    seeds: list[Floats] = []
    nearest, chances = np.full(len(points), np.inf), weights
    while len(seeds) < count and chances.sum() > 0:
        seeds.append(points[random.choice(len(points), p=chances / chances.sum())])
        nearest = np.minimum(nearest, ((points - seeds[-1]) ** 2).sum(axis=1))
        chances = weights * nearest
    return np.array(seeds)


def _settle(points: Floats, centres: Floats, weights: Floats) -> Floats:
    labels = np.full(len(points), -1)
    for _ in range(MOST_ROUNDS):
        labels, before = distances(points, centres).argmin(axis=1), labels
        if np.array_equal(labels, before):
            break
        members = (labels == np.arange(len(centres))[:, None]) * weights
        sizes = members.sum(axis=1, keepdims=True)
        centres = np.where(sizes > 0, members @ points / np.where(sizes > 0, sizes, 1), centres)
    return centres
