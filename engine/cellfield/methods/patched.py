"""Patched estimation: each total spread evenly over its patch."""

from cellfield.methods.problem import Fit, Problem, Run
from cellfield.model.settings import Settings


def fit(problem: Problem, settings: Settings, run: Run) -> Fit:
    return Fit(problem.patched)
