"""Sectors drawn as wedges, which are symbols for a position and an azimuth, and not the ground served."""

import numpy as np
import shapely

from cellfield.base.arrays import Floats
from cellfield.base.messages import Option
from cellfield.readers.geometry.crs import true_north
from cellfield.readers.geometry.positions import Positions
from cellfield.readers.parsing.columns import matches

# Seen from a wedge's tip, its other corners are equally far away, to within this share. A square's are not.
_UNEVEN = 0.12
# Shapes are symbols if this share of them are wedges, and they cover less than this share of their hull.
_NEARLY_ALL, _SPARSE = 0.8, 0.5
_TRIED_SHAPES, _TRIED_CORNERS = 200, 400


def without_symbols(rows: Positions, stated: str | None) -> Positions:
    """Placed stations as points, if their polygons are symbols; `stated` is the user's word on that."""
    if rows.shapes is None or rows.shapes.kind != "polygons" or stated == "areas":
        return rows
    shapes = rows.shapes.to_crs()
    geometry, table = shapes.geometry, rows.table
    if stated is None:
        tried = geometry[:: len(geometry) // _TRIED_SHAPES + 1]
        if np.isfinite([_tip(shape)[0] for shape in tried]).mean() < _NEARLY_ALL:
            return rows
        covered = shapely.union_all(geometry)
        if covered.area > _SPARSE * covered.convex_hull.area:
            return rows
        table.note(
            "its polygons are taken as symbols: a station stands at the tip of each wedge, and points along "
            f"it. If they are the areas that are served, use {Option('station_shapes', 'areas')}."
        )
    middles, tips = (
        shapely.bounds(shapely.centroid(geometry))[:, :2],
        np.array([_tip(each) for each in geometry]),
    )
    x, y = np.where(np.isfinite(tips), tips, middles).T
    assert shapes.crs is not None
    if not matches(table.columns, "azimuth"):
        bearings = np.degrees(np.arctan2(*(middles - tips).T)) - true_north(shapes.crs, x, y)
        texts = ["" if np.isnan(each) else f"{each:.0f}" for each in np.rint(bearings) % 360]
        table = table.with_column("wedge azimuth", np.arange(len(table)), texts).take(slice(None))
    return Positions(table, x, y, shapes.crs, rows.columns)


def _tip(shape: shapely.Geometry | None) -> Floats:
    """The corner that a wedge fans out from, or NaN. Of several that could be, the first drawn."""
    corners = shapely.get_coordinates(shape)
    corners = corners[np.sort(np.unique(corners, axis=0, return_index=True)[1])]
    if not 3 <= len(corners) <= _TRIED_CORNERS:
        return np.full(2, np.nan)
    distances = np.sort(np.linalg.norm(corners[:, None] - corners, axis=2))[:, 1:]
    even = distances.std(axis=1) < _UNEVEN * distances.mean(axis=1)
    return corners[even.argmax()] if even.any() else np.full(2, np.nan)
