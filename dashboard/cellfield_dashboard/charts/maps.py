"""The map component: titled maps side by side with one zoom, a scale bar and overlays."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from html import escape
from typing import Any

import numpy as np
import pyproj
import shapely
from bokeh import models
from bokeh.events import DoubleTap, SelectionGeometry, Tap
from bokeh.plotting import figure

from cellfield.base.arrays import Floats, Texts
from cellfield_dashboard.charts.frame import Box, Frame
from cellfield_dashboard.charts.panes import figure_pane
from cellfield_dashboard.widgets.boxes import across, stack
from cellfield_dashboard.widgets.text import Text, plain

TILES = "https://tile.openstreetmap.org/{Z}/{X}/{Y}.png"
# Under the Material theme a hover's value would touch its label.
GAP = "\N{NO-BREAK SPACE}"
# Overlays, from the bottom up.
_LINES = {
    "patches": {"line_color": "white", "line_alpha": 0.7, "line_width": 0.8},
    "districts": {"line_color": "#222222", "line_alpha": 0.65, "line_width": 1},
    "outlines": {"line_color": "#111111", "line_width": 1.3},
    "selection": {"line_color": "#ff2e88", "line_width": 2.5},
}
_POINTS = {
    "stations": {"size": 4, "fill_color": "white", "line_color": "#111111", "line_width": 0.8},
    "point": {"marker": "star", "size": 18, "fill_color": "#ffd400", "line_color": "#111111"},
}


class Maps:
    """A group of maps. What fills them is drawn by `SquareMaps` or `ZoneMaps`."""

    def __init__(self, name: str, count: int, columns: int, crs: pyproj.CRS, home: Box) -> None:
        self.frame = Frame(crs, home)
        self.plots = [self._plot(f"{name}-{number}") for number in range(count)]
        self.showing = list(range(count))
        self._titles = [Text("map-title") for _ in self.plots]
        self._cells = [
            stack(title.pane, figure_pane(plot, (self.frame.x, self.frame.y)), margin=(2, 4))
            for title, plot in zip(self._titles, self.plots, strict=True)
        ]
        self._rows = [across(*self._cells[start : start + columns]) for start in range(0, count, columns)]
        self.panel = stack(*self._rows, margin=(0, 8))
        self._overlays: dict[str, tuple[Hashable, dict[str, Any], models.ColumnDataSource]] = {}
        self._tiles: list[models.TileRenderer] = []
        self._scale_bar = self._add_scale_bar()
        self._lassos: list[models.LassoSelectTool] = []

    def title(self, number: int, name: str, detail: str = "", aside: str = "") -> None:
        self._titles[number].write(
            f"<div><b>{escape(name)}</b> {escape(aside)}</div><div>{escape(detail)}&nbsp;</div>"
        )

    def only(self, numbers: Iterable[int] | None) -> None:
        """Show just some of the maps, larger; None shows all."""
        self.showing = numbers = list(range(len(self.plots)) if numbers is None else numbers)
        for number, cell in enumerate(self._cells):
            cell.visible = number in numbers
        for row in self._rows:
            row.visible = any(cell.visible for cell in row)
        for number, bar in enumerate(self._scale_bar):
            bar.visible = number == numbers[0]

    def place(self, crs: pyproj.CRS, home: Box, tiled: bool) -> bool:
        """Move the maps, or put them on or off the basemap. True if anything changed."""
        if (crs, home, tiled) == (self.frame.crs, self.frame.home, self.frame.tiled):
            return False
        self.frame.move(crs, home, tiled)
        if tiled and not self._tiles:
            # Made only now, so that nothing is requested from outside unless the user asks.
            source = models.WMTSTileSource(url=TILES, attribution="© OpenStreetMap contributors", max_zoom=19)
            self._tiles = [models.TileRenderer(tile_source=source, level="image") for _ in self.plots]
            for plot, tiles in zip(self.plots, self._tiles, strict=True):
                plot.renderers = [tiles, *plot.renderers]
        for tiles in self._tiles:
            tiles.visible = tiled
        for _, data, source in self._overlays.values():
            source.data = self._drawn(data)
        return True

    def overlay(
        self, kind: str, key: Hashable, make: Callable[[], Sequence[Any]], only: int | None = None
    ) -> None:
        """Show lines, points or names from `make()`, as x, y and perhaps texts; a key of None hides them."""
        old_key, _, source = self._overlays.get(kind, (None, {}, None))
        if key == old_key:
            return
        columns = ("x", "y", "text") if kind == "names" else ("x", "y")
        data = dict(zip(columns, make() if key is not None else [np.empty(0)] * len(columns), strict=True))
        if source is None:
            source = models.ColumnDataSource(self._drawn(data), name=f"{self.plots[0].name}-{kind}")
            self._add_overlay(kind, source, self.plots if only is None else [self.plots[only]])
        else:
            source.data = self._drawn(data)
        self._overlays[kind] = key, data, source

    def outline(self, kind: str, key: Hashable, shapes: Callable[[], Texts], only: int | None = None) -> None:
        self.overlay(kind, key, lambda: ring_coordinates(shapes()), only)

    def zoom_to(self, shape: shapely.Geometry) -> None:
        """Centre on a shape, with enough around it to see where it is."""
        west, south, east, north = self.frame.home
        self.frame.zoom_to(shape.envelope.buffer(max(east - west, north - south) / 12).bounds)

    def reset(self) -> None:
        self.frame.zoom_to(self.frame.home)

    def on_tap(self, tapped: Callable[[Any, Any], None]) -> None:
        """Called with a place in the data's CRS."""
        for plot in self.plots:
            plot.on_event(Tap, lambda event: tapped(*self.frame.ground(event.x, event.y)))

    def on_double_tap(self, tapped: Callable[[int], None]) -> None:
        for number, plot in enumerate(self.plots):
            plot.on_event(DoubleTap, partial(_with_number, tapped, number))

    def on_lasso(self, selected: Callable[[shapely.Geometry], None]) -> None:
        def drawn(event: Any) -> None:
            if event.final and len(event.geometry["x"]) > 2:
                x, y = self.frame.ground(*(np.array(list(event.geometry[axis]), float) for axis in "xy"))
                selected(shapely.make_valid(shapely.Polygon(np.column_stack([x, y])), method="structure"))

        for plot in self.plots:
            self._lassos.append(models.LassoSelectTool(continuous=False, renderers=[]))
            plot.add_tools(self._lassos[-1])
            plot.on_event(SelectionGeometry, drawn)

    def use_lasso(self, active: bool) -> None:
        """Dragging draws around an area, in place of panning."""
        for plot, lasso in zip(self.plots, self._lassos, strict=True):
            plot.toolbar.active_drag = lasso if active else plot.select_one({"type": models.PanTool})

    def _plot(self, name: str) -> figure:
        pan, zoom = models.PanTool(), models.WheelZoomTool(zoom_on_axis=False)
        plot = figure(
            name=name,
            x_range=self.frame.x,
            y_range=self.frame.y,
            x_axis_type=None,
            y_axis_type=None,
            tools=[pan, zoom],
            toolbar_location=None,
            sizing_mode="stretch_both",
            min_border=0,
            outline_line_color=None,
        )
        plot.toolbar.update(active_drag=pan, active_scroll=zoom)
        self.frame.hold(plot)
        return plot

    def _add_scale_bar(self) -> list[models.ScaleBar]:
        look = {
            "location": "bottom_left",
            "bar_length": 0.15,
            "bar_line_color": "#808890",
            "label_text_color": "#808890",
        }
        look |= {
            "label_text_font_size": "11px",
            "background_fill_alpha": 0,
            "border_line_alpha": 0,
            "margin": 2,
            "padding": 2,
        }
        bars = [
            models.ScaleBar(range=self.frame.metres, unit="m", visible=not number, **look)
            for number in range(len(self.plots))
        ]
        for plot, bar in zip(self.plots, bars, strict=True):
            plot.add_layout(bar)
        return bars

    def _add_overlay(self, kind: str, source: models.ColumnDataSource, plots: Sequence[figure]) -> None:
        for plot in plots:
            if kind in _LINES:
                plot.line("x", "y", source=source, **_LINES[kind])
            elif kind in _POINTS:
                plot.scatter("x", "y", source=source, level="annotation", **_POINTS[kind])
            else:
                look = {
                    "text_font_size": "10px",
                    "text_color": "#111111",
                    "background_fill_color": "#ffffffb8",
                    "padding": 1,
                }
                plot.text("x", "y", "text", source=source, anchor="center", level="annotation", **look)

    def _drawn(self, data: dict[str, Any]) -> dict[str, Any]:
        x, y = self.frame.drawn(np.asarray(data["x"], float), np.asarray(data["y"], float))
        return {"x": x, "y": y} | (
            {"text": [plain(str(text)) for text in data["text"]]} if "text" in data else {}
        )


def _with_number(tapped: Callable[[int], None], number: int, event: Any) -> None:
    tapped(number)


def ring_coordinates(shapes: Texts) -> tuple[Floats, Floats]:
    """All the polygons' rings as one line broken by NaN."""
    points, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shapes)), return_index=True)
    x, y = np.insert(points, np.flatnonzero(np.diff(ring)) + 1, np.nan, axis=0).T
    return x.copy(), y.copy()
