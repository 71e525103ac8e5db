"""Fields packed for the browser, which paints them itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats, Integers
from cellfield.base.caching import cached_property
from cellfield.model.grid import Grid
from cellfield_dashboard.charts.frame import Frame

# A reel takes two bytes a value. Beyond either limit its squares are joined into blocks.
MOST_VALUES, MOST_MOVING_PLACES = 8_000_000, 120_000
# Half-precision numbers end at 65,504.
_LARGEST_HALF = 60_000
# Between this many points a side, the basemap's projection is as good as linear.
_MESH_SIDE = 9


@dataclass(frozen=True, eq=False)
class Blocks:
    """A grid's squares, joined `step` x `step`."""

    grid: Grid
    step: int

    @classmethod
    def within(cls, grid: Grid, places: float, blocks: float = np.inf) -> "Blocks":
        """The smallest blocks that give about so many places on the lattice, and so many in the region."""
        excess = max(grid.shape[0] * grid.shape[1] / places, len(grid) / blocks)
        return cls(grid, int(np.ceil(np.sqrt(excess))))

    @property
    def lattice(self) -> dict[str, int]:
        rows, columns = (-(-side // self.step) for side in self.grid.shape)
        return {"rows": rows, "columns": columns, "step": self.step}

    @property
    def places(self) -> Integers:
        """Each block's place on the flattened lattice."""
        return self._members[0]

    def means(self, values: Floats) -> Floats:
        """The mean of each block's known squares, for one field or for each of several."""
        members, known = self._members[1], np.isfinite(values)
        counts = (members @ known.T.astype(np.float32)).T
        return (members @ np.where(known, values, 0).T).T / np.where(counts > 0, counts, np.nan)

    def raster(self, values: Floats) -> Floats:
        """A field on the flattened lattice, with NaN outside the region."""
        raster = np.full(self.lattice["rows"] * self.lattice["columns"], np.nan, np.float32)
        raster[self.places] = self.means(values)
        return raster

    @cached_property
    def _members(self) -> tuple[Integers, sparse.csr_array]:
        grid = self.grid
        flat = grid.rows // self.step * self.lattice["columns"] + grid.columns // self.step
        places, block = np.unique(flat, return_inverse=True)
        ones = np.ones(len(grid), np.float32)
        return places.astype(np.int32), sparse.csr_array((ones, (block, np.arange(len(grid)))))


@dataclass(frozen=True, eq=False)
class Reel:
    """Frames as `player.js` reads them: half-precision values per block, and perhaps a value per zone."""

    content: dict[str, Any]

    @classmethod
    def of(cls, grid: Grid, values: Floats, zones: Floats | None = None) -> "Reel":
        """`values` is frames x squares, and `zones` frames x zones. NaN is unknown or withheld."""
        return cls.in_blocks(blocks := cls.blocks(grid, len(values)), blocks.means(values), zones)

    @staticmethod
    def blocks(grid: Grid, frames: int) -> Blocks:
        return Blocks.within(grid, MOST_MOVING_PLACES, MOST_VALUES / frames)

    @classmethod
    def in_blocks(cls, blocks: Blocks, means: Floats, zones: Floats | None = None) -> "Reel":
        """The same from the blocks' means, for a series that is too large to hold whole."""
        unit = float(np.nanmax(np.abs(means), initial=0)) / _LARGEST_HALF or 1.0
        return cls(
            {
                **blocks.lattice,
                "places": blocks.places,
                "unit": unit,
                "halves": (means / unit).astype(np.float16).view(np.uint16).ravel(),
                "empty": np.flatnonzero(~np.isfinite(means).any(axis=1)).tolist(),
                "zones": None if zones is None else zones.astype(np.float32).ravel(),
            }
        )


def placing(grid: Grid, frame: Frame) -> dict[str, Any]:
    """Where the lattice lies on a map: its box, and for a mesh over that box the lattice's coordinates."""
    box, steps = frame.drawn_box(grid.bounds), np.linspace(0, 1, _MESH_SIDE)
    x, y = frame.ground(*np.meshgrid(box[0] + steps * (box[2] - box[0]), box[1] + steps * (box[3] - box[1])))
    return {
        "box": list(box),
        "shape": list(grid.shape),
        "warped": frame.tiled,
        "across": ((x - grid.west) / grid.width).tolist(),
        "up": ((y - grid.south) / grid.height).tolist(),
    }
