"""A GeoTIFF as a feature."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from cellfield.base import limits
from cellfield.base.arrays import Floats
from cellfield.base.errors import InputError, listing
from cellfield.model.grid import Grid
from cellfield.readers.formats.files import reading
from cellfield.readers.geometry.crs import parse_crs, transform
from cellfield.readers.inputs.no_data import no_data_codes
from cellfield.readers.parsing.wording import counted

# Beyond this many pixels under the grid, an even sample of them is averaged.
_MOST_PIXELS = 16_000_000


@contextmanager
def open_raster(path: Path) -> Iterator[Any]:
    """The file alone, as a GeoTIFF and nothing else: no sidecar, overview or mask beside it is opened."""
    alone = rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED="NO")
    with reading(path.name, RasterioError), alone, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with rasterio.open(path, driver="GTiff", GEOREF_SOURCES="INTERNAL") as raster:
            yield raster


def raster_crs(raster: Any, name: str) -> pyproj.CRS | None:
    return parse_crs(raster.crs.to_wkt(), name) if raster.crs else None


def read_raster(
    path: Path, grid: Grid, band: str | None, given: pyproj.CRS | None
) -> tuple[Floats, list[str]]:
    """The mean of the known pixels in each square, or the pixel at its centre if it holds none."""
    with open_raster(path) as raster:
        crs = raster_crs(raster, path.name) or given
        if crs is None or raster.transform.is_identity or raster.transform.is_degenerate:
            raise InputError(f"{path.name} does not say where it is. Export it as a GeoTIFF with a CRS.")
        number = _band(raster, band, path.name)
        columns, rows = _apply(~raster.transform, transform(grid.x, grid.y, grid.crs, crs))
        on = (columns >= 0) & (columns < raster.width) & (rows >= 0) & (rows < raster.height)
        window = _window(raster, grid, crs)
        if window is None:
            raise InputError(f"{path.name} does not cover the region. Check that it is of the same place.")
        # A block is decoded whole, with all its bands, however little of it is wanted.
        tall, wide = raster.block_shapes[number - 1]
        limits.check_unpacked(max(window.width * window.height, tall * wide * raster.count) * 8, path.name)
        pixels = raster.read(number, window=window, masked=True, out_dtype="float64").filled(np.nan)
        # Many files use a code for gaps without declaring it.
        coded = no_data_codes(pixels) if raster.nodata is None else np.zeros(pixels.shape, bool)
        codes = listing(f"{code:.10g}" for code in np.unique(pixels[coded]))
        pixels[coded] = np.nan
        pixels = pixels * raster.scales[number - 1] + raster.offsets[number - 1]
        pixels[~(np.abs(pixels) < 1e38)] = np.nan
        step = int(np.ceil(np.sqrt(pixels.size / _MOST_PIXELS)))
        sums, counts = np.zeros(len(grid)), np.zeros(len(grid))
        for top in range(0, window.height, 512 * step):
            block = pixels[top : top + 512 * step : step, ::step]
            down, along = np.nonzero(np.isfinite(block))
            centres = (along * step + window.col_off + 0.5, down * step + top + window.row_off + 0.5)
            x, y = _apply(raster.transform, centres)
            squares = grid.locate(*transform(x, y, crs, grid.crs))
            sums += np.bincount(squares[squares >= 0], block[down, along][squares >= 0], len(grid))
            counts += np.bincount(squares[squares >= 0], minlength=len(grid))
    values = np.full(len(grid), np.nan)
    values[on] = pixels[rows[on].astype(int) - window.row_off, columns[on].astype(int) - window.col_off]
    values[counts > 0] = sums[counts > 0] / counts[counts > 0]
    notes = [f"{path.name}: took {codes} as a code for no data."] if codes else []
    if unknown := int(np.isnan(values).sum()):
        notes.append(
            f"{path.name}: has no data for {counted(unknown, 'square')}; the feature is unknown there."
        )
    return values, notes


def _band(raster: Any, band: str | None, name: str) -> int:
    if band is None and raster.count == 1:
        return 1
    if band is not None and band in raster.descriptions:
        return int(raster.descriptions.index(band)) + 1
    if str(band).isdecimal() and 1 <= int(str(band)) <= raster.count:
        return int(str(band))
    raise InputError(
        f"{name} has {raster.count} bands. Give the number of one as its attribute, as in {name}:1."
    )


def _window(raster: Any, grid: Grid, crs: pyproj.CRS) -> Window | None:
    west, south, east, north = grid.bounds
    x, y = np.meshgrid(np.linspace(west, east, 41), np.linspace(south, north, 41))
    places = _apply(~raster.transform, transform(x.ravel(), y.ravel(), grid.crs, crs))
    if not np.isfinite(places).all():
        return None
    low = np.maximum(np.floor(places.min(axis=1)) - 1, 0)
    high = np.minimum(np.ceil(places.max(axis=1)) + 1, [raster.width, raster.height])
    return Window(*map(int, low), *map(int, high - low)) if (high > low).all() else None


def _apply(affine: rasterio.Affine, points: tuple[Floats, Floats]) -> Floats:
    matrix = np.reshape(affine[:6], (2, 3))
    with np.errstate(invalid="ignore"):
        return matrix[:, :2] @ np.array(points) + matrix[:, 2:]
