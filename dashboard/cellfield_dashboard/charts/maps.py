"""The map component: titled maps side by side with one zoom, a scale bar and overlays."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from html import escape
from itertools import chain, groupby
from typing import Any

import numpy as np
import pyproj
import shapely
from bokeh import models
from bokeh.events import DoubleTap, SelectionGeometry, Tap
from bokeh.plotting import figure

from cellfield.base.arrays import Floats, Texts
from cellfield.model.layer import Layer
from cellfield.plotting.headings import plain
from cellfield.plotting.scene import Panel, Scene, line_of
from cellfield.plotting.styles import CONTEXT, INK, OVERLAYS, style_of
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.charts.frame import Box, Frame
from cellfield_dashboard.charts.panes import figure_pane
from cellfield_dashboard.charts.tiles import page_basemap, tile_layer
from cellfield_dashboard.widgets.boxes import across, stack
from cellfield_dashboard.widgets.text import Text

# Under the Material theme a hover's value would touch its label.
GAP = "\N{NO-BREAK SPACE}"
# The opacity of values that lie on a basemap.
OVER_TILES = 0.7
_STYLES = CONTEXT | OVERLAYS
# From the bottom up, above the tiles and the values.
_ORDER = ("water", "roads", "rails", *OVERLAYS, "landmarks", "names")
_NAMES = {"anchor": "center", "level": "annotation", "text_font": {"value": "Roboto, sans-serif"}}
_HALO = {"text_color": "#10151a", "text_outline_color": "#10151ab0", "text_outline_width": 3}


class Maps:
    """A group of maps. What fills them is drawn by `SquareMaps` or `ZoneMaps`."""

    def __init__(self, name: str, count: int, columns: int, crs: pyproj.CRS, home: Box) -> None:
        self.frame = Frame(crs, home)
        self.plots = [self._plot(f"{name}-{number}") for number in range(count)]
        self.showing = list(range(count))
        self._titles = [Text("map-title") for _ in self.plots]
        self._cells = [
            stack(
                title.pane,
                figure_pane(plot, (self.frame.x, self.frame.y)),
                margin=(2, 4),
                styles={"position": "relative"},
            )
            for title, plot in zip(self._titles, self.plots, strict=True)
        ]
        self._rows = [across(*self._cells[start : start + columns]) for start in range(0, count, columns)]
        # Under a whole row, so that its maps stay equal in size, as they must to share their ranges.
        self._legends = [Text("legend", visible=False) for _ in self._rows]
        parts = ((row, legend.pane) for row, legend in zip(self._rows, self._legends, strict=True))
        self.panel = stack(*chain.from_iterable(parts), margin=(0, 8))
        self._overlays: dict[str, tuple[Hashable, dict[str, Any], models.ColumnDataSource]] = {}
        self._basemap, self._tiles = page_basemap(), list[models.TileRenderer]()
        self._glyphs: dict[tuple[int, str], Any] = {}
        self._diverging: dict[int, bool] = {}
        # Kinds of line that are drawn finely, as there are so many that they would hide the colours.
        self._fine: set[str] = set()
        self._colours_of: dict[int, Colours] = {}
        self._columns = columns
        self._scale_bar, self._placed = self._add_scale_bar(), False
        self._lassos: list[models.LassoSelectTool] = []
        # What a figure's legend calls a kind of overlay, in place of its usual label.
        self.keys: dict[str, str] = {}
        self._captions: dict[int, str] = {}
        self._filled: dict[int, tuple[Floats, str, Scene]] = {}
        self._only_on: dict[str, int] = {}

    def scene(self, number: int | None = None) -> Scene:
        """The zoom, and the overlays of one map or those that all share."""
        shown = {
            kind: (np.asarray(data.get("x", ()), float), np.asarray(data.get("y", ()), float))
            for kind, (key, data, _) in self._overlays.items()
            if key is not None and kind in _STYLES and self._only_on.get(kind, number) == number
        }
        return Scene(
            bounds=self.frame.visible(),
            districts="districts" in shown,
            context=bool(CONTEXT.keys() & shown),
            overlays={kind: shown[kind] for kind in shown.keys() & OVERLAYS.keys() - {"districts"}},
            keys=dict(self.keys),
        )

    def panels(self) -> list[Panel]:
        """The maps that are on screen, for a figure to draw."""
        panels = []
        for number in filter(self._filled.__contains__, self.showing):
            values, unit, colours = self._filled[number]
            scene = replace(self.scene(number), scale=colours.scale, palette=colours.palette)
            panels.append((self._layer(values, self._captions.get(number, ""), unit), scene))
        return panels

    def _layer(self, values: Floats, title: str, unit: str) -> Layer:
        """One map's values with their places."""
        raise NotImplementedError

    def _remember(self, number: int, values: Floats | None, colours: Colours) -> None:
        """Note what a map was filled with, for `panels`, and suit its overlays to the colours."""
        self._colours_of[number] = colours
        if self._diverging.get(number, False) != colours.scale.diverging:
            self._diverging[number] = colours.scale.diverging
            for (own, kind), glyph in self._glyphs.items():
                if own == number:
                    glyph.update(**self._look(number, kind))
        if values is None:
            self._filled.pop(number, None)
        else:
            self._filled[number] = values, colours.unit, Scene(scale=colours.scale, palette=colours.palette)

    def title(self, number: int, name: str, detail: str = "", aside: str = "") -> None:
        self._captions[number] = f"{name}\n{'; '.join(filter(None, [aside, detail]))}"
        self._titles[number].write(
            f'<div class="lines"><b>{escape(name)}</b> <span class="aside">{escape(aside)}</span> '
            f'<span class="detail">{escape(detail)}</span></div>'
        )

    def explain(self, scales: Sequence[Colours]) -> list[Colours]:
        """Put the legends under their maps. Gives the scales still without one.

        Of several rows of maps, only those with an odd scale get a legend, and the common scale is left.
        """
        own = {
            number: self._colours_of[number]
            for number in self.showing
            if self._colours_of.get(number) in scales
        }
        rows = [[n for n in self.showing if n // self._columns == row] for row in range(len(self._rows))]
        if own and sum(map(bool, rows)) > 1:
            [(common, _)] = Counter(own.values()).most_common(1)
            own = {number: colours for number, colours in own.items() if colours is not common}
        for numbers, legend in zip(rows, self._legends, strict=True):
            legend.pane.visible = any(number in own for number in numbers)
            legend.write(
                "".join(
                    f'<div class="under" style="flex:{len(list(run))}">{each.legend() if each else ""}</div>'
                    for each, run in groupby(numbers, own.get)
                )
            )
        return [colours for colours in dict.fromkeys(scales) if colours not in own.values()]

    def only(self, numbers: Iterable[int] | None) -> None:
        """Show just some of the maps, larger; None shows all."""
        self.showing = numbers = list(range(len(self.plots)) if numbers is None else numbers)
        for number, cell in enumerate(self._cells):
            cell.visible = number in numbers
        for row in self._rows:
            row.visible = any(cell.visible for cell in row)
        for number, bar in enumerate(self._scale_bar):
            bar.visible = self._placed and number == numbers[0]

    def place(self, crs: pyproj.CRS, home: Box, tiled: bool) -> bool:
        """Move the maps, or put them on or off the basemap. True if anything changed."""
        if not self._placed:
            # Until now there was no place, and so no true scale.
            self._placed = self._scale_bar[self.showing[0]].visible = True
        if (crs, home, tiled) == (self.frame.crs, self.frame.home, self.frame.tiled):
            return False
        self.frame.move(crs, home, tiled)
        if tiled and not self._tiles:
            # Made only now, so that nothing is requested from outside unless the user asks.
            self._tiles = [tile_layer(self._basemap) for _ in self.plots]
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
        """Show what `make()` gives; a key of None hides it.

        That is x and y of lines or points; for names also their texts and which are landmarks'; and for
        water only its shapes.
        """
        old_key, _, source = self._overlays.get(kind, (None, {}, None))
        if key == old_key:
            return
        columns = {"names": ("x", "y", "text", "landmark"), "water": ("shapes",)}.get(kind, ("x", "y"))
        data = dict(
            zip(columns, make() if key is not None else [np.empty(0, object)] * len(columns), strict=True)
        )
        if source is None:
            source = models.ColumnDataSource(self._drawn(data), name=f"{self.plots[0].name}-{kind}")
            self._only_on |= {} if only is None else {kind: only}
            self._add_overlay(kind, source, range(len(self.plots)) if only is None else [only])
        else:
            source.data = self._drawn(data)
        self._overlays[kind] = key, data, source

    def outline(self, kind: str, key: Hashable, shapes: Callable[[], Texts], only: int | None = None) -> None:
        self.overlay(kind, key, lambda: line_of(shapes()), only)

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
            "bar_length": 0.1,
            "bar_line_color": INK,
            "label_text_color": INK,
        }
        look |= {
            "label_text_font_size": "11px",
            "background_fill_color": "white",
            "background_fill_alpha": 0.8,
            "border_line_alpha": 0,
            "margin": 6,
            "padding": 3,
        }
        bars = [models.ScaleBar(range=self.frame.metres, unit="m", visible=False, **look) for _ in self.plots]
        for plot, bar in zip(self.plots, bars, strict=True):
            plot.add_layout(bar)
        return bars

    def _add_overlay(self, kind: str, source: models.ColumnDataSource, numbers: Iterable[int]) -> None:
        for number in numbers:
            plot = self.plots[number]
            if kind == "names":
                # An outline is drawn over its letters, so the halo is a copy underneath.
                look = _NAMES | {"text_font_size": "size", "text_font_style": "style", "source": source}
                added = [
                    plot.text("x", "y", "text", **look, **each) for each in (_HALO, {"text_color": "white"})
                ]
            else:
                look = self._look(number, kind) | {"source": source}
                if kind == "water":
                    added = [plot.multi_polygons("xs", "ys", **look)]
                elif "marker" in look:
                    added = [plot.scatter("x", "y", level="annotation", **look)]
                else:
                    added = [plot.line("x", "y", **look)]
                self._glyphs[number, kind] = added[0].glyph
            for renderer in added:
                renderer.tags = [_ORDER.index(kind)]
            plot.renderers = sorted(plot.renderers, key=lambda renderer: renderer.tags)

    def _look(self, number: int, kind: str) -> dict[str, Any]:
        style = style_of(kind, self._diverging.get(number, False))
        look = {"line_color": style.colour, "line_alpha": style.opacity, "line_width": style.width}
        if kind in self._fine:
            look |= {"line_width": style.width / 2, "line_alpha": style.opacity / 2}
        if style.marker:
            return look | {"marker": style.marker, "size": style.size, "fill_color": style.fill}
        if style.fill:
            return look | {"fill_color": style.fill, "fill_alpha": style.opacity}
        return look | {"line_dash": [5, 3] if style.dashed else [], "line_join": "round"}

    def _drawn(self, data: dict[str, Any]) -> dict[str, Any]:
        if "shapes" in data:
            return self.polygon_columns(data["shapes"])
        x, y = self.frame.drawn(np.asarray(data["x"], float), np.asarray(data["y"], float))
        if "text" not in data:
            return {"x": x, "y": y}
        large = len(self.showing) == 1
        return {
            "x": x,
            "y": y,
            "text": [plain(str(text)) for text in data["text"]],
            "size": [f"{10 + large * (1 if landmark else 2)}px" for landmark in data["landmark"]],
            "style": ["italic" if landmark else "normal" for landmark in data["landmark"]],
        }

    def polygon_columns(self, shapes: Texts) -> dict[str, Any]:
        """Shapes in the data's CRS as the xs and ys of Bokeh's polygons. A line goes there and back."""

        def rings(part: shapely.Geometry) -> list[Floats]:
            if isinstance(part, shapely.Polygon):
                return [shapely.get_coordinates(ring) for ring in shapely.get_rings(part)]
            line = shapely.get_coordinates(part)
            return [np.concatenate([line, line[::-1]])] if len(line) else []

        drawn = shapely.transform(shapes, self.frame.drawn, interleaved=False)
        parts = [[rings(part) for part in shapely.get_parts(shapely.get_parts(shape))] for shape in drawn]
        return {
            column: [
                [[ring[:, axis].round(1).tolist() for ring in part] for part in shape if part]
                for shape in parts
            ]
            for axis, column in enumerate(("xs", "ys"))
        }


def _with_number(tapped: Callable[[int], None], number: int, event: Any) -> None:
    tapped(number)
