"""The ordinary size of each station's noise in each slot, on the log scale.

It is a product of factors: for the level of the total, the station, the kind of day and time of day, the
station's own time of day, and slots in which the whole city is unsettled.
"""

import numpy as np
from scipy import ndimage

from cellfield.base.arrays import Flags, Floats
from cellfield.change.usual.robust import MAD_TO_SD, TINY, known_or_zero, median, some_rows

# No total is taken to be steadier than this.
LEAST = 0.003
LEVEL_BINS, LEVEL_STEPS = 12, 256
# Residuals are capped at this many standard deviations; the mean size of a normal one is then as below.
CAP, MEAN_CAPPED = 2.5, 0.794
# A factor is pulled towards 1 as if by this many ordinary residuals.
STATION_PRIOR, CLOCK_PRIOR, SLOT_PRIOR = 6, 20, 60
# A day that has no like day is judged by other stations alone, and so more leniently.
LONE_DAY = 2.0
# With one weekend, Saturday may differ from Sunday by this share of how a station's weekend differs from
# its working days.
UNSURE_CONTRAST = 0.1


def spread_of(residuals: Floats, levels: Floats, resting: Flags) -> Floats:
    """A standard deviation for each of the stations x days x clocks, given their expected log totals."""
    sizes, known = np.abs(residuals), ~np.isnan(residuals)
    spread = _by_level(sizes, levels)
    count = known.sum((1, 2), keepdims=True).astype(np.float32)
    own = MAD_TO_SD * median((sizes / spread).reshape(len(sizes), -1), 1)[..., None]
    spread *= np.where(own > 0, own, 1) ** (count / (count + STATION_PRIOR))
    sizes = known_or_zero(sizes)

    def capped() -> Floats:
        return np.minimum(sizes / spread, CAP) / MEAN_CAPPED

    counts = known.sum(0, dtype=np.float32)
    for _ in range(2):
        sums = capped().sum(0)
        factors = np.empty_like(sums)
        for kind in (resting, ~resting):
            factors[kind] = _factor(_nearby(sums[kind].sum(0)), _nearby(counts[kind].sum(0)), CLOCK_PRIOR)
        spread *= factors * np.maximum(_factor(sums / factors, counts, SLOT_PRIOR), 1)
    sums, counts = capped().sum(1, keepdims=True), known.sum(1, keepdims=True, dtype=np.float32)
    spread *= _factor(_nearby(sums), _nearby(counts), CLOCK_PRIOR)
    for kind in (resting, ~resting):
        if 0 < kind.sum() <= 2 and not kind.all():
            contrast = known_or_zero(levels[:, kind] - median(levels[:, ~kind], 1))
            spread[:, kind] = np.hypot(spread[:, kind], UNSURE_CONTRAST * contrast)
        if kind.sum() == 1:
            spread[:, kind] *= LONE_DAY
    return np.maximum(spread, LEAST, out=spread)


def _by_level(sizes: Floats, levels: Floats) -> Floats:
    """Small totals are noisier, as counts are: the typical residual at each level, over all stations."""
    some_sizes, some_levels = some_rows(sizes, 300).ravel(), some_rows(levels, 300).ravel()
    known = np.flatnonzero(~np.isnan(some_sizes))
    if len(known) < LEVEL_BINS:
        return np.ones_like(sizes)
    bins = np.array_split(known[np.argsort(some_levels[known])], np.clip(len(known) // 200, 1, LEVEL_BINS))
    middles, typical = ([np.median(values[each]) for each in bins] for values in (some_levels, some_sizes))
    low, high = middles[0], middles[-1] + 1e-3
    table = np.interp(np.linspace(low, high, LEVEL_STEPS), middles, typical).astype(np.float32)
    steps = known_or_zero((levels - low) * ((LEVEL_STEPS - 1) / (high - low))).clip(0, LEVEL_STEPS - 1)
    return np.maximum(MAD_TO_SD * table, LEAST)[steps.astype(np.uint8)]


def _nearby(by_clock: Floats) -> Floats:
    """Sums over the eighth of the day around each time of day."""
    width = 2 * (by_clock.shape[-1] // 16) + 1
    return width * ndimage.uniform_filter1d(by_clock, width, mode="wrap")


def _factor(sums: Floats, counts: Floats, prior: float) -> Floats:
    return (sums + prior) / (counts + prior + TINY)
