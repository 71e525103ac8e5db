"""The Maps tab: where is the activity?"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import panel as pn

from cellfield.base.progress import Progress
from cellfield.evaluation.tuning import held_out_errors
from cellfield.model.methods import METHODS, TRUTH
from cellfield.model.options import MapOptions
from cellfield.model.settings import Settings
from cellfield.plotting.palettes import SECONDARY
from cellfield.plotting.scales import Scale
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.charts.lines import Lines
from cellfield_dashboard.session.exports import Export, Exports
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.session.state import family
from cellfield_dashboard.views.maps.mapped import UNITS, Mapped, facts, interval_detail
from cellfield_dashboard.views.shared.base import heading, side
from cellfield_dashboard.views.shared.districts import zones_of
from cellfield_dashboard.views.shared.fields import FieldView, show_station
from cellfield_dashboard.widgets.boxes import OFF_TOUR, across, stack
from cellfield_dashboard.widgets.controls import button, toolbar
from cellfield_dashboard.widgets.text import Text

if TYPE_CHECKING:
    from cellfield.writers.report import Section

RHOS = [0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0]
ITERATIONS = [0, 1, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50, 100]
ASIDES = {
    "patched": "each total spread evenly",
    "em": "multimno's estimator",
    "ssr": "smoothed",
    "css": "smoothed, patch totals kept",
    "kde": "spread from stations",
    "kriging": "sets itself, patch totals kept",
}
# Under radio no method keeps each total.
UNDER_RADIO = {"css": "smoothed", "kriging": "allows for radio coverage"}
_ERROR_CODE = (
    'error_percent = 100 * (result.to_dataframe()["estimate"] / truth.to_dataframe()["estimate"] - 1)'
)
# Seconds that kriging waits, so that the quick maps have both cores.
KRIGING_DELAY = 0.2
_ASIDE = """:host { flex: none !important; width: calc(270px * var(--type, 1)) !important;
scrollbar-width: thin; } @media (max-width: 699.9px) { :host { display: none !important; } }"""
_SLIM = {"& .MuiSelect-select": {"py": "4px", "fontSize": "0.8125rem"}}


class MapsView(FieldView):
    """The first map is the truth or, where there is none, kriging's uncertainty."""

    def __init__(self, session: Session) -> None:
        count = 1 + len(session.state.shown_methods())
        super().__init__(session, "maps", count, -(-count // 2))
        self._mapped: dict[str, Mapped] = {}
        self._held_out: dict[str, float] = {}
        self._activity, self._error, self._spread = Colours(), Colours(), Colours(SECONDARY)
        self._error.set(Scale(-100, 100, diverging=True), UNITS["error"])
        self._residuals = Lines("residuals", 2, "y", height=125)
        self._facts = Text("prose")
        self._aside = stack(self._facts.pane, scroll=True, margin=(4, 16, 4, 0))
        self._aside.stylesheets = [*self._aside.stylesheets, _ASIDE]
        controls, settings = self.controls, self.settings
        self._admm = [
            heading("How CSS is solved"),
            controls.slider("rho", RHOS, none="automatic").widget,
            controls.slider("iteration", ITERATIONS, none="final", none_last=True).widget,
            self._residuals.panel,
        ]
        more = button(
            "Features, variants, seed and colours…",
            self._show_more,
            margin=(8, 16),
            sizing_mode="stretch_width",
        )
        self._more = pn.Column(more, sizing_mode="stretch_width")
        # Errors against a truth are in the truth's own unit.
        people = ["residents"] * (self.dataset.truth is None)
        self.sidebar = side(
            *settings("period", "station_count", "network", "lam", "bandwidth", *people, "least_people"),
            *self._admm,
            self._more,
        )
        self._show = controls.segments("show", ["error"] * (self.dataset.truth is None))
        self._method = settings.method_select(hint="", width=150, margin=(0, 4), align="center", sx=_SLIM)
        layouts = controls.segments("layout")
        self.stage.append(across(self.maps.panel, self._aside))
        self.main = self.frame(toolbar(layouts, self._method, self._show, self.overlay_buttons()), self.stage)
        self.maps.on_double_tap(self._enlarge)
        self.maps.on_tap(self._tapped)

    def refresh(self) -> None:
        wanted, large = self._wanted(), self.session.memory.large
        self.settings.follow(*wanted.values())
        lanes: dict[str, dict[str, MapOptions]] = {}
        for name, options in wanted.items():
            lanes.setdefault(self._lane(name), {})[name] = options
        known, self._mapped = self._mapped, {}
        for lane, own in lanes.items():
            key, delay = (
                tuple(each.key() for each in own.values()),
                KRIGING_DELAY * bool(known and lane == "kriging"),
            )
            self._mapped |= self.work.ask(lane, key, partial(self._fit, own, known), delay) or {}
        if self.dataset.truth is None and not large:
            whole = [
                each.narrowed(Settings, max_iterations=Settings.max_iterations) for each in wanted.values()
            ]
            score = partial(held_out_errors, self.dataset, whole, memory=self.session.memory)
            key = tuple(each.key(fit=True) for each in whole)
            self._held_out = self.work.ask("held out", key, score, 1.5, stale=False, aside=True) or {}
        self._draw()

    def exports(self) -> Exports:
        state, wanted, session = self.state, self._wanted(), self.session
        chosen = wanted.pop(family(state.method))
        exports = {}
        if state.layout == "districts" and (zones := zones_of(self)):
            exports["Sums by district"] = Export(chosen, "districts.csv", zones)
        erring = not exports and state.show == "error" and not chosen.is_truth
        exports[f"{chosen.label} map"] = Export(chosen, "map.csv" * (not exports), after=_ERROR_CODE * erring)
        exports |= {
            f"{each.label} map": Export(each, "truth.csv" * (erring and each.is_truth))
            for each in wanted.values()
        }
        for options in (chosen, *wanted.values()):
            part = partial(Export, options, runner=partial(Mapped.of, session))
            if state.show == "error" and not options.is_truth:
                exports[f"{options.label} error"] = part(take=lambda each: each.part("error"))
            if options.method == "kriging" and (state.show == "uncertainty" or self.dataset.truth is None):
                exports["Uncertainty"] = part(take=lambda each: each.part("uncertainty"))
        return exports

    def figure_title(self) -> str:
        period = self.state.period if len(self.dataset.timeline) > 1 else ""
        return ": ".join(filter(None, [self.dataset.name, period]))

    def section(self) -> "Callable[[], Section]":
        session, wanted, chosen, log = self.session, self._wanted(), family(self.state.method), self.state.log
        zones = zones_of(self)

        def make() -> "Section":
            from cellfield.writers.figures import map_figure
            from cellfield.writers.report import Section

            shown = {name: Mapped.of(session, options) for name, options in wanted.items()}
            layers = [
                replace(each.field.layer(), title=f"{each.field.label}\n{each.detail}", log=log)
                for each in shown.values()
            ]
            sums = [Export(wanted[chosen], sum_by=zones).result(session).layer()] if zones else []
            tables = {each.title: each.table.sort_values(each.value, ascending=False) for each in sums}
            fields = [each.field for each in (*shown.values(), shown[chosen])]
            settings = {name: value for field in fields for name, value in field.provenance().items()}
            notes = [note for field in fields for note in field.notes]
            figure = map_figure(layers, ".png")
            return Section(
                "Maps", shown[chosen].sentence, [figure], tables, settings, notes, fields[-1].credit
            )

        return make

    def _show_more(self) -> None:
        """These controls are made on request, as every widget slows the first paint."""
        log = self.controls.switch("log")
        others = self.settings("ssr", "kde", "cutoff", "solver", "seed", "placement")
        self._more.objects = [heading("More"), *self.settings("features", "coverage"), log, *others]
        self.redraw()

    def _wanted(self) -> dict[str, MapOptions]:
        """The options of each map, by its family."""
        state, known = self.state, self.dataset.truth is not None
        options = self.session.options(MapOptions, **({"residents": None} if known else {}))
        wanted = {
            family(method): options.changed(method=method)
            for method in [TRUTH] * known + state.shown_methods()
        }
        if state.iteration is not None and state.solver == "admm":
            wanted["css"] = wanted["css"].changed(max_iterations=state.iteration)
        return wanted

    def _lane(self, name: str) -> str:
        """The quick methods share a lane, and so one repaint; any that may take a while has its own."""
        slow = name == "kriging" or (name, self.state.solver) == ("css", "osqp")
        return name if slow or self.session.memory.large else "quick"

    def _tapped(self, x: float, y: float) -> None:
        self.state.station = self.maps.station_at(x, y, self.state.station) or ""

    def _fit(
        self, wanted: dict[str, MapOptions], known: dict[str, Mapped], progress: Progress
    ) -> dict[str, Mapped]:
        """A map whose field has not changed stays the same object, so that it is not sent again."""
        return {
            name: known[name]
            if name in known and known[name].field is self.session.run(options, progress)
            else Mapped.of(self.session, options, progress)
            for name, options in wanted.items()
        }

    def _enlarge(self, number: int) -> None:
        method = ([TRUTH if self.dataset.truth else "kriging", *self.state.shown_methods()])[number]
        self.state.param.update(layout="one" if self.state.layout == "all" else "all", method=method)

    def _draw(self) -> None:
        state, maps = self.state, self.maps
        names = [TRUTH, *map(family, state.shown_methods())]
        chosen = self._mapped.get(family(state.method))
        maps.only([names.index(family(state.method))] if state.layout == "one" else None)
        self._set_scales()
        scales = [self._draw_map(place, name) for place, name in enumerate(names)]
        maps.read_out({place: label for place, (_, label) in enumerate(scales)})
        network = next((each.field.dataset for name, each in self._mapped.items() if name == "patched"), None)
        maps.decorate(state.overlays, network)
        self._aside.styles = OFF_TOUR if state.layout == "one" else {"display": "none"}
        self._show.visible = state.layout != "districts"
        if state.layout == "one":
            self._facts.write(facts(chosen.field) if chosen else "")
        for control in self._admm:
            control.visible = state.solver == "admm"
        if (css := self._mapped.get("css")) and (residuals := css.field.residuals) is not None:
            if len(residuals) == 1 and state.iteration is None:
                self._residuals.explain("Solved outright; set ρ or Iteration to see the path.")
            else:
                self._residuals.explain("Residuals by iteration:", "primal", "dual")
            self._residuals.show(np.arange(1, len(residuals) + 1), *np.maximum(residuals, 1e-6).T)
        cut_short = state.iteration is not None
        self.notes = [
            note
            for each in self._mapped.values()
            for note in each.field.notes
            if not (cut_short and "cap of" in note)
        ]
        self.credit = chosen.field.credit if chosen else self.dataset.attribution
        sentence = self.sum_up(state.layout == "districts", self._wanted()[family(state.method)])
        if self.districts and state.layout == "districts":
            self.notes = [*self.notes, *self.districts.notes]
        served = show_station(
            maps, chosen.field if chosen else None, state.station * ("stations" in state.overlays)
        )
        sentence = sentence or (served and chosen and f"{chosen.field.label}: {served}") or ""
        self.finding.say(
            sentence or (chosen.sentence if chosen else self.unanswered("Working out the maps…"))
        )
        if state.layout != "districts":
            self.explain(*(scales[place][0] for place in maps.showing))

    def _set_scales(self) -> None:
        # Set by a field that no method's setting moves, so that colours keep their meaning.
        if base := self._mapped.get(TRUTH if self.dataset.truth else "patched"):
            values = base.field.shown
            scale = Scale.spanning(
                [values] if base.field.is_truth else [values / 2, values * 1.5], log=self.state.log
            )
            self._activity.set(scale, base.field.unit)
        if (kriging := self._mapped.get("kriging")) and kriging.uncertainty is not None:
            self._spread.set(Scale.spanning([kriging.uncertainty]), UNITS["uncertainty"])

    def _draw_map(self, place: int, name: str) -> tuple[Colours, str]:
        """Draw one map; gives its scale, and its label in the hover."""
        show, spare = self.state.show, name == TRUTH and self.dataset.truth is None
        name = "kriging" if spare else name
        mapped = self._mapped.get(name)
        pending = self.work.pending(self._lane(name))
        label = mapped.field.label if mapped else METHODS[name].label if name in METHODS else "Truth"
        if mapped is None:
            self.maps.show(place, None, self._activity)
            self.maps.title(
                place, "Uncertainty" if spare else label, "working…" if pending else self.awaiting()
            )
            return self._activity, label
        field, values, colours, detail = mapped.field, mapped.field.shown, self._activity, mapped.detail
        asides = ASIDES | (UNDER_RADIO if field.fit.coverage and field.fit.coverage.soft else {})
        aside = "" if field.is_truth else asides.get(field.settings.method, asides.get(name, ""))
        # With no truth, the line below says whether the totals are kept.
        aside = aside.removesuffix(f", {detail}")
        if np.isfinite(error := self._held_out.get(field.settings.method, np.nan)):
            detail += f" · held-out error {error:.0%}"
        enlarged = self.state.layout == "one"
        if (
            spare or (show == "uncertainty" and (self.dataset.truth or enlarged))
        ) and mapped.uncertainty is not None:
            values, colours, label, aside = (
                mapped.uncertainty,
                self._spread,
                "Uncertainty",
                "kriging's 90% intervals",
            )
            detail = interval_detail(mapped)
        elif show == "uncertainty" and enlarged:
            detail = "only kriging has intervals"
        elif show == "error" and mapped.error is not None:
            values, colours, label, aside = mapped.error, self._error, f"{label} error", "in per cent"
        self.maps.show(place, values, colours)
        self.maps.title(place, label, "updating…" if pending else detail, aside)
        return colours, label
