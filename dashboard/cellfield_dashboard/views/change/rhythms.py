"""Kinds of place in the Change tab: their map beside their curves."""

from collections.abc import Callable
from html import escape
from typing import TYPE_CHECKING

import numpy as np
from bokeh import models
from bokeh.plotting import figure

from cellfield.change.rhythms.result import CITY, DAYS, Rhythms
from cellfield.model.options import RhythmOptions
from cellfield.plotting.charts import Chart
from cellfield.plotting.palettes import GREY
from cellfield.plotting.scene import Scene
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.charts.panes import figure_pane
from cellfield_dashboard.session.exports import Export, Exports, table_export
from cellfield_dashboard.views.change.showing import FIRST, Showing, Stage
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

    def options(self) -> RhythmOptions:
        by_district = self._state.rhythm_places == "districts" and self._view.dataset.districts is not None
        return self._session.options(RhythmOptions, sum_by="districts" if by_district else None)

    def refresh(self) -> str:
        state, maps, found = self._state, self._maps, self._view.ask("rhythms", self.options())
        if found is not self._found and found is not None:
            self._draw_groups(found)
        self._found, self.notes = found, ()
        self.panel.visible = found is not None
        maps.only([FIRST])
        maps.decorate(state.overlays, found.example.dataset if found else None)
        if found is None:
            self._stand_in("Rhythms", None)
            return self._view.unanswered("Grouping places by their day and week…")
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
        self.notes, self.credit = found.notes, found.example.credit
        return found.finding

    def rest(self) -> None:
        self.panel.visible = False

    def exports(self) -> Exports:
        curves = table_export(self.options(), Rhythms.curves)
        groups = Export(
            self.options(), "rhythms.csv", flags={"curves": "curves.csv"}, after="curves = result.curves()"
        )
        return {"Rhythms": groups, "Rhythms' curves": curves}

    def figure_title(self) -> str:
        return f"{self._view.dataset.name}: rhythms"

    def section(self) -> "Callable[[], Section]":
        options = self.options()
        return lambda: self._session.run(options).section("Rhythms", Scene())

    def _draw_groups(self, found: Rhythms) -> None:
        self._values, scene = found.by_square, found.scene(Scene())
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
