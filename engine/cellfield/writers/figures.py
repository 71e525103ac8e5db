"""Map figures as PNG or SVG, drawn without a browser."""

import io
import textwrap
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import shapely
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.path import Path as Outline

from cellfield.base.atomic import write_bytes
from cellfield.model.layer import Layer
from cellfield.plotting.palettes import DIVERGING, SEQUENTIAL
from cellfield.plotting.scales import Scale, distance, number, round_down
from cellfield.writers.metadata import metadata

# Users' names are never TeX, and SVG text stays editable.
_STYLE: Any = {"text.parse_math": False, "svg.fonttype": "none", "font.size": 10, "hatch.color": "#888888"}
_STYLE_LOCK = threading.RLock()


@contextmanager
def drawing(width: float, height: float) -> Iterator[Figure]:
    """A figure in the house style. Matplotlib's style is global, so threads take turns."""
    with _STYLE_LOCK, mpl.rc_context(_STYLE):
        yield Figure(figsize=(width, height), layout="constrained")


def render(figure: Figure, ending: str, credit: str, description: str = "") -> bytes:
    """Put the data credit under a figure and draw it."""
    if credit:
        lines = textwrap.fill(credit, int(figure.get_figwidth() * 16))
        figure.supxlabel(lines, fontsize=8, color="#555555", x=0.01, ha="left")
    content = io.BytesIO()
    figure.savefig(content, format=ending.lstrip(".").lower(), dpi=150, metadata={"Description": description})
    return content.getvalue()


def write_figure(layer: Layer, path: Path) -> None:
    write_bytes(path, map_figure([layer], path.suffix))


def map_figure(layers: Sequence[Layer], ending: str) -> bytes:
    """Maps side by side on one colour scale, each with a title, and a legend, scale bar and credit."""
    first = layers[0]
    values = [layer.table[layer.value].to_numpy(float) for layer in layers]
    scale = Scale.spanning(values, log=first.log, centre=first.centre)
    norm = (LogNorm if scale.log else Normalize)(scale.low, scale.high)
    colours = ScalarMappable(norm, ListedColormap(DIVERGING if scale.diverging else SEQUENTIAL))
    columns = min(len(layers), 3)
    rows, side = -(-len(layers) // columns), 7.0 if len(layers) == 1 else 3.9
    with drawing(columns * side + 1.2, rows * side * 0.9 + 0.6) as figure:
        panels = figure.subplots(rows, columns, squeeze=False).ravel()
        for axes in panels:
            axes.set_axis_off()
        for axes, layer, shown in zip(panels, layers, values, strict=False):
            # Zeros have no logarithm, and must not look like missing data.
            _draw(axes, layer, np.maximum(shown, scale.low) if scale.log else shown, colours)
            title = "\n".join(textwrap.fill(line, int(side * 10)) for line in layer.title.splitlines())
            axes.set_title(title, fontsize=12 if len(layers) == 1 else 10)
        _scale_bar(panels[(rows - 1) * columns])
        bar = figure.colorbar(colours, ax=list(panels), shrink=0.75, label=textwrap.fill(first.unit, 50))
        bar.set_ticks(scale.ticks(), labels=[number(tick) for tick in scale.ticks()])
        bar.minorticks_off()
        return render(figure, ending, first.credit, metadata(first)["settings"])


def _draw(axes: Any, layer: Layer, values: Any, colours: ScalarMappable) -> None:
    style = {"norm": colours.norm, "cmap": colours.get_cmap()}
    if (grid := layer.grid) is not None:
        west, south, east, north = grid.bounds
        place = {"origin": "lower", "extent": (west, east, south, north), "interpolation": "nearest"}
        axes.imshow(grid.raster(np.full(len(grid), 0.15)), cmap="Greys", vmin=0, vmax=1, **place)
        axes.imshow(grid.raster(values), **place, **style)
        return
    zones = layer.to_geodataframe().geometry
    outlines, known = [_outline(zone) for zone in zones], np.isfinite(values)
    fills = np.where(known[:, None], colours.to_rgba(np.where(known, values, 1.0)), 1.0)
    axes.add_collection(PathCollection(outlines, facecolors=fills, edgecolors="#777777", linewidths=0.3))
    if not known.all():
        hatched: Any = {"facecolor": "none", "edgecolor": "#888888", "hatch": "////", "linewidth": 0.3}
        axes.add_collection(PathCollection([outlines[row] for row in np.flatnonzero(~known)], **hatched))
        key = Patch(label="undefined or suppressed", **hatched)
        axes.legend(handles=[key], loc="upper right", bbox_to_anchor=(1, 0), fontsize=8, frameon=False)
    west, south, east, north = zones.total_bounds
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal")


def _outline(zone: Any) -> Outline:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(zone)))
    return Outline.make_compound_path(
        *(Outline(shapely.get_coordinates(ring), closed=True) for ring in rings)
    )


def _scale_bar(axes: Any) -> None:
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    length = round_down(np.ptp(axes.get_xlim()) / 4)
    anchor = {"bbox_to_anchor": (0, 0), "bbox_transform": axes.transAxes}
    axes.add_artist(
        AnchoredSizeBar(
            axes.transData,
            length,
            distance(length),
            "upper left",
            frameon=False,
            size_vertical=length / 40,
            **anchor,
        )
    )
