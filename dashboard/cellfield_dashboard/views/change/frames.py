"""The slots that the Change tab plays, and that it draws a place's profile from."""

from dataclasses import dataclass

import numpy as np

from cellfield.base.arrays import Floats, Integers
from cellfield.base.progress import Progress, part
from cellfield.change.course import Course
from cellfield.model.options import SeriesOptions
from cellfield.plotting.scales import Scale
from cellfield_dashboard.charts.player.reel import Blocks, Reel
from cellfield_dashboard.session.session import Session

# Frames enough to set the colour scales by.
SAMPLE = 48


@dataclass(frozen=True, eq=False)
class Frames:
    """A course in blocks of squares, which on all but large grids are the squares themselves."""

    course: Course
    blocks: Blocks
    block_of: Integers
    reel: Reel
    scales: tuple[Scale, Scale]

    def frame(self, number: int) -> Floats:
        """A value for each square."""
        return self.course.frames[number, self.block_of]


def frames_of(session: Session, options: SeriesOptions, progress: Progress) -> Frames:
    def compute() -> Frames:
        maps = session.run(options, part(progress, 0, 2)).maps
        grid = session.dataset.grid
        blocks = Reel.blocks(grid, len(maps.slots))
        course = Course.of(maps, blocks.means, part(progress, 1, 2))
        places = grid.rows // blocks.step * blocks.lattice["columns"] + grid.columns // blocks.step
        some = course.frames[np.linspace(0, len(maps.slots) - 1, min(len(maps.slots), SAMPLE)).astype(int)]
        scales = Scale.spanning(some, log=True), Scale.spanning(some - blocks.means(course.mean), centre=0)
        return Frames(
            course,
            blocks,
            np.searchsorted(blocks.places, places),
            Reel.in_blocks(blocks, course.frames),
            scales,
        )

    return session.memory.recall(("frames", options.key()), compute)
