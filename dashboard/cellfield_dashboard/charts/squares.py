"""Maps of fields on a grid, with the network and the districts over them."""

from collections.abc import Hashable
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import shapely
from bokeh import models

from cellfield.base.arrays import Floats, Texts
from cellfield.dataset import Dataset
from cellfield.model.layer import Layer
from cellfield.model.outlines import borders, outlines
from cellfield.plotting.palettes import SEQUENTIAL
from cellfield.plotting.scene import line_of
from cellfield.plotting.styles import CONTEXT
from cellfield_dashboard.charts.bearings import Bearings
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.charts.frame import script
from cellfield_dashboard.charts.maps import GAP, OVER_TILES, Maps
from cellfield_dashboard.charts.pixels import MOST_POINTS, WHOLE_SIDE, Window, image, thinned
from cellfield_dashboard.session.work import Work

MOST_SIDES, FEW_DISTRICTS = 15_000, 60
# A footprint is outlined where a station carries at least these shares of a square's activity.
FOOTPRINT = {"footprint": 0.5, "reach": 0.1}
# How near to a station a click must be.
CLICK_PIXELS = 9


class SquareMaps(Maps):
    """A large grid is reduced in the background to what is in view, and again after each zoom."""

    def __init__(self, name: str, count: int, columns: int, dataset: Dataset, work: Work) -> None:
        super().__init__(name, count, columns, dataset.grid.crs, dataset.grid.bounds)
        self._dataset, self._work, self._name = dataset, work, name
        self.grid, self._bearings = dataset.grid, Bearings(dataset)
        self._fine = (
            {"districts"}
            if dataset.districts is not None and len(dataset.districts) > FEW_DISTRICTS
            else set()
        )
        self._values: dict[int, Floats] = {}
        self._sent: dict[int, tuple[Floats, Window, bool]] = {}
        self._network: Dataset | None = None
        self._wanted: list[str] = []
        empty: dict[str, list[float]] = {column: [] for column in ("image", "x", "y", "dw", "dh")}
        self.sources = [
            models.ColumnDataSource(dict(empty), name=f"{plot.name}-field") for plot in self.plots
        ]
        readout = models.CustomJSHover(args={"sources": self.sources}, code=script("readout.js"))
        inside = models.CustomJS(code="export default (args, tool, {value}) => Number.isFinite(value)")
        # An image follows only the mapper that it was made with, so each map has a linear and a log one.
        self._images: list[list[Any]] = []
        self._scales: dict[int, object] = {}
        self._hovers = []
        for plot, source in zip(self.plots, self.sources, strict=True):
            mappers = (
                kind(palette=SEQUENTIAL[:2], low=1, high=2, nan_color=(0, 0, 0, 0))
                for kind in (models.LinearColorMapper, models.LogColorMapper)
            )
            glyphs = (
                models.Image(image="image", x="x", y="y", dw="dw", dh="dh", color_mapper=mapper)
                for mapper in mappers
            )
            self._images.append(
                [
                    plot.add_glyph(
                        source, glyph, selection_glyph=None, nonselection_glyph=None, muted_glyph=None
                    )
                    for glyph in glyphs
                ]
            )
            hover = models.HoverTool(
                renderers=self._images[-1],
                tooltips=None,
                formatters={"$x": readout},
                filters={"@image": inside},
            )
            plot.add_tools(hover)
            self._hovers.append(hover)
        self.frame.on_move(self._redraw)

    def show(self, number: int, values: Floats | None, colours: Colours) -> None:
        """Fill a map, or empty it. Giving the same array again sends nothing."""
        self._remember(number, values, colours)
        scale = colours.scale
        if self._scales.get(number) != (scale, colours.palette):
            self._scales[number] = scale, colours.palette
            self._images[number][scale.log].glyph.color_mapper.update(
                low=scale.low, high=scale.high, palette=colours.palette
            )
            for log, renderer in enumerate(self._images[number]):
                renderer.visible = log == scale.log
        if values is not None:
            self._values[number] = values
            self._send(number)
        elif self._values.pop(number, None) is not None:
            self._work.cancel(f"{self._name} image {number}")
            self._sent.pop(number, None)
            self.sources[number].data = {column: [] for column in self.sources[number].data}

    def clear(self) -> None:
        """Stop any drawing that is under way, before these maps are replaced."""
        for lane in ("stations", *(f"image {number}" for number in self._values)):
            self._work.cancel(f"{self._name} {lane}")

    def read_out(self, labels: dict[int, str]) -> None:
        """Name the maps whose values hovering gives."""
        for hover in self._hovers:
            hover.tooltips = [(label, f"{GAP}$x{{{number}}}") for number, label in labels.items()]

    def decorate(self, wanted: list[str], network: Dataset | None) -> None:
        """Show the overlays that are wanted, with the stations and patches of a network."""
        self._wanted, self._network = wanted, network
        grid = self._dataset.grid
        if self.place(grid.crs, grid.bounds, "basemap" in wanted):
            for renderer in chain(*self._images):
                renderer.glyph.global_alpha = OVER_TILES if self.frame.tiled else 1.0
        self._redraw()

    def _layer(self, values: Floats, title: str, unit: str) -> Layer:
        dataset = self._dataset
        table = pd.DataFrame({"square": np.arange(len(values)), "value": values})
        return Layer(
            table, "value", title, unit, dataset.grid, districts=dataset.districts, context=dataset.context
        )

    def station_at(self, x: float, y: float, after: str = "") -> str | None:
        """The shown station under a click. Of a mast's sectors, the one that comes `after` another."""
        if self._network is None or self._network.stations is None or "stations" not in self._wanted:
            return None
        stations = self._network.stations
        distances = np.hypot(stations.x - x, stations.y - y)
        if distances.min() > CLICK_PIXELS * self._pixel():
            return None
        sectors = stations.ids[distances == distances.min()].tolist()
        return sectors[(sectors.index(after) + 1) % len(sectors) if after in sectors else 0]

    def show_footprint(self, key: Hashable, station: str, shares: Floats) -> None:
        """Mark a station and outline its share of each square; a key of None hides them."""
        stations = self._network.stations if self._network else None

        def outline(least: float) -> tuple[Floats, Floats]:
            inside = shares >= least
            # Nearest patches have a sharp edge, which needs no second line.
            if not inside.any() or (
                least < FOOTPRINT["footprint"] and (shares[inside] >= FOOTPRINT["footprint"]).all()
            ):
                return np.empty(0), np.empty(0)
            return line_of(outlines(self.grid, np.where(inside, 0, -1)))

        for kind, least in FOOTPRINT.items():
            self.overlay(kind, key, partial(outline, least))
        if stations is not None:
            self.overlay(
                "station",
                key,
                lambda: tuple(axis[stations.ids == station] for axis in (stations.x, stations.y)),
            )

    def _pixel(self) -> float:
        return self.frame.pixel(300 if len(self.showing) > 1 else 500)

    def _redraw(self) -> None:
        for number in self._values:
            self._send(number)
        self._draw_network()
        self._draw_bearings()

    def _window(self) -> Window:
        return Window.over(self._dataset.grid, self.frame.visible(), 350 if len(self.showing) > 1 else 800)

    def _send(self, number: int) -> None:
        grid, values, window = self._dataset.grid, self._values[number], self._window()
        sent = self._sent.get(number)
        if sent is not None and sent[0] is values and sent[1:] == (window, self.frame.tiled):
            return
        self._sent[number] = values, window, self.frame.tiled
        put = partial(setattr, self.sources[number], "data")
        if max(grid.shape) <= WHOLE_SIDE and not self.frame.tiled:
            self._work.cancel(f"{self._name} image {number}")
            put(image(grid, values, window, self.frame))
        else:
            self._work.submit(
                f"{self._name} image {number}",
                object(),
                lambda _: image(grid, values, window, self.frame),
                put,
            )

    def _draw_network(self) -> None:
        network, grid, window = self._network, self._dataset.grid, self._window()
        stations = network.stations if network else None
        lane, box = f"{self._name} stations", window.box(grid)
        if stations is None or "stations" not in self._wanted:
            self._work.cancel(lane)
            self.overlay("stations", None, list)
        elif len(stations) <= MOST_POINTS:
            self._work.cancel(lane)
            self.overlay("stations", stations, lambda: (stations.x, stations.y))
        else:
            key = stations, window
            self._work.submit(
                lane,
                key,
                lambda _: thinned(stations.x, stations.y, box),
                lambda found: self.overlay("stations", key, lambda: found),
            )
        if network is None or "patches" not in self._wanted:
            self.overlay("patches", None, list)
            return

        def sides() -> tuple[Floats, Floats]:
            x, y = (
                axis.reshape(-1, 3)
                for axis in network.cache.get("borders", lambda: borders(grid, network.coverage.owners))
            )
            seen = (x[:, 1] >= box[0]) & (x[:, 0] <= box[2]) & (y[:, 1] >= box[1]) & (y[:, 0] <= box[3])
            # So many would be a white blur; they appear on zooming in.
            seen &= seen.sum() <= MOST_SIDES
            return x[seen].ravel(), y[seen].ravel()

        self.overlay("patches", (network, window), sides)

    def _draw_bearings(self) -> None:
        bearings, view, context = self._bearings, self.frame.visible(), "context" in self._wanted
        for kind in CONTEXT:
            if not context or kind not in self._dataset.context:
                self.overlay(kind, None, list)
                continue
            rows, shapes = bearings.context(kind, view)
            self.overlay(kind, (rows.tobytes(),), partial(_context_columns, kind, shapes))
        districts = "districts" in self._wanted and len(bearings.districts) > 0
        self.outline("districts", districts or None, lambda: bearings.districts)
        labels = bearings.labels(view, self._pixel(), districts=districts, landmarks=context)
        columns = [[getattr(label, name) for label in labels] for name in ("x", "y", "text", "landmark")]
        self.overlay("names", labels or None, lambda: columns)


def _context_columns(kind: str, shapes: Texts) -> Any:
    if kind == "water":
        return (shapes,)
    return shapely.get_coordinates(shapes).T if kind == "landmarks" else line_of(shapes)
