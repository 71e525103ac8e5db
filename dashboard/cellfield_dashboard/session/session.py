"""What one browser session has open: a dataset, the controls, and the fields fitted so far."""

import tempfile
from collections.abc import Callable, Hashable
from pathlib import Path, PurePosixPath
from typing import TypeVar

from cellfield.base import limits
from cellfield.base.atomic import write_bytes
from cellfield.base.caching import Recent
from cellfield.base.errors import InputError
from cellfield.base.progress import Progress
from cellfield.dataset import Dataset
from cellfield.methods.problem import Fit, Run
from cellfield.model.settings import Settings
from cellfield.results.field import Field
from cellfield.results.reconstruction import TRUTH, fit_field, true_field
from cellfield_dashboard.session.state import State
from cellfield_dashboard.session.zone_files import ZoneFile

T = TypeVar("T")
# From here on every map is fitted apart, and starts from the last answer.
LARGE_SQUARES = 20_000
MOST_UPLOADED_BYTES = 4 * limits.UPLOAD_BYTES


class Uploads:
    """The files that a browser has sent, in a private folder that goes when its session does."""

    def __init__(self) -> None:
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def keep(self, name: str, content: bytes) -> Path:
        """Store a file under the last part of its name, in a folder of its own."""
        name = "".join(filter(str.isprintable, PurePosixPath(name.replace("\\", "/")).name))
        name = name.replace(":", "_").lstrip(".")[-80:] or "upload"
        limits.check_upload(len(content), name)
        self._folder = self._folder or tempfile.TemporaryDirectory(prefix="cellfield-upload-")
        stored = sum(path.stat().st_size for path in Path(self._folder.name).glob("*/*"))
        if stored + len(content) > MOST_UPLOADED_BYTES:
            raise InputError(
                f"One page may upload {MOST_UPLOADED_BYTES / 1e6:,g} MB in all. Reload it to start afresh."
            )
        path = Path(tempfile.mkdtemp(dir=self._folder.name)) / name
        write_bytes(path, content)
        return path

    def shown(self, text: str) -> str:
        """Text with the server's paths of uploads cut down to the names that the user knows."""
        for folder in Path(self._folder.name).iterdir() if self._folder else ():
            text = text.replace(str(folder / "_")[:-1], "")
        return text

    def remove(self) -> None:
        if self._folder:
            self._folder.cleanup()
            self._folder = None


class Session:
    """`later` runs a function on the session's own thread."""

    def __init__(
        self,
        dataset: Dataset,
        state: State,
        uploads: Uploads,
        later: Callable[[Callable[[], None]], None],
    ) -> None:
        self.dataset, self.state, self.uploads, self.later = dataset, state, uploads, later
        # A layer for the Ratios tab that is no part of the dataset.
        self.zone_file: ZoneFile | None = None
        self.large = len(dataset.grid) > LARGE_SQUARES
        self._fields = Recent(min(max(2_000_000 // len(dataset.grid), 6), 48))
        self._others = Recent(3 if self.large else 24)
        self.studies = Recent(30)
        self._latest: dict[str, Fit] = {}

    @staticmethod
    def key(method: str, settings: Settings) -> Hashable:
        """All that a field depends on, so that no other control recomputes it."""
        if method == TRUTH:
            return method, settings.period
        return (
            method,
            settings.period,
            settings.station_count,
            settings.seed,
            settings.placement,
            settings.network,
            settings.coverage,
            *settings.used().values(),
        )

    def field(self, method: str, settings: Settings, progress: Progress) -> Field:
        """Fit, or recall. Any thread may call this."""
        if method == TRUTH:
            return self._fields.get(
                self.key(method, settings), lambda: true_field(self.dataset, settings.period)
            )
        return self._fields.get(self.key(method, settings), lambda: self._fit(settings, progress))

    def open_zones(self, file: ZoneFile) -> None:
        """Show a layer in the Ratios tab, without the settings that belonged to other zones."""
        self.zone_file = file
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
