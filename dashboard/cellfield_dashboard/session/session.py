"""What one browser session has open: a dataset, the controls, and the fields fitted so far."""

from collections.abc import Callable, Hashable
from typing import TypeVar

from cellfield.base.caching import Recent
from cellfield.base.progress import Progress
from cellfield.model.settings import Settings
from cellfield.results.field import Field
from cellfield.results.reconstruction import TRUTH, fit_field, true_field
from cellfield.results.running import Fit, Run
from cellfield_dashboard.session.desks import Desk
from cellfield_dashboard.session.state import State
from cellfield_dashboard.session.zone_files import ZoneFile

T = TypeVar("T")
# From here on every map is fitted apart, and starts from the last answer.
LARGE_SQUARES = 20_000


class Session:
    """`later` runs a function on the session's own thread.

    `kept` is where a tab keeps plain values, never widgets, that should outlast a reload as uploads do.
    """

    def __init__(self, desk: Desk, state: State, later: Callable[[Callable[[], None]], None]) -> None:
        self._desk, dataset = desk, desk.dataset
        self.dataset, self.state, self.later = dataset, state, later
        self.uploads, self.kept = desk.uploads, desk.kept
        # A layer for the Ratios tab that is no part of the dataset.
        self.zone_file = desk.zone_file
        self.large = len(dataset.grid) > LARGE_SQUARES
        self._fields = Recent(min(max(2_000_000 // len(dataset.grid), 6), 48))
        self._others = Recent(3 if self.large else 24)
        self._latest: dict[str, Fit] = {}

    @staticmethod
    def key(method: str, settings: Settings) -> Hashable:
        """All that a field depends on, so that no other control recomputes it."""
        if method == TRUTH:
            return method, settings.period, settings.min_count
        return (
            method,
            settings.period,
            settings.station_count,
            settings.seed,
            settings.placement,
            settings.network,
            settings.coverage,
            settings.residents,
            settings.min_count,
            *settings.used().values(),
        )

    def field(self, method: str, settings: Settings, progress: Progress) -> Field:
        """Fit, or recall. Any thread may call this."""
        if method == TRUTH:
            return self._fields.get(
                self.key(method, settings), lambda: true_field(self.dataset, settings.period, settings)
            )
        return self._fields.get(self.key(method, settings), lambda: self._fit(settings, progress))

    def open_zones(self, file: ZoneFile) -> None:
        """Show a layer in the Ratios tab, without the settings that belonged to other zones."""
        self.zone_file = self._desk.zone_file = file
        self.state.param.update(tab="ratios", zones="layer", point="", terms=[], threshold=None, radius=None)

    def recall(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something else that is costly, or recall it."""
        return self._others.get(key, compute)

    def _fit(self, settings: Settings, progress: Progress) -> Field:
        # A small grid starts cold, so that the residuals show what ρ does; so does a run cut short.
        warm = self.large and settings.max_iterations == Settings.max_iterations
        field = fit_field(
            self.dataset, settings, Run(progress, self._latest.get(settings.method) if warm else None)
        )
        if warm:
            self._latest[settings.method] = field.fit
        return field
