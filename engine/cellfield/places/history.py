"""Every slot's field, which all of a city's cards share."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats
from cellfield.base.progress import Progress, silent
from cellfield.change.slots.maps import SlotMaps
from cellfield.change.slots.result import run_series
from cellfield.dataset import Dataset
from cellfield.model.options import SeriesOptions
from cellfield.model.settings import Settings
from cellfield.results.memory import Memory

# Up to this many values (160 MB), every slot's field is held. Beyond it they are mapped again for each place.
MOST_HELD = 40_000_000
_BLOCK_SLOTS = 48


@dataclass(frozen=True, eq=False)
class History:
    """The slots' maps, and the whole region's sum in each."""

    maps: SlotMaps
    city: Floats
    _held: Floats | None

    @classmethod
    def of(cls, dataset: Dataset, settings: Settings, progress: Progress, memory: Memory) -> "History | None":
        """None for data with a single slot. The settings' period is ignored."""
        if len(dataset.timeline) < 2:
            return None
        options = settings.narrowed(SeriesOptions, period=None, quick=True)
        maps = run_series(dataset, options, progress, memory).maps

        def compute() -> History:
            hold, held, sums = len(maps.slots) * len(dataset.grid) <= MOST_HELD, [], []
            for block in maps.blocks(progress=progress, withhold=False):
                sums.append(np.where(np.isfinite(block).any(axis=1), np.nansum(block, axis=1), np.nan))
                held += [block.astype(np.float32)] if hold else []
            return cls(maps, np.concatenate(sums), np.concatenate(held) if hold else None)

        return replace(memory.recall(("history", options.key(fit=True)), compute, "bulky"), maps=maps)

    @property
    def held(self) -> bool:
        """Whether the fields are in memory, so that a sum takes no time."""
        return self._held is not None

    def shown(self, progress: Progress) -> Iterator[tuple[Floats, Floats | None]]:
        """A few slots at a time: their squares, and any districts. NaN is unknown or withheld."""
        dataset, withheld = self.maps.dataset, self.maps.example.withheld
        for fields in self._blocks(progress):
            if dataset.districts is None:
                yield withheld(fields), None
            else:
                shares = dataset.district_overlap
                yield (
                    withheld(fields),
                    withheld(np.where(shares.sum(axis=1) > 0, (shares @ fields.T).T, np.nan)),
                )

    def within(self, shares: sparse.csr_array, progress: Progress = silent) -> Floats:
        """One area's sum in each slot, with nothing withheld yet."""
        return np.concatenate([block[:, shares.indices] @ shares.data for block in self._blocks(progress)])

    def _blocks(self, progress: Progress) -> Iterator[Floats]:
        if self._held is None:
            return self.maps.blocks(progress=progress, withhold=False)
        return iter(np.split(self._held, range(_BLOCK_SLOTS, len(self._held), _BLOCK_SLOTS)))
