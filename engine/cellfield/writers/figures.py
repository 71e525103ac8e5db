"""Map figures as PNG, SVG or PDF, drawn without a browser."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cellfield.base.atomic import write_bytes
from cellfield.model.layer import Layer
from cellfield.plotting.drawing.layouts import add_heading, add_maps, page_width
from cellfield.plotting.drawing.page import new_page
from cellfield.plotting.scene import Panel, Scene, scale_of
from cellfield.writers.metadata import metadata


def write_figure(panels: Sequence[Panel], path: Path) -> tuple[str, ...]:
    content, notes = figure_of(panels, path.suffix)
    write_bytes(path, content)
    return notes


def figure_of(panels: Sequence[Panel], ending: str) -> tuple[bytes, tuple[str, ...]]:
    """A page of maps, each in its own scene, under the first scene's title; and the notes on it."""
    first, _ = panels[0]
    with new_page(page_width(panels), ending) as page:
        add_heading(page, panels)
        add_maps(page, panels)
        return page.render(first.credit, metadata(first)["settings"]), page.notes


def map_figure(layers: Sequence[Layer], ending: str, scene: Scene | None = None) -> bytes:
    """Maps side by side on one colour scale, for a report. A missing font is noted under them."""
    scene = scene or Scene()
    scene = replace(scene, scale=scene.scale or scale_of(layers))
    panels = [(layer, scene) for layer in layers]
    with new_page(page_width(panels), ending) as page:
        add_heading(page, panels)
        add_maps(page, panels)
        lacking = "Names are left off, as no installed font has their letters." if page.notes else ""
        return page.render(f"{layers[0].credit} {lacking}".strip(), metadata(layers[0])["settings"])
