"""What each station's log total would have been in each slot, had nothing happened there.

    log total = the city's shift + the station's drift + its blend of shared rhythms + its own habits + noise

Every term resists outliers, so an event does not become part of what it is compared with. Arrays are
stations x days x clocks.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.change.usual.like_days import by_kind, days_of_rest
from cellfield.change.usual.robust import (
    REJECTED,
    TINY,
    centre,
    deviation,
    known_or_zero,
    mean,
    median,
    ranked,
    sorted_known,
)

# With fewer stations, one event could pass for the whole city's movement.
FEWEST_FOR_CITY = 8
# Each shared rhythm is that of a group of similar stations, too many for one event to sway.
SMALLEST_GROUP, MOST_GROUPS = 40, 8
# A level that a station keeps for more than half of this many days is its new usual.
DRIFT_DAYS = 9
# A whole city at a tenth of its level is a failure of the network or of the export.
COLLAPSE = np.log(0.1)
BLEND_STEPS = 6
# In standard deviations: a like day further off is an event, and a habit larger than this is no accident.
OUTLYING, PLAIN_HABIT = 2.0, 3.0


@dataclass(frozen=True, eq=False)
class Shared:
    """What all the stations of a stretch have in common.

    Attributes
    ----------
    weekdays, resting
        Each day's day of the week, and whether it behaves as a day of rest.
    shift
        Days x clocks: how far the whole city is from its like days. NaN where it has collapsed.
    rhythms
        Orthonormal rows over all the slots, of which each station's course is roughly a blend.
    """

    weekdays: Integers
    resting: Flags
    shift: Floats
    rhythms: Floats


def learn_shared(logs: Floats, weekdays: Integers) -> Shared:
    resting = days_of_rest(logs, weekdays)
    shift, curves = np.zeros(logs.shape[1:], np.float32), [np.ones(logs[0].size)]
    if len(logs) >= FEWEST_FOR_CITY:
        shift = centre(logs - by_kind(logs, resting))
        shift[shift < COLLAPSE] = np.nan
        steady = logs - shift
        steady -= _drift(steady - by_kind(steady, resting))
        profiles = median(steady[:, _commoner(resting)], 1)
        shapes = known_or_zero(profiles - mean(profiles, 2))[:, 0]
        for group in _similar_groups(shapes):
            curve = centre(steady[group] - profiles[group])[None]
            curve = np.where(np.isnan(curve), known_or_zero(by_kind(curve, resting)), curve)
            curves.append((curve + shapes[group].mean(axis=0)).ravel())
    _, strengths, rhythms = np.linalg.svd(np.array(curves), full_matrices=False)
    return Shared(weekdays, resting, shift, rhythms[strengths > 1e-4 * strengths[0]].astype(np.float32))


def expect(logs: Floats, shared: Shared) -> Floats:
    """The expected logs of any of the stations."""
    resting = shared.resting
    steady = logs - shared.shift
    plain = by_kind(steady, resting)
    drift = _drift(steady - plain)
    steady -= drift
    blend = _blend(steady, plain, shared.rhythms)
    left, common = steady - blend, _commoner(resting)
    habits = np.zeros_like(left)
    habits[:, common] = _habit(left[:, common])
    if not common.all():
        # What a station does on most days is the first guess for the others.
        rare, guess = left[:, ~common], known_or_zero(median(left[:, common], 1))
        guess = _trusted(np.broadcast_to(guess, rare.shape), rare, _noise(rare))
        habits[:, ~common] = guess + _habit(rare - guess)
    left -= habits
    same_weekday = shared.weekdays + 7 * resting
    for label in np.unique(same_weekday):
        habits[:, same_weekday == label] += _habit(left[:, same_weekday == label])
    return known_or_zero(shared.shift) + drift + blend + habits


def _commoner(resting: Flags) -> Flags:
    return resting if resting.mean() > 0.5 else ~resting


def _similar_groups(shapes: Floats) -> list[Integers]:
    """Halve the stations again and again along the direction in which their daily shapes differ most."""
    groups = [np.arange(len(shapes))]
    while len(groups) < MOST_GROUPS and len(groups[-1]) >= 2 * SMALLEST_GROUP:
        halves = []
        for group in groups:
            centred = shapes[group] - shapes[group].mean(axis=0)
            direction = np.linalg.eigh(centred.T @ centred)[1][:, -1]
            halves += np.array_split(group[np.argsort(centred @ direction)], 2)
        groups = halves
    return groups


def _drift(off: Floats) -> Floats:
    """Each station's running median of its daily level. It follows trends and steps, and not events."""
    levels = mean(off, 2)[..., 0]
    if levels.shape[1] <= DRIFT_DAYS:
        return np.zeros((len(off), 1, 1), np.float32)
    return known_or_zero(
        np.pad(
            median(sliding_window_view(levels, DRIFT_DAYS, axis=1), 2),
            ((0, 0), (DRIFT_DAYS // 2,) * 2, (0, 0)),
            mode="edge",
        )
    )


def _blend(steady: Floats, plain: Floats, rhythms: Floats) -> Floats:
    """Huber's regression of each station on the shared rhythms, by repeatedly fitting clipped residuals."""
    rows = steady.reshape(len(steady), -1)
    start = np.where(np.isnan(plain), mean(steady, (1, 2)), plain).reshape(rows.shape)
    fitted = known_or_zero(start) @ rhythms.T @ rhythms
    known = np.maximum((~np.isnan(rows)).mean(axis=1, keepdims=True, dtype=np.float32), TINY)
    limit = np.float32(np.inf)
    for step in range(BLEND_STEPS):
        off = known_or_zero(rows - fitted)
        sizes = np.abs(off)
        limit = 1.2 * np.minimum(sizes, 3 * limit).mean(axis=1, keepdims=True) / known
        if step >= BLEND_STEPS // 2:
            # Once the fit is close, what is still far from it has no pull at all.
            off = off * (sizes < REJECTED * limit)
        # About a third of the residuals are clipped, so a longer step arrives sooner.
        fitted += 1.4 * (np.clip(off, -limit, limit) @ rhythms.T) @ rhythms
    return fitted.reshape(steady.shape)


def _habit(left: Floats) -> Floats:
    """What the other days among these like days show at each time of day."""
    if left.shape[1] < 2:
        return np.zeros_like(left)
    ordered, known = sorted_known(left, 1)
    # When the days are evenly split, the side nearer to no habit at all wins.
    everyone = known_or_zero(np.clip(0, ranked(ordered, (known - 1) // 2, 1), ranked(ordered, known // 2, 1)))

    def without_own(rank: Integers | int) -> Floats:
        below = ranked(ordered, rank, 1)
        return np.where(below < left, below, ranked(ordered, rank + 1, 1))

    # Leaving a day out of its own median keeps its noise at its true size.
    others = (without_own((known - 2) // 2) + without_own((known - 1) // 2)) / 2
    noise = _noise(left - others)
    # The others decide, unless they are far from the vote of all and stranger than the day itself.
    agreed = (np.abs(others - everyone) <= OUTLYING * noise) | (np.abs(others) < np.abs(left))
    agreed &= ~np.isnan(left)
    return _trusted(np.where(agreed, others, everyone * (known > 1)), left, noise)


def _noise(off: Floats) -> Floats:
    return known_or_zero(deviation(off.reshape(len(off), -1), 1))[..., None] + TINY


def _trusted(habit: Floats, left: Floats, noise: Floats) -> Floats:
    """A habit, shrunk by how well it predicts its station, unless it is too large to be noise."""
    squares, ordinary = habit * habit, habit * (np.abs(left - habit) < REJECTED * noise)
    predicted, whole = ((ordinary * each).sum((1, 2), keepdims=True) for each in (known_or_zero(left), habit))
    slope = predicted / (whole + TINY)
    return habit * np.maximum(slope.clip(0, 1), 1 - (PLAIN_HABIT * noise) ** 2 / (squares + TINY))
