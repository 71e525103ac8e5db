"""The part of the world that a group of maps shows, and the projection that it is drawn in."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pyproj
from bokeh.events import RangesUpdate
from bokeh.models import CustomJS, Plot, Range1d

from cellfield.base.arrays import Floats

Box = tuple[float, float, float, float]
WEB_MERCATOR = 3857


@cache
def script(name: str, beside: str = __file__) -> str:
    """A script or stylesheet, by its path from this module or another."""
    return (Path(beside).parent / name).read_text(encoding="utf-8")


class Frame:
    """Maps are drawn in the data's own CRS, or in Web Mercator while they lie on the basemap's tiles."""

    def __init__(self, crs: pyproj.CRS, home: Box) -> None:
        self.crs, self.home = crs, home
        self._mercator: pyproj.Transformer | None = None
        self.x, self.y, self.metres = (
            Range1d(home[0], home[2]),
            Range1d(home[1], home[3]),
            Range1d(0, home[2] - home[0]),
        )
        self._fit = {
            trigger: CustomJS(
                args={"x": self.x, "y": self.y, "metres": self.metres, "trigger": trigger},
                code=script("frame.js"),
            )
            for trigger in ("asked", "resized", "panned", "zoomed")
        }
        self.metres.js_on_change("tags", self._fit["asked"])
        self.x.js_on_change("end", self._fit["zoomed"])
        self._serial = 0
        self.zoom_to(home)

    @property
    def tiled(self) -> bool:
        return self._mercator is not None

    def hold(self, plot: Plot) -> None:
        """Keep a plot's two axes at one scale. Bokeh's own way fails once a zoomed map is resized."""
        for side in ("inner_width", "inner_height"):
            plot.js_on_change(side, self._fit["resized"])
        plot.js_on_event(RangesUpdate, self._fit["panned"])

    def on_move(self, moved: Callable[[], None]) -> None:
        for name in ("end", "tags"):
            self.y.on_change(name, lambda attr, old, new: moved())

    def pixel(self, guess: int) -> float:
        """A pixel's side in metres. Until the browser has told, a map is taken to be `guess` pixels wide."""
        west, south, east, north = self.visible()
        width, height = self.y.tags or (guess, guess)
        return max((east - west) / width, (north - south) / height)

    def move(self, crs: pyproj.CRS, home: Box, tiled: bool) -> None:
        """Change the place or the projection; the view stays if only the projection does."""
        view = self.visible() if (crs, home) == (self.crs, self.home) else home
        self.crs, self.home = crs, home
        self._mercator = pyproj.Transformer.from_crs(crs, WEB_MERCATOR, always_xy=True) if tiled else None
        self.zoom_to(view, margin=0)

    def zoom_to(self, box: Box, margin: float = 0.01) -> None:
        west, south, east, north = box
        pad = margin * max(east - west, north - south)
        drawn = self.drawn_box((west - pad, south - pad, east + pad, north + pad))
        x, y = self.drawn(np.array([west, west + 1]), np.full(2, (south + north) / 2))
        if self.x.document is None:
            # The browser fits the view only once it has laid the maps out, and shows these ranges until then.
            self.x.update(start=drawn[0], end=drawn[2])
            self.y.update(start=drawn[1], end=drawn[3])
            self.metres.end = east - west
        self._serial += 1
        self.metres.tags = [*drawn, float(1 / np.hypot(np.ptp(x), np.ptp(y))), self._serial]

    def drawn(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """From the data's CRS to the map's. NaN, which breaks lines, stays NaN."""
        return (x, y) if self._mercator is None else self._mercator.transform(x, y)

    def ground(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """From the map's coordinates to the data's CRS."""
        return (x, y) if self._mercator is None else self._mercator.transform(x, y, direction="INVERSE")

    def drawn_box(self, box: Box) -> Box:
        return _carried(box, self.drawn)

    def visible(self) -> Box:
        """What is in view, in the data's CRS."""
        box = _carried((self.x.start, self.y.start, self.x.end, self.y.end), self.ground)
        return box if np.isfinite(box).all() else self.home


def _carried(box: Box, transform: Callable[[Floats, Floats], tuple[Floats, Floats]]) -> Box:
    west, south, east, north = box
    x, y = transform(np.array([west, west, east, east], float), np.array([south, north, south, north], float))
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())
