"""Places grouped by the shape of their week, into as many groups as the data shows."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from cellfield.base.arrays import Floats, Integers
from cellfield.change.grouping import distances, group
from cellfield.change.rhythms.naming import WINDOWS, Kind, name_curve
from cellfield.change.rhythms.profiles import Profiles
from cellfield.model.options import MOST_GROUPS

# Groups are added until they explain this share of the differences in shape.
EXPLAINED = 0.95
# Places enough to find the groups, and the strongest directions in which their shapes differ.
SAMPLE, DIRECTIONS = 6000, 8


@dataclass(frozen=True, eq=False)
class Groups:
    """The groups, in the order of `WINDOWS`.

    Attributes
    ----------
    labels
        Each place's group, or -1 for one with no activity.
    names
        Those of the kinds, numbered where two groups are of one kind.
    curves
        Groups x the profiles' columns: the sum over each group's places.
    """

    labels: Integers
    kinds: list[Kind]
    names: list[str]
    curves: Floats


def find_groups(profiles: Profiles, city: Floats, count: int | None = None) -> Groups:
    """With no `count`, groups whose curves earn the same name are joined. Some place must be active."""
    levels = profiles.levels
    active = np.flatnonzero(levels > 0)
    # An unknown hour is taken to follow the city.
    typical = levels[active, None] * city / (city @ profiles.weights)
    values = np.maximum(np.where(np.isnan(profiles.values[active]), typical, profiles.values[active]), 0)
    labels = _by_shape(
        values[:, city > 0] / city[city > 0], profiles.weights[city > 0], levels[active], count
    )

    def described(labels: Integers) -> tuple[Floats, list[Kind]]:
        curves = np.array([values[labels == label].sum(axis=0) for label in range(labels.max() + 1)])
        return curves, [name_curve(profiles, curve, city) for curve in curves]

    curves, kinds = described(labels)
    ranks = np.array([[*WINDOWS, kind.name].index(kind.name) for kind in kinds])
    order = ranks if count is None else np.argsort(np.lexsort((-curves.sum(axis=1), ranks)))
    labels = np.unique(order[labels], return_inverse=True)[1]
    curves, kinds = described(labels)
    everywhere = np.full(len(levels), -1)
    everywhere[active] = labels
    return Groups(everywhere, kinds, _numbered([kind.name for kind in kinds]), curves)


def _by_shape(shares: Floats, weights: Floats, levels: Floats, count: int | None) -> Integers:
    """k-means on the roots of each place's shares of the city, scaled to a mean of 1."""
    shapes = np.sqrt(shares * weights / np.maximum(shares @ weights, 1e-300)[:, None])
    some = slice(None, None, -(-len(shapes) // SAMPLE))
    # A busy place counts for more than an empty one, but not for so much that parks go unseen.
    say = np.sqrt(levels[some])
    shapes -= np.average(shapes[some], axis=0, weights=say)
    shapes = shapes @ np.linalg.eigh((shapes[some].T * say) @ shapes[some])[1][:, -DIRECTIONS:]
    whole = say @ (shapes[some] ** 2).sum(axis=1)
    for tried in [count] if count else range(2, MOST_GROUPS + 1, 2):
        centres = group(shapes[some], tried, say)[1]
        if say @ distances(shapes[some], centres).min(axis=1) <= (1 - EXPLAINED) * whole:
            break
    return np.unique(distances(shapes, centres).argmin(axis=1), return_inverse=True)[1]


def _numbered(names: list[str]) -> list[str]:
    uses = Counter(names)
    return [
        f"{name} {names[: place + 1].count(name)}" if uses[name] > 1 else name
        for place, name in enumerate(names)
    ]
