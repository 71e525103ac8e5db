"""The margin: the squares beyond a region's boundary that its stations share with the network outside.

A planner may have the operator's whole network and the outline of one town. The stations near that outline
serve both sides of it, so a method must work over the region and its margin, and be cut afterwards.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import Delaunay, KDTree, QhullError

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.model.grid import Grid
from cellfield.model.stations import Stations

# A mast's spacing is the distance to its nth nearest other mast, about the width of its patch.
NEIGHBOUR = 3
# A mast is just over the boundary, as when a network ends there, up to this share of its spacing.
JUST_OVER = 0.5
# So are a few masts up to a whole spacing, or this many metres, away.
FEW, JUST_OVER_METRES = 5, 1000.0
# Masts further from the region than this many spacings, and than this many metres, have no effect on it.
MATTERS_SPACINGS, MATTERS_METRES = 3.0, 2000.0
# A gap between masts wider than this many of their spacings is taken to be sea or wilderness.
WIDEST_GAP = 4.0
# The outermost masts serve this share of their spacing further out.
OVERHANG = 0.5
# A polygon with no more than this share of its area outside the region has only a spike there.
SPIKE = 0.02
# The margin is narrowed until it has at most this many squares, or as many as the region if that is more.
MOST_SQUARES = 300_000


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What the inputs say of the ground outside the region.

    Attributes
    ----------
    x, y, features
        The centres and features of the user's own squares that a boundary cut off.
    excluded
        The polygons, such as water, where there is no activity.
    closed
        Whether the totals are known to come from the user's own squares alone.
    """

    x: Floats = field(default_factory=lambda: np.empty(0))
    y: Floats = field(default_factory=lambda: np.empty(0))
    features: Mapping[str, Floats] = field(default_factory=dict)
    excluded: shapely.Geometry | None = None
    closed: bool = False

    def with_squares(self, grid: Grid, features: Mapping[str, Floats], cut: Flags) -> "Surroundings":
        """The surroundings once a boundary has cut some squares from a grid."""
        unknown = np.full(len(self.x), np.nan)
        return replace(
            self,
            x=np.concatenate([self.x, grid.x[cut]]),
            y=np.concatenate([self.y, grid.y[cut]]),
            features={
                name: np.concatenate([self.features.get(name, unknown), values[cut]])
                for name, values in features.items()
            },
        )


@dataclass(frozen=True, eq=False)
class Margin:
    """A region widened by its margin.

    Attributes
    ----------
    grid, features
        The region's squares in their own order, then the margin's. A feature may be unknown there.
    stations
        The stations that serve those squares; the rest are too far away to matter.
    """

    grid: Grid
    features: Mapping[str, Floats]
    stations: Integers


def find_margin(
    grid: Grid, features: Mapping[str, Floats], stations: Stations, around: Surroundings
) -> Margin | None:
    """The margin, or None where the network ends at the boundary."""
    if stations.areas is not None:
        return _under_areas(grid, features, stations, around)
    if (grid.locate(stations.x, stations.y) >= 0).all():
        return None
    masts, mast_of = np.unique(np.column_stack([stations.x, stations.y]), axis=0, return_inverse=True)
    tree, spacings = KDTree(masts), _spacings(masts)
    away = _distances(grid, masts)
    on_rim = np.isin(np.arange(len(masts)), tree.query(_rim(grid))[1])
    beyond = _beyond(away, spacings, on_rim, grid.size)
    if not beyond.any() or (around.closed and not len(around.x)):
        return None
    # Every mast that is nearest to some of the region matters, however far away it is.
    serving = on_rim | (away == 0)
    reach = np.maximum(MATTERS_SPACINGS * spacings, MATTERS_METRES)
    land = _land(grid, masts, spacings, beyond, around)
    while True:
        near = serving | (away <= reach)
        width = (away + spacings * WIDEST_GAP / 2)[near].max()
        rows, columns = _places_within(grid, land, width)
        x, y = _centres(grid, rows, columns)
        kept = near[tree.query(np.column_stack([x, y]))[1]]
        if kept.sum() <= max(MOST_SQUARES, len(grid)) or (near == serving).all():
            break
        reach = reach / 2
    return _widened(grid, features, around, rows[kept], columns[kept], np.flatnonzero(near[mast_of]))


def _beyond(away: Floats, spacings: Floats, on_rim: Flags, size: float) -> Flags:
    """The masts that show the network to go on; none if there are only a few just over the boundary."""
    over = away > size / 2
    # Where a network goes on, about half of the masts that serve the rim stand outside it.
    if (over & on_rim).sum() >= max(on_rim.sum() / 3, FEW + 1):
        return over
    beyond = away > np.maximum(JUST_OVER * spacings, size)
    few = beyond.sum() <= min(FEW, (away == 0).sum() / 4)
    return beyond & (not (few and (away <= np.maximum(spacings, JUST_OVER_METRES)).all()))


def _under_areas(
    grid: Grid, features: Mapping[str, Floats], stations: Stations, around: Surroundings
) -> Margin | None:
    """Totals per polygon say exactly how far the network goes: as far as the polygons that cross the rim."""
    assert stations.areas is not None
    outline = _outline(grid, grid.x, grid.y)
    touching = shapely.intersects(outline, stations.areas)
    # Squares only approximate an outline, so a polygon that ends at it may jut out by a square.
    widened = _prepared(outline.buffer(1.5 * grid.size))
    jutting = stations.areas[~shapely.contains(widened, stations.areas)]
    if not (shapely.area(shapely.difference(jutting, widened)) > SPIKE * shapely.area(jutting)).any():
        return None
    land = shapely.union_all(stations.areas[touching & ~shapely.contains(outline, stations.areas)])
    if around.closed:
        if not len(around.x):
            return None
        land = land.intersection(_outline(grid, around.x, around.y))
    if around.excluded is not None:
        land = land.difference(around.excluded)
    return _widened(grid, features, around, *_places_within(grid, land, np.inf), np.flatnonzero(touching))


def _spacings(masts: Floats) -> Floats:
    if len(masts) < 2:
        return np.full(len(masts), np.inf)
    return KDTree(masts).query(masts, k=[min(NEIGHBOUR + 1, len(masts))])[0][:, 0]


def _rim(grid: Grid) -> Floats:
    """The centres of the squares along the region's edge."""
    on_edge = ~ndimage.binary_erosion(grid.index >= 0)[grid.rows, grid.columns]
    return np.column_stack([grid.x[on_edge], grid.y[on_edge]])


def _distances(grid: Grid, points: Floats) -> Floats:
    """Metres from each point to the region."""
    away = np.maximum(KDTree(_rim(grid)).query(points)[0] - grid.size / 2, 1e-9)
    return np.where(grid.locate(*points.T) >= 0, 0.0, away)


def _land(
    grid: Grid, masts: Floats, spacings: Floats, beyond: Flags, around: Surroundings
) -> shapely.Geometry:
    """Where the network goes on: on the user's own squares where they reach, else between the masts."""
    parts = [_between(masts, spacings, beyond)]
    if len(around.x) or around.closed:
        own = _outline(grid, around.x, around.y)
        known = shapely.union(own, _outline(grid, grid.x, grid.y))
        past = shapely.distance(known, shapely.points(masts)) > np.maximum(JUST_OVER * spacings, grid.size)
        parts = [own] if around.closed or not past.any() else [own, _between(masts, spacings, past)]
    land = shapely.union_all(parts)
    return land if around.excluded is None else land.difference(around.excluded)


def _between(masts: Floats, spacings: Floats, beyond: Flags) -> shapely.Geometry:
    """The triangles of masts that have a corner beyond the boundary, widened a little past the last ones."""
    discs = shapely.buffer(shapely.points(masts[beyond]), OVERHANG * spacings[beyond], quad_segs=4)
    try:
        corners = Delaunay(masts).simplices
    except QhullError:
        return shapely.union_all(discs)
    corners = corners[beyond[corners].any(axis=1)]
    longest = np.linalg.norm(masts[corners] - masts[np.roll(corners, 1, axis=1)], axis=2).max(axis=1)
    usual = np.median(spacings[corners], axis=1)
    close = longest <= WIDEST_GAP * usual
    triangles = shapely.buffer(shapely.polygons(masts[corners[close]]), OVERHANG * usual[close], quad_segs=2)
    return shapely.union_all([*discs, *triangles])


def _outline(grid: Grid, x: Floats, y: Floats) -> shapely.Geometry:
    """The ground under some squares of the grid's lattice, joined from runs along its rows."""
    rows, columns = _places(grid, x, y)
    order = np.lexsort((columns, rows))
    rows, columns = rows[order], columns[order]
    first = np.flatnonzero((np.diff(rows, prepend=rows[:1] - 1) != 0) | (np.diff(columns, prepend=0) != 1))
    last = np.append(first[1:], len(rows))[: len(first)] - 1
    west, east = grid.west + columns[first] * grid.width, grid.west + (columns[last] + 1) * grid.width
    south, north = grid.south + rows[first] * grid.height, grid.south + (rows[first] + 1) * grid.height
    return _prepared(shapely.union_all(shapely.box(west, south, east, north)))


def _prepared(geometry: shapely.Geometry) -> shapely.Geometry:
    shapely.prepare(geometry)
    return geometry


def _places(grid: Grid, x: Floats, y: Floats) -> tuple[Integers, Integers]:
    rows, columns = (y - grid.south) // grid.height, (x - grid.west) // grid.width
    return rows.astype(np.int64), columns.astype(np.int64)


def _centres(grid: Grid, rows: Integers, columns: Integers) -> tuple[Floats, Floats]:
    return grid.west + (columns + 0.5) * grid.width, grid.south + (rows + 0.5) * grid.height


def _places_within(grid: Grid, land: shapely.Geometry, width: float) -> tuple[Integers, Integers]:
    """The lattice places on `land` that are outside the region, up to `width` metres from its bounds."""
    land = land.intersection(shapely.box(*np.add(grid.bounds, np.array([-1, -1, 1, 1]) * min(width, 1e7))))
    if land.is_empty:
        return np.empty(0, int), np.empty(0, int)
    (south, north), (west, east) = _places(grid, np.array(land.bounds[::2]), np.array(land.bounds[1::2]))
    columns, found = np.arange(west, east + 1), []
    for row in range(south, north + 1):
        rows = np.full(len(columns), row)
        kept = shapely.contains_xy(_prepared(land), *_centres(grid, rows, columns))
        kept &= grid.square_at(rows, columns) < 0
        found.append(np.stack([rows[kept], columns[kept]]))
    rows, columns = np.hstack(found)
    return rows, columns


def _widened(
    grid: Grid,
    features: Mapping[str, Floats],
    around: Surroundings,
    rows: Integers,
    columns: Integers,
    stations: Integers,
) -> Margin:
    x, y = _centres(grid, rows, columns)
    ids = np.array([f"margin {number}" for number in range(len(rows))], object)
    rows, columns = np.concatenate([grid.rows, rows]), np.concatenate([grid.columns, columns])
    wide = replace(
        grid,
        west=float(grid.west + columns.min() * grid.width),
        south=float(grid.south + rows.min() * grid.height),
        rows=rows - rows.min(),
        columns=columns - columns.min(),
        x=np.concatenate([grid.x, x]),
        y=np.concatenate([grid.y, y]),
        ids=np.concatenate([grid.ids.astype(object), ids]),
        outline=None,
    )
    own = wide.locate(around.x, around.y)
    extended = {name: np.concatenate([values, np.full(len(x), np.nan)]) for name, values in features.items()}
    for name in extended.keys() & around.features.keys():
        extended[name][own[own >= len(grid)]] = around.features[name][own >= len(grid)]
    return Margin(wide, extended, stations)
