"""What tells a reader how to read a map: the colour bar, the keys, the scale bar and the north arrow."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib import offsetbox
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon
from matplotlib.transforms import Affine2D

from cellfield.base.arrays import Floats
from cellfield.model.layer import Layer
from cellfield.plotting.drawing.fonts import letter, wrapped
from cellfield.plotting.scales import Scale, distance, number, round_down
from cellfield.plotting.styles import FAINT_INK, HATCH, INK, UNKNOWN, Style
from cellfield.readers.geometry.crs import true_north

HATCHED: dict[str, Any] = {"facecolor": "white", "edgecolor": HATCH, "hatch": "//////", "linewidth": 0}
SMALL = 8
# A printed line looks heavier than the same line on a screen.
_POINTS_PER_PIXEL = 0.55
_CAPTION_COLUMNS = 52
_MARKERS = {"circle": "o", "square": "s", "star": "*"}
# Behind a white line's key, which would not show on the paper.
_KEY_GROUND = "#8fa3ad"


def colouring(scale: Scale, palette: tuple[str, ...]) -> ScalarMappable:
    return ScalarMappable(
        (LogNorm if scale.log else Normalize)(scale.low, scale.high), ListedColormap(palette)
    )


def line_look(style: Style) -> dict[str, Any]:
    """A style as the arguments of Matplotlib's `plot`."""
    width = style.width * _POINTS_PER_PIXEL
    if style.marker is None:
        dashes = (0, (4, 2.5)) if style.dashed else "-"
        return {"color": style.colour, "alpha": style.opacity, "linewidth": width, "linestyle": dashes}
    return {
        "linestyle": "none",
        "marker": _MARKERS[style.marker],
        "markersize": style.size * 0.75,
        "markerfacecolor": style.fill,
        "markeredgecolor": style.colour,
        "markeredgewidth": width,
    }


def unknown_key() -> dict[str, Any]:
    key = Patch(**HATCHED)
    key.set_linewidth(0.5)
    return {UNKNOWN: key}


def colour_bar(figure: Any, scale: Scale, palette: tuple[str, ...], unit: str, **place: Any) -> Any:
    """A horizontal bar under its unit. `place` is Matplotlib's `cax`, or its `ax` and sizes; and `extend`."""
    bar = figure.colorbar(colouring(scale, palette), orientation="horizontal", **place)
    signed = scale.diverging and not scale.log
    bar.set_ticks(scale.ticks(), labels=[number(tick, signed=signed) for tick in scale.ticks()])
    bar.minorticks_off()
    bar.outline.set_visible(False)
    bar.solids.set_rasterized(True)
    bar.ax.tick_params(labelsize=SMALL, length=2, width=0.5, pad=2, colors=FAINT_INK)
    letter(bar.ax.set_title(caption(scale, unit), fontsize=SMALL + 0.5, loc="left", pad=4, color=INK))
    return bar


def open_ends(scale: Scale, arrays: Iterable[Floats]) -> str:
    """Which ends of a bar are pointed, to say that some values lie beyond them."""
    values = np.concatenate(list(arrays))
    below, above = bool((values < scale.low).any()), bool((values > scale.high).any())
    return ("neither", "min", "max", "both")[below + 2 * above]


def caption(scale: Scale, unit: str) -> str:
    whole = f"{unit} (log scale)" if scale.log else unit
    if len(whole) > _CAPTION_COLUMNS >= len(unit):
        return f"{unit}\n(log scale)"
    return wrapped(whole, _CAPTION_COLUMNS, 3)


def add_keys(parent: Any, keys: Mapping[str, Any], **place: Any) -> Any:
    """List what `draw_map` gave, in a legend of some axes or a figure."""

    def handle(artist: Any) -> Any:
        white = isinstance(artist, Line2D) and artist.get_color() == "#ffffff"
        return (Patch(facecolor=_KEY_GROUND), artist) if white else artist

    look: dict[str, Any] = {
        "fontsize": SMALL,
        "frameon": False,
        "borderpad": 0,
        "borderaxespad": 0,
        "columnspacing": 1.2,
    }
    look |= {"handlelength": 1.6, "handletextpad": 0.5, "labelspacing": 0.35, "labelcolor": FAINT_INK}
    return parent.legend([handle(artist) for artist in keys.values()], list(keys), **look | place)


def add_bearings(axes: Any, layer: Layer) -> None:
    """An arrow to true north and a scale bar, under the map so that they hide none of it."""
    text = {"fontsize": SMALL, "color": INK}
    length = round_down(np.ptp(axes.get_xlim()) / 4)
    # In the map's own units across, so that it stays true if the map is resized or zoomed.
    bar = offsetbox.AuxTransformBox(axes.transData)
    bar.add_artist(Line2D([0, length], [0, 0], color=INK, linewidth=1, marker=2, markersize=4))
    parts: list[Any] = [bar, offsetbox.TextArea(distance(length), textprops=text)]
    if layer.crs is not None:
        x, y = np.mean(axes.get_xlim(), keepdims=True), np.mean(axes.get_ylim(), keepdims=True)
        turn = Affine2D().rotate_deg(-float(np.nan_to_num(true_north(layer.crs, x, y)[0]))).translate(6, 7)
        arrow = offsetbox.DrawingArea(12, 14)
        corners = turn.transform([(0, 7), (4, -7), (0, -3.5), (-4, -7)])
        arrow.add_artist(Polygon(corners, facecolor=INK, linewidth=0, gid="north"))
        north = offsetbox.TextArea("N", textprops=text)
        parts.insert(
            0, offsetbox.HPacker(children=[arrow, north, offsetbox.DrawingArea(8, 1)], align="center")
        )
    axes.add_artist(
        offsetbox.AnchoredOffsetbox(
            "upper left",
            child=offsetbox.HPacker(children=parts, align="center", sep=5),
            pad=0,
            borderpad=0.4,
            frameon=False,
            bbox_to_anchor=(0, 0),
            bbox_transform=axes.transAxes,
        )
    )
