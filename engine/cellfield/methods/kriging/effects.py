"""The features' effects: a Bayesian regression that learns which features and versions matter."""

from dataclasses import dataclass

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.caching import cached_property

# The intercept's prior variance.
VAGUE = 1e4
# Before any total is seen, all features together are expected to vary this much, in units of σ.
EXPECTED_SD = 0.3
# How many well-determined coefficients it takes to move a relevance, and the overall strength, from 1.
RELEVANCE_WEIGHT, STRENGTH_WEIGHT = 0.5, 3.0
ROUNDS = 25


@dataclass(frozen=True, eq=False)
class Effects:
    """The coefficients of a `Design`'s columns. Variances are in units of σ²."""

    mean: Floats
    covariance: Floats
    prior: Floats

    @cached_property
    def root(self) -> Floats:
        """The symmetric square root of the covariance."""
        variances, axes = np.linalg.eigh(self.covariance)
        return (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T


def regress(products: Floats, prior: Floats) -> Effects:
    """The posterior for independent priors of given variance, from [X y]ᵀ S⁻¹ [X y]."""
    scales = np.sqrt(np.outer(prior, prior))
    covariance = np.linalg.inv(products[:-1, :-1] * scales + np.eye(len(prior))) * scales
    return Effects(covariance @ products[:-1, -1], covariance, prior)


def learn(products: Floats, variance: float, shape: tuple[int, int]) -> Effects:
    """`regress`, with prior variances strength x version's relevance x feature's relevance.

    All three follow MacKay's updates for the marginal likelihood, damped, and drawn towards 1. Sharing
    them is what lets a hundred totals choose among some sixty columns.
    """
    if not shape[1]:
        return regress(products, np.array([VAGUE]))
    versions, features, strength = np.ones(shape[0]), np.ones(shape[1]), 1.0
    for _ in range(ROUNDS):
        prior = EXPECTED_SD**2 * strength * np.outer(versions, features) / (shape[0] * shape[1])
        effects = regress(products, np.append(VAGUE, prior))
        determined = 1 - effects.covariance.diagonal()[1:].reshape(shape) / prior
        sizes = effects.mean[1:].reshape(shape) ** 2 / (variance * prior)
        for relevance, axis in ((versions, 1), (features, 0)):
            pull = determined.sum(axis=axis) + RELEVANCE_WEIGHT * relevance
            relevance *= np.sqrt((sizes.sum(axis=axis) + RELEVANCE_WEIGHT) / pull)
        pull = determined.sum() + STRENGTH_WEIGHT * np.sqrt(strength)
        strength *= ((sizes.sum() + STRENGTH_WEIGHT) / pull) ** 0.3
    return effects
