"""Running an evaluation's studies in a worker, and keeping those that are done for when it is resumed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from cellfield.base.caching import Recent
from cellfield.base.progress import Progress
from cellfield.evaluation.plan import Plan, Tables
from cellfield.evaluation.study import Evaluation, growing
from cellfield_dashboard.session.workers import in_worker


@dataclass
class Studies:
    """One plan's studies: the tables of those that are done, by title, and the evaluation once all are."""

    plan: Plan
    done: dict[str, Tables] = field(default_factory=dict)
    whole: Evaluation | None = None

    def run(self, progress: Progress) -> Iterator[Evaluation]:
        """The evaluation so far, after each study."""
        evaluation = self.whole
        if evaluation is not None:
            yield evaluation
            return
        for evaluation, done in in_worker(partial(_run, self.plan, self.done), progress):
            self.done = done
            yield evaluation
        self.whole = evaluation


class _ByTitle(Recent):
    """The cache that `growing` asks for a plan and a study, in a form that can pass between processes."""

    def __init__(self, done: dict[str, Tables]) -> None:
        self.done = done

    def get(self, key: Any, compute: Callable[[], Any]) -> Any:
        _, study = key
        if study.title not in self.done:
            self.done[study.title] = compute()
        return self.done[study.title]


def _run(
    plan: Plan, done: dict[str, Tables], progress: Progress
) -> Iterator[tuple[Evaluation, dict[str, Tables]]]:
    for evaluation in growing(plan, progress, _ByTitle(done)):
        yield evaluation, done
