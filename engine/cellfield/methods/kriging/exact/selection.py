"""Choosing the model from the totals: the features' effects, the covariance, and the outliers."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain, product

import numpy as np
from scipy.linalg import solve_triangular

from cellfield.base.arrays import Floats, Integers
from cellfield.base.progress import Progress
from cellfield.methods.kriging.covariance import Covariance
from cellfield.methods.kriging.effects import VAGUE, Effects, learn
from cellfield.methods.kriging.features import Design
from cellfield.methods.kriging.patches import Patches
from cellfield.methods.kriging.siting import Siting
from cellfield.methods.kriging.variance import PRIOR_MEDIAN, integrate_variance
from cellfield.methods.kriging.windows import Window, groups

# The candidates; lengths are in units of the patches' spacing.
RANGES = (0.5, 1.5, 4.5, 13.5)
SMOOTHINGS = (0.04, 0.12, 0.36, 1.08)
NUGGETS = (0.0, 0.15, 0.5)
# Groups of patches enough to choose among them.
SAMPLE = 6
# Cosines along a window's side, where it serves the trend alone and where it also chooses the covariance.
COARSE, FINE = 32, 64
# A total further than this many standard deviations from what the others predict is an outlier.
OUTLYING = 4.0
# The noise of every log total, in units of σ². It keeps overlapping patches from being singular.
JITTER = 1e-5
GAUSS_NEWTON_STEPS = 2
STEP = "Choosing kriging's settings"

Windows = Iterable[tuple[Integers, Window]]


@dataclass(frozen=True, eq=False)
class Model:
    """log f = trend + σ·field, where a few outlying patches also have an offset of their own.

    Attributes
    ----------
    variance
        σ², about the variance of the field within a typical patch.
    noise
        The variance of each patch's offset, in units of σ².
    offsets
        A first estimate of each offset.
    power
        γ: masts stand with a density proportional to f^γ.
    """

    covariance: Covariance
    variance: float
    effects: Effects
    trend: Floats
    noise: Floats
    offsets: Floats
    power: float = 0.0


def choose(patches: Patches, design: Design, siting: Siting, progress: Progress) -> Model:
    """Fit the trend under a middling covariance, choose the covariance, and fit the trend again."""

    def windows(logs: Floats, which: list[Integers], cosines: int, start: float) -> Windows:
        shares = patches.shares(logs)
        for done, group in enumerate(which):
            progress(start + 0.05 * done / len(which), STEP)
            yield group, Window(patches.lattice, shares[group], cosines)

    everywhere, flat = groups(patches), np.zeros(len(patches.lattice))
    picked = np.arange(SAMPLE) * len(everywhere) // SAMPLE
    sample = [group for number, group in enumerate(everywhere) if number in picked]
    rest = [group for number, group in enumerate(everywhere) if number not in picked]
    model = _refit(
        _first_guess(patches, design), patches, design, siting, flat, windows(flat, everywhere, COARSE, 0.05)
    )
    field = patches.pilot(model.trend, model.offsets)
    logs = model.trend + field
    kept = list(windows(logs, sample, FINE, 0.1))
    table = _linearise(model, patches, design, field, patches.shares(logs) @ field)
    model = replace(
        model,
        covariance=_average(model, table, kept, progress),
        power=siting.power(logs + patches.spread @ (patches.misfit(logs) - model.offsets)),
    )
    return _refit(model, patches, design, siting, field, chain(kept, windows(logs, rest, COARSE, 0.2)))


def _first_guess(patches: Patches, design: Design) -> Model:
    spacing, size = patches.spacing, design.columns.shape[1]
    return Model(
        Covariance(spacing, 3 * spacing, 0.2 * spacing, 0.1),
        PRIOR_MEDIAN**2,
        Effects(np.zeros(size), np.zeros((size, size)), np.append(VAGUE, np.zeros(size - 1))),
        trend=np.zeros(len(patches.lattice)),
        noise=np.full(len(patches), JITTER),
        offsets=np.zeros(len(patches)),
    )


def _linearise(model: Model, patches: Patches, design: Design, field: Floats, field_means: Floats) -> Floats:
    """[X y], a row per patch: its log total's derivatives by the coefficients, and what they must explain."""
    logs = model.trend + field
    slopes = patches.shares(logs) @ design.columns
    return np.column_stack([slopes, patches.misfit(logs) + field_means + slopes @ model.effects.mean])


def _unexplained(products: Floats, prior: Floats) -> float:
    moments = products[:-1, -1]
    return products[-1, -1] - moments @ np.linalg.solve(
        products[:-1, :-1] + np.diag(1 / np.maximum(prior, 1e-30)), moments
    )


def _refit(
    model: Model, patches: Patches, design: Design, siting: Siting, field: Floats, windows: Windows
) -> Model:
    """Gauss-Newton on the coefficients, with the covariance's shape and the pilot field held."""
    field_means = patches.shares(model.trend + field) @ field
    residuals = patches.misfit(model.trend + field) + field_means
    noise, offsets, inverses = np.zeros(len(patches)), np.zeros(len(patches)), []
    for group, window in windows:
        covariance = window.covariances([model.covariance])[0]
        noise[group], offsets[group], inverse = _screen(covariance, residuals[group])
        inverses.append((group, inverse))
    model = replace(model, noise=noise, offsets=offsets)
    masts = np.zeros((len(model.effects.mean) + 1,) * 2)
    if model.power:
        gradient, curvature = siting.evidence(design.columns, model.trend + field, model.power)
        masts[:-1] = np.column_stack([curvature, gradient + curvature @ model.effects.mean])
    for _ in range(GAUSS_NEWTON_STEPS):
        table = _linearise(model, patches, design, field, field_means)
        products = np.zeros_like(masts)
        for group, inverse in inverses:
            products += table[group].T @ inverse @ table[group]
        variance = integrate_variance(_unexplained(products, model.effects.prior), len(patches))[0]
        effects = learn(products + variance * masts, variance, design.shape)
        variance = integrate_variance(_unexplained(products, effects.prior), len(patches))[0]
        model = replace(model, variance=variance, effects=effects, trend=design.columns @ effects.mean)
    return model


def _screen(covariance: Floats, residuals: Floats) -> tuple[Floats, Floats, Floats]:
    """The noise that makes outlying totals ordinary, their offsets, and the inverse covariance with it.

    One failing antenna would otherwise dig a pit in its neighbours' patches and widen every interval.
    """
    noise = np.full(len(residuals), JITTER)
    inverse = np.linalg.inv(covariance + np.diag(noise))
    residuals = residuals - np.median(residuals)
    for _ in range(len(residuals) // 10):
        # Each total against its prediction from all the others, and a spread that outliers cannot inflate.
        scores = inverse @ residuals / np.sqrt(inverse.diagonal())
        spread = max(np.quantile(np.abs(scores), 0.75) / 1.15, 0.1)
        worst = np.abs(scores).argmax()
        if abs(scores[worst]) <= OUTLYING * spread:
            break
        # Nothing at the threshold; far beyond it, enough to bring the score down to √OUTLYING.
        extra = ((scores[worst] / spread) ** 2 / OUTLYING - OUTLYING) / inverse[worst, worst]
        noise[worst] += extra
        inverse -= np.outer(inverse[worst], inverse[worst]) / (1 / extra + inverse[worst, worst])
    return noise, noise * (inverse @ residuals), inverse


def _average(
    model: Model, table: Floats, windows: list[tuple[Integers, Window]], progress: Progress
) -> Covariance:
    """The mean of the candidates' settings, weighted by their marginal likelihoods."""
    spacing, prior = model.covariance.spacing, model.effects.prior
    candidates = np.array(list(product(RANGES, SMOOTHINGS, NUGGETS))) * [spacing, spacing, 1]
    covariances = [Covariance(spacing, *candidate) for candidate in candidates]
    products, evidence = (
        np.zeros((len(candidates), table.shape[1], table.shape[1])),
        np.zeros(len(candidates)),
    )
    for done, (group, window) in enumerate(windows):
        progress(0.15 + 0.05 * done / len(windows), STEP)
        rows, noise = np.asfortranarray(table[group]), np.diag(model.noise[group])
        for number, matrix in enumerate(window.covariances(covariances)):
            root = np.linalg.cholesky(matrix + noise)
            whitened = solve_triangular(root, rows, lower=True, check_finite=False)
            products[number] += whitened.T @ whitened
            evidence[number] -= np.log(root.diagonal()).sum()
    count = sum(len(group) for group, _ in windows)
    evidence -= np.linalg.slogdet(np.eye(len(prior)) + products[:, :-1, :-1] * prior)[1] / 2
    evidence += [integrate_variance(_unexplained(each, prior), count)[1] for each in products]
    weights = np.exp(evidence - evidence.max())
    weights /= weights.sum()
    reach, smoothing = np.exp(weights @ np.log(candidates[:, :2]))
    return Covariance(spacing, float(reach), float(smoothing), float(weights @ candidates[:, 2]))
