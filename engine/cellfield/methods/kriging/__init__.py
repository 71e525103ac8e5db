"""Kriging: log f is features plus a Gaussian field, conditioned on the totals. See docs/kriging.md."""

from dataclasses import replace

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.methods.kriging.features import Design
from cellfield.methods.kriging.lattice import Lattice
from cellfield.methods.kriging.patches import Patches
from cellfield.methods.kriging.posterior import Posterior
from cellfield.methods.kriging.scaling import keep_totals
from cellfield.methods.kriging.selection import JITTER, Model, choose
from cellfield.methods.kriging.siting import Siting
from cellfield.methods.kriging.uncertainty import error_batches, log_intervals
from cellfield.methods.problem import Fit, Problem, Run
from cellfield.model.settings import Settings

# More drawn values than this come in single precision.
MOST_DOUBLES = 4_000_000


def fit(problem: Problem, settings: Settings, run: Run) -> Fit:
    """Estimate the field, with 90% intervals unless the settings turn them off."""
    run.progress(0, "Kriging")
    patches = Patches.of(problem, Lattice.of(problem.grid))
    if patches is None:
        return _no_activity(len(problem.grid), settings)
    design, siting = Design.of(patches, problem.features(settings.features)), Siting.of(problem, patches)
    model = choose(patches, design, siting, run.progress)
    run.progress(0.25, "Kriging")
    posterior = Posterior(patches, model, siting)
    logs = keep_totals(patches, posterior.estimate(run.progress))
    values = patches.field(logs)

    def draws(count: int) -> Floats:
        # Built again, as a fit that held on to the factors would be a hundred times larger.
        columns = Design.of(patches, problem.features(settings.features)).columns
        batches = error_batches(Posterior(patches, model, siting), columns, count)
        drawn = np.empty((count, len(logs)), np.float32 if count * len(logs) > MOST_DOUBLES else np.float64)
        for row, error in enumerate(error for errors in batches for error in errors.T):
            drawn[row] = patches.field(keep_totals(patches, logs + error))
        return drawn

    contributions = dict(zip(settings.features, design.factors(model.effects.mean).tolist(), strict=True))
    chosen = _chosen(model, posterior.sd, problem.grid.size)
    result = Fit(values, draws=draws, contributions=contributions, chosen=chosen)
    if not settings.intervals:
        return result
    lower, upper = map(patches.field, log_intervals(patches, posterior, design.columns, logs, run.progress))
    return replace(result, lower=np.minimum(lower, values), upper=np.maximum(upper, values))


def _no_activity(squares: int, settings: Settings) -> Fit:
    lower, upper = np.zeros((2, squares)) if settings.intervals else (None, None)
    return Fit(
        np.zeros(squares),
        lower,
        upper,
        draws=lambda count: np.zeros((count, squares)),
        contributions=dict.fromkeys(settings.features, 1.0),
    )


def _chosen(model: Model, sd: float, square_size: float) -> dict[str, float]:
    return {
        "range_metres": model.covariance.range * square_size,
        "smoothing_metres": model.covariance.smoothing * square_size,
        "nugget": model.covariance.nugget,
        "sd": sd,
        "siting": model.power,
        "outliers": int((model.noise > JITTER).sum()),
    }
