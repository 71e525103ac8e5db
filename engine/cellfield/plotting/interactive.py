"""Maps and charts as HoloViews objects. Imported on first need, as HoloViews takes a second to load."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from cellfield.model.layer import Layer
from cellfield.plotting.charts import Chart, Line
from cellfield.plotting.headings import plain
from cellfield.plotting.palettes import RED
from cellfield.plotting.scales import number
from cellfield.plotting.scene import Scene, line_of, zone_polygons
from cellfield.plotting.styles import HATCH, OVERLAYS

_MAP_PIXELS, _TITLE_COLUMNS = 520, 75


def for_notebook() -> None:
    """Let a notebook display HoloViews objects, unless its user has already chosen how."""
    hv = _holoviews()
    if not hv.extension._loaded:
        hv.extension("bokeh", logo=False)


def interactive_map(layer: Layer, scene: Scene, names: Sequence[str] = ()) -> Any:
    """A map that zooms, and gives values on hovering. `names` label the values 1, 2, … on the colour bar."""
    hv = _holoviews()
    scale, palette = scene.colours(layer)
    west, south, east, north = scene.extent(layer)
    shown = [layer.value, *(name for name in ("lower", "upper") if name in layer.table)]
    fill = (_polygons if layer.grid is None else _image)(layer, shown).opts(
        cmap=list(palette),
        clim=(scale.low, scale.high),
        logz=scale.log,
        colorbar=True,
        clabel=plain(layer.unit),
        tools=["hover"],
        backend="bokeh",
    )
    if names:
        from bokeh.models import FixedTicker

        labels = {value: plain(name) for value, name in enumerate(names, start=1)}
        ticks = {"ticker": FixedTicker(ticks=list(labels)), "major_label_overrides": labels}
        fill = fill.opts(colorbar_opts=ticks, backend="bokeh")
    parts = [fill]
    if scene.districts and layer.districts is not None and layer.names is None:
        style = OVERLAYS["districts"]
        borders = hv.Path([line_of(layer.districts.geometry.to_numpy())])
        parts.append(borders.opts(color=style.colour, alpha=style.opacity, backend="bokeh"))
    pixel = max(east - west, north - south) / _MAP_PIXELS
    return hv.Overlay(parts).opts(
        title=_title("\n".join([scene.title or layer.title, *textwrap.wrap(layer.credit, _TITLE_COLUMNS)])),
        fontsize={"title": 10},
        xlim=(west, east),
        ylim=(south, north),
        frame_width=round((east - west) / pixel),
        frame_height=round((north - south) / pixel),
        xaxis=None,
        yaxis=None,
        backend="bokeh",
    )


def interactive_chart(chart: Chart, **options: Any) -> Any:
    """`options` are HoloViews' own, for the whole chart."""
    hv = _holoviews()
    parts = [
        part
        for place, line in enumerate(chart.lines)
        for part in (_bars(chart, place) if chart.bars else [_curve(line)])
    ]
    look = {"title": _title(chart.title), "show_grid": True, "legend_position": "right"}
    look |= {"show_legend": len(chart.lines) > 1, "logx": chart.log_x, "logy": chart.log_y}
    if chart.bars:
        names = [(-place, str(name)) for place, name in enumerate(chart.lines[0].x)]
        look |= {"xlabel": plain(chart.y_label), "ylabel": "", "yticks": names}
    else:
        look |= {"xlabel": chart.x_label, "ylabel": plain(chart.y_label)}
    return hv.Overlay(parts).opts(backend="bokeh", **look | options)


def _title(text: str) -> str:
    """HoloViews fills in what stands between braces."""
    return plain(text).replace("{", "{{").replace("}", "}}")


def _image(layer: Layer, shown: list[str]) -> Any:
    hv = _holoviews()
    assert layer.grid is not None
    rasters = [layer.grid.raster(layer.table[name].to_numpy(float))[::-1] for name in shown]
    return hv.Image(
        np.dstack(rasters) if len(shown) > 1 else rasters[0], vdims=shown, bounds=layer.grid.bounds
    )


def _polygons(layer: Layer, shown: list[str]) -> Any:
    hv = _holoviews()
    parts, rows = shapely.get_parts(zone_polygons(layer.shapes), return_index=True)
    ids, values = layer.table.iloc[:, 0].astype(str).to_numpy(), layer.values
    bounds = {name: layer.table[name].to_numpy(float) for name in shown[1:]}
    shapes = [
        {
            ("x", "y"): shapely.get_coordinates(part.exterior),
            "holes": [[shapely.get_coordinates(ring) for ring in part.interiors]],
            layer.value: values[row],
            "zone": ids[row],
            **{name: number(column[row]) for name, column in bounds.items()},
        }
        for part, row in zip(parts, rows, strict=True)
        if not part.is_empty
    ]
    return hv.Polygons(shapes, vdims=[layer.value, "zone", *bounds]).opts(
        color=layer.value, line_width=0.4, clipping_colors={"NaN": HATCH}, backend="bokeh"
    )


def _curve(line: Line) -> Any:
    hv = _holoviews()
    style = {
        "line_dash": "dashed" if line.dashed else "solid",
        "interpolation": "steps-mid" if line.steps else "linear",
    }
    timed = np.asarray(line.x).dtype.kind == "M"
    tips = [("", line.label), ("x", "@x{%F %H:%M}" if timed else "@x"), ("y", "@y")]
    hover = {
        "tools": ["hover"],
        "hover_tooltips": tips,
        "hover_formatters": {"@x": "datetime"} if timed else {},
    }
    return hv.Curve((line.x, line.y), label=line.label).opts(
        color=line.colour, line_width=2, backend="bokeh", **style, **hover
    )


def _bars(chart: Chart, place: int) -> list[Any]:
    """Horizontal bars, as the methods' names are long; with whiskers of one standard deviation."""
    hv = _holoviews()
    line, height = chart.lines[place], 0.8 / len(chart.lines)
    middle, lengths = 0.4 - np.arange(len(line.x)) - (place + 0.5) * height, np.nan_to_num(line.y)
    boxes = hv.Rectangles((0 * lengths, middle - height / 2, lengths, middle + height / 2), label=line.label)
    hover = {"tools": ["hover"], "hover_tooltips": [(line.label, "@right{0.000}")]}
    parts = [boxes.opts(color=line.colour, line_color=None, show_legend=True, backend="bokeh", **hover)]
    if line.spread is not None:
        whiskers = hv.Segments((lengths - line.spread, middle, lengths + line.spread, middle))
        parts.append(whiskers.opts(color=RED, line_width=1.5, backend="bokeh"))
    return parts


def _holoviews() -> Any:
    """Imported on first use, so that the rest of the engine needs no plotting in a browser."""
    import holoviews
    import holoviews.plotting.bokeh

    return holoviews
