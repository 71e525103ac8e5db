"""Scores and settings that are chosen from the stations alone, for one period."""

from collections.abc import Sequence
from functools import partial

from cellfield.base.progress import Progress
from cellfield.dataset import Dataset
from cellfield.evaluation import bandwidth, held_out
from cellfield.methods.problem import Problem
from cellfield.model.settings import Settings
from cellfield.results.memory import Memory
from cellfield.results.posing import pose


def held_out_errors(
    dataset: Dataset, methods: Sequence[Settings], progress: Progress, memory: Memory
) -> dict[str, float]:
    """By method, on the network and period that they share. Empty if no stations can be held out."""
    problem = _problem(dataset, methods[0])
    if not len(problem.neighbours):
        return {}
    folds = held_out.make_folds(problem, methods[0])
    return {
        each.method: memory.recall(
            ("held out", each.key(fit=True)), partial(held_out.held_out_error, problem, folds, each, progress)
        )
        for each in methods
    }


def chosen_lambda(dataset: Dataset, settings: Settings, progress: Progress) -> float:
    return round(
        held_out.best_lambda(held_out.lambda_curve(_problem(dataset, settings), settings, progress)), 3
    )


def chosen_bandwidth(dataset: Dataset, settings: Settings, progress: Progress) -> float:
    sites = bandwidth.distinct(_problem(dataset, settings).sites)
    return bandwidth.best_bandwidth(bandwidth.cross_validation(sites, settings.method, progress))


def _problem(dataset: Dataset, settings: Settings) -> Problem:
    return pose(dataset.observed(settings), settings.period)[0]
