"""The Ratios tab: where is one count high against another?"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyproj

from cellfield.base.arrays import Floats
from cellfield.base.errors import InputError
from cellfield.base.messages import marked
from cellfield.base.progress import Progress
from cellfield.model.counts import Counts
from cellfield.plotting.headings import headings_of
from cellfield.plotting.palettes import SECONDARY
from cellfield.plotting.scales import Scale, number
from cellfield.ratios.compare import fit_ratios
from cellfield.ratios.findings import describe_ratios, worded_coefficients
from cellfield.ratios.models import compare_models
from cellfield.ratios.rates import rate
from cellfield.ratios.result import Ratios
from cellfield.ratios.settings import METHODS
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.charts.tables import Table
from cellfield_dashboard.charts.zones import HATCH_KEY, ZoneMaps
from cellfield_dashboard.session.recipes import Recipe
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.views.ratios.controls import RatioControls
from cellfield_dashboard.views.shared.base import Exports, View
from cellfield_dashboard.widgets.boxes import OFF_TOUR, across, stack
from cellfield_dashboard.widgets.controls import button, toolbar
from cellfield_dashboard.widgets.text import Text

if TYPE_CHECKING:
    from cellfield.writers.report import Section

TERMS = {
    "Ratio": "ratio",
    "Fitted counts": "fitted",
    "Rate per N people": "rate",
    "Spatial error": "spatial",
    "Independent error": "independent",
    "Standard error": "standard_error",
    "Chance of being above overall": "probability",
}
COEFFICIENTS = headings_of("term", "mean", "sd") | {"lower": "95% from", "upper": "to"} | headings_of("words")
MODELS = headings_of("model", "dic", "above_best")
MODEL_WORDS = {"none": "no covariate", "sides": "distance by side", "west": "west or east"}


class RatiosView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.maps = ZoneMaps("ratios", 3)
        self._results: list[Ratios] = []
        self._models: pd.DataFrame | None = None
        self._ratio, self._counts, self._other = Colours(), Colours(), Colours(SECONDARY)
        self._coefficients, self._comparison = Table("coefficients"), Table("models")
        for table, text in (
            (self._coefficients, "Fitting the model…"),
            (self._comparison, "Comparing the models…"),
        ):
            table.say(text)
        self._side = RatioControls(self, TERMS)
        self.sidebar = self._side.panel
        self.beside = [button("Reset zoom", self.maps.reset)]
        controls = self.controls
        tools = toolbar(
            controls.segments("smoothing", {"Pooled": "threshold", "Kernel": "kernel"}),
            controls.segments("centre", {"Centre on overall": "overall", "Centre on 1": "one"}),
            controls.switch("fade", "Fade uncertain zones", width=200, margin=(0, 8), align="center"),
            controls.segments("overlays", {"Basemap": "basemap"}),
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
        source = self._side.refresh()
        self._stage.visible, self._reason.pane.visible = source is not None, source is None
        self.beside[0].visible = source is not None
        if source is None:
            self.finding.say("There are no two counts to compare in this dataset.")
            self._reason.say(
                "Open a layer of zones with two count columns in the sidebar, or load totals for two or "
                "more periods in the Data tab."
            )
            return
        key, read = source
        try:
            settings = [self._side.settings(method) for method in ("raw", self.state.smoothing, "bym")]
        except InputError as error:
            self.complain(marked(error))
            return

        point = self._side.point

        def counts(progress: Progress) -> Counts:
            return self.session.recall(("counts", key), partial(read, progress))

        def fit(progress: Progress) -> list[Ratios]:
            return [
                self.session.recall((key, each), partial(fit_ratios, counts(progress), each, progress))
                for each in settings
            ]

        def compare(progress: Progress) -> pd.DataFrame:
            return compare_models(counts(progress), replace(settings[2], point=point), (), progress)

        self.work.submit("ratios", (key, *settings), fit, self._arrived)
        self.work.submit("models", (key, settings[2], point), compare, self._compared, 0.6)
        self._draw()

    def shown_maps(self) -> ZoneMaps:
        return self.maps

    def exports(self) -> Exports:
        return {f"{METHODS[each.settings.method]} ratios": each.layer for each in reversed(self._results)}

    def section(self) -> "Callable[[], Section] | None":
        results, models, centre = self._results, self._models, self._centre()
        if not results:
            return None

        def make() -> "Section":
            from cellfield.writers.figures import map_figure
            from cellfield.writers.report import Section

            bym = results[2]
            layers = [
                replace(each.layer(), title=METHODS[each.settings.method], centre=centre) for each in results
            ]
            tables = {"Bayesian model": _coefficients(bym)} | (
                {} if models is None else {"Models compared": models}
            )
            settings = results[1].provenance() | bym.provenance()
            return Section(
                "Ratios", describe_ratios(bym), [map_figure(layers, ".png")], tables, settings, bym.notes
            )

        return make

    def recipe(self) -> Recipe | None:
        return self._side.recipe() if self._results else None

    def _arrived(self, results: list[Ratios]) -> None:
        self._results = results
        self._side.fitted(results[1])
        self._draw()

    def _compared(self, models: pd.DataFrame) -> None:
        # A model's point term, if it has one, comes first in its name.
        parts = (name.partition(", ") for name in models["model"])
        names = [MODEL_WORDS.get(first, first) + comma + rest for first, comma, rest in parts]
        self._models = models.assign(model=names)
        self._comparison.show(self._models, MODELS, wide="model")

    def _centre(self) -> float:
        overall = self._results[0].overall if self._results else 1.0
        return overall if self.state.centre == "overall" and overall > 0 else 1.0

    def show_status(self) -> None:
        if self.work.errors and not self._results:
            self._draw()
        if "models" in self.work.errors:
            self._comparison.say("The models could not be compared.")
        super().show_status()

    def _draw(self) -> None:
        maps, state = self.maps, self.state
        if not self._results:
            self.finding.say("There are no ratios to show." if self.work.errors else "Fitting the ratios…")
            return
        raw, smoothed, bym = self._results
        counts, centre = raw.counts, self._centre()
        self.credit = counts.credit or (
            "" if self.session.zone_file is None else self.session.zone_file.path.name
        )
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
        label = next(label for label, term in TERMS.items() if term == state.term)
        detail = (
            f"faded where the 95% interval includes {number(centre)}"
            if state.fade
            else f"DIC {bym.dic:,.1f}"
            if bym.dic
            else ""
        )
        maps.title(2, "Bayesian", "updating…" if self.work.pending("ratios") else detail, label.lower())
        maps.read_out({0: "Raw", 1: METHODS[smoothed.settings.method], 2: f"Bayesian {label.lower()}"})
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
            people = state.population if state.population in bym.counts.features else None
            values = rate(bym, state.per, people)
            return values, self._counts.set(
                Scale.spanning([values]), f"{name} per {state.per:,} {people or bym.counts.denominator_name}"
            )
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


def _coefficients(bym: Ratios) -> pd.DataFrame:
    table = worded_coefficients(bym)
    return (
        pd.DataFrame(columns=list(COEFFICIENTS)) if table is None else table.rename_axis("term").reset_index()
    )
