"""Slots on their way to a file."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from cellfield.base.arrays import Floats
from cellfield.model.layer import Layer
from cellfield.model.series import Timeline


@dataclass(frozen=True, eq=False)
class Stream:
    """The places of a layer, the slots of a timeline, and blocks of values that can be read once."""

    layer: Layer
    timeline: Timeline
    blocks: Iterable[Floats]

    @property
    def places(self) -> pd.DataFrame:
        """``square_id, lon, lat``, or the zones' names."""
        return self.layer.table.iloc[:, : 1 if self.layer.grid is None else 3]

    @property
    def repeated(self) -> list[str]:
        """The names that two slots share, as when the clocks go back."""
        return [name for name, count in Counter(self.timeline.slots).items() if count > 1]

    def slots(self) -> Iterator[Floats]:
        """Each slot's values. Too few or too many are an error, so that no half-filled file is kept."""
        rows = (row for block in self.blocks for row in np.atleast_2d(block))
        for _, values in zip(range(len(self.timeline)), rows, strict=True):
            if values.shape != (len(self.layer.table),):
                raise ValueError(f"A slot has {len(values)} values for {len(self.layer.table)} places.")
            yield np.where(np.isfinite(values), values, np.nan)

    @contextmanager
    def spooled(self, folder: Path) -> Iterator["Spool"]:
        """All the slots on disk, for a format that needs them twice or in another order.

        They go beside the output, as the system's temporary folder may itself be in memory.
        """
        with tempfile.TemporaryFile(dir=folder) as file:
            for values in self.slots():
                file.write(values.astype(float).tobytes())
            yield Spool(file, len(self.timeline), len(self.layer.table))


@dataclass(frozen=True)
class Spool:
    file: IO[bytes]
    slots: int
    places: int

    def read(self, slot: int, start: int = 0, stop: int | None = None) -> Floats:
        """One slot's values, for all the places or a run of them."""
        size = np.dtype(float).itemsize
        self.file.seek((slot * self.places + start) * size)
        return np.frombuffer(self.file.read(((self.places if stop is None else stop) - start) * size))
