"""Kernel density estimation: each total spread as a Gaussian about its station (Yang et al.).

Each kernel is normalised over the region's squares, so the field sums to the sum of the totals.
"""

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.methods.problem import Fit, Problem, Run
from cellfield.methods.spacing import relative_spacing
from cellfield.model.settings import Settings

# In bandwidths. The kernel is below 2e-8 of its peak there.
REACH = 6.0
BAND_ROWS = 64


def fit_adaptive(problem: Problem, settings: Settings, run: Run) -> Fit:
    """Station i has the bandwidth h0·dᵢ/d̄."""
    return _spread(problem, settings.bandwidth * relative_spacing(problem.sites), settings.cutoff, run)


def fit_fixed(problem: Problem, settings: Settings, run: Run) -> Fit:
    return _spread(problem, np.full(len(problem.stations), settings.bandwidth), settings.cutoff, run)


def _spread(problem: Problem, bandwidths: Floats, cutoff: bool, run: Run) -> Fit:
    grid, totals = problem.grid, problem.station_totals
    if (unknown := np.isnan(totals)).any():
        totals = np.where(unknown, problem.coverage.matrix @ problem.patched, totals)
    region, raster = (grid.index >= 0).astype(float), np.zeros(grid.shape)
    ups = grid.south + (np.arange(grid.shape[0]) + 0.5) * grid.height
    acrosses = grid.west + (np.arange(grid.shape[1]) + 0.5) * grid.width
    x, y = problem.sites.T
    reach = bandwidths * (1.0 if cutoff else REACH)
    south, north = np.searchsorted(ups, [y - reach, y + reach])
    west, east = np.searchsorted(acrosses, [x - reach, x + reach])
    at_home = np.zeros(len(grid))
    # Band by band, so that each kernel falls where the last one left the raster in the processor's cache.
    order = np.lexsort((x, (y - grid.south) // (BAND_ROWS * grid.height)))
    for done, station in enumerate(order[totals[order] != 0]):
        if done % 512 == 0:
            run.progress(done / len(totals), "Spreading the totals")
        rows, columns = slice(south[station], north[station]), slice(west[station], east[station])
        up = ((ups[rows] - y[station]) / bandwidths[station]) ** 2
        across = ((acrosses[columns] - x[station]) / bandwidths[station]) ** 2
        kernel = np.exp(-up / 2)[:, None] * np.exp(-across / 2)
        kernel *= region[rows, columns]
        if cutoff:
            kernel *= up[:, None] + across <= 1
        if mass := kernel.sum():
            kernel *= totals[station] / mass
            raster[rows, columns] += kernel
        else:
            # The kernel is too narrow to reach the centre of any square.
            at_home[problem.coverage.homes[station]] += totals[station]
    return Fit(raster[grid.rows, grid.columns] + at_home)
