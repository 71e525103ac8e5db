"""Integration over a few hyperparameters by the midpoint rule, on a lattice that fits itself to them.

The density must be even about both ends of each axis, or negligible there. The rule's error then falls
faster than any power of the step, and a step of 1.5 standard deviations is good to about 1e-4.
"""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import numpy as np

from cellfield.base.arrays import Floats, Integers

T = TypeVar("T")
Cell = tuple[int, ...]

# Steps in conditional standard deviations: the one aimed at, and the longest that is accepted.
STEP, LONGEST_STEP = 1.4, 1.7
# Cells whose log density is this far below the peak's are not explored from.
DEPTH = 6.0
MOST_REFINEMENTS, MOST_CELLS = 8, 2000


class Lattice(Generic[T]):
    """Cells of the unit cube.

    `evaluate` takes a place and the result at a nearby place, if any, to start from. It returns the log
    density and a result.
    """

    def __init__(
        self, evaluate: Callable[[Floats, T | None], tuple[float, T]], start: Floats, divisions: Integers
    ) -> None:
        """Climb from `start` to the peak, dividing the axes more finely until the peak is resolved."""
        self._evaluate = evaluate
        self.peak = start
        nearby = None
        for _ in range(MOST_REFINEMENTS):
            self._divisions = divisions
            self._cells: dict[Cell, tuple[float, T]] = {}
            top = self._climb(tuple(np.clip(self.peak * divisions, 0, divisions - 1).astype(int)), nearby)
            height, nearby = self._cells[top]
            before, after = np.reshape([self._cells[cell][0] for cell in self._around(top)], (-1, 2)).T
            curvatures = np.maximum(2 * height - before - after, 1e-9)
            self.peak = (np.add(top, 0.5) + (after - before) / (2 * curvatures)) / divisions
            steps = np.sqrt(curvatures)
            if (steps <= LONGEST_STEP).all():
                break
            finer = np.where(steps > LONGEST_STEP, np.minimum(steps / STEP, 6), 1)
            divisions = np.ceil(divisions * finer).astype(int)

    def integrate(self) -> tuple[Floats, list[T]]:
        """Weights that sum to 1 and their results, for the cells that hold nearly all of the mass."""
        explored: set[Cell] = set()
        while len(self._cells) < MOST_CELLS:
            floor = max(height for height, _ in self._cells.values()) - DEPTH
            rim = [
                cell for cell, (height, _) in self._cells.items() if height > floor and cell not in explored
            ]
            if not rim:
                break
            explored.update(rim)
            for cell in rim:
                self._explore(cell)
        cells = sorted(self._cells.values(), key=lambda cell: -cell[0])
        weights = np.exp([height - cells[0][0] for height, _ in cells])
        kept = int(np.searchsorted(weights.cumsum(), 0.999 * weights.sum())) + 1
        return weights[:kept] / weights[:kept].sum(), [result for _, result in cells[:kept]]

    def _climb(self, cell: Cell, nearby: T | None) -> Cell:
        self._visit(cell, nearby)
        while True:
            self._explore(cell)
            # The first of equals wins, so the climb ends on level ground.
            best = max([cell, *self._around(cell)], key=lambda other: self._cells[other][0])
            if best == cell:
                return cell
            cell = best

    def _explore(self, cell: Cell) -> None:
        for other in self._around(cell):
            self._visit(other, self._cells[cell][1])

    def _visit(self, cell: Cell, nearby: T | None) -> None:
        if cell not in self._cells:
            self._cells[cell] = self._evaluate(np.add(cell, 0.5) / self._divisions, nearby)

    def _around(self, cell: Cell) -> Iterator[Cell]:
        """The cells before and after on each axis. At an end that is the cell's mirror image: itself."""
        for axis, index in enumerate(cell):
            for other in (max(index - 1, 0), min(index + 1, self._divisions[axis] - 1)):
                yield (*cell[:axis], other, *cell[axis + 1 :])
