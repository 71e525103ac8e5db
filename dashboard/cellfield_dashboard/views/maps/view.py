"""The Maps tab: where is the activity?"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import panel as pn

from cellfield.base.progress import Progress
from cellfield.evaluation import held_out
from cellfield.model.methods import METHODS
from cellfield.model.settings import Settings
from cellfield.plotting.palettes import SECONDARY
from cellfield.plotting.scales import Scale
from cellfield.results.findings import describe_field
from cellfield.results.posing import pose
from cellfield.results.reconstruction import TRUTH
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.charts.lines import Lines
from cellfield_dashboard.session.recipes import Recipe, invocation, recipe, stated
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.session.state import family
from cellfield_dashboard.views.maps.mapped import Mapped, error_detail, facts, interval_detail
from cellfield_dashboard.views.shared.base import Exports, heading, side
from cellfield_dashboard.views.shared.fields import FieldView, show_station
from cellfield_dashboard.views.shared.people import PeopleControls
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
        self._held_key: Hashable = None
        self._held_out: dict[str, float] = {}
        self._activity, self._error, self._spread = Colours(), Colours(), Colours(SECONDARY)
        self._error.set(Scale(-100, 100, diverging=True), "error, in per cent of the truth")
        self._residuals = Lines("residuals", 2, "y", height=125)
        self._facts = Text("prose")
        self._aside = stack(self._facts.pane, scroll=True, margin=(4, 16, 4, 0))
        self._aside.stylesheets = [*self._aside.stylesheets, _ASIDE]
        controls, settings = self.controls, self.settings
        rho_help, iteration_help = (
            "Changes the path below, not the final map.",
            "Watch Patched turn into CSS, step by step.",
        )
        self._admm = [
            heading("How CSS is solved"),
            controls.slider("rho", "Step ρ", rho_help, RHOS, none="automatic").widget,
            controls.slider(
                "iteration", "Iteration", iteration_help, ITERATIONS, none="final", none_last=True
            ).widget,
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
        self._people = PeopleControls(self) if self.dataset.truth is None else None
        self.sidebar = side(
            *settings("period", "station_count", "network", "lam", "bandwidth"),
            *(self._people.widgets if self._people else ()),
            *self._admm,
            self._more,
        )
        shows = {"Activity": "activity", "Error": "error", "Uncertainty": "uncertainty"}
        if self.dataset.truth is None:
            del shows["Error"]
        self._show = controls.segments("show", shows)
        self._method = controls.select(
            "method",
            "Method",
            "",
            settings.method_options(),
            width=150,
            margin=(0, 4),
            align="center",
            sx=_SLIM,
        )
        layouts = controls.segments(
            "layout", {"Side by side": "all", "Enlarged": "one", "By district": "districts"}
        )
        self.stage.append(across(self.maps.panel, self._aside))
        self.main = self.frame(toolbar(layouts, self._method, self._show, self.overlay_buttons()), self.stage)
        self.maps.on_double_tap(self._enlarge)
        self.maps.on_tap(self._tapped)

    def refresh(self) -> None:
        methods = self._methods()
        # The quick methods share a lane, and so one repaint; any that may take a while has its own.
        slow = {"kriging", "css"} if self.state.solver == "osqp" else {"kriging"}
        lanes: dict[str, dict[str, Settings]] = {}
        for method in methods:
            lane = family(method) if self.session.large or method in slow else "quick"
            lanes.setdefault(lane, {})[method] = self._settings(method)
        if "css" not in lanes:
            self.work.cancel("css")
        for lane, wanted in lanes.items():
            key = tuple(self.session.key(*pair) for pair in wanted.items())
            delay = KRIGING_DELAY if lane == "kriging" and self._mapped else 0
            self.work.submit(lane, key, partial(self._fit, wanted), self._arrived, delay)
        if self.dataset.truth is None:
            wanted = {
                method: self._settings(method).changed(max_iterations=Settings.max_iterations)
                for method in methods
            }
            key = tuple(self.session.key(*pair) for pair in wanted.items())
            if key != self._held_key:
                self._held_key, self._held_out = key, {}
            if not self.session.large:
                self.work.submit("held out", key, partial(self._hold_out, wanted), self._scored, 1.5)
        self._draw()

    def exports(self) -> Exports:
        fields = {mapped.field.label: mapped.field for mapped in self._in_order()}
        layers: Exports = {f"{label} map": field.layer for label, field in fields.items()}
        if self.state.layout == "districts" and self.districts and (sums := self.districts.layer):
            return {"Sums by district": lambda: sums, **layers}
        return layers

    def figure_title(self) -> str:
        period = self.state.period if len(self.dataset.timeline) > 1 else ""
        return ": ".join(filter(None, [self.dataset.name, period]))

    def section(self) -> "Callable[[], Section] | None":
        if not (shown := self._in_order()):
            return None
        log, notes, sums = self.state.log, list(self.notes), self.districts.layer if self.districts else None
        by_district = self.state.layout == "districts"
        ordered = [self._mapped[name] for name in map(family, self._methods()) if name in self._mapped]

        def make() -> "Section":
            from cellfield.writers.figures import map_figure
            from cellfield.writers.report import Section

            first = shown[0].field
            layers = [
                replace(each.field.layer(), title=f"{each.field.label}\n{each.detail}", log=log)
                for each in ordered
            ]
            summed = (
                sums if by_district else None if self.dataset.districts is None else first.sum_by().layer()
            )
            tables = {summed.title: summed.table.sort_values(summed.value, ascending=False)} if summed else {}
            settings = {
                name: value for each in reversed(shown) for name, value in each.field.provenance().items()
            }
            return Section("Maps", shown[0].sentence, [map_figure(layers, ".png")], tables, settings, notes)

        return make

    def recipe(self) -> Recipe | None:
        method = self.state.method if self.state.method != TRUTH else "kriging"
        settings = self._settings(method)
        period = {"period": settings.period} if len(self.dataset.timeline) > 1 else {}
        keywords = period | stated(settings, method, self.dataset)
        call, flags = (
            invocation("cellfield.reconstruct", [method], keywords, True),
            {"method": method, **keywords},
        )
        if self.state.layout == "districts" and self.districts:
            call, flags = (
                f"{call}.sum_by({self.districts.sum_by!r})",
                flags | {"sum_by": self.districts.sum_by},
            )
        return recipe(self.dataset, "reconstruct", flags, call, "map.csv")

    def _show_more(self) -> None:
        """These controls are made on request, as every widget slows the first paint."""
        log = self.controls.switch(
            "log", "Logarithmic colours", "Shows the quiet outskirts as well as the peak."
        )
        others = self.settings("ssr", "kde", "cutoff", "solver", "seed", "placement")
        self._more.objects = [heading("More"), *self.settings("features", "coverage"), log, *others]

    def _methods(self) -> list[str]:
        return [TRUTH] * (self.dataset.truth is not None) + self.state.shown_methods()

    def _settings(self, method: str) -> Settings:
        stop = self.state.iteration if method == "css" and self.state.solver == "admm" else None
        people = self._people.settings() if self._people else {}
        return self.state.settings(method, **people, **({} if stop is None else {"max_iterations": stop}))

    def _tapped(self, x: float, y: float) -> None:
        self.state.station = self.maps.station_at(x, y, self.state.station) or ""

    def _in_order(self) -> list[Mapped]:
        """The chosen method's map first."""
        names = dict.fromkeys(map(family, [self.state.method, *self._methods()]))
        return [self._mapped[name] for name in names if name in self._mapped]

    def _fit(self, wanted: dict[str, Settings], progress: Progress) -> dict[str, Mapped]:
        mapped = {}
        for method, settings in wanted.items():
            field, known = self.session.field(method, settings, progress), self._mapped.get(family(method))
            if known is not None and known.field is field:
                continue
            truth = (
                None if self.dataset.truth is None else self.session.field(TRUTH, settings, progress).values
            )
            mapped[family(method)] = Mapped(field, truth, error_detail(field, truth), describe_field(field))
        return mapped

    def _arrived(self, mapped: dict[str, Mapped]) -> None:
        self._mapped |= mapped
        self._draw()

    def _hold_out(self, wanted: dict[str, Settings], progress: Progress) -> dict[str, float]:
        settings = next(iter(wanted.values()))
        problem, _ = pose(self.dataset.observed(settings), settings.period)
        if not len(problem.neighbours):
            return {}
        folds = held_out.make_folds(problem, settings)
        return {
            family(method): self.session.recall(
                ("held out", self.session.key(method, settings)),
                partial(held_out.held_out_error, problem, folds, settings, progress),
            )
            for method, settings in wanted.items()
        }

    def _scored(self, errors: dict[str, float]) -> None:
        self._held_out = errors
        self._draw()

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
        ] + list(self.districts.notes if self.districts else ())
        method, settings = state.method, self._settings(state.method)
        source = partial(self.session.field, method, settings)
        sentence = self.sum_up(state.layout == "districts", self.session.key(method, settings), source)
        served = show_station(
            maps, chosen.field if chosen else None, state.station * ("stations" in state.overlays)
        )
        sentence = sentence or (served and chosen and f"{chosen.field.label}: {served}") or ""
        self.finding.say(sentence or (chosen.sentence if chosen else "Working out the maps…"))
        if state.layout != "districts":
            self.explain(*(scales[place][0] for place in maps.showing))

    def _set_scales(self) -> None:
        # Set by a field that no method's setting moves, so that colours keep their meaning.
        if base := self._mapped.get(TRUTH if self.dataset.truth else "patched"):
            values = base.field.values
            scale = Scale.spanning(
                [values] if base.field.is_truth else [values / 2, values * 1.5], log=self.state.log
            )
            self._activity.set(scale, base.field.unit)
        if (kriging := self._mapped.get("kriging")) and kriging.uncertainty is not None:
            self._spread.set(
                Scale.spanning([kriging.uncertainty]), "half the 90% interval, in % of the estimate"
            )

    def _draw_map(self, place: int, name: str) -> tuple[Colours, str]:
        """Draw one map; gives its scale, and its label in the hover."""
        show, spare = self.state.show, name == TRUTH and self.dataset.truth is None
        name = "kriging" if spare else name
        mapped = self._mapped.get(name)
        pending = self.work.pending(name) or (mapped is None and self.work.busy)
        label = mapped.field.label if mapped else METHODS[name].label if name in METHODS else "Truth"
        if (
            mapped is None
            or self.work.errors.keys() & {name}
            or (name != "kriging" and "quick" in self.work.errors)
        ):
            self.maps.show(place, None, self._activity)
            self.maps.title(
                place,
                "Uncertainty" if spare else label,
                "working…" if pending else "not available: see the message above",
            )
            return self._activity, label
        field, values, colours, detail = mapped.field, mapped.values, self._activity, mapped.detail
        asides = ASIDES | (UNDER_RADIO if field.fit.coverage and field.fit.coverage.soft else {})
        aside = "" if field.is_truth else asides.get(field.settings.method, asides.get(name, ""))
        # With no truth, the line below says whether the totals are kept.
        aside = aside.removesuffix(f", {detail}")
        if np.isfinite(error := self._held_out.get(name, np.nan)):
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

    def show_status(self) -> None:
        if self.work.errors:
            self._draw()
        super().show_status()
