"""Kriging one period under the coverage that the settings name."""

from functools import partial

import numpy as np

from cellfield.base.progress import Progress
from cellfield.methods.kriging import uncertainty
from cellfield.methods.kriging.exact import solution as exact
from cellfield.methods.kriging.features import Design
from cellfield.methods.kriging.radio import solution as radio
from cellfield.methods.kriging.solution import Linearised, Solution
from cellfield.methods.problem import Fit, Problem, Run
from cellfield.model.settings import Settings

Solved = tuple[Solution, Design, Linearised] | None


def fit(problem: Problem, settings: Settings, run: Run) -> Fit:
    """Estimate the field, with 90% intervals unless the settings turn them off.

    The totals are kept on the problem's patches, unless its shares are soft or the coverage is ``radio``.
    """
    return fit_of(solve(problem, settings, run.progress), problem, settings, run.progress)


def solve(problem: Problem, settings: Settings, progress: Progress) -> Solved:
    """None if there is no activity to spread."""
    progress(0, "Kriging")
    noisy = settings.coverage == "radio" or problem.coverage.soft
    return (radio.solve if noisy else exact.solve)(problem, settings.features, progress)


def fit_of(solved: Solved, problem: Problem, settings: Settings, progress: Progress) -> Fit:
    if solved is None:
        return _no_activity(problem, settings)
    solution, design, linearised = solved
    lower = upper = None
    if settings.intervals:
        lower, upper = uncertainty.intervals(solution, linearised, design.columns, progress)
    return Fit(
        solution.values,
        lower,
        upper,
        draws=partial(uncertainty.draws, solution),
        contributions=dict(
            zip(settings.features, design.factors(solution.effects.mean).tolist(), strict=True)
        ),
        chosen=solution.chosen,
        coverage=solution.coverage,
    )


def _no_activity(problem: Problem, settings: Settings) -> Fit:
    values = np.zeros(len(problem.grid))
    bound = values if settings.intervals else None
    return Fit(
        values,
        bound,
        bound,
        draws=lambda count: np.zeros((count, len(values))),
        contributions=dict.fromkeys(settings.features, 1.0),
    )
