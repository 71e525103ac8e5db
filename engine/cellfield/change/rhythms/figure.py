"""The map of rhythms beside their curves, as a figure or a report."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matplotlib.patches import Patch

from cellfield.base.atomic import write_bytes
from cellfield.base.errors import warn
from cellfield.plotting.drawing.axes import new_axes
from cellfield.plotting.drawing.curves import draw_chart
from cellfield.plotting.drawing.fonts import font_notes
from cellfield.plotting.drawing.layouts import add_heading, plot_map
from cellfield.plotting.drawing.legends import add_bearings, add_keys
from cellfield.plotting.drawing.maps import draw_map
from cellfield.plotting.drawing.page import new_page
from cellfield.plotting.scene import Scene
from cellfield.writers.metadata import metadata
from cellfield.writers.report import Section, report

if TYPE_CHECKING:
    from cellfield.change.rhythms.result import Rhythms

# In inches: the page, the map on its left, where the charts start, and the room around each.
WIDTH, MAP_WIDTH, HEIGHT, CHARTS_LEFT = 10.5, 5.8, 5.2, 6.7
KEYS, OVER_CHART, UNDER_CHART = 0.5, 0.25, 0.55
KEYS_ACROSS = 7


def write_page(rhythms: "Rhythms", path: Path, scene: Scene) -> tuple[str, ...]:
    """Write a figure or a report, and give the notes on it."""
    if path.suffix.lower() != ".html":
        content, notes = figure_of(rhythms, scene, path.suffix)
    else:
        layer = rhythms.layer()
        section = section_of(rhythms, scene, layer.title)
        content = report(scene.title or "Cellfield report", [section], layer.credit)
        notes = tuple(section.notes[len(rhythms.notes) :])
    write_bytes(path, content)
    return notes


def section_of(rhythms: "Rhythms", scene: Scene, heading: str) -> Section:
    figure, notes = figure_of(rhythms, replace(scene, title=None), ".png")
    tables, settings = {"Groups": rhythms.summary()}, rhythms.layer().settings
    return Section(heading, rhythms.finding, [figure], tables, settings, rhythms.notes + notes)


def figure_of(rhythms: "Rhythms", scene: Scene, ending: str) -> tuple[bytes, tuple[str, ...]]:
    layer, scene, charts = rhythms.layer(), rhythms.scene(scene), rhythms.charts()
    with new_page(WIDTH, ending) as page:
        add_heading(page, [(layer, scene)])
        top = page.down + KEYS
        axes = page.axes_at(0, top, MAP_WIDTH, HEIGHT)
        keys = _keys(rhythms) | draw_map(axes, layer, scene)
        add_bearings(axes, layer)
        add_keys(
            page,
            keys,
            ncols=KEYS_ACROSS,
            loc="upper left",
            bbox_to_anchor=(0, page.down),
            bbox_transform=page.places,
        )
        step, highest = (HEIGHT + UNDER_CHART) / len(charts), rhythms.curves()["level"].max()
        for place, chart in enumerate(charts):
            height = step - OVER_CHART - UNDER_CHART
            axes = page.axes_at(CHARTS_LEFT, top + place * step + OVER_CHART, WIDTH - CHARTS_LEFT, height)
            draw_chart(axes, chart)
            axes.set(xlim=(0, 24), xticks=range(0, 25, 3), ylim=(0, 1.05 * highest))
            axes.set_title(chart.title, loc="left", fontsize=10)
            axes.get_legend().set_visible(place == 0)
        page.down = top + HEIGHT + UNDER_CHART
        return page.render(layer.credit, metadata(layer)["settings"]), page.notes


def plot_groups(rhythms: "Rhythms", axes: Any, scene: Scene, legend: bool) -> Any:
    axes = new_axes(7, 7) if axes is None else axes
    plot_map(axes, rhythms.layer(), rhythms.scene(scene), legend=False)
    if legend:
        add_keys(axes, _keys(rhythms), loc="upper left", bbox_to_anchor=(1.02, 1))
    warn(font_notes(axes.get_figure(root=True)))
    return axes


def _keys(rhythms: "Rhythms") -> dict[str, Any]:
    return {
        name: Patch(facecolor=colour)
        for name, colour in zip(rhythms.groups.names, rhythms.colours, strict=True)
    }
