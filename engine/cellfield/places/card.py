"""The card of a place, or of two side by side."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import shapely

from cellfield.base.atomic import write_bytes
from cellfield.base.errors import InputError, warn
from cellfield.base.progress import Progress, silent
from cellfield.change.events.search import find_events
from cellfield.change.usual.record import why_no_usual
from cellfield.dataset import Dataset
from cellfield.methods.problem import Run
from cellfield.model.layer import Layer
from cellfield.model.options import PlaceOptions
from cellfield.places.areas import Gazetteer, around
from cellfield.places.figures import Figures, figures_of
from cellfield.places.history import History
from cellfield.places.times import period_words
from cellfield.places.wording import compared, event_line, facts_of, interval_of, unit_of
from cellfield.plotting.scales import number
from cellfield.plotting.scene import Scene
from cellfield.results.field import Field
from cellfield.results.memory import Memory
from cellfield.results.result import Result
from cellfield.writers import FIGURES, check_format


@dataclass(frozen=True, eq=False, repr=False)
class Card(Result):
    """What is known of a place, or of two. Saved as .pdf, .png or .svg, it is one page.

    `to_dataframe` has a row per place: ``name, area_km2, estimate``, the 90% ``lower`` and ``upper``,
    ``share`` of the region, ``rank`` among so many (``rank_of``), the ``busiest_hour``, ``busiest_weekday``
    or ``busiest_period``, the ``rhythm``, and ``covered`` if the region covers only a part of a place.
    """

    field: Field
    places: tuple[Figures, ...]
    options: PlaceOptions

    def __repr__(self) -> str:
        return f"<Card of {self.title}: {self.unit}>"

    @property
    def title(self) -> str:
        return " and ".join(place.area.name for place in self.places)

    @property
    def unit(self) -> str:
        return unit_of(self.field)

    @property
    def when(self) -> str:
        return period_words(self.field.dataset, self.field.settings.period)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know of this card: its warnings, and which coverage the totals chose."""
        return self.field.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.field.warnings

    @property
    def comparison(self) -> str:
        """A sentence on which of two places holds more; empty for one place."""
        return compared(*self.places) if len(self.places) == 2 else ""

    @property
    def courses(self) -> pd.DataFrame:
        """The mean per slot over the whole record, by hour, weekday or period.

        The columns are ``name, by, at, estimate``, and the whole region's ``city``.
        """
        rows = [
            (place.area.name, course.by, *step)
            for place in self.places
            for course in place.courses
            for step in zip(course.names, course.place, course.city, strict=True)
        ]
        return pd.DataFrame(rows, columns=["name", "by", "at", "estimate", "city"])

    @property
    def events(self) -> pd.DataFrame:
        """Each place's events, the largest first: ``name, kind, start, end, description``."""
        rows = [
            (place.area.name, event.extent.kind, event.start, event.end, event_line(event))
            for place in self.places
            for event in place.events or ()
        ]
        return pd.DataFrame(rows, columns=["name", "kind", "start", "end", "description"])

    def save(
        self,
        path: str | PathLike[str],
        *,
        title: str | None = None,
        style: Literal["squares", "smooth"] = "smooth",
        bom: bool = False,
    ) -> None:
        """Write the page as .pdf, .png or .svg, or the table in any other format of `Field.save`."""
        warn(self.write(path, Scene(title, style=style), bom=bom))

    def write(
        self, path: str | PathLike[str], scene: Scene, *, bom: bool = False, progress: Progress = silent
    ) -> tuple[str, ...]:
        if (ending := Path(path).suffix.lower()) not in FIGURES:
            return super().write(path, scene, bom=bom)
        check_format(path)
        content, notes = self.page(ending, scene, self.field.layer())
        write_bytes(path, content)
        return notes

    def page(self, ending: str, scene: Scene, layer: Layer) -> tuple[bytes, tuple[str, ...]]:
        """The page around a map of `layer`, and the notes on it. Not public."""
        from cellfield.places.sheet import sheet

        headed = replace(scene, title=scene.title or self.title)
        return sheet(self.field, self.places, self.when, self.comparison, ending, headed, layer)

    def layer(self) -> Layer:
        import geopandas as gpd

        squares = self.field.layer()
        return replace(
            squares,
            table=pd.DataFrame([_row(place) for place in self.places]),
            title=", ".join(filter(None, [f"{self.field.dataset.name}: {self.title}", self.when])),
            unit=self.unit,
            grid=None,
            geometry=gpd.GeoSeries([place.area.shape for place in self.places], crs=squares.crs),
            log=False,
        )

    def _facts(self, layer: Layer) -> dict[str, str]:
        facts = {"Unit": self.unit}
        for place in self.places:
            parts = ["" if place.withheld else number(place.value), interval_of(place, self.field)]
            parts += [f"{heading}: {fact}" for heading, fact in facts_of(place).items()]
            facts[place.area.name] = " · ".join(filter(None, parts))
        return facts | {"Compared": self.comparison}


def run_place(dataset: Dataset, options: PlaceOptions, progress: Progress, memory: Memory) -> Card:
    memory = memory if memory.keeps else Memory(dataset)
    network = dataset.observed(options)
    gazetteer = network.cache.get("gazetteer", lambda: Gazetteer(network))
    texts = [_text(each) for each in (options.where, options.versus) if each is not None] or [""]
    areas = [
        gazetteer.find(text if options.radius is None else around(options.radius, text)) for text in texts
    ]
    field, history, events = memory.field(dataset, options, Run(progress)), None, None
    if options.courses:
        history = History.of(dataset, options, progress, memory)
    if options.events and not why_no_usual(dataset):
        events = find_events(dataset, options.changed(period=None), progress)
    return Card(field, tuple(figures_of(area, field, history, events, progress) for area in areas), options)


def _text(where: Any) -> str:
    if isinstance(where, str):
        return where
    if isinstance(where, shapely.Point) or (isinstance(where, shapely.Polygon) and not where.interiors):
        where = shapely.get_coordinates(where).tolist()
    try:
        corners = np.array(where, float, ndmin=2)
        return ";".join(f"{lon:.7f},{lat:.7f}" for lon, lat in corners.tolist())
    except (TypeError, ValueError):
        raise InputError(
            "A place is a name, a longitude and latitude, or an outline of those without holes. "
            "For other polygons, use Field.sum_by."
        ) from None


def _row(place: Figures) -> dict[str, object]:
    lower, upper = place.interval or (np.nan, np.nan)
    row = {"name": place.area.name, "area_km2": place.km2, "estimate": place.value}
    row |= {"lower": lower, "upper": upper, "share": place.share}
    row |= {"rank": place.rank or np.nan, "rank_of": place.among or np.nan}
    row |= {f"busiest_{course.by}": course.names[course.busiest] for course in place.courses}
    row |= {} if place.rhythm is None else {"rhythm": place.rhythm.name}
    return row | ({} if place.area.covered is None else {"covered": place.area.covered})
