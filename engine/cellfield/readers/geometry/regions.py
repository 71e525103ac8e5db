"""Grids laid over a region, and cuts of a grid."""

from dataclasses import replace

import numpy as np
import pyproj
import shapely
from scipy.spatial import KDTree

from cellfield.base import limits
from cellfield.base.arrays import Flags, Floats, Texts
from cellfield.base.messages import Option
from cellfield.model.grid import Grid
from cellfield.readers.geometry.strays import FAR_METRES, are_towns, group_places

_ROUND_SIZES = np.outer(10.0 ** np.arange(6), [1, 2, 2.5, 5]).ravel()
# With no size given: the fewest and most squares, and how many each station should have.
_FEWEST, _MOST, _PER_STATION = 3_000, 100_000, 16
# A part of the region smaller than this share of a square is a sliver, not an island.
_ISLAND = 0.01
# With no size given, the most places in the rectangle around towns that lie far apart.
_MOST_PLACES = 2_000_000
# Districts are the region if the network spreads over this share of them, and they hold this share of it.
_DISTRICTS_FILLED, _STATIONS_HELD = 0.6, 0.95


def grid_over(region: shapely.Geometry, crs: pyproj.CRS, size: float, name: str) -> Grid:
    """The squares that are more than half inside a region, and one for each island too small for that."""
    west, south, east, north = region.bounds
    span = max(east - west, north - south) / 1000
    limits.check(span, limits.SPAN_KILOMETRES, f"The extent of {name} is", "km", "Map one region at a time")
    extent = (east - west + 2 * size) * (north - south + 2 * size)
    least = max(np.sqrt(region.area / limits.SQUARES), np.sqrt(extent / limits.LATTICE))
    way_out = f"Try {Option('square_size', int(_ROUND_SIZES[least <= _ROUND_SIZES].min(initial=1e6)))}"
    subject = f"At {size:g} m, {name} makes"
    limits.check(region.area / size**2, limits.SQUARES, subject, "squares", way_out)
    limits.check(extent / size**2, limits.LATTICE, subject, "places on its lattice", way_out)
    west, south = west // size * size, south // size * size
    shape = (int((north - south) // size) + 1, int((east - west) // size) + 1)
    inside = _mostly_inside(region, (west, south), (size, size), shape)
    parts = shapely.get_parts(region)
    areas = shapely.area(parts)
    for part in parts[areas >= min(_ISLAND * size**2, areas.max())]:
        x0, y0, x1, y1 = ((np.array(part.bounds) - [west, south] * 2) // size).astype(int)
        if not inside[y0 : y1 + 1, x0 : x1 + 1].any():
            point = part.point_on_surface()
            inside[int((point.y - south) // size), int((point.x - west) // size)] = True
    return subgrid(
        replace(Grid.from_mask(inside, float(size), west, south, crs), crs=crs, outline=region), slice(None)
    )


def default_size(region: shapely.Geometry, stations: int) -> float:
    """A round size that gives each station several squares, and a map that is quick to make."""
    wanted = np.clip(_PER_STATION * stations, _FEWEST, max(_MOST, min(4 * stations, limits.SQUARES / 8)))
    size = _ROUND_SIZES[np.sqrt(region.area / wanted) >= _ROUND_SIZES].max(initial=1)
    least = np.sqrt(region.envelope.area / max(_MOST_PLACES, 4 * wanted))
    return float(max(size, _ROUND_SIZES[least <= _ROUND_SIZES].min(initial=1e6)))


def default_region(x: Floats, y: Floats, districts: Texts | None = None) -> tuple[shapely.Geometry, str]:
    """The region where no boundary is given, and a note on it.

    It is the districts, if they and the network are of one extent. Districts that reach far beyond the
    network would draw the outer stations' totals over land that those do not serve.
    """
    region = around(x, y)
    if districts is not None:
        land = shapely.union_all(districts)
        shapely.prepare(land)
        places = np.unique(x + 1j * y)
        held = shapely.dwithin(land, shapely.points(places.real, places.imag), min(spacing(x, y), 1000))
        if held.mean() >= _STATIONS_HELD and land.intersection(region).area >= _DISTRICTS_FILLED * land.area:
            return (
                land,
                f"The region is that of the districts. Give {Option('boundary')} for another outline.",
            )
    return region, f"The region is drawn around the stations. Give {Option('boundary')} for its true outline."


def around(x: Floats, y: Floats) -> shapely.Geometry:
    """The stations' hull, widened by the usual distance between them; a hull each for towns far apart."""
    points = np.unique(np.column_stack([x, y]), axis=0)
    groups = group_places(points)
    sizes = np.bincount(groups)
    hulls = [shapely.multipoints(points).convex_hull]
    if len(sizes) > 1 and are_towns(sizes).all():
        towns = [shapely.multipoints(points[groups == group]).convex_hull for group in range(len(sizes))]
        # Towns nearer than this share their countryside.
        reach = shapely.get_parts(shapely.union_all(shapely.buffer(towns, FAR_METRES / 2)))
        hulls = [
            shapely.union_all([town for town in towns if part.intersects(town)]).convex_hull for part in reach
        ]
    return shapely.union_all(shapely.buffer(hulls, max(spacing(x, y), 250), quad_segs=16))


def spacing(x: Floats, y: Floats) -> float:
    """The median distance to the nearest other position; a kilometre if there is none."""
    points = np.unique(np.column_stack([x, y]), axis=0)
    return float(np.median(KDTree(points).query(points, k=2)[0][:, 1])) if len(points) > 1 else 1000.0


def squares_inside(grid: Grid, region: shapely.Geometry) -> Flags:
    """Which squares are more than half inside a region."""
    inside = _mostly_inside(region, (grid.west, grid.south), (grid.width, grid.height), grid.shape)
    return inside[grid.rows, grid.columns]


def subgrid(grid: Grid, kept: Flags | slice) -> Grid:
    """Some of the squares, on a lattice with no empty rim."""
    rows, columns = grid.rows[kept], grid.columns[kept]
    return replace(
        grid,
        west=float(grid.west + columns.min() * grid.width),
        south=float(grid.south + rows.min() * grid.height),
        rows=rows - rows.min(),
        columns=columns - columns.min(),
        x=grid.x[kept],
        y=grid.y[kept],
        ids=grid.ids[kept],
    )


def _mostly_inside(
    region: shapely.Geometry, corner: tuple[float, float], sides: tuple[float, float], shape: tuple[int, int]
) -> Flags:
    (west, south), (width, height) = corner, sides
    east, north = west + shape[1] * width, south + shape[0] * height
    region = shapely.intersection(
        region, shapely.box(west - width, south - height, east + width, north + height)
    )
    parts = shapely.get_parts(region)
    region = shapely.multipolygons(parts[shapely.area(parts) > 0])
    inside, crossed = np.zeros(shape, bool), np.zeros(shape, bool)
    if region.is_empty:
        return inside
    x, y = shapely.get_coordinates(shapely.segmentize(region.boundary, min(sides) / 2)).T
    rows, columns = ((y - south) // height).astype(int), ((x - west) // width).astype(int)
    crossed[rows.clip(0, shape[0] - 1), columns.clip(0, shape[1] - 1)] = True
    # A run of squares that the outline at most grazes is all inside or all outside.
    shapely.prepare(region)
    for row in range(shape[0]):
        bottom = south + row * height
        starts = np.flatnonzero(np.diff(crossed[row], prepend=~crossed[row, :1]))
        within = shapely.contains_xy(region, west + (starts + 0.5) * width, bottom + height / 2)
        inside[row] = np.repeat(within, np.diff(starts, append=shape[1]))
        if len(cut := np.flatnonzero(crossed[row])):
            strip = shapely.intersection(region, shapely.box(west, bottom, east, bottom + height))
            boxes = shapely.box(west + cut * width, bottom, west + (cut + 1) * width, bottom + height)
            inside[row, cut] = shapely.area(shapely.intersection(boxes, strip)) > 0.5 * width * height
    return inside
