"""Maps with their titles and legends: arranged on a page, or on a user's own axes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.model.layer import Layer
from cellfield.plotting.drawing.fonts import letter, wrapped
from cellfield.plotting.drawing.legends import add_bearings, add_keys, caption, colour_bar, open_ends
from cellfield.plotting.drawing.maps import draw_map
from cellfield.plotting.drawing.page import Page
from cellfield.plotting.scales import Scale
from cellfield.plotting.scene import Panel, Scene
from cellfield.plotting.styles import FAINT_INK

# All in inches. One map fits a portrait page of A4 or Letter, and several a landscape one.
_ONE_WIDE, _SEVERAL_WIDE, _TALLEST = 7.0, 10.5, 7.0
_GAP, _BAR_WIDTH, _BAR_HEIGHT, _CAPTION_LINE, _UNDER_BAR, _UNDER_MAPS = 0.2, 3.1, 0.11, 0.15, 0.32, 0.38
_KEY_WIDTH, _KEY_LINE = 1.35, 0.17
# Under a map on a user's axes: room for the scale bar, the credit and the colour bar's caption.
_UNDER_PLOT = 1.15


def page_width(panels: Sequence[Panel]) -> float:
    return _ONE_WIDE if len(panels) == 1 else _SEVERAL_WIDE


def add_heading(page: Page, panels: Sequence[Panel]) -> None:
    """The user's title leads. A lone map's own stays under it, as it says what was mapped and how."""
    layer, scene = panels[0]
    own = layer.title.splitlines() if len(panels) == 1 else []
    title, *rest = dict.fromkeys([scene.title, *own] if scene.title else own or [""])
    page.heading(title, " · ".join(filter(None, rest)))


def add_maps(
    page: Page, panels: Sequence[Panel], *, filled: bool = True, more_keys: Mapping[str, Any] | None = None
) -> list[Any]:
    """Put legends, then maps up to three across, under what is on a page; gives the maps' axes."""
    page.down += 0.05
    keys_at = _add_colour_bars(page, panels)
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    width = (page.width - _GAP * (columns - 1)) / columns
    west, south, east, north = panels[0][1].extent(panels[0][0])
    height = min(width * (north - south) / (east - west), _TALLEST * width / _ONE_WIDE)
    maps, keys = [], dict(more_keys or {})
    for start in range(0, len(panels), columns):
        row = list(zip(np.arange(columns) * (width + _GAP), panels[start : start + columns], strict=False))
        if len(panels) > 1:
            page.down += _GAP * bool(start)
            page.down += max(_add_title(page, layer.title, left, width) for left, (layer, _) in row)
        for left, (layer, scene) in row:
            maps.append(page.axes_at(left, page.down, width, height))
            keys = draw_map(maps[-1], layer, scene, filled=filled) | keys
        page.down += height
    add_bearings(maps[-len(row)], panels[-len(row)][0])
    page.down += _UNDER_MAPS
    if keys:
        _add_keys(page, keys, *keys_at)
    return maps


def plot_map(axes: Any, layer: Layer, scene: Scene, *, legend: bool = True) -> None:
    """A whole map on axes that belong to someone else's figure."""
    keys = draw_map(axes, layer, scene)
    title = layer.title if scene.title is None else scene.title
    letter(axes.set_title(wrapped(title, 60), loc="left", fontsize=11))
    add_bearings(axes, layer)
    if layer.credit:
        place = {"xycoords": "axes fraction", "xytext": (0, -24), "textcoords": "offset points", "va": "top"}
        letter(axes.annotate(wrapped(layer.credit, 80), (0, 0), fontsize=6.5, color=FAINT_INK, **place))
    if legend:
        scale, palette = scene.colours(layer)
        ends = open_ends(scale, [layer.values])
        beneath: dict[str, Any] = {"ax": axes, "shrink": 0.6, "aspect": 30, "pad": _bar_gap(axes)}
        colour_bar(axes.figure, scale, palette, layer.unit, extend=ends, **beneath)
        if keys:
            add_keys(axes, keys, loc="upper left", bbox_to_anchor=(1.02, 1))


def _bar_gap(axes: Any) -> float:
    """The gap over the colour bar, as a share of the axes' height. A layout engine finds it by itself."""
    figure = axes.get_figure(root=True)
    if figure.get_layout_engine():
        return 0.03
    return min(_UNDER_PLOT / (axes.get_position(original=True).height * figure.get_figheight()), 0.4)


def _add_colour_bars(page: Page, panels: Sequence[Panel]) -> tuple[float, float]:
    """A bar for each scale in use; gives the left and top of the room beside the last."""
    values: dict[tuple[Scale, tuple[str, ...], str], list[Floats]] = {}
    for layer, scene in panels:
        values.setdefault((*scene.colours(layer), layer.unit), []).append(layer.values)
    bars = list(values)
    across, step = max(int(page.width // (_BAR_WIDTH + 2 * _GAP)), 1), _BAR_WIDTH + 2 * _GAP
    for start in range(0, len(bars), across):
        row, top = bars[start : start + across], page.down
        page.down += (
            _CAPTION_LINE * max(len(caption(scale, unit).splitlines()) for scale, _, unit in row) + 0.04
        )
        for place, bar in enumerate(row):
            axes = page.axes_at(place * step, page.down, _BAR_WIDTH, _BAR_HEIGHT)
            colour_bar(page, *bar, cax=axes, extend=open_ends(bar[0], values[bar]), extendfrac=0.03)
        page.down += _BAR_HEIGHT + _UNDER_BAR
    return len(row) * step, top


def _add_keys(page: Page, keys: Mapping[str, Any], left: float, top: float) -> None:
    """Beside the colour bars if they fit there in three lines, and else under the maps."""
    columns = int((page.width - left) // _KEY_WIDTH)
    if len(keys) > 3 * columns:
        left, top, columns = 0, page.down, int(page.width // _KEY_WIDTH)
        page.down += _KEY_LINE * -(-len(keys) // columns) + 0.08
    place = {"loc": "upper left", "bbox_to_anchor": (left, top), "bbox_transform": page.places}
    add_keys(page, keys, ncols=columns, **place)


def _add_title(page: Page, title: str, left: float, width: float) -> float:
    name, _, detail = title.partition("\n")
    page.write(name, left, page.down, width, 10, fontweight="bold")
    height = 0.19 * len(page.texts[-1].get_text().splitlines())
    return height + page.write(detail, left, page.down + height, width, 8, color=FAINT_INK) + 0.06
