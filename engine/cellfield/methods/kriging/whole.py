"""Kriging a region in one piece."""

from functools import partial

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.progress import Progress
from cellfield.methods.kriging import uncertainty
from cellfield.methods.kriging.exact import solution as exact
from cellfield.methods.kriging.features import Design
from cellfield.methods.kriging.radio import solution as radio
from cellfield.methods.kriging.solution import Linearised, Solution
from cellfield.methods.problem import Fit, Problem
from cellfield.model.settings import Settings

Solved = tuple[Solution, Design, Linearised]


def fit_whole(problem: Problem, settings: Settings, noisy: bool, progress: Progress) -> Fit:
    """Noisy totals keep their sum, and others are each kept on their patch."""
    solved = (radio.solve if noisy else exact.solve)(problem, settings.features, progress)
    return _no_activity(problem, settings) if solved is None else fit_of(solved, settings, progress)


def fit_of(solved: Solved, settings: Settings, progress: Progress) -> Fit:
    solution, design, linearised = solved
    lower = upper = None
    if settings.intervals:
        lower, upper = uncertainty.intervals(solution, linearised, design.columns, progress)
    return Fit(
        solution.values,
        lower,
        upper,
        draws=partial(_draws, solution),
        contributions=dict(
            zip(settings.features, design.factors(solution.effects.mean).tolist(), strict=True)
        ),
        chosen=solution.chosen,
        coverage=solution.coverage,
    )


def _draws(solution: Solution, count: int) -> Floats:
    design, linearised = solution.rebuild()
    return uncertainty.draws(solution, linearised, design.columns, count)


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
