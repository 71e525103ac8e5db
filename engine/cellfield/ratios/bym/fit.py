"""From counts and settings to the BYM model's estimates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.base.progress import Progress
from cellfield.base.threads import one_blas_thread
from cellfield.model.counts import Counts
from cellfield.ratios.bym.cholesky import Cholesky
from cellfield.ratios.bym.graph import Graph, scaled_graph
from cellfield.ratios.bym.laplace import Model
from cellfield.ratios.bym.posterior import estimate_dispersion, fit_posterior
from cellfield.ratios.covariates import design_of
from cellfield.ratios.estimate import Estimate
from cellfield.ratios.neighbours import neighbours_of
from cellfield.ratios.settings import RatioSettings

# With fewer zones, the data say little of how much the ratios vary.
FEW_ZONES = 10
# Past this, Poisson noise is smaller than a float's rounding.
LARGEST_COUNT = 1e18


@one_blas_thread()
def fit_bym(counts: Counts, settings: RatioSettings, progress: Progress) -> Estimate:
    radius = settings.radius
    graph = counts.cache.get(("graph", radius), lambda: scaled_graph(neighbours_of(counts, radius)))
    design = design_of(counts, settings)
    notes = [*_graph_notes(counts, graph), *design.notes]
    observed, denominator = (np.where(counts.defined, values, 0) for values in counts.addends)
    if not observed.any():
        return _nothing_observed(counts, notes)
    # With the overall ratio in the offset, the intercept's prior does not depend on either count's unit.
    level = observed.sum() / denominator.sum()
    model = Model(observed, level * denominator, design.matrix, graph, Cholesky(graph.precision))
    dispersion = _dispersion(counts, settings, model, notes, progress)
    centre = counts.overall_above(settings.min_count) / level
    posterior = fit_posterior(model, dispersion, design.contrasts, centre, progress)
    if not posterior.converged:
        notes.append("The fit did not converge, so its results are rough. Look for a wild count or feature.")
    coefficients = pd.DataFrame(
        posterior.coefficients.T,
        pd.Index(["intercept", *(covariate.name for covariate in design.covariates)], name="term"),
        ["mean", "sd", "lower", "upper"],
    )
    coefficients.loc["intercept", ["mean", "lower", "upper"]] += np.log(level)
    slopes = zip(design.covariates, posterior.coefficients.T[1:], strict=True)
    coefficients["words"] = [
        "",
        *(each.in_words(mean, lower, upper) for each, (mean, _, lower, upper) in slopes),
    ]
    columns = {
        "ratio": level * posterior.ratios,
        "lower": level * posterior.lower,
        "upper": level * posterior.upper,
        "fitted": level * posterior.ratios * counts.denominator,
        "spatial": posterior.spatial,
        "independent": posterior.independent,
        "standard_error": level * posterior.standard_errors,
        "probability": posterior.probabilities,
    }
    figures = {
        "dic": posterior.dic,
        "effective_parameters": posterior.effective_parameters,
        "dispersion": dispersion,
        "sigma": posterior.sigma,
        "mixing": posterior.mixing,
        "scaling_factor": float(graph.scaling[np.bincount(graph.components).argmax()]),
    }
    return Estimate(columns, figures, coefficients=coefficients, notes=tuple(notes))


def _dispersion(
    counts: Counts, settings: RatioSettings, model: Model, notes: list[str], progress: Progress
) -> float:
    fractional = np.abs(model.observed - np.rint(model.observed)).max() > 1e-6
    if isinstance(settings.dispersion, float) or not (settings.dispersion or counts.volumes or fractional):
        given = float(settings.dispersion or 1)
        if not 1 / LARGEST_COUNT < model.observed.max() / given < LARGEST_COUNT:
            raise InputError(
                f"With a dispersion of {given:g}, {counts.numerator_name} stands for counts of up to "
                f"{model.observed.max() / given:.3g}, which cannot be fitted. Use "
                f"{Option('dispersion', 'estimate')}."
            )
        return given
    # From the model without covariates, so that all models of these counts share it and their DICs compare.
    plain = replace(model, design=model.design[:1])
    dispersion = counts.cache.get(
        ("dispersion", settings.radius), lambda: estimate_dispersion(plain, progress)
    )
    if settings.dispersion is None:
        notes.append(
            f"The values of {counts.numerator_name} are not plain counts, so Poisson errors do not hold. "
            f"Their variance is estimated as {dispersion:.3g} times their mean, and the intervals are "
            f"approximate. Set {Option('dispersion', 1)} to take them as counts."
        )
    return dispersion


def _graph_notes(counts: Counts, graph: Graph) -> list[str]:
    notes = []
    if graph.lone.any():
        notes.append(
            f"{graph.lone.sum():,} of {len(counts):,} zones have no neighbour, and so no spatial term: "
            f"{listing(counts.ids[graph.lone])}."
        )
    if counts.defined.sum() < FEW_ZONES:
        notes.append(f"Only {counts.defined.sum()} zones have a ratio, so the priors shape the result.")
    return notes


def _nothing_observed(counts: Counts, notes: list[str]) -> Estimate:
    """A log-linear model has no best fit to nothing but zeros; the exact Poisson bound takes its place."""
    notes.append(
        f"Every {counts.numerator_name} with a denominator is zero, so no model is fitted. The ratios are 0, "
        "and their upper bound is that of all the zones together."
    )
    zeros = np.zeros(len(counts))
    upper = zeros - np.log(0.025) / counts.addends[1].sum()
    columns = {"ratio": zeros, "lower": zeros, "upper": upper, "fitted": zeros * counts.denominator}
    columns |= {
        "spatial": zeros,
        "independent": zeros,
        "standard_error": zeros * np.nan,
        "probability": zeros * np.nan,
    }
    return Estimate(columns, notes=tuple(notes))
