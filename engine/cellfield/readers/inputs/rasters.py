"""A GeoTIFF as a feature."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
import shapely
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import MemoryFile
from rasterio.windows import Window

from cellfield.base import limits
from cellfield.base.arrays import Flags, Floats, Texts
from cellfield.base.errors import InputError, listing
from cellfield.model.features import names_level, names_people
from cellfield.model.grid import Grid
from cellfield.model.ground import Ground
from cellfield.model.overlap import region_of
from cellfield.readers.formats.files import entries, is_packed, is_zip, open_zip, reading
from cellfield.readers.formats.vectors.raw import layer_files
from cellfield.readers.geometry.crs import parse_crs, transform
from cellfield.readers.inputs.features.gathered import Gathered, counted_up
from cellfield.readers.inputs.features.pixels import sums_under
from cellfield.readers.inputs.no_data import no_data_codes
from cellfield.readers.parsing.wording import counted

# Beyond this many pixels under the grid, an even sample of them is averaged.
_MOST_PIXELS = 16_000_000
# A raster of up to this many pixels is read whole, so that the account can give its own sum.
_READ_WHOLE = 4_000_000


@contextmanager
def open_raster(path: Path) -> Iterator[Any]:
    """A GeoTIFF, perhaps packed, and nothing else: GDAL opens no sidecar, overview or mask beside it."""
    alone = rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED="NO")
    with reading(path.name, RasterioError), alone, warnings.catch_warnings(), ExitStack() as stack:
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        source = stack.enter_context(MemoryFile(_parts(path)[0]())).name if is_packed(path) else path
        yield stack.enter_context(rasterio.open(source, driver="GTiff", GEOREF_SOURCES="INTERNAL"))


def raster_crs(raster: Any, name: str) -> pyproj.CRS | None:
    return parse_crs(raster.crs.to_wkt(), name) if raster.crs else None


def read_raster(
    path: Path, grid: Grid, band: str | None, given: pyproj.CRS | None, statistic: str | None, name: str
) -> Gathered:
    """The pixels' ``sum`` or ``mean`` in each square; by default the sum if a name speaks of people."""
    notes: list[str] = []
    with open_raster(path) as raster:
        crs = raster_crs(raster, path.name) or given
        if crs is None or raster.transform.is_identity or raster.transform.is_degenerate:
            raise InputError(f"{path.name} does not say where it is. Export it as a GeoTIFF with a CRS.")
        number, window = _band(raster, band, path.name), _window(raster, grid, crs)
        if window is None:
            raise InputError(f"{path.name} does not cover the region. Check that it is of the same place.")
        pixels = _pixels(raster, number, window, path, notes)
        a, b, _, d, e, _ = raster.transform[:6]
        west, north = _apply(raster.transform, (np.array([window.col_off]), np.array([window.row_off])))[:, 0]
        place = rasterio.Affine(a, b, west, d, e, north)
        whole = pixels.shape == raster.shape
        names = [name, path.name, raster.descriptions[number - 1] or ""]
    if statistic is None and any(map(names_people, names)):
        if level := next(filter(names_level, names), None):
            notes.append(
                f"{path.name}: is averaged, as '{level}' speaks of a density or a share. If its pixels hold "
                f"numbers of people, write {path.name}:{number}:sum."
            )
        else:
            statistic = "sum"
    if statistic == "sum":
        source = path.name if whole else f"{path.name}, around the region,"
        return _summed(pixels, place, crs, grid, path.name, source, notes)
    values = _averaged(pixels, place, crs, grid)
    if unknown := int(np.isnan(values).sum()):
        notes.append(
            f"{path.name}: has no data for {counted(unknown, 'square')}; the feature is unknown there."
        )
    return Gathered(values, "level", notes, f"{path.name}: its pixels are averaged in each square.")


def _pixels(raster: Any, number: int, window: Window, path: Path, notes: list[str]) -> Floats:
    """With NaN for no data."""
    # A block is decoded whole, with all its bands, however little of it is wanted.
    tall, wide = raster.block_shapes[number - 1]
    limits.check_unpacked(max(window.width * window.height, tall * wide * raster.count) * 8, path.name)
    pixels = raster.read(number, window=window, masked=True, out_dtype="float64").filled(np.nan)
    # Many files use a code for gaps without declaring it.
    coded = no_data_codes(pixels) if raster.nodata is None else np.zeros(pixels.shape, bool)
    if (stated := _no_data_beside(path, number)) is not None:
        coded |= np.isclose(pixels, stated, rtol=1e-7, atol=0)
    if codes := listing(f"{code:.10g}" for code in np.unique(pixels[coded])):
        notes.append(f"{path.name}: took {codes} as a code for no data.")
    pixels[coded] = np.nan
    pixels = pixels * raster.scales[number - 1] + raster.offsets[number - 1]
    pixels[~(np.abs(pixels) < 1e38)] = np.nan
    return pixels


def _parts(path: Path) -> tuple[Callable[[], bytes], Callable[[], bytes] | None]:
    """Ways to read the GeoTIFF, and the .aux.xml that ArcGIS and QGIS keep beside it."""
    ending = path.suffix
    if is_zip(path):
        with open_zip(path) as archive:
            short = any(entry.filename.lower().endswith(".tif") for entry in entries(archive))
        ending = ".tif" if short else ".tiff"
    found = layer_files(path, ending, [f"{ending}.aux.xml"] if ending else [])
    if len(found) > 1:
        raise InputError(f"{path.name} holds several rasters: {listing(found)}. Unzip it and give one.")
    [parts] = found.values()
    return parts[ending], parts.get(f"{ending}.aux.xml")


def _no_data_beside(path: Path, band: int) -> float | None:
    if (read := _parts(path)[1]) is None:
        return None
    for about in read().split(b"<PAMRasterBand")[1:]:
        found = re.search(rb"<NoDataValue[^<>]*>\s*([-+]?\d+(\.\d*)?([eE][-+]?\d+)?)\s*<", about)
        if found and re.match(rb"\s+band=.%d\D" % band, about):
            return float(found[1])
    return None


def _summed(
    pixels: Floats,
    place: rasterio.Affine,
    crs: pyproj.CRS,
    grid: Grid,
    name: str,
    source: str,
    notes: list[str],
) -> Gathered:
    """A pixel with no data is empty land. A square that the raster does not reach is unknown."""
    if (negative := pixels < 0).any():
        notes.append(f"{name}: {counted(negative.sum(), 'pixel')} below zero are taken as empty.")
    pixels = np.where(pixels > 0, pixels, 0)

    def in_pixels(shapes: Texts) -> Texts:
        return shapely.transform(shapes, lambda xy: _apply(~place, transform(*xy.T, grid.crs, crs)).T)

    values = np.zeros(len(grid))
    for polygons, squares in Ground.of(grid).parts():
        values += np.bincount(squares, sums_under(pixels, in_pixels(polygons)), len(grid))
    # The running sums leave rounding errors on empty land.
    values[values < 1e-12 * pixels.sum()] = 0
    region = in_pixels(shapely.segmentize(np.array([region_of(grid)]), grid.size))
    if (beyond := ~_at_centres(pixels, place, crs, grid)[0] & (values == 0)).any():
        values[beyond] = np.nan
        notes.append(f"{name}: does not reach {counted(beyond.sum(), 'square')}, whose count is unknown.")
    return counted_up(values, source, pixels.sum(), sums_under(pixels, region)[0], notes)


def _averaged(pixels: Floats, place: rasterio.Affine, crs: pyproj.CRS, grid: Grid) -> Floats:
    """The mean of the known pixels in each square, or the pixel at its centre if it holds none."""
    step = int(np.ceil(np.sqrt(pixels.size / _MOST_PIXELS)))
    sums, counts = np.zeros(len(grid)), np.zeros(len(grid))
    for top in range(0, len(pixels), 512 * step):
        block = pixels[top : top + 512 * step : step, ::step]
        down, along = np.nonzero(np.isfinite(block))
        x, y = _apply(place, (along * step + 0.5, down * step + top + 0.5))
        squares = grid.locate(*transform(x, y, crs, grid.crs))
        sums += np.bincount(squares[squares >= 0], block[down, along][squares >= 0], len(grid))
        counts += np.bincount(squares[squares >= 0], minlength=len(grid))
    return np.divide(sums, counts, _at_centres(pixels, place, crs, grid)[1], where=counts > 0)


def _at_centres(pixels: Floats, place: rasterio.Affine, crs: pyproj.CRS, grid: Grid) -> tuple[Flags, Floats]:
    """Whether each square's centre is on the raster, and the pixel there."""
    columns, rows = _apply(~place, transform(grid.x, grid.y, grid.crs, crs))
    on = (columns >= 0) & (columns < pixels.shape[1]) & (rows >= 0) & (rows < len(pixels))
    values = np.full(len(grid), np.nan)
    values[on] = pixels[rows[on].astype(int), columns[on].astype(int)]
    return on, values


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
    west, south, east, north = shapely.total_bounds([shapely.box(*grid.bounds), grid.outline])
    x, y = np.meshgrid(np.linspace(west, east, 41), np.linspace(south, north, 41))
    places = _apply(~raster.transform, transform(x.ravel(), y.ravel(), grid.crs, crs))
    if not np.isfinite(places).all():
        return None
    low = np.maximum(np.floor(places.min(axis=1)) - 1, 0)
    high = np.minimum(np.ceil(places.max(axis=1)) + 1, [raster.width, raster.height])
    if (high > low).all() and raster.width * raster.height <= _READ_WHOLE:
        return Window(0, 0, raster.width, raster.height)
    return Window(*map(int, low), *map(int, high - low)) if (high > low).all() else None


def _apply(affine: rasterio.Affine, points: tuple[Floats, Floats]) -> Floats:
    matrix = np.reshape(affine[:6], (2, 3))
    with np.errstate(invalid="ignore"):
        return matrix[:, :2] @ np.array(points) + matrix[:, 2:]
