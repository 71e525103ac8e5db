"""What one browser session has open: a dataset, the controls, and what has been worked out so far."""

from collections.abc import Callable, Collection
from typing import Any

from cellfield.base.options import Kind, Options
from cellfield.base.progress import Progress, silent
from cellfield.model.settings import Settings
from cellfield.ratios.settings import RatioOptions
from cellfield.results.memory import Memory
from cellfield.runs import run
from cellfield_dashboard.session.desks import Desk
from cellfield_dashboard.session.state import State
from cellfield_dashboard.session.zone_files import ZoneFile


class Session:
    """`later` runs a function on the session's own thread.

    `kept` is where a tab keeps plain values, never widgets, that should outlast a reload as uploads do.
    """

    def __init__(self, desk: Desk, state: State, later: Callable[[Callable[[], None]], None]) -> None:
        self._desk, dataset = desk, desk.dataset
        self.dataset, self.state, self.later = dataset, state, later
        self.uploads, self.kept, self.overridden = desk.uploads, desk.kept, desk.overridden
        # A layer for the Ratios tab that is no part of the dataset.
        self.zone_file = desk.zone_file
        self.memory = Memory(dataset)

    def options(self, kind: type[Kind], only: Collection[str] | None = None, **fixed: Any) -> Kind:
        """The options in force: the controls' values, under those that a tab has `fixed`.

        A tab that shows `only` some of the controls has the dataset's saved settings for the others.
        """
        values = {
            name: value for name, value in self.state.values_for(kind).items() if only is None or name in only
        }
        values |= fixed
        if issubclass(kind, Settings) and not (self.dataset.quantity == "people" or values.get("residents")):
            # Only people can be withheld. The control is hidden, and keeps its number.
            values["min_count"] = 0
        return kind(**values) if only is None else kind.over(self.dataset.settings, **values)

    def saved_settings(self) -> Settings:
        """The settings in force, for a dataset to save. The truth stands for the default method."""
        settings = self.options(Settings)
        return settings.changed(method=Settings.method) if settings.is_truth else settings

    def source(self, options: Options) -> Any:
        """What an analysis is run on: the dataset, or a layer of zones that is open beside it."""
        by_layer = isinstance(options, RatioOptions) and options.by is None
        return self.zone_file.path if by_layer and self.zone_file else self.dataset

    def run(self, options: Options, progress: Progress = silent) -> Any:
        """An analysis's result, recalled if it can be. Any thread may call this."""
        return run(self.source(options), options, progress, self.memory)

    def open_zones(self, file: ZoneFile) -> None:
        """Show a layer in the Ratios tab, without the settings that belonged to other zones."""
        self.zone_file = self._desk.zone_file = file
        self.state.param.update(tab="ratios", zones="layer", point="", terms=[], threshold=None, radius=None)
