"""Joint draws of two periods' fields.

What the totals cannot show of a place in one period they cannot show in the other, so most of it cancels in
the difference. The sum of the two fields is therefore drawn with one error, shared by both. How that sum
splits between the periods is a second random field, whose strength is read, place by place, from how much
neighbouring stations disagree about the change.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse, special

from cellfield.base.arrays import Floats
from cellfield.change.spreading import Spreader
from cellfield.change.usual.nearby import nearby_of
from cellfield.methods.kriging.covariance import Covariance
from cellfield.methods.problem import Problem
from cellfield.model.grid import Grid
from cellfield.model.stations import Stations
from cellfield.network.coverage import Coverage
from cellfield.results.field import Field
from cellfield.results.posing import pose

# Kriging's draws of each period, fewer where they would pass so many values. Each gives two joint draws.
DRAWS, FEWEST_DRAWS, MOST_VALUES = 100, 25, 15_000_000
BATCH = 1_000_000
# The split's range and smoothing in stations' spacings, and its nugget.
RANGE, SMOOTHING, NUGGET = 1.5, 0.15, 0.2
# The split's variance is a mean of the station's own disagreement, its neighbours' and the whole city's.
NEIGHBOURS, OWN, CITY = 10, 0.2, 0.35
# The median of a squared normal variable.
MEDIAN_SQUARE = 0.455
# The strength rests on few stations, so it is drawn too, with these degrees of freedom.
FREEDOM = 5
# sd = STRENGTH x disagreement + SATURATION x its square: a sum over squares hides most of a large contrast.
STRENGTH, SATURATION, MOST_SD = 1.1, 1.1, 3.0
# Real shares are patchier than the expected ones, so stations disagree more for the same roughness.
UNDER_RADIO = 0.55
# Under radio the fits smooth the stations' ratios, rightly if totals are noisy. One draw in so many does too.
SMOOTHED = 4
# Draws enough to learn how much a field of unit strength makes the stations disagree.
TRIALS = 24


@dataclass(frozen=True, eq=False)
class _Side:
    """One period in units of its own sum: the estimate, squares x draws, and the stations' totals."""

    unit: float
    values: Floats
    draws: Floats
    totals: Floats

    @classmethod
    def of(cls, field: Field, problem: Problem, coverage: Coverage, count: int) -> "_Side":
        fit, totals = field.solved or field.fit, problem.station_totals
        assert fit.draws is not None
        if coverage.soft:
            # A station that is off says nothing of its ground.
            totals = np.where(totals > 0, totals, np.nan)
        else:
            # A patch also holds the totals of any stations in it that have none of their own.
            totals = np.where(np.isfinite(totals), coverage.matrix @ fit.values, np.nan)
        unit = float(fit.values.sum()) or 1.0
        return cls(unit, fit.values / unit, fit.draws(count).T / unit, totals / unit)


def joint_draws(first: Field, second: Field) -> tuple[Floats, Floats] | None:
    """Draws x squares of each field, row for row of one possible city; None unless the method draws."""
    if first.fit.draws is None or second.fit.draws is None:
        return None
    count = int(np.clip(MOST_VALUES // len(first.values), FEWEST_DRAWS, DRAWS))
    problem, other = (pose(field.dataset, field.settings.period)[0] for field in (first, second))
    if not np.array_equal(problem.stations.ids, other.stations.ids):
        # Different networks make different errors. The draws have the same seeds, so one side is reversed.
        return first.fit.draws(2 * count), second.fit.draws(2 * count)[::-1]
    if np.array_equal(problem.station_totals, other.station_totals, equal_nan=True):
        return first.values[None], second.values[None]
    coverage = first.fit.coverage or problem.coverage
    sides = _Side.of(first, problem, coverage, count), _Side.of(second, other, coverage, count)
    drawn = _draw(problem, coverage, *sides)
    # Ground that is known in only one period shares no error with the other.
    lopsided = coverage.matrix.T @ (np.isnan(sides[0].totals) != np.isnan(sides[1].totals)) > 0.5
    for own, side, order in zip(drawn, sides, (1, -1), strict=True):
        own[:, lopsided] = side.draws[lopsided, ::order].T.repeat(2, axis=0)
    return _as_given(drawn[0], sides[0], first), _as_given(drawn[1], sides[1], second)


def _as_given(drawn: Floats, side: _Side, field: Field) -> Floats:
    """Cut to the region and scaled as the field was."""
    size = len(field.values)
    solved, drawn = side.values[:size], drawn[:, :size]
    drawn *= np.divide(field.values, solved, np.zeros(size), where=solved > 0)
    return drawn


def _draw(problem: Problem, coverage: Coverage, first: _Side, second: _Side) -> Floats:
    """Sides x draws x squares. The sides' own draws must be made of the same random numbers."""
    grid, shares, random = problem.grid, coverage.matrix, np.random.default_rng(1)
    whole, sums = first.values + second.values, first.draws + second.draws
    splits = special.logit(np.divide(first.values, whole, np.full(len(whole), 0.5), where=whole > 0))
    with np.errstate(invalid="ignore", divide="ignore"):
        fitted = np.log(shares @ first.values) - np.log(shares @ second.values)
        seen = np.where(shares @ whole > 0, np.log(first.totals) - np.log(second.totals), np.nan)
    spreader = Spreader.of(grid, shares, whole, exact=False)
    noise, trials = _Noise(grid, shares), sums[:, :TRIALS]
    simulated = shares @ (trials * noise.draw(random, TRIALS)) / np.maximum(shares @ trials, 1e-300)
    disagreement = _disagreement(problem.stations, seen, simulated) * (UNDER_RADIO if coverage.soft else 1)
    strengths = STRENGTH * disagreement + SATURATION * disagreement**2
    drawn, size = np.empty((2, 2 * sums.shape[1], len(grid)), np.float32), max(BATCH // len(grid), 1)
    for start in range(0, sums.shape[1], size):
        both = sums[:, start : start + size]
        count, held = both.shape[1], shares @ both
        sds = np.minimum(strengths[:, None] * np.sqrt(FREEDOM / random.chisquare(FREEDOM, count)), MOST_SD)
        errors = spreader.smooth @ sds * noise.draw(random, count)
        smoothed = coverage.soft & (np.arange(start, start + count) % SMOOTHED == 0)
        ratios = np.where(smoothed & np.isfinite(seen)[:, None], fitted[:, None], seen[:, None])
        # An error is as likely as its negative, so each is used with both signs.
        for mirror, sign in enumerate((1, -1)):
            rows = slice(2 * start + mirror, 2 * (start + count), 2)
            for side, towards in enumerate((1, -1)):
                fields = both * special.expit(towards * (splits[:, None] + sign * errors))
                drawn[side, rows] = spreader.bend(fields, held * special.expit(towards * ratios)).T
    return drawn


def _disagreement(stations: Stations, seen: Floats, simulated: Floats) -> Floats:
    """Per station, the factor on a unit field that would make its log ratio as unlike its neighbours'."""
    known = np.flatnonzero(np.isfinite(seen))
    if len(known) < 2:
        return np.ones(len(seen))
    nearest = nearby_of(stations.take(known)).nearest[:, 1 : NEIGHBOURS + 1]

    def squared(ratios: Floats) -> Floats:
        return (ratios - ratios[nearest].mean(axis=1)) ** 2

    own = np.minimum(squared(seen[known]), MOST_SD**2) / np.maximum(
        squared(simulated[known]).mean(axis=1), 1e-6
    )
    variances = np.full(len(seen), np.median(own) / MEDIAN_SQUARE)
    variances[known] = OWN * own + CITY * variances[known] + (1 - OWN - CITY) * own[nearest].mean(axis=1)
    return np.sqrt(variances)


class _Noise:
    """A Gaussian field with a variance of about 1 within a typical station's ground."""

    def __init__(self, grid: Grid, shares: sparse.csr_array) -> None:
        sizes = shares.sum(axis=1)
        spacing = max(float(np.sqrt(np.median(sizes[sizes > 0]))), 3.0)
        covariance = Covariance(spacing, RANGE * spacing, SMOOTHING * spacing, NUGGET)
        lengths = [fft.next_fast_len(length, real=True) for length in grid.shape]
        eigenvalues = np.add.outer(
            *(2 - 2 * np.cos(np.pi * np.arange(length) / length) for length in lengths)
        )
        self._grid, self._sds = grid, np.sqrt(covariance.spectrum(eigenvalues)).astype(np.float32)

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """Squares x count."""
        waves = self._sds * random.standard_normal((count, *self._sds.shape), dtype=np.float32)
        return fft.idctn(waves, axes=(1, 2), norm="ortho")[:, self._grid.rows, self._grid.columns].T
