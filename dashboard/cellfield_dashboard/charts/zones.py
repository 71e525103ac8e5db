"""Maps of a value per zone."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyproj
import shapely
from bokeh import models

from cellfield.base.arrays import Flags, Floats, Texts
from cellfield.model.layer import Layer
from cellfield.plotting.scales import number as written
from cellfield.plotting.scene import zone_polygons
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.charts.maps import GAP, OVER_TILES, Maps

if TYPE_CHECKING:
    import geopandas as gpd

FADED = 0.15
HATCH_KEY = '<figure class="key"><span class="hatch"></span>undefined or withheld</figure>'


class ZoneMaps(Maps):
    """The outlines are sent once; each map is a few columns beside them. Unknown values are hatched."""

    def __init__(self, name: str, count: int) -> None:
        super().__init__(name, count, count, pyproj.CRS(3857), (0, 0, 1, 1))
        self._geometry: gpd.GeoSeries | None = None
        self._source = models.ColumnDataSource(
            {"xs": [], "ys": [], "name": [], **self._blank(0)}, name=f"{name}-zones"
        )
        self._hovers, self._unknown = [], []
        for number, plot in enumerate(self.plots):
            renderer = plot.multi_polygons(
                "xs",
                "ys",
                source=self._source,
                fill_color=f"colour{number}",
                fill_alpha=f"alpha{number}",
                line_color="#777777",
                line_width=0.4,
            )
            # A glyph of its own, as a pattern per zone would make the browser draw a tile for each.
            self._unknown.append(
                models.ColumnDataSource({"xs": [], "ys": []}, name=f"{name}-{number}-unknown")
            )
            hatch = {"hatch_pattern": "/", "hatch_color": "#888888", "hatch_scale": 6}
            plot.multi_polygons(
                "xs", "ys", source=self._unknown[-1], fill_color=None, line_color=None, **hatch
            )
            self._hovers.append(
                models.HoverTool(renderers=[renderer], tooltips=None, point_policy="follow_mouse")
            )
            plot.add_tools(self._hovers[-1])

    def lay_out(self, geometry: "gpd.GeoSeries", names: Texts, tiled: bool) -> None:
        """Set the zones, in a CRS in metres. The same shapes again send nothing."""
        same = self._geometry is not None and (geometry is self._geometry or geometry.equals(self._geometry))
        west, south, east, north = (float(edge) for edge in geometry.total_bounds)
        span = max(east - west, north - south, 100)
        shapes = geometry.to_numpy()
        if (
            self.place(geometry.crs, (west, south, max(east, west + 1), max(north, south + 1)), tiled)
            or not same
        ):
            shapes = zone_polygons(shapes)
            outlines = self.polygon_columns(shapely.simplify(shapes, span / 2500))
            self._source.data = outlines | {"name": [str(name) for name in names]} | self._blank(len(shapes))
            if not same:
                self._filled.clear()
        self._geometry = geometry

    def show(
        self,
        number: int,
        values: Floats | None,
        colours: Colours,
        faded: Flags | None = None,
        texts: list[str] | None = None,
    ) -> None:
        """Fill a map, or empty it. `texts` replaces the values in the hover."""
        self._remember(number, values, colours)
        zones = len(self._source.data["name"])
        shown = np.full(zones, np.nan) if values is None else values
        opacity = np.where(False if faded is None else faded, FADED, 1) * np.full(
            zones, OVER_TILES if self.frame.tiled else 1
        )
        columns = {
            f"colour{number}": colours.paint(shown),
            f"alpha{number}": np.where(np.isfinite(shown), opacity, 0).tolist(),
            f"text{number}": texts or [written(value) for value in shown],
        }
        if any(self._source.data[name] != column for name, column in columns.items()):
            self._source.data.update(columns)
            unknown = () if values is None else np.flatnonzero(~np.isfinite(values))
            self._unknown[number].data = {
                axis: [self._source.data[axis][row] for row in unknown] for axis in ("xs", "ys")
            }

    def read_out(self, labels: dict[int, str]) -> None:
        for hover in self._hovers:
            hover.tooltips = [
                ("Zone", f"{GAP}@name"),
                *((label, f"{GAP}@text{number}") for number, label in labels.items()),
            ]

    def _layer(self, values: Floats, title: str, unit: str) -> Layer:
        names = self._source.data["name"]
        # Bare numbers are ids, which would only clutter a figure.
        table = pd.DataFrame({"zone" if all(map(str.isdecimal, names)) else "name": names, "value": values})
        return Layer(table, "value", title, unit, geometry=self._geometry)

    def _blank(self, zones: int) -> dict[str, Any]:
        empty = {"colour": "#00000000", "alpha": 0.0, "text": ""}
        return {
            f"{name}{number}": [value] * zones
            for number in range(len(self.plots))
            for name, value in empty.items()
        }
