"""What the runs on one dataset have worked out, kept for the next. Any thread may use it."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Literal, TypeVar

from cellfield.base.caching import Recent
from cellfield.base.progress import Progress
from cellfield.dataset import Dataset
from cellfield.methods.problem import Fit, Run
from cellfield.model.options import MapOptions
from cellfield.model.settings import Settings
from cellfield.results.field import DRAWS, Field
from cellfield.results.reconstruction import fit_field, settled

T = TypeVar("T")
# From here on less is kept, and a fit starts from the same method's last answer.
LARGE_SQUARES = 20_000
# About how many values the recent fields hold, and the recent draws.
FIELD_VALUES, DRAWN_VALUES = 2_000_000, 8_000_000


class Memory:
    """Sized for a dataset. With none, it keeps nothing."""

    def __init__(self, dataset: Dataset | None = None) -> None:
        self.keeps, squares = dataset is not None, len(dataset.grid) if dataset else 1
        self.large = squares > LARGE_SQUARES
        sizes = {
            "fields": min(max(FIELD_VALUES // squares, 8), 48),
            "draws": min(max(DRAWN_VALUES // DRAWS // squares, 1), 4),
            "results": 5 if self.large else 24,
            "bulky": 1 if self.large else 3,
        }
        self._shelves = {name: Recent(size) for name, size in sizes.items()} if self.keeps else {}
        self._latest: dict[str, Fit] = {}

    def recall(
        self,
        key: Hashable,
        compute: Callable[[], T],
        shelf: Literal["fields", "results", "bulky"] = "results",
    ) -> T:
        """Compute something, or recall it. What is hundreds of times the size of a map is `bulky`."""
        return self._shelves[shelf].get(key, compute) if self.keeps else compute()

    def field(self, dataset: Dataset, settings: Settings, run: Run) -> Field:
        """`fit_field`. Settings that differ only in what they withhold share one fit."""
        settings = settings.narrowed(Settings)
        if not self.keeps:
            return fit_field(dataset, settings, run)

        def fit() -> Field:
            # A small grid starts cold, so that the residuals show what ρ does; so does a run cut short.
            warm = self.large and settings.max_iterations == Settings.max_iterations
            start = self._latest.get(settings.method) if warm else None
            field = fit_field(dataset, settings.changed(min_count=0), replace(run, start=start))
            if warm:
                self._latest[settings.method] = field.fit
            return replace(field, drawn=self._shelves["draws"])

        def withheld() -> Field:
            least = settled(dataset, settings)[1].min_count
            return self.recall(settings.changed(min_count=0).key(), fit, "fields").withholding(least)

        return self.recall(settings.key(), withheld if settings.min_count else fit, "fields")


def run_map(dataset: Dataset, options: MapOptions, progress: Progress, memory: Memory) -> Field:
    return memory.field(dataset, options, Run(progress, scheduler=options.scheduler))
