"""Names on a map, placed so that none runs into another."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.patheffects import Stroke
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox

from cellfield.base.arrays import Texts
from cellfield.plotting.drawing.fonts import letter, wrapped
from cellfield.plotting.styles import INK

# In points: the letters, the white edge around them, and the space kept clear around a name.
SIZE, HALO, CLEARANCE = 7.5, 2.0, 5.0
# The id of the SVG groups that `Page` gives a white stroke.
HALO_ID = "halo"
# More would hide the data.
SQUARE_INCHES_PER_NAME = 1.1
_COLUMNS, _LINES = 15, 2
# How many of the largest shapes in view, and of the notable ones, are tried.
_LARGEST, _NOTABLE = 150, 6
_WATER_INK = "#1f5c8b"


@dataclass(frozen=True)
class Name:
    """A name for a place in the map's CRS. Its kind is ``area``, ``water`` or ``landmarks``."""

    text: str
    x: float
    y: float
    kind: str = "area"


def names_in(
    view: shapely.Polygon, texts: Sequence[Any], shapes: Texts, kind: str = "area", notable: Any = ()
) -> list[Name]:
    """Names for the shapes in view: first those that hold the `notable` points, then the largest."""
    named = np.array([isinstance(text, str) and bool(text.strip()) for text in texts], bool)
    tree = shapely.STRtree(np.where(named, shapes, shapely.Polygon()))
    seen = np.sort(tree.query(view, "intersects"))
    holding = dict.fromkeys(tree.query(notable, "within")[1]) if len(notable) else {}
    largest = seen[np.argsort(-shapely.area(shapes[seen]), kind="stable")][:_LARGEST]
    names: dict[str, Name] = {}
    for row in dict.fromkeys([*list(holding)[:_NOTABLE], *largest]):
        parts = shapely.get_parts(shapely.make_valid(shapes[row]) & view)
        part = max(parts, key=lambda part: (part.area, part.length), default=None)
        if part is not None and not part.is_empty:
            middle = _middle(part)
            names.setdefault(texts[row], Name(texts[row], middle.x, middle.y, kind))
    return list(names.values())


def _middle(shape: shapely.Geometry) -> shapely.Point:
    """The centre of a shape or, if that is near its edge or outside it, its roomiest point."""
    if not isinstance(shape, shapely.Polygon):
        return shapely.point_on_surface(shape)
    radius, centre = shapely.maximum_inscribed_circle(shape, shape.area**0.5 / 30), shape.centroid
    roomy = shape.contains(centre) and shape.boundary.distance(centre) > 0.7 * radius.length
    return centre if roomy else shapely.get_point(radius, 0)


class Labels(Artist):
    """Names in order of importance. Which fit is decided on drawing, when the map's size is known."""

    zorder = 20

    def __init__(self, axes: Any, names: Sequence[Name]) -> None:
        super().__init__()
        self.set_in_layout(False)
        axes.add_artist(self)
        self._axes = axes
        texts = ((name, self._text(name)) for name in names)
        self._names = [(name, text) for name, text in texts if letter(text)]
        # The texts of the last drawing.
        self.placed: list[Text] = []

    def draw(self, renderer: Any) -> None:
        self.placed = list(self._place(renderer)) if self.get_visible() else []
        for text in self.placed:
            # The white edge is a copy underneath, so that the name itself stays text in an SVG or PDF.
            colour, as_text = text.get_color(), getattr(self.figure, "keeps_text", False)
            stroke = [] if as_text else [Stroke(linewidth=HALO, foreground="white", alpha=0.9)]
            text.set(color="white", gid=f"{HALO_ID}-{id(text)}", path_effects=stroke)
            text.draw(renderer)
            text.set(color=colour, gid=None, path_effects=[])
            text.draw(renderer)

    def _text(self, name: Name) -> Text:
        text = Text(
            name.x,
            name.y,
            re.sub(r"[ ,/–-]+…$", "…", wrapped(name.text, _COLUMNS, _LINES)),
            fontsize=SIZE - (name.kind != "area" or name.text.isupper()),
            fontstyle="normal" if name.kind == "area" else "italic",
            color=_WATER_INK if name.kind == "water" else INK,
            ha="center",
            va="center",
            linespacing=1.05,
        )
        text.set_figure(self._axes.figure)
        return text

    def _place(self, renderer: Any) -> Iterator[Text]:
        axes, point = self._axes, renderer.points_to_pixels(1.0)
        frame = axes.bbox.padded(-HALO * point)
        room = max(3, int(frame.width * frame.height / (72 * point) ** 2 / SQUARE_INCHES_PER_NAME))
        taken: list[Bbox] = []
        for name, text in self._names:
            if len(taken) == room:
                return
            if not axes.bbox.contains(*axes.transData.transform((name.x, name.y))):
                continue
            text.set_transform(axes.transData)
            centred = text.get_window_extent(renderer)
            for shift in _shifts(name, centred, frame, point):
                box = centred.translated(*shift)
                inside = (box.min >= frame.min - 0.5).all() and (box.max <= frame.max + 0.5).all()
                if inside and not box.padded(CLEARANCE * point).count_overlaps(taken):
                    text.set_transform(axes.transData + Affine2D().translate(*shift))
                    taken.append(box)
                    yield text
                    break


def _shifts(name: Name, box: Bbox, frame: Bbox, point: float) -> list[tuple[float, float]]:
    """Where a name may go, in pixels from its place: beside a landmark, or on an area and within the map."""
    if name.kind == "landmarks":
        across, up = box.width / 2 + 4 * point, box.height / 2 + 4 * point
        return [(across, 0), (-across, 0), (0, up), (0, -up)]
    across, up = np.subtract(frame.min, box.min).clip(min=0) + np.subtract(frame.max, box.max).clip(max=0)
    return [(across, up + step * box.height) for step in (0, 0.6, -0.6)]
