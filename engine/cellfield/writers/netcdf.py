"""NetCDF that follows the CF conventions, version 1.8."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import pyproj
import shapely

from cellfield.base.arrays import Floats
from cellfield.base.atomic import atomic
from cellfield.model.grid import Grid
from cellfield.model.layer import Layer
from cellfield.plotting.headings import heading_of
from cellfield.readers.geometry.crs import WGS84, transform
from cellfield.writers.forgiving import ForgivingFile
from cellfield.writers.metadata import metadata
from cellfield.writers.projections import CLOSE_METRES, displacement, in_plain_units

_PACKED = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
_CHUNK_SIDE = 512
_DEGREES = {"lon": ("longitude", "degrees_east"), "lat": ("latitude", "degrees_north")}


def write_netcdf(layer: Layer, path: Path) -> None:
    """A variable per column: on the lattice for squares, and along the dimension ``zone`` for zones."""
    with creating(layer, path) as file:
        for column in layer.value_columns:
            file.add_values(column)[...] = file.placed(layer.table[column].to_numpy(float))


@contextmanager
def creating(layer: Layer, path: Path) -> Iterator["NetCDF"]:
    with atomic(path) as temporary, ForgivingFile(temporary, "r+") as content:
        with h5netcdf.File(content, "w") as file:
            yield NetCDF(file, layer, content.check)
        content.check()


class NetCDF:
    """A file that has a layer's places and metadata, ready for values. `check` raises if a write failed."""

    def __init__(self, file: h5netcdf.File, layer: Layer, check: Callable[[], None]) -> None:
        self.file, self._layer, self.check = file, layer, check
        file.attrs.update({"Conventions": "CF-1.8", "history": "Written by Cellfield", **metadata(layer)})
        self.coordinates: list[str] = []
        self._georeference: dict[str, str] = {}
        self._dimensions = ("zone",) if layer.grid is None else ("y", "x")
        if layer.grid is None:
            self._add_zones()
        else:
            self._add_lattice(layer.grid)

    def add(self, name: str, dimensions: tuple[str, ...], values: Any, **attributes: Any) -> str:
        """Add a variable with no fill value, as coordinates must be; gives its name."""
        values = np.asarray(values)
        text = values.dtype.kind in "OU"
        variable = self.file.create_variable(
            name,
            dimensions,
            h5py.string_dtype() if text else values.dtype,
            **(_PACKED if values.ndim == 2 else {}),
        )
        variable[...] = values.astype(object) if text else values
        variable.attrs.update(attributes)
        return name

    def add_values(self, column: str, along: tuple[str, ...] = (), dtype: str = "f8") -> Any:
        """An empty variable for a column over the places, and perhaps `along` time."""
        layer = self._layer
        sizes = [min(self.file.dimensions[name].size, _CHUNK_SIDE) for name in self._dimensions]
        chunks = dict.fromkeys(along, 1) | dict(zip(self._dimensions, sizes, strict=True))
        # CF puts time before y and x, but after any other dimension.
        dimensions = self._dimensions + along if layer.grid is None else along + self._dimensions
        packing = {"chunks": tuple(map(chunks.get, dimensions)), **_PACKED} if len(dimensions) > 1 else {}
        variable = self.file.create_variable(
            self._free_name(column), dimensions, dtype, fillvalue=np.nan, **packing
        )
        variable.attrs.update(_described(layer, column) | self._georeference)
        variable.attrs["coordinates"] = " ".join(self.coordinates)
        return variable

    def placed(self, values: Floats) -> Floats:
        """A value per row of the layer, in the shape of the file's variables."""
        return values if self._layer.grid is None else self._layer.grid.raster(values)

    def _add_lattice(self, grid: Grid) -> None:
        self.file.dimensions.update(y=grid.shape[0], x=grid.shape[1])
        x = grid.west + (np.arange(grid.shape[1]) + 0.5) * grid.width
        y = grid.south + (np.arange(grid.shape[0]) + 0.5) * grid.height
        for axis, centres in (("x", x), ("y", y)):
            name = f"projection_{axis}_coordinate"
            self.add(axis, (axis,), centres, standard_name=name, units="m", axis=axis.upper())
        self._add_degrees(grid.to_lonlat(*np.meshgrid(x, y)))
        if mapping := _grid_mapping(grid):
            self._georeference = {"grid_mapping": "crs"}
        else:
            # CF then places the squares by their longitudes and latitudes.
            self._georeference = _for_gdal(grid.crs)
            mapping = {"long_name": "the CRS of x and y, which CF has no grid mapping for"}
        self.add("crs", (), np.int32(0), **mapping, crs_wkt=grid.crs.to_wkt())

    def _add_zones(self) -> None:
        layer, table = self._layer, self._layer.table
        self.file.dimensions["zone"] = len(table)
        if layer.geometry is not None and layer.crs is not None and len(table):
            inner = shapely.point_on_surface(layer.shapes)
            inner[shapely.is_empty(inner)] = None
            self._add_degrees(transform(shapely.get_x(inner), shapely.get_y(inner), layer.crs, WGS84))
        for column in table.columns.drop([*layer.value_columns, *_DEGREES], errors="ignore"):
            texts = np.array(table[column].astype("string").fillna(""), dtype=object)
            self.coordinates.append(
                self.add(self._free_name(column), ("zone",), texts, long_name=str(column))
            )

    def _add_degrees(self, lonlat: Iterable[Floats]) -> None:
        for (name, (standard, units)), values in zip(_DEGREES.items(), lonlat, strict=True):
            self.coordinates.append(
                self.add(name, self._dimensions, values, standard_name=standard, units=units)
            )

    def _free_name(self, column: str) -> str:
        """CF's names have only ASCII letters, digits and underscores, and differ by more than case."""
        letters = unicodedata.normalize("NFKD", str(column)).encode("ascii", "ignore").decode()
        name = re.sub(r"\W+", "_", letters).strip("_")
        name = name if name[:1].isalpha() else f"column_{name}".rstrip("_")
        while name.lower() in {taken.lower() for taken in (*self.file.variables, *self.file.dimensions)}:
            name += "_id" if column == self._layer.table.columns[0] else "_2"
        return name


def _described(layer: Layer, column: str) -> dict[str, str]:
    """CF's units are physical ones, in which a count or a volume is 1. The long name says more."""
    if column == "area_km2":
        return {"long_name": "area", "units": "km2"}
    if column not in (layer.value, "lower", "upper"):
        return {"long_name": heading_of(column), "units": "1"}
    hourly = "per hour" in layer.unit and " / " not in layer.unit
    units = "percent" if re.search("per ?cent", layer.unit) else "h-1" if hourly else "1"
    end = "" if column == layer.value else f"{column} end of the interval of "
    return {"long_name": end + layer.unit, "units": units}


def _for_gdal(crs: pyproj.CRS) -> dict[str, str]:
    """GDAL reads a code or the older WKT from ``crs``. It reads the newer only from a grid mapping."""
    with suppress(pyproj.exceptions.CRSError):
        if older := crs.to_wkt("WKT1_GDAL"):
            return {"crs": older}
    code = crs.to_authority(min_confidence=100)
    return {"crs": ":".join(code)} if code else {"grid_mapping": "crs"}


def _grid_mapping(grid: Grid) -> dict[str, Any]:
    """CF's attributes for the grid's projection; none unless they alone put the grid in its place."""
    crs = in_plain_units(grid.crs)
    with warnings.catch_warnings():
        # pyproj warns of some parameters that CF has no place for; the check below catches them all.
        warnings.simplefilter("ignore", UserWarning)
        mapping = {name: value for name, value in crs.to_cf().items() if name != "crs_wkt"}
    if "grid_mapping_name" not in mapping:
        return {}
    if mapping["grid_mapping_name"] == "lambert_conformal_conic":
        mapping.setdefault("latitude_of_projection_origin", mapping["standard_parallel"])
    try:
        read = pyproj.CRS.from_cf(mapping)
    except (pyproj.exceptions.CRSError, KeyError):
        return {}
    return mapping if displacement(grid.crs, read, grid.bounds) < CLOSE_METRES else {}
