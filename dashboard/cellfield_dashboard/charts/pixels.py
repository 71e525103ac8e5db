"""Fields and point sets reduced to what the screen can show. Datashader is imported on first need."""

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cellfield.base.arrays import Floats
from cellfield.model.grid import Grid
from cellfield_dashboard.charts.frame import Box, Frame

# A lattice with no longer side is sent whole, once.
WHOLE_SIDE = 300
MOST_POINTS = 2500
# Datashader compiles its kernel at the first call, which the other maps should not repeat.
_FIRST_CALL = threading.Lock()


@dataclass(frozen=True)
class Window:
    """A rectangle of the lattice, in blocks of `step` x `step` squares."""

    row: int
    column: int
    rows: int
    columns: int
    step: int = 1

    @classmethod
    def over(cls, grid: Grid, view: Box, pixels: int) -> "Window":
        """The view with a margin, snapped outwards so that small pans need no new image."""
        if max(grid.shape) <= WHOLE_SIDE:
            return cls(0, 0, *grid.shape)
        low = np.array([(view[1] - grid.south) / grid.height, (view[0] - grid.west) / grid.width])
        high = np.array([(view[3] - grid.south) / grid.height, (view[2] - grid.west) / grid.width])
        low, high = np.clip(low, 0, np.array(grid.shape) - 1), np.clip(high, 1, grid.shape)
        step = max(int(np.ceil((high - low).max() / pixels)), 1)
        snap = 32 * step
        low, high = np.maximum(low // snap - 1, 0) * snap, np.minimum((high // snap + 2) * snap, grid.shape)
        rows, columns = np.ceil((high - low) / step).astype(int)
        return cls(int(low[0]), int(low[1]), int(rows), int(columns), step)

    def box(self, grid: Grid) -> Box:
        west, south = grid.west + self.column * grid.width, grid.south + self.row * grid.height
        return (
            west,
            south,
            west + self.columns * self.step * grid.width,
            south + self.rows * self.step * grid.height,
        )


def image(grid: Grid, values: Floats, window: Window, frame: Frame) -> dict[str, Any]:
    """The data of a Bokeh image glyph: the mean of each block, warped if the map is on tiles."""
    top, right = window.row + window.rows * window.step, window.column + window.columns * window.step
    if window.step == 1:
        raster = grid.raster(values.astype(np.float32))[window.row : top, window.column : right]
    else:
        extent = (window.column, window.row, right, top)
        raster = _block_means(
            grid.columns + 0.5, grid.rows + 0.5, values, extent, (window.rows, window.columns)
        )
    box = window.box(grid)
    if frame.tiled:
        raster, box = _warped(raster, box, frame), frame.drawn_box(box)
    place = {"x": [box[0]], "y": [box[1]], "dw": [box[2] - box[0]], "dh": [box[3] - box[1]]}
    return {"image": [np.ascontiguousarray(raster, np.float32)], **place}


def thinned(x: Floats, y: Floats, view: Box) -> tuple[Floats, Floats]:
    """The points in view; if they are too many to draw, one for each small block that holds any."""
    if len(x) <= MOST_POINTS:
        return x, y
    seen = (x >= view[0]) & (x <= view[2]) & (y >= view[1]) & (y <= view[3])
    x, y = x[seen], y[seen]
    if len(x) <= MOST_POINTS:
        return x, y
    across, up = (_block_means(x, y, axis, view, (70, 70)) for axis in (x, y))
    return across[np.isfinite(across)], up[np.isfinite(up)]


def _block_means(x: Floats, y: Floats, values: Floats, box: Box, shape: tuple[int, int]) -> Floats:
    with _FIRST_CALL:
        import datashader

        canvas = datashader.Canvas(shape[1], shape[0], x_range=(box[0], box[2]), y_range=(box[1], box[3]))
        points = pd.DataFrame({"x": x, "y": y, "value": values}, dtype=float, copy=False)
        return canvas.points(points, "x", "y", datashader.mean("value")).to_numpy()


def _warped(raster: Floats, box: Box, frame: Frame) -> Floats:
    """The raster resampled into Web Mercator, finely enough that the squares keep their edges."""
    side = int(np.clip(6 * max(raster.shape), 200, 480))
    west, south, east, north = frame.drawn_box(box)
    centres = (np.arange(side) + 0.5) / side
    x, y = frame.ground(*np.meshgrid(west + centres * (east - west), south + centres * (north - south)))
    rows = np.floor((y - box[1]) / (box[3] - box[1]) * raster.shape[0]).astype(int)
    columns = np.floor((x - box[0]) / (box[2] - box[0]) * raster.shape[1]).astype(int)
    padded = np.pad(raster, 1, constant_values=np.nan)
    return padded[np.clip(rows + 1, 0, len(padded) - 1), np.clip(columns + 1, 0, padded.shape[1] - 1)]
