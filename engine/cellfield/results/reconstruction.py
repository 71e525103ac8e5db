"""From a dataset and settings to a field."""

from dataclasses import replace

import numpy as np

from cellfield.dataset import Dataset
from cellfield.methods.problem import Fit, Problem, Run
from cellfield.model.settings import Settings
from cellfield.results.field import Field
from cellfield.results.posing import pose, solve

TRUTH = "truth"


def fit_field(dataset: Dataset, settings: Settings, run: Run | None = None) -> Field:
    """`reconstruct` for the engine and the dashboard: notes stay on the result and are not raised."""
    network = dataset.observed(settings)
    settings = settings.changed(features=network.resolve_features(settings.features))
    if network is not dataset and settings.network == "ideal" and settings.coverage is None:
        # That is what an ideal network means, so there is nothing to choose.
        settings = settings.changed(coverage="nearest")
    problem, notes = pose(network, settings.period)
    fit = solve(problem, settings, run)
    return field_of(network, settings, problem, replace(fit, notes=notes + fit.notes), network is not dataset)


def field_of(network: Dataset, settings: Settings, problem: Problem, fit: Fit, simulated: bool) -> Field:
    """A fit of `problem` as a field on the region, with the margin cut off if there is one."""
    size = len(network.grid)
    if not network.goes_on(settings.period):
        return Field(network, settings, fit, problem.filled, simulated)
    draws, whole = fit.draws, float(np.nansum(network.totals_in(settings.period)))
    outside = float(np.clip(1 - fit.values[:size].sum() / whole, 0, 1)) if whole else 0.0
    note = (
        f"The network goes on beyond the boundary. About {outside:.0%} of the stations' activity lies "
        "outside the region, and is not on the map."
    )
    cut = replace(
        fit,
        values=fit.values[:size],
        lower=None if fit.lower is None else fit.lower[:size],
        upper=None if fit.upper is None else fit.upper[:size],
        draws=None if draws is None else lambda count: draws(count)[:, :size],
        notes=(*fit.notes, note),
    )
    return Field(network, settings, cut, problem.filled[:size], simulated, uncut=fit, outside=outside)


def true_field(dataset: Dataset, period: str | None) -> Field:
    """The truth in the form of a field, so that it can be compared, summed and written like one."""
    values = dataset.truth_in(period)
    # Hours and units must be the truth's, whose slots may differ from the stations'.
    alone = dataset if dataset.totals is None else replace(dataset, stations=None, totals=None)
    return Field(alone, Settings(period=period), Fit(values), np.zeros(len(values), bool), is_truth=True)
