"""Rasters: GeoTIFF and NetCDF."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from cellfield.base.arrays import Integers
from cellfield.base.atomic import write_bytes
from cellfield.model.layer import Layer
from cellfield.writers.metadata import metadata

ZONE_PIXELS = 1000


def write_geotiff(layer: Layer, path: Path) -> None:
    """A band per value column, the mapped one first. Zones are burnt into pixels."""
    import rasterio

    index, transform, crs = _pixels(layer)
    names = [layer.value, *(name for name in layer.value_columns if name != layer.value)]
    profile = {"height": index.shape[0], "width": index.shape[1], "count": len(names), "dtype": "float32"}
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            crs=crs.to_wkt(),
            transform=transform,
            nodata=np.nan,
            compress="deflate",
            **profile,
        ) as raster:
            raster.update_tags(**metadata(layer))
            for band, name in enumerate(names, start=1):
                raster.write(np.where(index >= 0, layer.table[name].to_numpy(float)[index], np.nan), band)
                raster.set_band_description(band, name)
        write_bytes(path, memory.read())


def write_netcdf(layer: Layer, path: Path) -> None:
    """A CF grid for squares; variables along the id for zones."""
    data = layer.to_xarray()
    data = data.rename({name: name.replace("/", "_") for name in map(str, data.variables) if "/" in name})
    data.attrs = {"Conventions": "CF-1.8", **metadata(layer)}
    if layer.grid is None:
        for name, variable in list(data.variables.items()):
            if not (isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "fiub"):
                data[name] = (variable.dims, np.array([str(value) for value in variable.values]))
    else:
        for raster in data.data_vars.values():
            raster.attrs["grid_mapping"] = "crs"
        for axis in "xy":
            data[axis].attrs = {"standard_name": f"projection_{axis}_coordinate", "units": "m"}
        data.coords["crs"] = ((), 0, layer.grid.crs.to_cf())
    data[layer.value].attrs["long_name"] = layer.unit
    content = io.BytesIO()
    data.to_netcdf(content, engine="h5netcdf")
    write_bytes(path, content.getvalue())


def _pixels(layer: Layer) -> tuple[Integers, Any, Any]:
    """Each pixel's row in the table (or -1) with north up, the transform and the CRS."""
    from rasterio.features import rasterize
    from rasterio.transform import Affine

    if (grid := layer.grid) is not None:
        return grid.index[::-1], Affine(grid.width, 0, grid.west, 0, -grid.height, grid.bounds[3]), grid.crs
    zones = layer.to_geodataframe().geometry
    west, south, east, north = zones.total_bounds
    size = max(east - west, north - south) / ZONE_PIXELS or 1.0
    transform = Affine(size, 0, west, 0, -size, north)
    shape = int((north - south) / size) + 1, int((east - west) / size) + 1
    shapes = [(zone, row) for row, zone in enumerate(zones) if zone is not None and not zone.is_empty]
    return rasterize(shapes, shape, fill=-1, transform=transform, dtype="int32"), transform, zones.crs
