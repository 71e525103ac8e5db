"""GeoTIFF: a band per column, or per slot."""

import secrets
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from rasterio.features import rasterize
from rasterio.transform import Affine

from cellfield.base.arrays import Floats, Integers
from cellfield.base.atomic import atomic
from cellfield.base.errors import InputError
from cellfield.model.layer import Layer
from cellfield.plotting.scene import Box
from cellfield.writers.forgiving import ForgivingFile
from cellfield.writers.metadata import metadata
from cellfield.writers.projections import CLOSE_METRES, displacement, in_plain_units

ZONE_PIXELS = 1000
# GDAL would otherwise keep written bands in memory, and put what a TIFF cannot hold in a second file.
_GDAL = {"GDAL_CACHEMAX": 16 * 2**20, "GDAL_PAM_ENABLED": "NO"}


def write_geotiff(layer: Layer, path: Path) -> None:
    """A band per value column, the mapped one first."""
    names = [layer.value, *(name for name in layer.value_columns if name != layer.value)]
    write_bands(layer, path, names, (layer.table[name].to_numpy(float) for name in names))


def write_bands(layer: Layer, path: Path, names: Sequence[str], bands: Iterable[Floats]) -> None:
    """Each band has a value per row of the layer. Zones are burnt into pixels."""
    index, transform = _pixels(layer)
    height, width = index.shape
    profile = {"height": height, "width": width, "count": len(names), "dtype": "float32", "nodata": np.nan}
    profile |= {"compress": "deflate", "zlevel": 3, "interleave": "band", "bigtiff": "if_safer"}
    bounds = rasterio.transform.array_bounds(height, width, transform)
    with rasterio.Env(**_GDAL), atomic(path) as temporary, ForgivingFile(temporary, "r+") as content:

        def opener(name: str, mode: str = "rb") -> ForgivingFile:
            # GDAL also looks for an earlier file and for sidecars.
            if "w" not in mode:
                raise FileNotFoundError(name)
            return content

        crs = None if layer.crs is None else _storable(layer.crs, bounds, transform)
        place = {"crs": crs, "transform": transform}
        # The opener is registered under this name, which no other thread may be using.
        with rasterio.open(
            f"{secrets.token_hex(8)}.tif", "w", "GTiff", opener=opener, **place, **profile
        ) as raster:
            raster.update_tags(**metadata(layer))
            for band, (name, values) in enumerate(zip(names, bands, strict=True), start=1):
                # An index of -1 picks the NaN at the end.
                raster.write(np.append(values, np.nan).astype(np.float32)[index], band)
                raster.set_band_description(band, name)
                content.check()
        content.check()


def burnt(shapes: Iterable[Any], shape: tuple[int, int], transform: Affine) -> Integers:
    """The number of the zone at each pixel, or -1."""
    zones = [(zone, row) for row, zone in enumerate(shapes) if zone is not None and not zone.is_empty]
    if not zones:
        return np.full(shape, -1)
    return rasterize(zones, shape, fill=-1, transform=transform, dtype="int32")


def _pixels(layer: Layer) -> tuple[Integers, Affine]:
    """Each pixel's row in the table (or -1) with north up, and the transform."""
    if (grid := layer.grid) is not None:
        return grid.index[::-1], Affine(grid.width, 0, grid.west, 0, -grid.height, grid.bounds[3])
    west, south, east, north = layer.to_geodataframe().total_bounds
    if not np.isfinite(west):
        raise InputError("There are no areas to make a raster of. Write a .csv or .gpkg file instead.")
    size = max(east - west, north - south) / ZONE_PIXELS or 1.0
    transform = Affine(size, 0, west, 0, -size, north)
    shape = int((north - south) / size) + 1, int((east - west) / size) + 1
    return burnt(layer.shapes, shape, transform), transform


def _storable(crs: pyproj.CRS, bounds: Box, transform: Affine) -> str:
    """A spelling of a CRS that reads back from a GeoTIFF at the same place.

    Not all do: with no EPSG code, one whose angles are in grads from Paris comes back 170 km west.
    """

    def spellings() -> Iterable[pyproj.CRS]:
        yield crs
        if code := crs.to_epsg():
            yield pyproj.CRS(code)
        yield in_plain_units(crs)

    for spelling in spellings():
        with rasterio.MemoryFile() as memory:
            memory.open("GTiff", 1, 1, 1, spelling.to_wkt(), transform, "uint8").close()
            with memory.open() as raster:
                read = raster.crs
        if read and displacement(crs, pyproj.CRS(read.to_wkt()), bounds) < CLOSE_METRES:
            return spelling.to_wkt()
    raise InputError(
        f"A GeoTIFF cannot hold the CRS '{crs.name}', and would open in the wrong place. "
        "Write a .gpkg or .nc file instead."
    )
