"""What tells a reader where they are: which names and which of the context fit on a live map."""

from dataclasses import dataclass

import numpy as np
import shapely

from cellfield.base.arrays import Floats, Integers, Texts
from cellfield.base.caching import cached_property
from cellfield.dataset import Dataset
from cellfield_dashboard.charts.frame import Box

MOST_NAMES, MOST_TRIED, LONGEST_NAME = 30, 300, 20
# More names would hide the data.
PIXELS_PER_NAME = 11_000
LEAST_IN_VIEW = 0.03
# More would slow every repaint. The longest lines in view are kept.
MOST_CORNERS, MOST_LANDMARKS = 25_000, 60
# In pixels: half a letter's width, the height of a line, and the space kept beside a name.
_HALF_LETTER, _LINE, _CLEAR = 3.0, 15, 3


@dataclass(frozen=True)
class Label:
    text: str
    x: float
    y: float
    landmark: bool


class Bearings:
    """A dataset's districts and context, simplified to a tenth of a square."""

    def __init__(self, dataset: Dataset) -> None:
        self._dataset = dataset
        self._context: dict[str, tuple[Texts, shapely.STRtree]] = {}

    @cached_property
    def districts(self) -> Texts:
        districts = self._dataset.districts
        return np.empty(0, object) if districts is None else self._simplified(districts.geometry.to_numpy())

    def context(self, kind: str, view: Box) -> tuple[Integers, Texts]:
        """The rows and shapes of a layer that are drawn: all of it, or else the largest that are in view."""
        if kind not in self._context:
            shapes = self._dataset.context[kind].geometry.to_numpy()
            shapes = shapely.point_on_surface(shapes) if kind == "landmarks" else self._simplified(shapes)
            self._context[kind] = shapes, shapely.STRtree(shapes)
        shapes, tree = self._context[kind]
        most, corners = (
            MOST_LANDMARKS if kind == "landmarks" else MOST_CORNERS,
            shapely.get_num_coordinates(shapes),
        )
        rows = np.flatnonzero(corners)
        if corners.sum() > most:
            rows = np.sort(tree.query(shapely.box(*view)))
            rows = rows[np.argsort(-shapely.length(shapes[rows]), kind="stable")]
            rows = rows[: max(np.searchsorted(np.cumsum(corners[rows]), most), 1)]
        return rows, shapes[rows]

    def labels(self, view: Box, pixel: float, *, districts: bool, landmarks: bool) -> tuple[Label, ...]:
        """The largest districts in view and then the landmarks, as far as none runs into another.

        `pixel` is a pixel's side in metres.
        """
        west, south, east, north = view
        wanted = self._district_labels if districts else []
        marks = self._landmark_labels(view) if landmarks and "landmarks" in self._dataset.context else []
        # Each is a centre, and half a width and a height.
        taken = [(mark.x, mark.y, 3 * pixel, 3 * pixel) for mark in marks]
        seen = [label for label in wanted if west < label.x < east and south < label.y < north][:MOST_TRIED]
        seen += (
            self._cut_off(view, {label.text for label in seen})
            if districts and len(seen) < MOST_NAMES
            else []
        )
        placed: list[Label] = []
        most = min(MOST_NAMES, (east - west) * (north - south) / pixel**2 / PIXELS_PER_NAME)
        for label in seen + marks:
            # Chinese and Korean letters are twice as wide.
            letters = sum(1 if letter < "\u1100" else 2 for letter in label.text)
            reach, half = pixel * (_HALF_LETTER * letters + _CLEAR), pixel * _LINE / 2
            for lines in (-0.8, 0.8) if label.landmark else (0, 0.8, -0.8):
                y = label.y + lines * _LINE * pixel
                clear = (
                    abs(label.x - x0) > reach + dx or abs(y - y0) > half + dy for x0, y0, dx, dy in taken
                )
                if len(placed) < most and west < label.x - reach and label.x + reach < east and all(clear):
                    placed.append(Label(label.text, label.x, y, label.landmark))
                    taken.append((label.x, y, reach, half))
                    break
        return tuple(placed)

    @cached_property
    def _district_labels(self) -> list[Label]:
        if (districts := self._dataset.districts) is None:
            return []
        shapes = districts.geometry.to_numpy()
        centres = shapely.centroid(shapes)
        points = np.where(shapely.contains(shapes, centres), centres, shapely.point_on_surface(shapes))
        order = np.argsort(-shapely.area(shapes), kind="stable")
        return _labels(districts["name"].to_numpy()[order], points[order], landmark=False)

    def _cut_off(self, view: Box, named: set[str]) -> list[Label]:
        """Names for the districts that fill a good part of the view, though their middles lie outside it."""
        assert self._dataset.districts is not None
        parts = shapely.clip_by_rect(self.districts, *view)
        rows = np.flatnonzero(shapely.area(parts) > LEAST_IN_VIEW * shapely.box(*view).area)
        names, points = (
            self._dataset.districts["name"].to_numpy()[rows],
            shapely.point_on_surface(parts[rows]),
        )
        return [label for label in _labels(names, points, landmark=False) if label.text not in named]

    def _landmark_labels(self, view: Box) -> list[Label]:
        rows, points = self.context("landmarks", view)
        return _labels(self._dataset.context["landmarks"]["name"].to_numpy()[rows], points, landmark=True)

    def _simplified(self, shapes: Texts) -> Texts:
        return shapely.simplify(shapes, self._dataset.grid.size / 10)


def _labels(names: Texts, points: Floats, *, landmark: bool) -> list[Label]:
    return [
        Label(
            name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…", point.x, point.y, landmark
        )
        for name, point in zip(names, points, strict=True)
        if isinstance(name, str) and name and point is not None and not point.is_empty
    ]
