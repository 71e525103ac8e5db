"""Kinds of place in the Change tab: their map beside their curves."""

from collections.abc import Callable
from functools import partial
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from bokeh import models
from bokeh.plotting import figure

from cellfield.base.progress import Progress
from cellfield.change.places import Places
from cellfield.change.rhythms.fitting import fit_rhythms
from cellfield.change.rhythms.result import CITY, DAYS, Rhythms
from cellfield.plotting.charts import Chart
from cellfield.plotting.palettes import GREY
from cellfield.plotting.scene import Scene
from cellfield.results.reconstruction import TRUTH
from cellfield.writers import FORMATS, TABLES
from cellfield.writers.tables import write_table
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.charts.panes import figure_pane
from cellfield_dashboard.session.recipes import Recipe
from cellfield_dashboard.views.change.showing import FIRST, Showing, Stage
from cellfield_dashboard.views.shared.base import Exports, FileExport
from cellfield_dashboard.widgets.boxes import stack
from cellfield_dashboard.widgets.text import Text

if TYPE_CHECKING:
    from cellfield.writers.report import Section

_SWATCH = '<span style="color:{colour};font-size:1.3em;line-height:1">{mark}</span>&nbsp;'


class RhythmMap(Showing):
    def __init__(self, stage: Stage) -> None:
        super().__init__(stage)
        self._found: Rhythms | None = None
        self._values, self._colours = np.empty(0), Colours()
        self._key, self._curves = Text("hint", margin=(4, 8)), stack()
        self._plots: dict[str, _Curves] = {}
        self.panel = stack(self._key.pane, self._curves, share=0.8, margin=(0, 8, 0, 0), visible=False)

    def refresh(self) -> str:
        state, session, maps, found = self._state, self._session, self._maps, self._found
        method, settings, zones = state.method, self._stage.settings(), self._zones()
        key = "rhythms", zones, session.key(method, settings)

        def compute(progress: Progress) -> Rhythms:
            places = Places.of(session.dataset, zones)
            return session.recall(
                key,
                lambda: fit_rhythms(session.dataset, settings, places, None, progress, truth=method == TRUTH),
            )

        self._view.work.submit("rhythms", key, compute, self._arrived)
        self.panel.visible = found is not None
        maps.only([FIRST])
        maps.decorate(state.overlays, found.example.dataset if found else None)
        if found is None:
            self._stand_in("Rhythms", None)
            return "Grouping places by their day and week…"
        maps.show(FIRST, self._values, self._colours)
        detail = f"each {found.places.per} has the colour of its group"
        maps.title(
            FIRST,
            "Rhythms",
            "updating…" if self._view.work.pending("rhythms") else detail,
            f"by {found.example.label}",
        )
        maps.read_out({FIRST: "Group"})
        self._stage.explain()
        self.notes = found.notes
        return found.finding

    def rest(self) -> None:
        self.panel.visible = False
        self._stop("rhythms")

    def exports(self) -> Exports:
        if (found := self._found) is None:
            return {}

        def curves(path: Path, _: Scene, bom: bool) -> tuple[str, ...]:
            write_table(found.curves(), path, bom=bom)
            return ()

        return {
            "Rhythms": FileExport(
                found.layer, FORMATS, lambda path, scene, bom: found.write(path, scene, bom=bom)
            ),
            "Rhythms' curves": FileExport(found.layer, TABLES, curves),
        }

    def figure_title(self) -> str:
        return f"{self._view.dataset.name}: rhythms"

    def section(self) -> "Callable[[], Section] | None":
        from cellfield.change.rhythms.figure import section_of

        return None if self._found is None else partial(section_of, self._found, Scene(), "Rhythms")

    def recipe(self) -> Recipe:
        return self._record_recipe("rhythms", {"sum_by": self._zones()})

    def _zones(self) -> str | None:
        by_district = self._state.rhythm_places == "districts" and self._view.dataset.districts is not None
        return "districts" if by_district else None

    def _arrived(self, found: Rhythms) -> None:
        self._found, self._values, scene = found, found.by_square, found.scene(Scene())
        assert scene.scale is not None
        self._colours = Colours(found.colours).set(scene.scale, "group")
        rows = [
            _SWATCH.format(colour=colour, mark="■")
            + f"<b>{row.group} {row.rhythm}.</b> {escape(row.description)}"
            for row, colour in zip(found.summary().itertuples(), found.colours, strict=True)
        ]
        self._key.write(f"<div>{'<br>'.join([*rows, _SWATCH.format(colour=GREY, mark='┅') + CITY])}</div>")
        charts, highest = {chart.name: chart for chart in found.charts()}, found.curves()["level"].max()
        for name in DAYS.values():
            if name in charts and name not in self._plots:
                self._plots[name] = _Curves(name)
                self._curves.append(self._plots[name].panel)
            if name in charts:
                self._plots[name].show(charts[name], highest)
        self._view.refresh()


class _Curves:
    """One kind of day, with a line for each group and a dashed one for the city."""

    def __init__(self, name: str) -> None:
        self._top = models.Range1d(0, 1)
        plot = figure(
            name=f"rhythms-{name}",
            tools="",
            toolbar_location=None,
            x_range=(0, 24),
            y_range=self._top,
            min_border_right=16,
        )
        self._source = models.ColumnDataSource(
            {"x": [], "y": [], "colour": [], "dash": []}, name=f"rhythms-{name}-lines"
        )
        plot.multi_line("x", "y", source=self._source, color="colour", line_dash="dash", line_width=2)
        plot.xaxis.update(
            ticker=list(range(0, 25, 6)), formatter=models.PrintfTickFormatter(format="%02d:00")
        )
        plot.yaxis.ticker.desired_num_ticks = 4
        title = Text("heading", f"{name.capitalize()}: activity as a multiple of its own mean", margin=(0, 8))
        self.panel = stack(title.pane, figure_pane(plot), styles={"font-size": "calc(11px * var(--type, 1))"})

    def show(self, chart: Chart, highest: float) -> None:
        self._top.end = 1.05 * highest
        self._source.data = {
            "x": [line.x.tolist() for line in chart.lines],
            "y": [line.y.tolist() for line in chart.lines],
            "colour": [GREY if line.dashed else line.colour for line in chart.lines],
            "dash": ["dashed" if line.dashed else "solid" for line in chart.lines],
        }
