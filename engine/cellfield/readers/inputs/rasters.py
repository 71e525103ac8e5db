"""Opening a GeoTIFF, and reading its pixels under a region."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import rasterio
import shapely
from rasterio.errors import NotGeoreferencedWarning, RasterioError, RasterioIOError
from rasterio.io import MemoryFile
from rasterio.windows import Window

from cellfield.base import limits
from cellfield.base.arrays import Floats
from cellfield.base.errors import InputError, listing
from cellfield.model.grid import Grid
from cellfield.readers.formats.files import entries, is_packed, is_zip, open_zip, reading
from cellfield.readers.formats.vectors.raw import layer_files
from cellfield.readers.geometry.crs import parse_crs, transform
from cellfield.readers.inputs.no_data import no_data_codes

# A raster of up to this many pixels is read whole, so that the account can give its own sum.
_READ_WHOLE = 4_000_000
_LONGEST_REMARK = 500
_CUT_OFF = re.compile(r"got \d+ bytes, expected|(Read|Seek) error|Failed to read directory|Cannot read")


class Pixels(NamedTuple):
    """A band's values under a region, with NaN for no data, and whether they are the `whole` band.

    `title` is the band's description, and `remarks` are its unit and the file's tags.
    """

    values: Floats
    place: rasterio.Affine
    crs: pyproj.CRS
    band: int
    title: str
    remarks: list[str]
    whole: bool

    def places(self, x: Floats, y: Floats, crs: pyproj.CRS) -> Floats:
        """Points as two rows of fractional columns and rows."""
        return _apply(~self.place, transform(x, y, crs, self.crs))

    def points(self, columns: Floats, rows: Floats, crs: pyproj.CRS) -> tuple[Floats, Floats]:
        x, y = _apply(self.place, (columns, rows))
        return transform(x, y, self.crs, crs)


@contextmanager
def open_raster(path: Path) -> Iterator[Any]:
    """A GeoTIFF, perhaps packed, and nothing else: GDAL opens no sidecar, overview or mask beside it."""
    alone = rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED="NO")
    with reading(path.name, RasterioError), alone, warnings.catch_warnings(), ExitStack() as stack:
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        source = stack.enter_context(MemoryFile(_parts(path)[0]())).name if is_packed(path) else path
        try:
            yield stack.enter_context(rasterio.open(source, driver="GTiff", GEOREF_SOURCES="INTERNAL"))
        except RasterioIOError as error:
            # GDAL's own words are at the end of a chain of errors.
            first: BaseException = error
            while first.__cause__ is not None:
                first = first.__cause__
            if _CUT_OFF.search(str(first)):
                cause = "is cut off: it ends before its last pixels"
            elif first is not error:
                cause = "is damaged: some of its pixels cannot be decoded"
            else:
                raise
            raise InputError(f"{path.name} {cause}. Export or copy it again.") from None


def raster_crs(raster: Any, name: str) -> pyproj.CRS | None:
    return parse_crs(raster.crs.to_wkt(), name) if raster.crs else None


def read_pixels(
    path: Path, grid: Grid, band: str | None, given: pyproj.CRS | None, notes: list[str]
) -> Pixels:
    with open_raster(path) as raster:
        crs = raster_crs(raster, path.name) or given
        if crs is None or raster.transform.is_identity or raster.transform.is_degenerate:
            raise InputError(f"{path.name} does not say where it is. Export it as a GeoTIFF with a CRS.")
        number, window = _band(raster, band, path.name), _window(raster, grid, crs)
        if window is None:
            raise InputError(f"{path.name} does not cover the region. Check that it is of the same place.")
        values = _values(raster, number, window, path, notes)
        a, b, _, d, e, _ = raster.transform[:6]
        x, y = _apply(raster.transform, (np.array([window.col_off]), np.array([window.row_off])))[:, 0]
        place, title = rasterio.Affine(a, b, x, d, e, y), raster.descriptions[number - 1] or ""
        remarks = _remarks(raster, number, path)
        return Pixels(values, place, crs, number, title, remarks, values.shape == raster.shape)


def _remarks(raster: Any, band: int, path: Path) -> list[str]:
    texts = [raster.units[band - 1], *raster.tags(band).values(), *raster.tags().values()]
    beside = re.findall(rb"<(?:UnitType|Description|MDI)\b[^<>]*>([^<>]+)<", _band_beside(path, band))
    return [
        text[:_LONGEST_REMARK]
        for text in (*texts, *(each.decode(errors="replace") for each in beside))
        if text
    ]


def _values(raster: Any, number: int, window: Window, path: Path, notes: list[str]) -> Floats:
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


def _band_beside(path: Path, band: int) -> bytes:
    """What the .aux.xml says of a band."""
    read = _parts(path)[1]
    bands = read().split(b"<PAMRasterBand")[1:] if read else []
    return b"".join(about for about in bands if re.match(rb"\s+band=.%d\D" % band, about))


def _no_data_beside(path: Path, band: int) -> float | None:
    number = rb"<NoDataValue[^<>]*>\s*([-+]?\d+(\.\d*)?([eE][-+]?\d+)?)\s*<"
    return float(found[1]) if (found := re.search(number, _band_beside(path, band))) else None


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
