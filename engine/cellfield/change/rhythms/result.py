"""Places grouped by their rhythm, as the library's users get them."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cellfield.base.arrays import Floats
from cellfield.base.atomic import write_bytes
from cellfield.base.errors import warn
from cellfield.base.progress import Progress, silent
from cellfield.change.rhythms.groups import Groups
from cellfield.change.rhythms.naming import COLOURS
from cellfield.change.rhythms.profiles import Profiles
from cellfield.model.layer import Layer
from cellfield.model.options import RhythmOptions
from cellfield.plotting.charts import Chart, Line
from cellfield.plotting.palettes import ramp
from cellfield.plotting.scales import Scale
from cellfield.plotting.scene import Scene
from cellfield.plotting.styles import INK
from cellfield.results.field import Field
from cellfield.results.places import Places
from cellfield.results.result import Result
from cellfield.writers import FIGURES, check_format

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from cellfield.writers.report import Section

CITY = "whole city"
DAYS = {False: "weekdays", True: "weekends"}


@dataclass(frozen=True, eq=False, repr=False)
class Rhythms(Result):
    """Squares or zones in groups that keep the same hours. Make one with `cellfield.rhythms`.

    `to_dataframe` gives each place's ``group`` and ``rhythm``, which are empty where a place has no activity
    or is withheld. `summary` and `curves` describe the groups. A saved figure or report has the map beside
    the curves.
    """

    example: Field
    options: RhythmOptions
    places: Places
    profiles: Profiles
    city: Floats
    groups: Groups
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Rhythms of {len(self.groups.labels):,} {self.places.per}s: {', '.join(self.groups.names)}>"

    @property
    def period(self) -> str | None:
        return self.options.period

    def summary(self) -> pd.DataFrame:
        """A row per group: ``group, rhythm, places, share`` of the activity, and a ``description``."""
        groups, activity = self.groups, self.groups.curves @ self.profiles.weights
        return pd.DataFrame(
            {
                "group": np.arange(1, len(groups.names) + 1),
                "rhythm": groups.names,
                "places": np.bincount(groups.labels[groups.labels >= 0]),
                "share": activity / activity.sum(),
                "description": [kind.sentence for kind in groups.kinds],
            }
        )

    def curves(self) -> pd.DataFrame:
        """``rhythm, days, hour, level``: each group's usual week and the city's, with a mean level of 1."""
        names, profiles = [*self.groups.names, CITY], self.profiles
        return pd.DataFrame(
            {
                "rhythm": np.repeat(names, len(self.city)),
                "days": np.tile([DAYS[weekend] for weekend in profiles.weekend], len(names)),
                "hour": np.tile(profiles.hours, len(names)),
                "level": self._levels.ravel(),
            }
        )

    def plot(
        self, ax: "Axes | None" = None, *, title: str | None = None, legend: bool = True, **options: Any
    ) -> "Axes":
        """Draw the map with Matplotlib, as `Field.plot` does, in a colour for each group."""
        from cellfield.change.rhythms.figure import plot_groups

        shown = {name: options[name] for name in ("districts", "context") if name in options}
        axes, notes = plot_groups(
            ax, self.layer(), self.scene(Scene(title, **shown)), self.groups.names * legend
        )
        warn(notes)
        return axes

    def interactive(self, *, column: str | None = None, title: str | None = None) -> Any:
        """The map as a HoloViews overlay, in a colour for each group."""
        from cellfield.plotting.interactive import for_notebook, interactive_map

        for_notebook()
        return interactive_map(self.layer().of(column), self.scene(Scene(title)), self.groups.names)

    def write(
        self, path: str | PathLike[str], scene: Scene, *, bom: bool = False, progress: Progress = silent
    ) -> tuple[str, ...]:
        if (ending := Path(path).suffix.lower()) not in (*FIGURES, ".html"):
            return super().write(path, scene, bom=bom)
        from cellfield.writers.report import report

        check_format(path)
        if ending == ".html":
            section = self.section(self.layer().title, scene)
            content, notes = (
                report(scene.title or "Cellfield report", [section]),
                tuple(section.notes[len(self.notes) :]),
            )
        else:
            content, notes = self._figure(scene, ending)
        write_bytes(path, content)
        return notes

    def write_curves(self, path: str | PathLike[str], *, bom: bool = False) -> None:
        from cellfield.writers.metadata import metadata
        from cellfield.writers.tables import write_table

        write_table(self.curves(), Path(path), metadata(self.layer()), bom=bom)

    def section(self, heading: str, scene: Scene) -> "Section":
        """Its part of a report. Not public."""
        from cellfield.writers.report import Section

        layer, (figure, notes) = self.layer(), self._figure(replace(scene, title=None), ".png")
        tables = {"Groups": self.summary()}
        return Section(
            heading, self.finding, [figure], tables, layer.settings, self.notes + notes, layer.credit
        )

    def _figure(self, scene: Scene, ending: str) -> tuple[bytes, tuple[str, ...]]:
        from cellfield.change.rhythms.figure import figure_of

        return figure_of(self.layer(), self.scene(scene), self.groups.names, self.charts(), ending)

    def layer(self) -> Layer:
        labels, layer = self.groups.labels, self.example.layer()
        settings = {**layer.settings, "period": self.options.period or "all", "groups": self.groups.names}
        settings.pop("intervals", None)
        title = ", ".join(
            filter(
                None, [f"{self.example.dataset.name}: rhythms ({self.example.label})", self.options.period]
            )
        )
        layer = replace(layer, value="group", title=title, unit="group", log=False, settings=settings)
        group = pd.Series(labels + 1, dtype="Int64").where(labels >= 0)
        return self.places.layer(layer, group=group, rhythm=np.array([*self.groups.names, ""])[labels])

    @property
    def colours(self) -> tuple[str, ...]:
        """Each group's. Groups of one kind are ever darker shades of its colour."""
        kinds = [kind.name for kind in self.groups.kinds]
        shades = {kind: ramp(f"{COLOURS[kind][1:]} 000000", kinds.count(kind) + 2) for kind in kinds}
        return tuple(shades[kind][kinds[:place].count(kind)] for place, kind in enumerate(kinds))

    @property
    def by_square(self) -> Floats:
        """Each square's group, or that of the zone that holds most of it; NaN where there is none."""
        groups, shares = np.where(self.groups.labels >= 0, self.groups.labels + 1, np.nan), self.places.shares
        return (
            groups
            if shares is None
            else np.where(shares.sum(axis=0) > 0, groups[shares.argmax(axis=0)], np.nan)
        )

    def scene(self, scene: Scene) -> Scene:
        """A scene with a colour for each group."""
        return replace(
            scene, style="squares", scale=Scale(0.5, len(self.colours) + 0.5), palette=self.colours
        )

    def charts(self) -> list[Chart]:
        """The curves of weekdays, and of weekends."""
        names, colours, hours = [*self.groups.names, CITY], [*self.colours, INK], self.profiles.hours
        charts = []
        for weekend in np.unique(self.profiles.weekend).tolist():
            own = self.profiles.weekend == weekend
            lines = [
                Line(name, hours[own] + 0.5, levels[own], colour, dashed=name == CITY)
                for name, levels, colour in zip(names, self._levels, colours, strict=True)
            ]
            charts.append(
                Chart(
                    DAYS[weekend], DAYS[weekend].capitalize(), "Hour of the day", "Times its own mean", lines
                )
            )
        return charts

    @property
    def finding(self) -> str:
        """The groups in a sentence, the largest first."""
        table = self.summary().sort_values("share", ascending=False)
        if len(table) == 1:
            return f"All {self.places.per}s keep much the same hours."
        *first, last = (f"{row.rhythm} ({row.share:.0%})" for row in table.itertuples())
        listed = f"{', '.join(first)} and {last}"
        return f"There are {len(table)} rhythms. By their share of the activity, they are {listed}."

    def _facts(self, layer: Layer) -> dict[str, str]:
        per = self.places.per
        return {"Finding": self.finding} | {
            f"{row.group}. {row.rhythm}": f"{row.places:,} {per}{'s' * (row.places != 1)}. {row.description}"
            for row in self.summary().itertuples()
        }

    @property
    def _levels(self) -> Floats:
        curves = np.vstack([self.groups.curves, self.city])
        return curves / (curves @ self.profiles.weights)[:, None]
