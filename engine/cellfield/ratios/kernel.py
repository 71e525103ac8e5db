"""The adaptive kernel estimate of relative risk that Loh describes, from zones' centroids."""

from collections.abc import Iterator

import numpy as np
import shapely
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from cellfield.base.arrays import Floats, Integers
from cellfield.base.progress import Progress, silent
from cellfield.model.counts import Counts
from cellfield.ratios.neighbours import areas_of

TRIM = 5
# The region is drawn on this many pixels a side to find how much of each kernel is inside it.
PIXELS = 128
BLOCK_PAIRS = 500_000


def default_bandwidth(counts: Counts) -> float:
    """Scott's rule in metres, with each zone as one observation and an outlier-proof spread."""
    centroids = counts.centroids("The kernel method")[counts.known]
    deviation = centroids.std(axis=0).mean()
    quartiles = np.ptp(np.percentile(centroids, [25, 75], axis=0), axis=0).mean() / 1.349
    return float(f"{max(min(deviation, quartiles or deviation) * len(centroids) ** (-1 / 6), 1.0):.3g}")


def kernel_ratios(counts: Counts, bandwidth: float, progress: Progress = silent) -> Floats:
    """Σ U·K / Σ V·K at each centroid: the overall ratio times the relative risk f / g.

    Both densities use the bandwidths h0 / (√pilot · γ) of one pilot, the mean of their fixed-bandwidth
    estimates, trimmed at 5·h0. Each kernel is divided by the share of it that is inside the region.
    """
    centroids = counts.centroids("The kernel method")
    if counts.overall == 0:
        return np.zeros(len(counts))
    numerator, denominator = counts.addends
    weights = (numerator / numerator.sum() + denominator / denominator.sum()) / 2
    sources = np.flatnonzero(weights > 0)
    weights, pilot = weights[sources], np.empty(len(counts))
    for zones, logs in _log_kernels(counts, sources, np.full(len(sources), bandwidth)):
        pilot[zones] = np.exp(logs) @ weights
        progress(zones[-1] / len(centroids) / 2, "Estimating the pilot density")
    factors = pilot[sources] ** -0.5
    widths = bandwidth * np.minimum(factors / np.exp(weights @ np.log(factors)), TRIM)
    ratios = np.empty(len(counts))
    for zones, logs in _log_kernels(counts, sources, widths):
        # Relative to the strongest kernel that has a denominator, so that far zones are not 0/0.
        logs -= logs[:, denominator[sources] > 0].max(axis=1, keepdims=True)
        # Nor may a lone n/0 zone outweigh that kernel, or a narrow bandwidth would send it to infinity.
        kernels = np.exp(np.minimum(logs, 0))
        ratios[zones] = (kernels @ numerator[sources]) / (kernels @ denominator[sources])
        progress(0.5 + zones[-1] / len(centroids) / 2, "Smoothing")
    return ratios


def _log_kernels(counts: Counts, sources: Integers, widths: Floats) -> Iterator[tuple[Integers, Floats]]:
    """Blocks of zones, with the log of each source's edge-corrected kernel at each, up to a constant."""
    centroids = counts.centroids("The kernel method")
    heights = -np.log(widths**2 * _share_inside(counts, centroids[sources], widths))
    blocks = min(1 + len(counts) * len(sources) // BLOCK_PAIRS, len(counts))
    for zones in np.array_split(np.arange(len(counts)), blocks):
        yield zones, heights - cdist(centroids[zones], centroids[sources], "sqeuclidean") / (2 * widths**2)


def _share_inside(counts: Counts, centres: Floats, widths: Floats) -> Floats:
    edges, inside = counts.cache.get("region", lambda: _region(counts))
    across, up = (np.diff(ndtr((edges[:, axis] - centres[:, [axis]]) / widths[:, None])) for axis in (0, 1))
    return ((across @ inside) * up).sum(axis=1)


def _region(counts: Counts) -> tuple[Floats, Floats]:
    """The pixels' edges along x and y, and which pixels (x by y) are in a zone."""
    areas, centroids = areas_of(counts), counts.centroids("The kernel method")
    bounds = shapely.total_bounds(areas)
    edges = np.linspace(bounds[:2], bounds[2:], PIXELS + 1)
    x, y = np.meshgrid(*((edges[1:] + edges[:-1]) / 2).T, indexing="ij")
    inside = np.zeros((PIXELS, PIXELS))
    inside.flat[shapely.STRtree(shapely.points(x.ravel(), y.ravel())).query(areas, "intersects")[1]] = 1
    # A zone smaller than a pixel is still land.
    inside[np.histogramdd(centroids, list(edges.T))[0] > 0] = 1
    return edges, inside
