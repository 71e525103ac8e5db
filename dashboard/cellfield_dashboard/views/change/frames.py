"""The slots that the Change tab plays, and that it draws a place's profile from."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from cellfield.base.arrays import Floats, Integers
from cellfield.base.progress import Progress, part
from cellfield.change.course import Course
from cellfield.change.slots.maps import SlotMaps
from cellfield.plotting.scales import Scale
from cellfield.results.reconstruction import TRUTH
from cellfield_dashboard.charts.player.reel import Blocks, Reel
from cellfield_dashboard.views.change.showing import Stage

# Frames enough to set the colour scales by.
SAMPLE = 48


@dataclass(frozen=True, eq=False)
class Frames:
    """A course in blocks of squares, which on all but large grids are the squares themselves."""

    key: Hashable
    course: Course
    blocks: Blocks
    block_of: Integers
    reel: Reel
    scales: tuple[Scale, Scale]

    def frame(self, number: int) -> Floats:
        """A value for each square."""
        return self.course.frames[number, self.block_of]


def frames_of(
    stage: Stage, method: str, *, quick: bool = False
) -> tuple[Hashable, Callable[[Progress], Frames]]:
    """All that the frames of the chosen days depend on, and the function that gives them."""
    session = stage.view.session
    settings = stage.settings(method, period=session.state.days or None)
    # Kriging and the truth have one speed only.
    key = "frames", session.key(method, settings), quick and method not in ("kriging", TRUTH)

    def compute(progress: Progress) -> Frames:
        maps = SlotMaps.of(
            session.dataset, settings, part(progress, 0, 2), quick=quick, truth=method == TRUTH
        )
        grid = session.dataset.grid
        blocks = Reel.blocks(grid, len(maps.slots))
        course = Course.of(maps, blocks.means, part(progress, 1, 2))
        places = grid.rows // blocks.step * blocks.lattice["columns"] + grid.columns // blocks.step
        some = course.frames[np.linspace(0, len(maps.slots) - 1, min(len(maps.slots), SAMPLE)).astype(int)]
        scales = Scale.spanning(some, log=True), Scale.spanning(some - blocks.means(course.mean), centre=0)
        return Frames(
            key,
            course,
            blocks,
            np.searchsorted(blocks.places, places),
            Reel.in_blocks(blocks, course.frames),
            scales,
        )

    return key, lambda progress: session.recall(key, lambda: compute(progress))
