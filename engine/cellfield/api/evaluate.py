"""`cellfield.evaluate`."""

from typing import Any

from cellfield.base.caching import Recent
from cellfield.base.errors import InputError, warn
from cellfield.base.progress import Progress, silent
from cellfield.dataset import Dataset
from cellfield.evaluation.studies import Plan
from cellfield.evaluation.study import Evaluation, growing


def evaluate(dataset: Dataset, *, seeds: int = 5, progress: Progress = silent, **settings: Any) -> Evaluation:
    """Compare the methods: against the truth where there is one, and on held-out stations always.

    Parameters
    ----------
    seeds
        How many networks of each size are simulated from the truth. Sweeps use the first three.
    progress
        Called with the fraction done and the step under way.
    settings
        As for `cellfield.reconstruct`. The variants with features use all of them unless some are named.
    """
    if seeds < 1:
        raise InputError(f"An evaluation needs at least one seed, not {seeds}.")
    *_, evaluation = growing(Plan(dataset, dataset.settings.changed(**settings), seeds), progress, Recent(0))
    warn(evaluation.notes)
    return evaluation
