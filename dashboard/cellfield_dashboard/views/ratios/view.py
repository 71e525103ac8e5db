"""The Ratios tab: where is one count high against another?"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyproj

from cellfield.base.arrays import Floats
from cellfield.base.progress import Progress, silent
from cellfield.plotting.headings import headings_of
from cellfield.plotting.palettes import SECONDARY
from cellfield.plotting.scales import Scale, number
from cellfield.ratios.findings import describe_ratios, rivals, worded_coefficients
from cellfield.ratios.result import Ratios
from cellfield.ratios.settings import METHODS, RatioOptions
from cellfield.results.result import Part
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.charts.tables import Table
from cellfield_dashboard.charts.zones import HATCH_KEY, ZoneMaps
from cellfield_dashboard.session.exports import Export, Exports, table_export
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.session.state import CONTROLS
from cellfield_dashboard.views.ratios.controls import RatioControls, ratio_options
from cellfield_dashboard.views.shared.base import View
from cellfield_dashboard.widgets.boxes import OFF_TOUR, across, stack
from cellfield_dashboard.widgets.controls import button, toolbar
from cellfield_dashboard.widgets.text import Text

if TYPE_CHECKING:
    from cellfield.writers.report import Section

COEFFICIENTS = headings_of("term", "mean", "sd") | {"lower": "95% from", "upper": "to"} | headings_of("words")
MODELS = headings_of("model", "dic", "above_best")
MODEL_WORDS = {"none": "no covariate", "sides": "distance by side", "west": "west or east"}


class RatiosView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.maps = ZoneMaps("ratios", 3)
        self._results: list[Ratios] = []
        self._comparable = False
        self._ratio, self._counts, self._other = Colours(), Colours(), Colours(SECONDARY)
        self._coefficients, self._comparison = Table("coefficients"), Table("models")
        self._side = RatioControls(self)
        self.sidebar = self._side.panel
        self.beside = [button("Reset zoom", self.maps.reset)]
        controls = self.controls
        tools = toolbar(
            controls.segments("smoothing"),
            controls.segments("centre"),
            controls.switch("fade", width=200, margin=(0, 8), align="center"),
            controls.segments("overlays", CONTROLS["overlays"].choices.keys() - {"basemap"}),
        )
        tables = [
            stack(Text("heading", title, margin=(0, 8)).pane, table.panel, share=share)
            for title, table, share in (
                ("Bayesian model", self._coefficients, 2),
                ("Models compared: a lower DIC is better", self._comparison, 1),
            )
        ]
        below = across(*tables, margin=(4, 8, 0, 8), share=0.5, styles=OFF_TOUR)
        self._stage = stack(tools, self.maps.panel, below)
        self._reason = Text("reason", margin=120, sizing_mode="stretch_both")
        self.main = self.frame(self._stage, self._reason.pane)
        self.maps.on_tap(self._tapped)

    def refresh(self) -> None:
        session, self._comparable = self.session, self._side.refresh()
        self._reason.pane.visible = not self._comparable
        self._stage.visible = self.beside[0].visible = self._comparable
        if not self._comparable:
            self.finding.say("There are no two counts to compare in this dataset.")
            self._reason.say(
                "Open a layer of zones with two count columns in the sidebar, or load totals for two or "
                "more periods in the Data tab."
            )
            return
        wanted = self._wanted()
        source = session.source(wanted[0])
        self.source, self.credit = (source.name, self.dataset.attribution if source is self.dataset else "")
        key = source, *(each.key() for each in wanted)
        results = self.work.ask(
            "ratios", key, lambda progress: [session.run(each, progress) for each in wanted]
        )
        if results and results is not self._results:
            self._side.fitted(results[1])
        self._results, self.notes = results or [], ()
        # Maps of other counts must not stand under a refusal.
        self._stage.visible = "ratios" not in self.work.errors
        if not results:
            self.finding.say(self.awaiting("Fitting the ratios…", "There are no ratios to show."))
            for place in range(3):
                self.maps.show(place, None, self._ratio)
            self._coefficients.say("Fitting the model…")
            self._comparison.say("Comparing the models…")
            self.explain()
            return
        compare = partial(self._compare, wanted[2], self._side.point)
        models = self.work.ask(
            "models",
            (source, wanted[2].key(fit=True), self._side.point),
            compare,
            0.6,
            stale=False,
            aside=True,
        )
        if models is None:
            self._comparison.say(
                "Comparing the models…"
                if self.work.pending("models")
                else "The models could not be compared."
            )
        else:
            self._comparison.show(models, MODELS, wide="model")
        self._draw()

    def shown_maps(self) -> ZoneMaps:
        return self.maps

    def exports(self) -> Exports:
        if not self._comparable:
            return {}
        term, point, (_, smoothed, bym) = self.state.term, self._side.point, self._wanted()
        exports = {
            f"{METHODS[each.method]} ratios": Export(
                each,
                f"{METHODS[each.method].lower()}.csv",
                take=lambda ratios: Part(
                    ratios.layer().of(term if ratios.settings.method == "bym" else None)
                ),
            )
            for each in reversed(self._wanted())
        }
        exports["The model's terms"] = table_export(bym, _coefficients)
        exports["Models compared"] = table_export(bym, lambda _: self._compare(bym, point))
        # C(T) could be solved for a withheld zone's ratio.
        if smoothed.method == "threshold" and not smoothed.min_count:
            exports["C(T)"] = table_export(smoothed, lambda ratios: ratios.curve)
        return exports

    def section(self) -> "Callable[[], Section] | None":
        if not self._comparable:
            return None
        wanted, point, centred = self._wanted(), self._side.point, self.state.centre

        def make() -> "Section":
            from cellfield.writers.figures import map_figure
            from cellfield.writers.report import Section

            _, smoothed, bym = results = [self.session.run(each) for each in wanted]
            layers = [
                replace(each.layer(), title=METHODS[each.settings.method], centre=_centre(bym, centred))
                for each in results
            ]
            tables = {
                "Bayesian model": _coefficients(bym),
                "Models compared": self._compare(wanted[2], point),
            }
            settings, figure, label = bym.provenance(), map_figure(layers, ".png"), METHODS[wanted[1].method]
            settings |= {
                f"{name} of the {label} map": each
                for name, each in smoothed.provenance().items()
                if name not in settings
            }
            return Section(
                "Ratios", describe_ratios(bym), [figure], tables, settings, bym.notes, bym.counts.credit
            )

        return make

    def _wanted(self) -> list[RatioOptions]:
        return [ratio_options(self.session, method) for method in ("raw", self.state.smoothing, "bym")]

    def _compare(self, options: RatioOptions, point: Any, progress: Progress = silent) -> pd.DataFrame:
        models = rivals(self.session.run(options, progress), point, progress)
        # A model's point term, if it has one, comes first in its name.
        parts = (name.partition(", ") for name in models["model"])
        return models.assign(
            model=[MODEL_WORDS.get(first, first) + comma + rest for first, comma, rest in parts]
        )

    def _draw(self) -> None:
        maps, state = self.maps, self.state
        raw, smoothed, bym = self._results
        counts, centre = raw.counts, _centre(raw, state.centre)
        self.notes = (*smoothed.notes, *bym.notes)
        maps.lay_out(counts.shapes("A map"), counts.ids, "basemap" in state.overlays)
        self._ratio.set(
            Scale.spanning([raw.values, bym.values], log=True, centre=centre),
            f"ratio, centred on {number(centre)}",
        )
        maps.show(0, raw.values, self._ratio)
        maps.title(0, "Raw", "wild where the denominator is small", "one count over the other")
        maps.show(1, smoothed.values, self._ratio)
        if smoothed.threshold is None:
            maps.title(
                1,
                "Kernel",
                f"h0 = {number(smoothed.estimate.figures['bandwidth'])} m",
                "both counts smoothed",
            )
        else:
            maps.title(
                1,
                "Pooled",
                f"until the denominator reaches T = {number(smoothed.threshold)}",
                "with the nearest zones",
            )
        table = bym.layer().table
        values, colours = self._term(bym, table)
        texts = None
        if state.term == "ratio":
            texts = [
                f"{number(a)} (95%: {number(b)} to {number(c)})"
                for a, b, c in table[["ratio", "lower", "upper"]].to_numpy()
            ]
        unsure = ((table["lower"] <= centre) & (centre <= table["upper"])).to_numpy()
        maps.show(2, values, colours, unsure if state.fade else None, texts)
        label = CONTROLS["term"].choices[state.term]
        label = label[0].lower() + label[1:]
        detail = (
            f"faded where the 95% interval includes {number(centre)}"
            if state.fade
            else f"DIC {bym.dic:,.1f}"
            if bym.dic
            else ""
        )
        maps.title(2, "Bayesian", "updating…" if self.work.pending("ratios") else detail, label)
        maps.read_out({0: "Raw", 1: METHODS[smoothed.settings.method], 2: f"Bayesian {label}"})
        point = self._side.point
        to_map = pyproj.Transformer.from_crs(4326, maps.frame.crs, always_xy=True).transform
        maps.overlay("point", point and (point, maps.frame.crs), lambda: to_map(*np.array([point]).T))
        self.explain(self._ratio, colours, extra=HATCH_KEY if np.isnan(raw.values).any() else "")
        self._coefficients.show(_coefficients(bym), COEFFICIENTS, wide="words")
        self.finding.say(describe_ratios(bym))

    def _term(self, bym: Ratios, table: pd.DataFrame) -> tuple[Floats, Colours]:
        """What the Bayesian map shows, and on which scale."""
        term, state, name = self.state.term, self.state, bym.counts.numerator_name
        if term == "ratio":
            return bym.values, self._ratio
        if term == "rate":
            # Until the rate has come, the map is empty.
            values = table.get("rate", pd.Series(np.nan, table.index)).to_numpy()
            unit = f"{name} per {bym.settings.per:,} {bym.settings.population or state.population}"
            return values, self._counts.set(Scale.spanning([values]), unit)
        values = table[term].to_numpy()
        if term in ("spatial", "independent"):
            both: Any = table[["spatial", "independent"]].to_numpy().T
            return values, self._counts.set(Scale.spanning(both, centre=0), f"{term} error, in log ratio")
        if term == "probability":
            return values, self._other.set(Scale(0, 1), "chance of being above the overall ratio")
        colours, unit = (
            (self._counts, f"fitted {name}")
            if term == "fitted"
            else (self._other, "standard error of the ratio")
        )
        return values, colours.set(Scale.spanning([values]), unit)

    def _tapped(self, x: float, y: float) -> None:
        if self._results:
            lon, lat = pyproj.Transformer.from_crs(self.maps.frame.crs, 4326, always_xy=True).transform(x, y)
            self.state.param.update(point=f"{lon:.5f},{lat:.5f}", terms=self.state.terms or ["distance"])


def _centre(ratios: Ratios, centre: str) -> float:
    return ratios.overall if centre == "overall" and ratios.overall > 0 else 1.0


def _coefficients(bym: Ratios) -> pd.DataFrame:
    table = worded_coefficients(bym)
    return (
        pd.DataFrame(columns=list(COEFFICIENTS)) if table is None else table.rename_axis("term").reset_index()
    )
