"""The outer approximation: integrate over σ and φ, and summarise the posterior."""

from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy.special import gammaln, ndtr, xlogy

from cellfield.base.arrays import Floats
from cellfield.base.progress import Progress, silent
from cellfield.ratios.bym.laplace import Gaussian, Hyperparameters, Mode, Model
from cellfield.ratios.bym.lattice import Lattice
from cellfield.ratios.bym.marginals import Marginals, bisect

# σ is half-normal with this scale, and φ is Beta(½, ½).
SIGMA_SD = 5.0
LARGEST_SIGMA = 5 * SIGMA_SD
# The dispersion is sought between these multiples of Pearson's, which takes all variation for noise.
DISPERSIONS = (1e-7, 4.0)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Posterior means unless named otherwise. Ratios are to the model's `expected`.

    `coefficients` has the rows mean, standard deviation, 2.5% and 97.5%.
    """

    ratios: Floats
    standard_errors: Floats
    lower: Floats
    upper: Floats
    probabilities: Floats
    spatial: Floats
    independent: Floats
    coefficients: Floats
    dic: float
    effective_parameters: float
    sigma: float
    mixing: float
    converged: bool


def estimate_dispersion(model: Model, progress: Progress = silent) -> float:
    """The k in Var U = k·μ at the joint posterior mode of k, σ and φ. It scales with U's unit.

    Noise shrinks as zones grow and the independent term does not, which is what tells them apart.
    """
    informed = model.expected > 0
    if informed.sum() < 3:
        # Too few to show their scatter, so each is taken to be worth about one count.
        return float(model.observed[informed].mean())
    pearson = np.mean((model.observed - model.expected)[informed] ** 2 / model.expected[informed])
    # Counts that are exactly in proportion have no scatter to go by.
    pearson = max(pearson, 1e-9 * model.observed[informed].mean())
    lattice = _lattice(model, pearson, progress, "Estimating the dispersion", estimate=True)
    return float(pearson * _dispersion_share(lattice.peak[2]))


def fit_posterior(
    model: Model, dispersion: float, contrasts: Floats, centre: float, progress: Progress = silent
) -> Posterior:
    """Summaries, of the coefficients ``contrasts @ β`` and of the chance that a ratio is above `centre`."""
    weights, modes = _lattice(model, dispersion, progress, "Fitting the model").integrate()
    means = np.array([model.means(mode.effects.log_ratios) / dispersion for mode in modes])
    diagonals = model.cholesky.inverse_diagonals(
        [
            Gaussian(model, mode.hyperparameters, mean).diagonal
            for mode, mean in zip(modes, means, strict=True)
        ]
    )
    progress(0.8, "Summarising the posterior")
    parts = [_corrected(model, *each, contrasts) for each in zip(modes, means, diagonals, strict=True)]
    centres, variances, slopes, spatial, independent, coefficients, deviations = map(
        np.array, zip(*parts, strict=True)
    )
    marginals = Marginals.around(weights, centres, means, variances, slopes)
    mean_logs, gaps, ratios, standard_errors = marginals.moments()
    progress(0.9, "Summarising the posterior")
    lower, upper = np.exp(marginals.quantile(0.025)), np.exp(marginals.quantile(0.975))
    # The deviance is linear in η and μ, so its mean needs only theirs.
    plugged = model.means(mean_logs)
    effective = 2 * plugged @ gaps / dispersion
    deviance = 2 * model.half_deviances(plugged).sum() / dispersion + _saturated(model.observed / dispersion)
    if (vague := (model.expected == 0) | (ratios > upper)).any():
        # With no count to bound them, these zones' moments would come from σ's far tail.
        ratios = np.where(vague, np.exp(marginals.quantile(0.5)), ratios)
        standard_errors = np.where(vague, (upper - lower) / (2 * 1.96), standard_errors)
    sds = np.array([(mode.hyperparameters.spatial_sd, mode.hyperparameters.independent_sd) for mode in modes])
    sigmas = np.hypot(*sds.T)
    return Posterior(
        ratios,
        standard_errors,
        lower,
        upper,
        np.clip(1 - marginals.below(np.log(centre)), 0, 1),
        weights @ spatial,
        weights @ independent,
        _normal_mixture(weights, coefficients, deviations),
        dic=float(deviance + 2 * effective),
        effective_parameters=float(effective),
        sigma=float(weights @ sigmas),
        mixing=float(weights @ (sds[:, 0] / sigmas) ** 2),
        converged=all(mode.converged for mode in modes),
    )


def _lattice(
    model: Model, dispersion: float, progress: Progress, step: str, estimate: bool = False
) -> Lattice[Mode]:
    """The posterior over asinh(σ / knee), the angle ω with φ = sin²ω, and if estimated log(dispersion).

    The prior of ω is uniform, and the posterior is even about σ = 0, φ = 0 and φ = 1, as the lattice needs.
    """
    observed, expected = model.observed / dispersion, model.expected / dispersion
    # Below about this, no σ can be told from 0.
    knee = min(observed.sum() ** -0.5, 0.3)
    span = np.arcsinh(LARGEST_SIGMA / knee)
    start, visits = np.log((observed + 0.5) / (expected + 0.5)), count(1)

    def evaluate(place: Floats, nearby: Mode | None) -> tuple[float, Mode]:
        progress(0.7 * (1 - 0.97 ** next(visits)), step)
        sigma, angle = knee * np.sinh(place[0] * span), place[1] * np.pi / 2
        share = _dispersion_share(place[2]) if estimate else 1.0
        hyperparameters = Hyperparameters(sigma * np.sin(angle), sigma * np.cos(angle), share * dispersion)
        mode = model.mode(hyperparameters, start if nearby is None else nearby.effects.log_ratios)
        log_prior = np.log(np.cosh(place[0] * span)) - (sigma / SIGMA_SD) ** 2 / 2
        # √share is half-normal, which keeps the mode off a dispersion of 0 and intervals of no width.
        return mode.log_likelihood + log_prior + (np.log(share) - share) / 2, mode

    guess = np.arcsinh(0.7 * start[expected > 0].std() / knee) / span
    axes = 3 if estimate else 2
    return Lattice(
        evaluate, np.array([guess, 0.6, 0.75][:axes]), np.array([int(span / 0.4) + 1, 6, 24][:axes])
    )


def _dispersion_share(place: float) -> float:
    least, most = DISPERSIONS
    return least * (most / least) ** place


def _corrected(
    model: Model, mode: Mode, means: Floats, diagonal: Floats, contrasts: Floats
) -> tuple[Floats, ...]:
    """One point's posterior, with the skewness correction −½·Σ·(μ ∘ diag Σ) from its mode to its mean."""
    gaussian, effects = Gaussian(model, mode.hyperparameters, means), mode.effects
    structured = gaussian.structured_variances(diagonal)
    variances = gaussian.passed * (gaussian.passed * structured + gaussian.independent_variances)
    pulls = -0.5 * means * variances
    shift = gaussian.solve(pulls)
    # Without a zone's own count: its variance, and the pull that the others' skewness has on it.
    others = structured / np.maximum(1 - gaussian.passed_weights * structured, 1e-12)
    return (
        effects.log_ratios,
        others + gaussian.independent_variances,
        shift.log_ratios / variances - pulls,
        gaussian.spatial_sd * (effects.field + shift.field),
        effects.independent + shift.independent,
        contrasts @ (effects.coefficients + shift.coefficients),
        np.sqrt(((contrasts @ gaussian.coefficient_covariance()) * contrasts).sum(axis=1)),
    )


def _normal_mixture(weights: Floats, means: Floats, deviations: Floats) -> Floats:
    mean = weights @ means
    deviation = np.sqrt(weights @ (deviations**2 + (means - mean) ** 2))
    # By Chebyshev's inequality both quantiles are within seven standard deviations.
    ends = [
        bisect(
            lambda x: weights @ ndtr((x - means) / deviations), p, mean - 7 * deviation, mean + 7 * deviation
        )
        for p in (0.025, 0.975)
    ]
    return np.array([mean, deviation, *ends])


def _saturated(observed: Floats) -> float:
    """−2 log likelihood when every mean equals its count; by Stirling's formula where that would cancel."""
    exact = 2 * (observed + gammaln(observed + 1) - xlogy(observed, observed))
    return float(np.where(observed < 1e6, exact, np.log(2 * np.pi * np.maximum(observed, 1))).sum())
