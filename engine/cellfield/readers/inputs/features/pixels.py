"""A raster brought onto the squares: summed if it counts, and else averaged."""

from pathlib import Path

import numpy as np
import pyproj
import shapely

from cellfield.base.arrays import Flags, Floats, Texts
from cellfield.base.messages import Option
from cellfield.model.features import names_area, names_density, names_level, names_people
from cellfield.model.grid import Grid
from cellfield.model.ground import Ground
from cellfield.model.overlap import region_of
from cellfield.readers.inputs.features.gathered import Gathered, counted_up
from cellfield.readers.inputs.features.integrals import RunningSums
from cellfield.readers.inputs.rasters import Pixels, read_pixels
from cellfield.readers.parsing.wording import counted

# Beyond this many pixels under the grid, an even sample of them is averaged.
_MOST_PIXELS = 16_000_000
_SQUARES_AT_ONCE = 200_000


def read_raster(
    path: Path, grid: Grid, band: str | None, given: pyproj.CRS | None, statistic: str | None, name: str
) -> Gathered:
    """The pixels' ``sum`` or ``mean`` in each square; by default the sum if a name speaks of people."""
    notes: list[str] = []
    pixels = read_pixels(path, grid, band, given, notes)
    summing = Option("feature_layers", {name: f"{path.name}:{pixels.band}:sum"})
    names = [name, path.name, pixels.title]
    if statistic is None and any(map(names_people, names)):
        levels = [each for each in names if names_level(each) or names_area(each)]
        # Tags are free text, in which a word such as "mean" says little of the pixels.
        if level := next(iter([*levels, *filter(names_density, pixels.remarks)]), None):
            notes.append(
                f"{path.name}: its pixels are averaged, as '{level[:80]}' speaks of a density or a share. If "
                f"they hold numbers of people, use {summing}."
            )
        else:
            statistic = "sum"
    if statistic == "sum":
        return _summed(pixels, grid, path.name, notes)
    values = _averaged(pixels, grid)
    if unknown := int(np.isnan(values).sum()):
        notes.append(
            f"{path.name}: has no data for {counted(unknown, 'square')}; the feature is unknown there."
        )
    account = (
        f"{path.name}: its pixels are averaged in each square. If they count residents, use "
        f"{Option('residents', path.name)}; if other things, {summing}."
    )
    return Gathered(values, "level", notes, account * (statistic is None))


def _summed(pixels: Pixels, grid: Grid, name: str, notes: list[str]) -> Gathered:
    """A pixel with no data is empty land. A square that the raster does not reach is unknown."""
    if (negative := pixels.values < 0).any():
        notes.append(f"{name}: {counted(negative.sum(), 'pixel')} below zero are taken as empty.")
    counts = np.where(pixels.values > 0, pixels.values, 0)
    sums, ground = RunningSums(counts), Ground.of(grid)

    def in_pixels(shapes: Texts) -> Texts:
        return shapely.transform(shapes, lambda xy: pixels.places(xy[:, 0], xy[:, 1], grid.crs).T)

    values = np.bincount(ground.owners, sums.under(in_pixels(ground.pieces)), len(grid)).astype(float)
    for squares in np.array_split(np.flatnonzero(ground.whole), len(grid) // _SQUARES_AT_ONCE + 1):
        x = grid.west + (grid.columns[squares, None] + np.array([0, 1, 1, 0])) * grid.width
        y = grid.south + (grid.rows[squares, None] + np.array([0, 0, 1, 1])) * grid.height
        values[squares] += sums.within(pixels.places(x.ravel(), y.ravel(), grid.crs).T.reshape(-1, 4, 2))
    # The running sums leave rounding errors on empty land.
    values[values < 1e-12 * counts.sum()] = 0
    if (beyond := ~_at_centres(pixels, grid)[0] & (values == 0)).any():
        values[beyond] = np.nan
        notes.append(f"{name}: does not reach {counted(beyond.sum(), 'square')}, whose count is unknown.")
    inside = sums.under(in_pixels(shapely.segmentize(np.array([region_of(grid)]), grid.size)))[0]
    return counted_up(
        values, name if pixels.whole else f"{name}, around the region,", counts.sum(), inside, notes
    )


def _averaged(pixels: Pixels, grid: Grid) -> Floats:
    """The mean of the known pixels in each square, or the pixel at its centre if it holds none."""
    step = int(np.ceil(np.sqrt(pixels.values.size / _MOST_PIXELS)))
    sums, counts = np.zeros(len(grid)), np.zeros(len(grid))
    for top in range(0, len(pixels.values), 512 * step):
        block = pixels.values[top : top + 512 * step : step, ::step]
        down, along = np.nonzero(np.isfinite(block))
        squares = grid.locate(*pixels.points(along * step + 0.5, down * step + top + 0.5, grid.crs))
        sums += np.bincount(squares[squares >= 0], block[down, along][squares >= 0], len(grid))
        counts += np.bincount(squares[squares >= 0], minlength=len(grid))
    return np.divide(sums, counts, _at_centres(pixels, grid)[1], where=counts > 0)


def _at_centres(pixels: Pixels, grid: Grid) -> tuple[Flags, Floats]:
    """Whether each square's centre is on the raster, and the pixel there."""
    (columns, rows), (height, width) = pixels.places(grid.x, grid.y, grid.crs), pixels.values.shape
    on = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
    values = np.full(len(grid), np.nan)
    values[on] = pixels.values[rows[on].astype(int), columns[on].astype(int)]
    return on, values
