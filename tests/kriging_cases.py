"""Small problems for the kriging tests."""

from dataclasses import replace

import numpy as np
import shapely

from cellfield.base.threads import one_blas_thread
from cellfield.methods import kriging
from cellfield.methods.problem import Problem, Run
from cellfield.model.grid import Grid
from cellfield.model.settings import Settings
from cellfield.model.stations import Stations
from cellfield.network.coverage import cover
from cellfield.network.simulation import simulate_stations

SIDE = 100.0


def grid_of(inside):
    return Grid.from_mask(inside, SIDE, 0, 0, 32632)


def block(rows, columns=None):
    return grid_of(np.ones((rows, columns or rows)))


def random_field(grid, seed, sd=0.8, reach=6, roughness=1.5):
    """A stationary Gaussian field from a Fourier series, which owes nothing to kriging's own model."""
    size = 2 * max(grid.shape)
    waves = 2 * np.pi * np.fft.fftfreq(size)
    noise = np.fft.fft2(np.random.default_rng(seed).normal(size=(size, size)))
    field = np.fft.ifft2(noise * (reach**-2 + waves**2 + waves[:, None] ** 2) ** (-roughness / 2)).real
    return sd * field[grid.rows, grid.columns] / field.std()


def stations_at(columns, rows, **more):
    """Stations at places counted in squares."""
    x, y = SIDE * np.ravel(columns), SIDE * np.ravel(rows)
    return Stations(np.arange(len(x)).astype(str), x, y, **more)


def as_discs(stations, radius):
    return replace(stations, areas=shapely.buffer(shapely.points(stations.x, stations.y), radius * SIDE))


def scatter(grid, count, seed=0, weights=None):
    return simulate_stations(grid, np.ones(len(grid)) if weights is None else weights, count, seed)


def observe(grid, stations, truth, **features):
    coverage = cover(grid, stations)
    return Problem(grid, stations, coverage, coverage.matrix @ truth, features)


def krige(problem, intervals=True, run=None):
    with one_blas_thread():
        settings = Settings(features=tuple(problem.feature_values), intervals=intervals)
        return kriging.fit(problem, settings, run or Run())


def nmae(values, truth):
    return np.abs(values - truth).sum() / truth.sum()


def covered(lower, upper, truth):
    return (lower <= truth * (1 + 1e-9)) & (truth * (1 - 1e-9) <= upper)


def checked(problem):
    """The fit, once it has been seen to keep every promise that holds for all inputs."""
    fit = krige(problem)
    fields = np.vstack([fit.values, fit.draws(3)])
    for field in fields:
        np.testing.assert_allclose(problem.matrix @ field, problem.totals, rtol=1e-9)
    assert np.isfinite([*fields, fit.lower, fit.upper]).all() and (fields >= 0).all()
    assert ((fit.lower >= 0) & (fit.lower <= fit.values) & (fit.values <= fit.upper)).all()
    assert np.isfinite([*fit.chosen.values(), *fit.contributions.values()]).all()
    return fit
