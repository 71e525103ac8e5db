"""What all of a city's cards stand on: its fields, its every slot and its events, each computed once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats
from cellfield.base.caching import Recent
from cellfield.base.progress import Progress, silent
from cellfield.change.events.result import Events
from cellfield.change.events.search import find_events
from cellfield.change.slots.maps import SlotMaps
from cellfield.change.usual.record import why_no_usual
from cellfield.dataset import Dataset
from cellfield.methods.problem import Run
from cellfield.model.settings import Settings
from cellfield.results.field import Field
from cellfield.results.reconstruction import fit_field
from cellfield.results.sums import DRAWS

# Up to this many values (160 MB), every slot's field is held. Beyond it they are mapped again for each place.
MOST_HELD = 40_000_000
# About how many values the recent fields hold, and the recent draws.
FIELD_VALUES, DRAWN_VALUES = 500_000, 8_000_000
_BLOCK_SLOTS = 48


@dataclass(frozen=True, eq=False)
class History:
    """Every slot's field, with nothing withheld yet, and the whole region's sum in each."""

    maps: SlotMaps
    city: Floats
    _held: Floats | None

    @classmethod
    def of(cls, dataset: Dataset, settings: Settings, progress: Progress) -> "History":
        maps = SlotMaps.of(dataset, settings.changed(period=None), progress, quick=True)
        hold = len(maps.slots) * len(dataset.grid) <= MOST_HELD
        held, sums = [], []
        for block in maps.blocks(progress=progress, withhold=False):
            sums.append(np.where(np.isfinite(block).any(axis=1), np.nansum(block, axis=1), np.nan))
            held += [block.astype(np.float32)] if hold else []
        return cls(maps, np.concatenate(sums), np.concatenate(held) if hold else None)

    @property
    def held(self) -> bool:
        """Whether the fields are in memory, so that a sum takes no time."""
        return self._held is not None

    def blocks(self, progress: Progress = silent) -> Iterator[Floats]:
        """Slots x squares, a few slots at a time."""
        if self._held is None:
            return self.maps.blocks(progress=progress, withhold=False)
        return iter(np.split(self._held, range(_BLOCK_SLOTS, len(self._held), _BLOCK_SLOTS)))

    def within(self, shares: sparse.csr_array, progress: Progress = silent) -> Floats:
        """One area's sum in each slot."""
        return np.concatenate([block[:, shares.indices] @ shares.data for block in self.blocks(progress)])


class Survey:
    """A dataset under some settings, whose period is ignored. Any thread may call it."""

    def __init__(self, dataset: Dataset, settings: Settings) -> None:
        self.dataset, self.settings = dataset, settings
        self._fields = Recent(int(np.clip(FIELD_VALUES // len(dataset.grid), 3, 48)))
        self._draws, self._wholes = (
            Recent(int(np.clip(DRAWN_VALUES // DRAWS // len(dataset.grid), 1, 4))),
            Recent(2),
        )

    def field(self, period: str | None, progress: Progress = silent) -> Field:
        """A period's field. Its joint draws are kept, so that only the first sum waits for them."""

        def fitted() -> Field:
            field = fit_field(self.dataset, self.settings.changed(period=period), Run(progress))
            if (draws := field.fit.draws) is None:
                return field
            recent = self._draws

            def kept(count: int) -> Floats:
                # Sums read the draws square by square.
                return recent.get((period, count), lambda: np.asfortranarray(draws(count)))

            return replace(field, fit=replace(field.fit, draws=kept))

        return self._fields.get(period, fitted)

    def history(self, progress: Progress = silent) -> History | None:
        """None for data with a single slot."""
        if len(self.dataset.timeline) < 2:
            return None
        return self._wholes.get("history", lambda: History.of(self.dataset, self.settings, progress))

    def events(self, progress: Progress = silent) -> Events | None:
        """None if the record is too short to tell what is usual."""
        if why_no_usual(self.dataset):
            return None
        settings = self.settings.changed(period=None)
        return self._wholes.get("events", lambda: find_events(self.dataset, settings, progress))
