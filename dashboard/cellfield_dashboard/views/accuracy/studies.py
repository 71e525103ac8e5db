"""Running an evaluation's studies in a worker, and keeping those that are done for when it is resumed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from cellfield.base.progress import Progress
from cellfield.dataset import Dataset
from cellfield.evaluation.study import Evaluation, growing
from cellfield.model.options import EvaluationOptions
from cellfield_dashboard.session.workers import in_worker


@dataclass
class Studies:
    """Under some options, the tables of the studies that are done, by title, and the evaluation so far."""

    dataset: Dataset
    options: EvaluationOptions
    done: dict[str, Any] = field(default_factory=dict)
    evaluation: Evaluation | None = None
    whole: bool = False

    def run(self, progress: Progress) -> Iterator[None]:
        """Yields whenever the evaluation has grown."""
        if not self.whole:
            for evaluation, done in in_worker(partial(_run, self.dataset, self.options, self.done), progress):
                # A resumed run passes through the earlier studies again.
                if self.evaluation is None or len(evaluation.tables) >= len(self.evaluation.tables):
                    self.evaluation, self.done = evaluation, done
                    yield
            self.whole = True


def _run(
    dataset: Dataset, options: EvaluationOptions, done: dict[str, Any], progress: Progress
) -> Iterator[tuple[Evaluation, dict[str, Any]]]:
    for evaluation in growing(dataset, options, progress, done):
        yield evaluation, done
