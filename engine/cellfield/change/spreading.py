"""Bending fields until they give other totals, in a few sparse products and with no fit."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from cellfield.base.arrays import Floats
from cellfield.model.grid import Grid

# A square takes its smooth correction from this many stations, each reaching this share of its ground's side.
NEAREST, REACH = 6, 0.8
SMOOTH_ROUNDS = 3
# Misfits are capped at this many typical ones before smoothing, so that an outlier spares its neighbours.
OUTLYING = 4.0
# Where shares overlap, the totals are noisy, and are followed for this many rounds only.
SOFT_ROUNDS = 2
TOLERANCE, MOST_ROUNDS = 1e-9, 200
# A square is empty if stations with a zero total serve all of it but this share.
SILENT = 0.02


@dataclass(frozen=True, eq=False)
class Spreader:
    """Spreads the stations' misfits over the squares. Arrays have a column per field.

    Attributes
    ----------
    shares
        Stations x squares: the coverage.
    smooth
        Squares x stations: weights that interpolate between the middles of the stations' ground.
    exact
        Whether totals are to be kept exactly, as on patches, or only followed, as under radio.
    """

    shares: sparse.csr_array
    smooth: sparse.csr_array
    exact: bool

    @classmethod
    def of(cls, grid: Grid, shares: sparse.csr_array, values: Floats, exact: bool) -> "Spreader":
        """`values` is a typical field, which says where each station's activity is."""
        serving = np.flatnonzero(shares.sum(axis=1) > 0)
        own, places = shares[serving], np.column_stack([grid.x, grid.y])
        weights = np.abs(values) + 1e-6 * (np.abs(values).mean() or 1)
        middles = own @ (weights[:, None] * places) / (own @ weights)[:, None]
        sides = grid.size * own.sum(axis=1) / np.sqrt(own.power(2).sum(axis=1))
        count = min(NEAREST, len(serving))
        gaps, nearest = KDTree(middles).query(places, k=range(1, count + 1))
        # The tails are heavy, so that no square is out of reach of all stations.
        pulls = (1 + (gaps / (REACH * sides[nearest])) ** 2 / 2) ** -3
        pulls /= pulls.sum(axis=1, keepdims=True)
        starts = np.arange(len(grid) + 1) * count
        smooth = sparse.csr_array((pulls.ravel(), serving[nearest].ravel(), starts), shares.shape[::-1])
        return cls(shares, smooth, exact)

    def bend(self, fields: Floats, totals: Floats) -> Floats:
        """Fields near the given ones that give the totals. A NaN total is left free."""
        fields, off = fields.copy(), totals == 0
        carried: Floats | float = 1.0
        if off.any():
            lost = self.shares.T @ off
            fields[lost > (0 if self.exact else 1 - SILENT)] = 0
            # Under radio, a station that is off leaves its ground to the others.
            carried = 1.0 if self.exact else 1 / np.maximum(1 - lost, SILENT)

        def misfits() -> Floats:
            found = self.shares @ (fields * carried if off.any() else fields)
            fitted = (totals > 0) & (found > 0)
            return np.where(fitted, np.log(np.where(fitted, totals, 1) / np.where(fitted, found, 1)), np.nan)

        for _ in range(SMOOTH_ROUNDS):
            fields *= np.exp(self.smooth @ _tamed(misfits()))
        served = np.maximum(self.shares.sum(axis=0), 1e-12)[:, None]
        for _ in range(MOST_ROUNDS if self.exact else SOFT_ROUNDS):
            left = np.nan_to_num(misfits())
            if np.abs(left).max(initial=0) < TOLERANCE:
                break
            fields *= 1 + self.shares.T @ np.expm1(left) * carried / served
        return fields


def _tamed(misfits: Floats) -> Floats:
    """Each column with its outliers pulled in, and 0 for the unknown."""
    known = np.isfinite(misfits)
    sizes = np.sort(np.abs(misfits), axis=0)
    # The upper quartile of a normal variable's size is 1.15 standard deviations.
    typical = np.nan_to_num(sizes[known.sum(axis=0) * 3 // 4, np.arange(sizes.shape[1])]) / 1.15
    return np.where(known, np.clip(misfits, -OUTLYING * typical, OUTLYING * typical), 0)
