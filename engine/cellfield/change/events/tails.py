"""Scores with heavy tails and a memory, turned into independent normal ones."""

import numpy as np
from scipy import special

from cellfield.base.arrays import Floats
from cellfield.change.usual.robust import TINY, known_or_zero, mean, some_rows

# Stations enough to measure the tails by, and the scores' cap when their correlation is measured.
SAMPLE, CAP = 1500, 3.0
# Student's t is matched to these two quantiles of the scores' sizes.
BODY, TAIL = 0.5, 0.98
# Its degrees of freedom stay in this range: the lightest tail allowed is still heavier than a normal one.
FREEDOMS = np.geomspace(3, 20, 40)
# A score above the first is a lone spike when those before and after it are under this share of it.
WILD, LONE = 6.0, 0.35
# Totals with no noise at all would otherwise make any ripple a surprise.
LEAST_SCALE = 0.1
# The table that scores are converted by is even in asinh(score), out to this many standard deviations.
LARGEST, STEPS = 1e4, 4096


def memory_of(scores: Floats) -> float:
    """The correlation of one slot's noise with the next one's."""
    some = np.clip(some_rows(scores, SAMPLE), -CAP, CAP)
    correlation = mean(some[:, 1:] * some[:, :-1], (0, 1)) / (mean(some**2, (0, 1)) + TINY)
    return float(known_or_zero(correlation).clip(0, 0.95).item())


def surprises(scores: Floats, memory: float) -> Floats:
    """What each score adds to the one before, as the normal score that is just as rare. Unknown gives 0.

    One wild total then counts for little, while several unusual ones in a row or side by side add up.
    """
    news = scores.copy()
    news[:, 1:] -= memory * scores[:, :-1]
    # With nothing before it, a score is all news, and has the larger spread of the scores themselves.
    fresh = np.isnan(news)
    fresh[:, 0] = True
    news[fresh] = scores[fresh] * np.sqrt(1 - memory**2)
    reach = np.arcsinh(LARGEST)
    sizes = np.sinh(np.linspace(0, reach, STEPS // 2))
    some, their_news = some_rows(scores, SAMPLE), some_rows(news, SAMPLE)
    down, up = (_normal_scores(sign * some, sign * their_news, sizes) for sign in (-1, 1))
    table = np.concatenate([-down[:0:-1], up]).astype(np.float32)
    places = np.arcsinh(known_or_zero(news)).clip(-reach, reach) * np.float32((len(sizes) - 1) / reach)
    return table[(places + np.float32(len(sizes) - 0.5)).astype(np.int16)]


def _normal_scores(scores: Floats, news: Floats, sizes: Floats) -> Floats:
    """The normal score of each size on the upper side, by a fitted tail or by the lone spikes seen."""
    upper = news[news > 0]
    if not len(upper):
        return sizes
    body, tail = np.quantile(upper, [BODY, TAIL])
    bodies, tails = (special.stdtrit(FREEDOMS, (1 + share) / 2) for share in (BODY, TAIL))
    best = np.abs(tails / bodies - tail / body).argmin()
    # The tail sets the scale, unless events have stretched it far beyond what the body allows.
    scale = max(min(tail / tails[best], 1.5 * body / bodies[best]), LEAST_SCALE)
    chances = special.stdtr(FREEDOMS[best], -sizes / scale)
    # A fitted tail misses glitches that are rare and wild. They show as lone spikes, as events seldom do.
    middle = scores[:, 1:-1]
    lone = (middle > WILD) & ~(np.fmax(scores[:, :-2], scores[:, 2:]) > LONE * middle)
    # The largest is left out, as no spike is evidence against itself. The others could have been larger.
    spikes = np.sort(news[:, 1:-1][lone])[:-1]
    smaller = np.searchsorted(spikes, sizes)
    as_large = len(spikes) - smaller + np.append(0, np.cumsum(spikes**2.0))[smaller] / (sizes + TINY) ** 2
    chances = np.maximum(chances, as_large / (2 * len(upper)))
    return np.maximum.accumulate(-special.ndtri(chances.clip(1e-300, 0.5)))
