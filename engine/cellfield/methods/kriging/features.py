"""Each feature in several versions, since nobody knows how far it acts or along what curve."""

import hashlib
from dataclasses import dataclass

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.methods.kriging.lattice import Lattice
from cellfield.methods.kriging.patches import Patches, exponential

# Steps of diffusion: blurs of 0, 0.7, 1.4 and 2.8 squares.
BLURS = (0, 2, 8, 32)
# A version is log(offset + value / mean): nearly a power of the feature, or nearly a straight line.
OFFSETS = (0.1, 3.0)
# No square lies further out than this many standard deviations, so an effect is never extrapolated far.
REACH = 5.0
# With fewer totals per feature than this, a blend would fit them by chance.
TOTALS_PER_WEIGHT = 10


@dataclass(frozen=True, eq=False)
class Design:
    """The columns that the trend of log f is made of.

    Attributes
    ----------
    columns
        Squares x coefficients: ones, then each version of every feature and of their blend, if any.
    shape
        The number of versions, and of features with the blend.
    values
        Squares x features, each from 0 upwards with mean 1; all zero for a constant feature.
    blend
        The features' weights in the blend; all zero if there is none.
    """

    columns: Floats
    shape: tuple[int, int]
    values: Floats
    blend: Floats

    @classmethod
    def of(cls, patches: Patches, raw: Floats) -> "Design":
        """From the squares x features array of raw values, in the grid's own order."""
        lattice = patches.lattice

        def prepare() -> tuple[Floats, Floats]:
            values = np.zeros(raw.shape)
            for column in range(raw.shape[1]):
                values[:, column] = _relative(raw[lattice.order, column])
            return values, _versions(lattice, values, np.float32)

        values, versions = lattice.features.get(hashlib.blake2b(raw.tobytes()).digest(), prepare)
        blend = _blend(patches, values)
        shape = versions.shape[1], len(blend) + bool(blend.any())
        columns = np.ones((len(lattice), 1 + shape[0] * shape[1]))
        by_version = columns[:, 1:].reshape(len(lattice), *shape)
        by_version[:, :, : len(blend)] = versions
        if blend.any():
            by_version[:, :, -1:] = _versions(lattice, values @ blend[:, None], np.float64)
        return cls(columns, shape, values, blend)

    def factors(self, coefficients: Floats) -> Floats:
        """Per feature, the factor on activity of one standard deviation of its part of the trend."""
        by_version = self.columns[:, 1:].reshape(len(self.columns), *self.shape)
        parts = np.einsum("svf,vf->sf", by_version, coefficients[1:].reshape(self.shape))
        centred = self.values - self.values.mean(axis=0)
        if self.blend.any():
            # The blend's part is shared out as its variance is.
            shares = self.blend * ((centred @ self.blend) @ centred)
            parts = parts[:, :-1] + np.outer(parts[:, -1], shares / max(shares.sum(), 1e-9))
        return np.exp(np.sign((parts * centred).sum(axis=0)) * parts.std(axis=0))


def _relative(values: Floats) -> Floats:
    """From 0 upwards with mean 1, whatever the unit and origin, and with wild values pulled in."""
    values = values / (np.abs(values).max() or 1)
    usual = np.quantile(values, 0.5, method="lower")
    departures = np.abs(values - usual)
    # Departures in the last digits are rounding.
    departures = departures[departures > 1e-12 * abs(usual)]
    if not len(departures):
        return np.zeros(len(values))
    limit = 5 * np.quantile(departures, 0.99, method="lower")
    values = np.clip(values, usual - limit, usual + limit)
    values -= values.min()
    return values / values.mean()


def _versions(lattice: Lattice, values: Floats, precision: type) -> Floats:
    """Squares x versions x features, standardised."""
    versions: Floats = np.zeros((len(BLURS) * len(OFFSETS), *values.T.shape), dtype=precision)
    for scale, steps in enumerate(np.diff(BLURS, prepend=0).tolist()):
        values = lattice.blur(values, steps)
        for curve, offset in enumerate(OFFSETS):
            logs = versions[scale * len(OFFSETS) + curve]
            np.log1p(values.T / offset, out=logs, dtype=precision)
            logs -= logs.mean(axis=1, keepdims=True)
            logs /= np.maximum(logs.std(axis=1, keepdims=True), 1e-3)
    return np.clip(versions, -REACH, REACH, out=versions).transpose(2, 0, 1)


def _blend(patches: Patches, values: Floats) -> Floats:
    """Weights, summing to 1, of the sum of features that best gives the totals.

    Residents and workers add up, and no product of their powers can say so; the log of their sum can.
    """
    varying = values.max(axis=0) > 0
    weights = np.zeros(len(varying))
    if not 2 <= varying.sum() <= len(patches) / TOTALS_PER_WEIGHT:
        return weights
    from scipy.optimize import nnls

    sums = np.column_stack([(patches.matrix @ values)[:, varying], patches.sizes])
    totals, fitted = exponential(patches.log_totals), patches.sizes
    for _ in range(4):
        # Errors relative to the larger of the two are below 1, so no single total can dominate.
        scales = np.maximum(totals, fitted)
        found = nnls(sums / scales[:, None], totals / scales, maxiter=100 * sums.shape[1])[0]
        fitted = sums @ found
    weights[varying] = found[:-1]
    blended = weights.sum() > 1e-6 * found[-1]
    return weights / weights.sum() if blended else np.zeros(len(varying))
