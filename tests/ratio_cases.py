"""Simulated zones for the tests of ratio maps, and a sampler to check the BYM posterior against."""

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.stats import poisson

CRS, WEST, SOUTH = 32632, 500_000, 5_000_000


def lonlat(x, y):
    """Of a place in metres from the zones' south-west corner."""
    return pyproj.Transformer.from_crs(CRS, 4326, always_xy=True).transform(WEST + x, SOUTH + y)


def square_zones(rows, columns, **values):
    """A lattice of 1 km squares, row by row from the south-west, with the ids 000, 001, ..."""
    up, across = np.divmod(np.arange(rows * columns), columns)
    west, south = WEST + 1000 * across, SOUTH + 1000 * up
    ids = [f"{number:03}" for number in range(rows * columns)]
    shapes = shapely.box(west, south, west + 1000, south + 1000)
    return gpd.GeoDataFrame({"zone": ids, **values}, geometry=shapes, crs=CRS)


def places(zones):
    """The centroids in km from the south-west corner."""
    return (shapely.get_coordinates(zones.centroid) - [WEST, SOUTH]) / 1000


def queen(zones):
    """The dense matrix of which squares share a side or a corner."""
    centres = places(zones)
    return (np.abs(centres[:, None] - centres).max(axis=2).round(3) == 1).astype(float)


def spatial_covariance(links):
    """Of the scaled CAR field, by dense pseudo-inverses. It is 0 for a lone zone."""
    covariance, components = np.zeros(links.shape), connected_components(links)[1]
    for component in np.flatnonzero(np.bincount(components) > 1):
        block = np.ix_(components == component, components == component)
        inverse = np.linalg.pinv(np.diag(links[block].sum(axis=1)) - links[block], 1e-10, hermitian=True)
        covariance[block] = inverse / np.exp(np.log(inverse.diagonal()).mean())
    return covariance


def sample_posterior(observed, expected, feature, links, rng, chains=600, sweeps=500):
    """Metropolis on the log ratios, and on σ and φ over a fine grid, in dense covariance form.

    The coefficients and the two error terms are integrated out, and found again by regression.
    """
    size, informed = len(observed), expected > 0
    mean, deviation = feature[informed].mean(), feature[informed].std()
    design = np.column_stack([np.ones(size), (feature - mean) / deviation])
    level = observed.sum() / expected.sum()
    # Evenly spaced in log σ, and in the quantiles of φ's Beta(½, ½).
    shape = (60, 24)
    sigma, phi = np.meshgrid(
        np.geomspace(0.02, 15, shape[0]), np.sin((np.arange(24) + 0.5) * np.pi / 48) ** 2, indexing="ij"
    )
    sigma, phi = sigma.ravel()[:, None, None], phi.ravel()[:, None, None]
    spatial = sigma**2 * phi * spatial_covariance(links)
    independent = sigma**2 * np.eye(size) * np.where(links.any(axis=1), 1 - phi, 1)
    precisions = np.linalg.inv(25 * design @ design.T + spatial + independent)
    priors = (np.log(sigma) - sigma**2 / 50).ravel() + np.linalg.slogdet(precisions)[1] / 2

    def log_density(cells, logs):
        return priors[cells] - np.einsum("ci,cij,cj->c", logs, precisions[cells], logs) / 2

    logs, cells = (
        np.tile(np.log((observed + 1) / (level * expected + 1)), (chains, 1)),
        np.full(chains, 30 * 24 + 12),
    )
    draws = []
    for _ in range(sweeps):
        for zone in range(size):
            row = precisions[cells, zone]
            steps = 2.4 * rng.normal(size=chains) / np.sqrt(row[:, zone] + observed[zone])
            gain = steps * (observed[zone] - (row * logs).sum(axis=1) - row[:, zone] * steps / 2)
            gain -= level * expected[zone] * np.exp(logs[:, zone]) * np.expm1(steps)
            logs[:, zone] += steps * (gain > -rng.exponential(size=chains))
        moved = np.array(np.unravel_index(cells, shape)) + rng.integers(-5, 6, (2, chains))
        inside = ((moved >= 0) & (shape > moved.T).T).all(axis=0)
        others = np.ravel_multi_index(moved, shape, mode="clip")
        gain = log_density(others, logs) - log_density(cells, logs)
        cells = np.where(inside & (gain > -rng.exponential(size=chains)), others, cells)
        draws.append((logs.copy(), cells))
    logs, cells = (np.concatenate(each) for each in zip(*draws[sweeps // 4 :: 3], strict=True))
    solved, terms = np.empty(logs.shape), np.zeros((2, size))
    for cell in np.unique(cells):
        solved[cells == cell] = logs[cells == cell] @ precisions[cell]
        terms += np.array([spatial[cell], independent[cell]]) @ solved[cells == cell].sum(axis=0) / len(logs)
    slopes = 25 * solved @ design[:, 1]
    slope_variances = 25 - 625 * (precisions @ design[:, 1]) @ design[:, 1]
    ratios = level * np.exp(logs)

    def deviance(ratios):
        return -2 * poisson.logpmf(observed[informed], (ratios * expected)[..., informed]).sum(axis=-1)

    effective = deviance(ratios).mean() - deviance(level * np.exp(logs.mean(axis=0)))
    return {
        "ratio": ratios.mean(axis=0),
        "median": np.median(ratios, axis=0),
        "standard_error": ratios.std(axis=0),
        "lower": np.quantile(ratios, 0.025, axis=0),
        "upper": np.quantile(ratios, 0.975, axis=0),
        "probability": (ratios > level).mean(axis=0),
        "spatial": terms[0],
        "independent": terms[1],
        "slope": slopes.mean() / deviation,
        "slope_sd": np.sqrt(slopes.var() + slope_variances[cells].mean()) / deviation,
        "sigma": sigma.ravel()[cells].mean(),
        "mixing": phi.ravel()[cells].mean(),
        "effective_parameters": effective,
        "dic": deviance(ratios).mean() + effective,
    }
