"""The map of rhythms beside their curves. A scene's palette has a colour for each of the groups' names."""

from collections.abc import Sequence
from typing import Any

from matplotlib.patches import Patch

from cellfield.model.layer import Layer
from cellfield.plotting.charts import Chart
from cellfield.plotting.drawing.axes import new_axes
from cellfield.plotting.drawing.curves import draw_chart
from cellfield.plotting.drawing.fonts import font_notes
from cellfield.plotting.drawing.layouts import add_heading, plot_map
from cellfield.plotting.drawing.legends import add_bearings, add_keys
from cellfield.plotting.drawing.maps import draw_map
from cellfield.plotting.drawing.page import new_page
from cellfield.plotting.scene import Scene
from cellfield.writers.metadata import metadata

# In inches: the page, the map on its left, where the charts start, and the room around each.
WIDTH, MAP_WIDTH, HEIGHT, CHARTS_LEFT = 10.5, 5.8, 5.2, 6.7
KEYS, OVER_CHART, UNDER_CHART = 0.5, 0.25, 0.55
KEYS_ACROSS = 7


def figure_of(
    layer: Layer, scene: Scene, names: Sequence[str], charts: Sequence[Chart], ending: str
) -> tuple[bytes, tuple[str, ...]]:
    with new_page(WIDTH, ending) as page:
        add_heading(page, [(layer, scene)])
        top = page.down + KEYS
        axes = page.axes_at(0, top, MAP_WIDTH, HEIGHT)
        keys = _keys(names, scene) | draw_map(axes, layer, scene)
        add_bearings(axes, layer)
        add_keys(
            page,
            keys,
            ncols=KEYS_ACROSS,
            loc="upper left",
            bbox_to_anchor=(0, page.down),
            bbox_transform=page.places,
        )
        step, highest = (
            (HEIGHT + UNDER_CHART) / len(charts),
            max(line.y.max() for chart in charts for line in chart.lines),
        )
        for place, chart in enumerate(charts):
            height = step - OVER_CHART - UNDER_CHART
            axes = page.axes_at(CHARTS_LEFT, top + place * step + OVER_CHART, WIDTH - CHARTS_LEFT, height)
            draw_chart(axes, chart)
            axes.set(xlim=(0, 24), xticks=range(0, 25, 3), ylim=(0, 1.05 * highest))
            axes.set_title(chart.title, loc="left", fontsize=10)
            axes.get_legend().set_visible(place == 0)
        page.down = top + HEIGHT + UNDER_CHART
        return page.render(layer.credit, metadata(layer)["settings"]), page.notes


def plot_groups(axes: Any, layer: Layer, scene: Scene, names: Sequence[str]) -> tuple[Any, tuple[str, ...]]:
    """The axes, and the notes on their fonts. With no names there is no legend."""
    axes = new_axes(7, 7) if axes is None else axes
    plot_map(axes, layer, scene, legend=False)
    if names:
        add_keys(axes, _keys(names, scene), loc="upper left", bbox_to_anchor=(1.02, 1))
    return axes, font_notes(axes.get_figure(root=True))


def _keys(names: Sequence[str], scene: Scene) -> dict[str, Any]:
    return {name: Patch(facecolor=colour) for name, colour in zip(names, scene.palette or (), strict=True)}
