"""A layer as a map on given axes: its values, context, outlines and names."""

from typing import Any

import numpy as np
import shapely
from matplotlib.collections import PathCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from scipy import ndimage

from cellfield.base.arrays import Flags, Floats, Texts
from cellfield.model.grid import Grid
from cellfield.model.layer import Layer
from cellfield.model.outlines import outlines
from cellfield.plotting.drawing.labels import Labels, Name, names_in
from cellfield.plotting.drawing.legends import HATCHED, colouring, line_look, unknown_key
from cellfield.plotting.scene import Scene, line_of, zone_polygons
from cellfield.plotting.styles import CONTEXT, INK, OVERLAYS, Style, style_of

# With more squares than this across, a square is smaller than a pixel and neighbours are blended.
_DISTINCT_SQUARES = 800
# With more zones than this in view, their edges are drawn finer so as not to hide their colours.
_FEW_ZONES = 150
_MOST_CONTEXT_NAMES = 10
# So many districts are named before any landmark.
_FIRST_NAMES = 5
_NOTABLE_SQUARES = 300
_POINTS_ORDER = 10


def draw_map(axes: Any, layer: Layer, scene: Scene, *, filled: bool = True) -> dict[str, Any]:
    """Draw a map with no title or legend; gives what a legend should list, as artists by label.

    Without `filled`, the values are left out, for an animation to put its own underneath.
    """
    west, south, east, north = extent = scene.extent(layer)
    view = shapely.box(*extent)
    keys: dict[str, Any] = {}
    diverging = scene.colours(layer)[0].diverging
    if filled:
        (_draw_zones if layer.grid is None else _draw_squares)(axes, layer, scene)
        if not np.isfinite(layer.values).all():
            keys |= unknown_key()
    names: list[Name] = []
    for kind in CONTEXT:
        if scene.context and (frame := layer.context.get(kind)) is not None:
            shapes = frame.geometry.to_numpy()
            keys |= _draw_context(axes, shapes[shapely.intersects(shapes, view)], style_of(kind, diverging))
            if kind in ("water", "landmarks"):
                names += names_in(view, frame["name"].tolist(), shapes, kind)[:_MOST_CONTEXT_NAMES]
    overlays = dict(scene.overlays)
    if layer.grid is None:
        _draw_edges(axes, layer, view)
        keys |= _mark_partial(axes, layer)
    if scene.districts and (areas := _named_areas(layer)):
        if layer.names is None:
            overlays["districts"] = line_of(areas[1])
        found = names_in(view, *areas, notable=_notable(layer, scene))
        names = found[:_FIRST_NAMES] + names + found[_FIRST_NAMES:]
    for kind in OVERLAYS:
        if kind in overlays and len(overlays[kind][0]):
            style = style_of(kind, diverging)
            line = _draw_line(axes, *overlays[kind], style)
            keys |= {} if kind == "districts" else {scene.keys.get(kind, style.label): line}
    Labels(axes, names)
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal")
    axes.set_axis_off()
    return keys


def _draw_squares(axes: Any, layer: Layer, scene: Scene) -> None:
    grid, values = layer.grid, layer.values
    assert grid is not None
    scale, palette = scene.colours(layer)
    known = np.isfinite(values)
    if not known.all():
        axes.add_artist(PathPatch(_region(grid, np.ones(len(grid), bool)), zorder=-1, **HATCHED))
    # Zeros have no logarithm, and must not look like missing data.
    raster = grid.raster(np.where(known, np.maximum(values, scale.low) if scale.log else values, np.nan))
    left, _, right, _ = scene.extent(layer)
    blend = "antialiased" if (right - left) / grid.width > _DISTINCT_SQUARES else "nearest"
    if smooth := scene.style == "smooth" and known.any():
        # Gaps take the nearest value, so that colours run to the region's edge, where they are cut off.
        nearest = ndimage.distance_transform_edt(
            np.isnan(raster), return_distances=False, return_indices=True
        )
        raster, blend = raster[tuple(nearest)], "bicubic"
    west, south, east, north = grid.bounds
    colours = colouring(scale, palette)
    image = axes.imshow(
        raster,
        cmap=colours.get_cmap(),
        norm=colours.norm,
        origin="lower",
        extent=(west, east, south, north),
        interpolation=blend,
        interpolation_stage="data" if smooth else "rgba",
    )
    if smooth:
        image.set_clip_path(_region(grid, known), axes.transData)
        image.set_clip_box(axes.bbox)


def _draw_zones(axes: Any, layer: Layer, scene: Scene) -> None:
    scale, palette = scene.colours(layer)
    colours, values = colouring(scale, palette), layer.values
    paths, known = [_path(zone) for zone in zone_polygons(layer.shapes)], np.isfinite(values)
    fills = PathCollection(
        [paths[row] for row in np.flatnonzero(known)],
        array=np.maximum(values[known], scale.low) if scale.log else values[known],
        cmap=colours.get_cmap(),
        norm=colours.norm,
        linewidths=0,
    )
    axes.add_collection(fills, autolim=False)
    if not known.all():
        unknown = PathCollection([paths[row] for row in np.flatnonzero(~known)], **HATCHED)
        axes.add_collection(unknown, autolim=False)


def _draw_edges(axes: Any, layer: Layer, view: shapely.Polygon) -> None:
    shapes = zone_polygons(layer.shapes)
    shapes = shapes[shapely.intersects(shapes, view)]
    axes.plot(
        *line_of(shapes), color="#444444", alpha=0.7, linewidth=0.5 if len(shapes) < _FEW_ZONES else 0.2
    )


def _mark_partial(axes: Any, layer: Layer) -> dict[str, Any]:
    """Dot the zones whose sums cover only the part of them that is mapped."""
    if "partial" not in layer.table or not (partial := layer.table["partial"].eq(1).to_numpy()).any():
        return {}
    look: dict[str, Any] = {
        "facecolor": "none",
        "edgecolor": INK,
        "hatch": "....",
        "linewidth": 0,
        "zorder": 1.2,
    }
    return {"only partly mapped": axes.add_artist(PathPatch(_path(layer.shapes[partial]), **look))}


def _draw_context(axes: Any, shapes: Texts, style: Style) -> dict[str, Any]:
    if not len(shapes):
        return {}
    if style.marker:
        x, y = shapely.get_coordinates(shapely.point_on_surface(shapes)).T
        return {style.label: _draw_line(axes, x, y, style)}
    key = _draw_line(axes, *line_of(shapes), style)
    if style.fill and shapely.area(shapes).any():
        key = PathPatch(_path(shapes), facecolor=style.fill, alpha=style.opacity, linewidth=0, zorder=1.5)
        axes.add_artist(key)
    return {style.label: key}


def _draw_line(axes: Any, x: Floats, y: Floats, style: Style) -> Any:
    return axes.plot(x, y, zorder=_POINTS_ORDER if style.marker else 2, **line_look(style))[0]


def _named_areas(layer: Layer) -> tuple[list[Any], Texts] | None:
    """Zones that have names are their own bearings; a second net of borders would only confuse."""
    if layer.names is not None:
        return layer.names, zone_polygons(layer.shapes)
    if layer.districts is None:
        return None
    return layer.districts["name"].astype(str).tolist(), layer.districts.geometry.to_numpy()


def _notable(layer: Layer, scene: Scene) -> Texts:
    """Points in view where the values are most extreme, which a reader will want named."""
    scale, _ = scene.colours(layer)
    if layer.grid is not None:
        x, y = layer.grid.x, layer.grid.y
    else:
        inner = shapely.point_on_surface(layer.shapes)
        inner[shapely.is_empty(inner)] = None
        x, y = shapely.get_x(inner), shapely.get_y(inner)
    west, south, east, north = scene.extent(layer)
    seen = np.flatnonzero((west < x) & (x < east) & (south < y) & (y < north) & np.isfinite(layer.values))
    values = layer.values[seen]
    strength = np.abs(scale.place(values, clip=False) - 0.5) if scale.diverging else values
    strongest = seen[np.argsort(-strength)[:_NOTABLE_SQUARES]]
    return shapely.points(x[strongest], y[strongest])


def _region(grid: Grid, squares: Flags) -> Path:
    return _path(outlines(grid, np.where(squares, 0, -1)))


def _path(shapes: Any) -> Path:
    """Polygons as one path, whose holes stay open."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shapes)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))
