"""A card as one page: the numbers, the map, the day and week, and the events."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from cellfield.model.layer import Layer
from cellfield.places import wording
from cellfield.places.course import Course
from cellfield.places.figures import Figures
from cellfield.plotting.charts import Chart, Line
from cellfield.plotting.drawing.curves import draw_chart
from cellfield.plotting.drawing.layouts import add_maps
from cellfield.plotting.drawing.page import Page, new_page
from cellfield.plotting.palettes import GREY
from cellfield.plotting.scales import number
from cellfield.plotting.scene import Box, Scene
from cellfield.plotting.styles import FAINT_INK, OVERLAYS, PLACES
from cellfield.results.field import Field
from cellfield.writers.metadata import metadata

# In inches. The map's shape keeps the whole within a portrait page of A4 or Letter.
WIDTH, GAP, CHART_HEIGHT, FOR_NUMBERS, FOR_HEADINGS = 7.0, 0.3, 1.15, 0.45, 1.0
MAP_ASPECT = 2.3
MOST_EVENTS, MOST_TICKS = 3, 8


def sheet(
    field: Field,
    places: Sequence[Figures],
    when: str,
    comparison: str,
    ending: str,
    scene: Scene,
    layer: Layer,
) -> tuple[bytes, tuple[str, ...]]:
    """The file's content and the notes on it."""
    scene = replace(scene, bounds=_around(field, places), keys={})
    for kind, place in zip(PLACES, places, strict=False):
        scene = scene.outlining(kind, np.array([place.area.shape]))
        scene = replace(
            scene, keys={**scene.keys, kind: "first place" if kind == PLACES[0] else "second place"}
        )
    if len(places) == 1:
        scene = replace(scene, keys={PLACES[0]: "this place"})
    with new_page(WIDTH, ending) as page:
        page.heading(scene.title or "", " · ".join(filter(None, [field.dataset.name, when])))
        _add_numbers(page, field, places)
        page.paragraph(comparison, fontweight="bold")
        add_maps(page, [(layer, scene)])
        _add_courses(page, places)
        _add_events(page, places)
        return page.render(
            f"{field.credit} {wording.method_of(field)}".strip(), metadata(layer)["settings"]
        ), page.notes


def _around(field: Field, places: Sequence[Figures]) -> Box:
    """A wide view of the places, with enough of the city to know them by."""
    west, south, east, north = shapely.total_bounds([place.area.shape for place in places]).tolist()
    left, bottom, right, top = field.dataset.grid.bounds
    height = max(1.25 * (north - south), 1.25 * (east - west) / MAP_ASPECT, 0.5 * (right - left) / MAP_ASPECT)
    ends = []
    # Moved to lie within the region where it can, as the page leaves out any margin beyond that.
    for middle, size, low, high in (
        ((west + east) / 2, height * MAP_ASPECT, left, right),
        ((south + north) / 2, height, bottom, top),
    ):
        start = max(min(middle - size / 2, high - size), low)
        ends.append((start, start + size))
    return ends[0][0], ends[1][0], ends[0][1], ends[1][1]


def _columns(page: Page, count: int) -> tuple[list[float], float]:
    width = (page.width - GAP * (count - 1)) / count
    return [column * (width + GAP) for column in range(count)], width


def _add_numbers(page: Page, field: Field, places: Sequence[Figures]) -> None:
    """A column for each place; a lone place has its facts beside its number."""
    lefts, width = _columns(page, 2)
    two, top, bottoms = len(places) == 2, page.down + 0.12, []
    for left, kind, place in zip(lefts, PLACES, places, strict=False):
        down = top
        if two:
            page.write("━━━", left, top - 0.15, width, 9, color=OVERLAYS[kind].colour)
        for text, size, look in (
            (place.area.name * two, 10, {"fontweight": "bold"}),
            (number(place.value), 26, {"fontweight": "bold"}),
            (wording.unit_of(field), 9, {}),
            (wording.interval_of(place, field), 9, {}),
            (wording.size_of(place), 8, {"color": FAINT_INK}),
        ):
            down += page.write(text, left, down, width, size, **look) + 0.04 * bool(text)
        bottoms += [
            down,
            _add_facts(page, place, left if two else lefts[1], down + 0.04 if two else top, width),
        ]
    page.down = max(bottoms) + 0.1


def _add_facts(page: Page, place: Figures, left: float, down: float, width: float) -> float:
    for heading, fact in wording.facts_of(place).items():
        page.write(heading, left, down, FOR_HEADINGS, 8.5, color=FAINT_INK)
        down += max(page.write(fact, left + FOR_HEADINGS, down, width - FOR_HEADINGS, 8.5), 0.13) + 0.04
    return down


def _add_courses(page: Page, places: Sequence[Figures]) -> None:
    steps = list(dict.fromkeys(course.by for place in places for course in place.courses))
    if not steps:
        return
    lefts, width = _columns(page, len(steps))
    for left, by in zip(lefts, steps, strict=True):
        own = {
            kind: course
            for kind, place in zip(PLACES, places, strict=False)
            for course in place.courses
            if course.by == by
        }
        page.write(wording.HEADINGS[by], left, page.down, width, 9, fontweight="bold")
        page.write(
            f"{wording.RELATIVE}; the city's is dashed", left, page.down + 0.16, width, 7.5, color=FAINT_INK
        )
        _draw_courses(
            page.axes_at(left + FOR_NUMBERS, page.down + 0.36, width - FOR_NUMBERS, CHART_HEIGHT), own
        )
    page.down += CHART_HEIGHT + 0.7


def _draw_courses(axes: Any, courses: dict[str, Course]) -> None:
    first = next(iter(courses.values()))
    x, every = np.arange(len(first.names), dtype=float), -(-len(first.names) // MOST_TICKS)
    lines = [Line(kind, x, course.relative[0], OVERLAYS[kind].colour) for kind, course in courses.items()]
    draw_chart(axes, Chart("", "", "", "", [Line("city", x, first.relative[1], GREY, dashed=True), *lines]))
    axes.get_legend().remove()
    for line in axes.lines if first.by != "hour" else ():
        line.set(marker="o", markersize=3)
    axes.set_xticks(x[::every], [name[:12] for name in first.names[::every]])
    axes.tick_params(labelsize=7, length=2, colors=FAINT_INK)


def _add_events(page: Page, places: Sequence[Figures]) -> None:
    lefts, width = _columns(page, len(places))
    heights = [0.0]
    for left, place in zip(lefts, places, strict=True):
        if (events := place.events) is not None:
            lines = [wording.event_line(event) for event in events[:MOST_EVENTS]] or ["None on record."]
            lines += [f"and {len(events) - MOST_EVENTS:,} smaller"] * (len(events) > MOST_EVENTS)
            page.write("Events", left, page.down, width, 9, fontweight="bold")
            heights.append(0.3 + page.write("\n".join(lines), left, page.down + 0.18, width, 8.5))
    page.down += max(heights)
