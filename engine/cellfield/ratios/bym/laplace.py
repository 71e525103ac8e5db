"""The inner Laplace approximation: the latent field's posterior for given hyperparameters.

The log ratio is η = Xβ + a·u + e, with u the scaled CAR field, a = σ√φ, and e independent with variance
σ²(1 − φ), or σ² in a lone zone. Each Newton step is a Gaussian regression: e integrates out zone by zone,
u is one sparse solve, and β is a small dense one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from cellfield.base.arrays import Floats
from cellfield.ratios.bym.cholesky import Cholesky
from cellfield.ratios.bym.graph import Graph

COEFFICIENT_SD = 5.0
# Makes R invertible in a component without data; its smallest other eigenvalue is at least 1 / zones.
JITTER = 1e-8
MOST_STEPS = 100


@dataclass(frozen=True)
class Hyperparameters:
    spatial_sd: float
    independent_sd: float
    dispersion: float = 1.0


@dataclass(frozen=True, eq=False)
class Effects:
    """Values of the latent terms, or changes in them."""

    coefficients: Floats
    field: Floats
    independent: Floats
    log_ratios: Floats


@dataclass(frozen=True, eq=False)
class Mode:
    """The posterior mode for given hyperparameters, and the log of their likelihood up to a constant."""

    hyperparameters: Hyperparameters
    effects: Effects
    log_likelihood: float
    converged: bool


@dataclass(frozen=True, eq=False)
class Model:
    """U / dispersion ~ Poisson(expected · exp(η) / dispersion). Both are 0 outside the likelihood.

    `design` is X, with a row per coefficient.
    """

    observed: Floats
    expected: Floats
    design: Floats
    graph: Graph
    cholesky: Cholesky

    def means(self, log_ratios: Floats) -> Floats:
        return self.expected * np.exp(np.minimum(log_ratios, 300))

    def half_deviances(self, means: Floats) -> Floats:
        """y·log(y/μ) − y + μ, in a form that keeps its digits when the counts are huge."""
        positive = self.observed > 0
        logs = np.log(np.divide(means, self.observed, np.ones(len(means)), where=positive))
        return np.where(positive, self.observed * (np.expm1(logs) - logs), means)

    def mode(self, hyperparameters: Hyperparameters, start: Floats) -> Mode:
        """Newton's method from the log ratios `start`."""
        dispersion, log_ratios, informed = hyperparameters.dispersion, start, self.expected > 0
        for _ in range(MOST_STEPS):
            means = np.where(informed, np.maximum(self.means(log_ratios), 1e-200), 0)
            gaussian = Gaussian(self, hyperparameters, means / dispersion)
            effects = gaussian.solve((means * (log_ratios - 1) + self.observed) / dispersion)
            steps = (effects.log_ratios - log_ratios) * informed
            # The determinant is in error by about the first sum, and the deviance by about the second.
            if converged := bool(np.abs(steps).sum() < 0.05 and gaussian.weights @ steps**4 < 1e-3):
                break
            # Newton's method overshoots the exponential on the way up, so climb by its logarithm.
            log_ratios = log_ratios + np.where(steps > 0, np.log1p(np.abs(steps)), np.maximum(steps, -10))
        squares = (
            effects.field @ (self.graph.precision @ effects.field)
            + effects.independent @ (effects.independent / gaussian.independent_variances)
            + effects.coefficients @ effects.coefficients / COEFFICIENT_SD**2
        )
        # The last term makes this the extended quasi-likelihood, which can compare dispersions.
        log_likelihood = -self.half_deviances(self.means(effects.log_ratios)).sum() / dispersion - 0.5 * (
            squares + gaussian.log_determinant() + np.count_nonzero(self.observed) * np.log(dispersion)
        )
        return Mode(hyperparameters, effects, float(log_likelihood), converged)


class Gaussian:
    """The posterior when each η is observed with precision `weights`.

    It uses the model's one Cholesky factor, so only the latest one made can solve.
    """

    def __init__(self, model: Model, hyperparameters: Hyperparameters, weights: Floats) -> None:
        self.model, self.weights, self.spatial_sd = model, weights, hyperparameters.spatial_sd
        self.independent_variances = hyperparameters.independent_sd**2 + self.spatial_sd**2 * model.graph.lone
        # The share of a zone's residual that its independent term leaves to the others.
        self.passed = 1 / (1 + weights * self.independent_variances)
        self.passed_weights = weights * self.passed
        self.diagonal = self.spatial_sd**2 * self.passed_weights + JITTER
        model.cholesky.factor(self.diagonal)
        # The components do not interact, so one solve serves all their constraints.
        self.spread = model.cholesky.solve(np.ones((1, len(weights))))[0]
        self.spread_sums = model.graph.sums(self.spread)
        # The field that would stand in for each covariate, and what is left of the covariate.
        self.mimics = self._fields(self.spatial_sd * self.passed_weights * model.design)
        self.leftovers = model.design - self.spatial_sd * self.mimics
        # The Schur complement for β, as a sum of positive terms so that nothing cancels.
        self.schur = cho_factor(
            (self.leftovers * self.passed_weights) @ self.leftovers.T
            + self.mimics @ (model.graph.precision @ self.mimics.T + JITTER * self.mimics.T)
            + np.eye(len(model.design)) / COEFFICIENT_SD**2,
            check_finite=False,
        )

    def solve(self, pulls: Floats) -> Effects:
        """The posterior covariance of every term with η, times `pulls`."""
        passed_pulls = pulls * self.passed
        coefficients = cho_solve(self.schur, self.leftovers @ passed_pulls, check_finite=False)
        field = self._fields(self.spatial_sd * passed_pulls[None])[0] - coefficients @ self.mimics
        structured = coefficients @ self.model.design + self.spatial_sd * field
        independent = self.independent_variances * (passed_pulls - self.passed_weights * structured)
        return Effects(coefficients, field, independent, structured + independent)

    def log_determinant(self) -> float:
        """Of the posterior precision under the constraints, less that of the prior, up to a constant."""
        constraints = np.log(np.bincount(self.model.graph.components, self.spread)).sum()
        dense = 2 * np.log(self.schur[0].diagonal()).sum() - np.log(self.passed).sum()
        return self.model.cholesky.log_determinant() + constraints + dense

    def coefficient_covariance(self) -> Floats:
        return cho_solve(self.schur, np.eye(len(self.leftovers)))

    def structured_variances(self, inverse_diagonal: Floats) -> Floats:
        """The variances of Xβ + a·u, given the diagonal of the factored matrix's inverse."""
        field = np.maximum(inverse_diagonal - self.spread**2 / self.spread_sums, 0) * ~self.model.graph.lone
        covariates = ((self.coefficient_covariance() @ self.leftovers) * self.leftovers).sum(axis=0)
        return self.spatial_sd**2 * field + covariates

    def _fields(self, rows: Floats) -> Floats:
        """Solutions that sum to zero in each component, and so are zero in a lone zone."""
        fields, shares = self.model.cholesky.solve(rows), self.spread / self.spread_sums
        for field in fields:
            field -= shares * self.model.graph.sums(field)
        return fields * ~self.model.graph.lone
