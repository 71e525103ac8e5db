"""The Change tab: what differs between two periods, how the day goes, and which places keep which hours."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import panel as pn

from cellfield.change.contrast.sides import USUAL, means_usual
from cellfield.change.rhythms.profiles import why_no_rhythms
from cellfield.change.usual.record import why_no_usual
from cellfield.results.reconstruction import TRUTH
from cellfield_dashboard.charts.maps import Maps
from cellfield_dashboard.session.periods import comparisons, day_options, period_options
from cellfield_dashboard.session.recipes import Recipe
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.views.change.comparing import Comparing
from cellfield_dashboard.views.change.playback import Playback
from cellfield_dashboard.views.change.profile import Profile
from cellfield_dashboard.views.change.rhythms import RhythmMap
from cellfield_dashboard.views.change.showing import Showing, Stage
from cellfield_dashboard.views.shared.base import Exports, heading, side
from cellfield_dashboard.views.shared.fields import FieldView
from cellfield_dashboard.widgets.boxes import across, stack
from cellfield_dashboard.widgets.controls import button, toolbar

if TYPE_CHECKING:
    from cellfield.writers.report import Section

SHARES = [0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 1.0]
MEASURES = {"Absolute": "absolute", "Per cent": "percent", "Change in share": "share"}
LAYOUTS = {
    "Side by side": "all",
    "Enlarged": "one",
    "By district": "districts",
    "Through the day": "day",
    "Rhythms": "rhythms",
}
COMPARING = ("all", "one", "districts")
# A record of up to so many days offers each of them.
MOST_DATES = 62
_PRESET = {"margin": 2, "sx": {"px": "6px", "fontSize": "0.75rem"}}


class ChangeView(FieldView):
    def __init__(self, session: Session) -> None:
        super().__init__(session, "change", 3, 3)
        self._stage = stage = Stage(self)
        self._comparing, self._playback, self._rhythms = Comparing(stage), Playback(stage), RhythmMap(stage)
        self._profile = Profile(stage)
        self._add_sidebar()
        legends = pn.Row(*stage.legends, sizing_mode="stretch_width", margin=(0, 8))
        self._below = across(self._comparing.listing, self._profile.panel, margin=(4, 8, 0, 8), share=0.62)
        maps = across(stack(self.maps.panel, legends), self._rhythms.panel)
        top = stack(maps, self._comparing.caution, self._playback.player.panel, share=1.35)
        self.stage.append(stack(top, self._below))
        layouts = {
            name: layout
            for name, layout in LAYOUTS.items()
            if layout != "rhythms" or not why_no_rhythms(self.dataset.timeline)
        }
        self.main = self.frame(
            toolbar(self.controls.segments("change_layout", layouts), self.overlay_buttons()), self.stage
        )
        self.maps.on_double_tap(lambda _: self._enlarge())

    def refresh(self) -> None:
        layout, showing = self.state.change_layout, self._showing
        for other in {self._comparing, self._playback, self._rhythms} - {showing}:
            other.rest()
        if layout not in COMPARING:
            self.stage[0].visible, self._lasso.value = True, False
            self._lasso.visible = False
            if self.districts is not None:
                self.districts.panel.visible = False
        # The other layouts have their legends under their own maps.
        self._legend.pane.visible = layout == "districts"
        # The player's strip already has the whole city's profile.
        self._below.visible = layout == "all" or (layout == "day" and self._profile.has_place)
        self.finding.say(showing.refresh())
        self._profile.refresh(self._below.visible)
        self.notes = showing.notes
        self._follow_sidebar()

    def leave(self) -> None:
        self._playback.player.pause()

    def exports(self) -> Exports:
        return self._showing.exports()

    def shown_maps(self) -> Maps | None:  # type: ignore[override]
        # The rhythms' own figure has their curves and their key.
        return None if self._showing is self._rhythms else super().shown_maps()

    def figure_title(self) -> str:
        return self._showing.figure_title()

    def section(self) -> "Callable[[], Section] | None":
        return self._showing.section() or self._comparing.section()

    def recipe(self) -> Recipe:
        return self._showing.recipe()

    @property
    def _showing(self) -> Showing:
        return {"day": self._playback, "rhythms": self._rhythms}.get(
            self.state.change_layout, self._comparing
        )

    def _add_sidebar(self) -> None:
        controls, settings, dataset = self.controls, self.settings, self.dataset
        self._presets = {
            name: button(name, partial(self._preset, name), **_PRESET) for name in comparisons(dataset, "")
        }
        self._usual = button(
            "against a usual day", partial(self.state.param.update, baseline=USUAL), **_PRESET
        )
        self._has_usual = means_usual(dataset, USUAL) and not why_no_usual(dataset)
        timed = dataset.timeline.starts is not None
        own = "Pick one, or type one: weekdays 22:00-02:00." if timed else "The period of interest."
        baselines = [USUAL] * self._has_usual + period_options(dataset)
        red = "Red is more in the period, blue is less."
        self._periods = [
            settings.period_input("compare", "Period", own),
            controls.text("baseline", "Minus baseline", red, baselines, self._check_baseline),
            controls.select("measure", "Measure", "Change in share removes a city-wide rise.", MEASURES),
        ]
        wrapped = {"sizing_mode": "stretch_width", "margin": (0, 14), "styles": {"flex-wrap": "wrap"}}
        self._shortcuts = [
            heading("Common comparisons"),
            pn.Row(self._usual, *self._presets.values(), **wrapped),
        ]
        strongest = "Only the strongest changes keep their colour."
        self._threshold = controls.slider("strongest", "Threshold", strongest, SHARES, _share).widget
        self._outages = controls.switch(
            "keep_outages", "Keep outages", "Else usual totals stand in for them."
        )
        self._days, self._places = self._day_control(), self._place_control()
        self.sidebar = side(
            *self._periods[:2],
            *self._shortcuts,
            *self._days,
            self._periods[2],
            self._threshold,
            self._outages,
            *self._places,
            heading("Reconstruction"),
            *settings("method", "station_count", "network", "lam", "bandwidth", "features", "coverage"),
            *self._stage.people.widgets,
        )

    def _day_control(self) -> list[Any]:
        timeline, days = self.dataset.timeline, day_options(self.dataset)
        dates = list(dict.fromkeys(name[:10] for name in timeline.slots)) if days and timeline.dated else []
        if len(dates) < 2:
            return []
        days += dates * (len(dates) <= MOST_DATES) + [self.state.days] * bool(self.state.days)
        help = "For the common comparisons, the profile and the playback."
        return [self.controls.select("days", "Days", help, {"all days": ""} | {day: day for day in days})]

    def _place_control(self) -> list[Any]:
        options, help = {"Squares": "squares", "Districts": "districts"}, "The places that are grouped."
        return (
            []
            if self.dataset.districts is None
            else [self.controls.select("rhythm_places", "Group", help, options)]
        )

    def _follow_sidebar(self) -> None:
        """Show only the controls that act on what is shown."""
        state, layout, mapped = self.state, self.state.change_layout, self.state.method != TRUTH
        comparing, available = layout in COMPARING, comparisons(self.dataset, state.days)
        self.settings.only_for(state.method)
        for name, preset in self._presets.items():
            chosen = available[name] == (state.compare, state.baseline)
            preset.param.update(
                visible=available[name] is not None, variant="contained" if chosen else "outlined"
            )
        self._usual.param.update(
            visible=self._has_usual and mapped, variant="contained" if state.baseline == USUAL else "outlined"
        )
        for widgets, visible in (
            (self._periods, comparing),
            (self._shortcuts, comparing and (self._usual.visible or any(available.values()))),
            (self._days, layout in ("all", "day") or (comparing and any(available.values()))),
            ([self._threshold], layout in ("all", "one")),
            ([self._outages], comparing and mapped and (state.keep_outages or self._comparing.has_outages)),
            (self._places, layout == "rhythms"),
        ):
            for widget in widgets:
                widget.visible = bool(visible)
        for widget in self._stage.people.widgets[:1]:
            widget.visible = mapped

    def _check_baseline(self, text: str) -> None:
        if not means_usual(self.dataset, text):
            self.dataset.slots_in(text)

    def _preset(self, name: str) -> None:
        if pair := comparisons(self.dataset, self.state.days)[name]:
            self.state.param.update(compare=pair[0], baseline=pair[1])

    def _enlarge(self) -> None:
        layout = self.state.change_layout
        self.state.change_layout = {"all": "one", "one": "all"}.get(layout, layout)


def _share(share: float) -> str:
    return "none" if share == 1 else f"top {100 * share:g}% of squares"
