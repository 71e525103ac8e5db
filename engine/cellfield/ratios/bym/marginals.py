"""Each zone's posterior: its own Poisson likelihood, exactly, times a Gaussian from all the other zones.

With δ the distance from the mode, the log density is −[μ(e^δ − 1 − δ) + δ²/2v]: μ is the Poisson mean at
the mode and v is the Gaussian's variance. A Gaussian in its place is poor where the counts are small.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, wrightomega

from cellfield.base.arrays import Floats

# The quadrature reaches as far as the log density falls by this much.
DEPTH, NODES = 14.0, 28
BISECTIONS = 24


@dataclass(frozen=True, eq=False)
class Marginals:
    """The log ratios' posteriors, as mixtures. The arrays are hyperparameter points x zones."""

    weights: Floats
    modes: Floats
    means: Floats
    variances: Floats

    @classmethod
    def around(
        cls, weights: Floats, centres: Floats, means: Floats, variances: Floats, slopes: Floats
    ) -> "Marginals":
        """From the Poisson means and the slopes of the log density at `centres`, which are near the modes."""
        # The mode solves slope = μ(e^δ − 1) + δ/v, by Lambert's W; Newton's step then restores the digits
        # that the subtraction loses when μv is large.
        reach = variances * (slopes + means)
        with np.errstate(divide="ignore"):
            logs = np.log(means * variances)
            omega = wrightomega(logs + reach)
            shifts = np.where(omega > 1, np.log(np.maximum(omega, 1)) - logs, reach - omega)
        shifts += (slopes - means * np.expm1(shifts) - shifts / variances) / (
            means * np.exp(shifts) + 1 / variances
        )
        return cls(weights, centres + shifts, means * np.exp(shifts), variances)

    def moments(self) -> tuple[Floats, Floats, Floats, Floats]:
        """E η, then E exp(η − E η) − 1, then the mean and standard deviation of the ratio exp η."""
        logs, gaps, variances = np.empty((3, *self.modes.shape))
        for point, (low, high) in enumerate(zip(*self._reach(), strict=True)):
            offsets = np.linspace(low, high, NODES)
            fall = self.means[point] * _curved(offsets) + offsets**2 / (2 * self.variances[point])
            density = np.exp(-fall)
            density /= density.sum(axis=0)
            shifts = (density * offsets).sum(axis=0)
            offsets -= shifts
            curved = _curved(offsets)
            logs[point], gaps[point] = self.modes[point] + shifts, (density * curved).sum(axis=0)
            variances[point] = (density * (offsets + curved - gaps[point]) ** 2).sum(axis=0)
        # All relative to exp(E η), so that the narrow posteriors of huge counts keep their digits.
        mean_logs = self.weights @ logs
        apart = logs - mean_logs
        gap = self.weights @ (np.exp(apart) * gaps + _curved(apart))
        between = np.exp(apart) * gaps + np.expm1(apart) - gap
        deviation = np.sqrt(self.weights @ (np.exp(2 * apart) * variances + between**2))
        return mean_logs, gap, np.exp(mean_logs) * (1 + gap), np.exp(mean_logs) * deviation

    def below(self, log_ratios: Floats | float) -> Floats:
        """The distribution function, by Barndorff-Nielsen's r*."""
        root_curvatures = np.sqrt(self.means + 1 / self.variances)
        offsets = np.minimum(log_ratios - self.modes, 200)
        # The formula is 0/0 at the mode itself.
        offsets = np.copysign(np.maximum(np.abs(offsets), 1e-3 / root_curvatures), offsets)
        fall, slope = self._fall(offsets)
        roots = np.copysign(np.sqrt(2 * fall), offsets)
        return self.weights @ ndtr(roots + np.log(slope / (root_curvatures * roots)) / roots)

    def quantile(self, probability: float) -> Floats:
        low, high = self._reach()
        return bisect(
            self.below, probability, (self.modes + low).min(axis=0), (self.modes + high).max(axis=0)
        )

    def _fall(self, offsets: Floats) -> tuple[Floats, Floats]:
        """How far the log density is below its peak, and the slope of that."""
        curved = _curved(offsets)
        fall = self.means * curved + offsets**2 / (2 * self.variances)
        return fall, self.means * (curved + offsets) + offsets / self.variances

    def _reach(self) -> tuple[Floats, Floats]:
        """Offsets on either side at which the log density has fallen by at least `DEPTH`."""
        gaussian = np.sqrt(2 * DEPTH / (self.means + 1 / self.variances))
        fall, slope = self._fall(-gaussian)
        depths = DEPTH / np.maximum(self.means, 1e-200)
        return (DEPTH - fall) / slope - gaussian, np.minimum(gaussian, np.log1p(depths + np.sqrt(2 * depths)))


def bisect(below: Callable[[Floats], Floats], probability: float, low: Floats, high: Floats) -> Floats:
    """Where each of many distribution functions reaches a probability, between `low` and `high`."""
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        short = below(middle) < probability
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return (low + high) / 2


def _curved(offsets: Floats) -> Floats:
    """e^δ − 1 − δ, by its series where the subtraction would cancel."""
    return np.where(np.abs(offsets) < 1e-4, offsets**2 * (0.5 + offsets / 6), np.expm1(offsets) - offsets)
