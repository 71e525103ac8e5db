"""What the screen shows of a layer, so that a figure can show the same."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import shapely

from cellfield.base.arrays import Floats, Texts
from cellfield.base.errors import InputError
from cellfield.model.layer import Layer
from cellfield.plotting.palettes import DIVERGING, SEQUENTIAL
from cellfield.plotting.scales import Scale

Box: TypeAlias = tuple[float, float, float, float]
STYLES = ("squares", "smooth")


@dataclass(frozen=True, eq=False)
class Scene:
    """How to draw a layer. The default is the whole of it, with its districts and context.

    Attributes
    ----------
    title
        A heading, which goes above the layer's own title.
    bounds
        West, south, east and north in the layer's CRS.
    style
        Whether a grid is drawn as squares or as a smooth surface. Zones are always polygons.
    scale, palette
        The colours; by default from the layer's values.
    districts, context
        Whether to draw and name the layer's districts, and its roads, rails, water and landmarks.
    overlays
        By a kind in `styles.OVERLAYS`: x and y of points, or of lines broken by NaN (see `line_of`).
    keys
        What the legend calls a kind of overlay, in place of its usual label.
    """

    title: str | None = None
    bounds: Box | None = None
    style: str = "squares"
    scale: Scale | None = None
    palette: tuple[str, ...] | None = None
    districts: bool = True
    context: bool = True
    overlays: Mapping[str, tuple[Floats, Floats]] = field(default_factory=dict)
    keys: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.style not in STYLES:
            raise InputError(f"Unknown style '{self.style}'. Choose from {', '.join(STYLES)}.")

    def colours(self, layer: Layer) -> tuple[Scale, tuple[str, ...]]:
        """The scale and palette that a layer is drawn in."""
        scale = self.scale or scale_of([layer])
        return scale, self.palette or (DIVERGING if scale.diverging else SEQUENTIAL)

    def extent(self, layer: Layer) -> Box:
        """The bounds, less any empty margin beyond the layer."""
        whole = _whole(layer)
        if self.bounds is None:
            return whole
        common = shapely.box(*whole) & shapely.box(*self.bounds)
        return common.bounds if common.area else self.bounds

    def outlining(self, kind: str, shapes: Texts) -> "Scene":
        """The same scene with the outlines of some polygons."""
        return replace(self, overlays={**self.overlays, kind: line_of(shapes)})


Panel: TypeAlias = tuple[Layer, Scene]


def scale_of(layers: Sequence[Layer]) -> Scale:
    """One scale for several layers of one kind."""
    return Scale.spanning([layer.values for layer in layers], log=layers[0].log, centre=layers[0].centre)


def line_of(shapes: Texts) -> tuple[Floats, Floats]:
    """All the shapes' lines and polygons' rings, as x and y of one line broken by NaN."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    lines = np.concatenate([shapely.get_rings(parts), parts[shapely.get_dimensions(parts) == 1]])
    points, line = shapely.get_coordinates(lines, return_index=True)
    x, y = np.insert(points, np.flatnonzero(np.diff(line)) + 1, np.nan, axis=0).T
    return x.copy(), y.copy()


def zone_polygons(shapes: Texts) -> Texts:
    """Zones as they are drawn: one that is only a point or a line gets a visible size."""
    flat = shapely.area(shapes) == 0
    if not flat.any():
        return shapes
    west, south, east, north = shapely.total_bounds(shapes)
    shapes = shapes.copy()
    shapes[flat] = shapely.buffer(shapes[flat], max(east - west, north - south, 100) / 120, quad_segs=3)
    return shapes


def _whole(layer: Layer) -> Box:
    if (grid := layer.grid) is not None:
        # The lattice may start some way from its first square.
        west, south, east, north = grid.bounds
        return (
            west + int(grid.columns.min()) * grid.width,
            south + int(grid.rows.min()) * grid.height,
            east,
            north,
        )
    shapes = zone_polygons(layer.shapes)
    # Unnamed areas such as hot spots mean little without the city around them.
    if layer.names is None and layer.districts is not None:
        shapes = np.concatenate([shapes, layer.districts.geometry.to_numpy()])
    if not len(shapes) or not np.isfinite(bounds := shapely.total_bounds(shapes)).all():
        return 0.0, 0.0, 1000.0, 1000.0
    west, south, east, north = bounds.tolist()
    return west, south, east, north
