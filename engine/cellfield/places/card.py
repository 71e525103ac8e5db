"""The card of a place, or of two side by side."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from cellfield.base.atomic import write_bytes
from cellfield.base.errors import warn
from cellfield.model.layer import Layer
from cellfield.places.figures import Figures
from cellfield.places.times import period_words
from cellfield.places.wording import compared, event_line, facts_of, interval_of, unit_of
from cellfield.plotting.scales import number
from cellfield.plotting.scene import Scene
from cellfield.results.field import Field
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
        if (ending := Path(path).suffix.lower()) not in FIGURES:
            super().save(path, title=title, style=style, bom=bom)
            return
        from cellfield.places.sheet import sheet

        check_format(path)
        content, notes = sheet(self, ending, Scene(title, style=style))
        write_bytes(path, content)
        warn(notes)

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


def _row(place: Figures) -> dict[str, object]:
    lower, upper = place.interval or (np.nan, np.nan)
    row = {"name": place.area.name, "area_km2": place.km2, "estimate": place.value}
    row |= {"lower": lower, "upper": upper, "share": place.share}
    row |= {"rank": place.rank or np.nan, "rank_of": place.among or np.nan}
    row |= {f"busiest_{course.by}": course.names[course.busiest] for course in place.courses}
    row |= {} if place.rhythm is None else {"rhythm": place.rhythm.name}
    return row | ({} if place.area.covered is None else {"covered": place.area.covered})
