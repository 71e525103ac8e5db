"""The Change tab: what differs between two periods, how the day goes, and which places keep which hours."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as ui

from cellfield.change.difference import USUAL, means_usual
from cellfield.model.methods import TRUTH
from cellfield.runs import why_not
from cellfield_dashboard.charts.maps import Maps
from cellfield_dashboard.session.exports import Exports
from cellfield_dashboard.session.periods import comparisons, day_options, on_days, period_options
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.session.state import CONTROLS
from cellfield_dashboard.views.change.comparing import Comparing
from cellfield_dashboard.views.change.playback import Playback
from cellfield_dashboard.views.change.profile import Profile
from cellfield_dashboard.views.change.rhythms import RhythmMap
from cellfield_dashboard.views.change.showing import Showing, Stage
from cellfield_dashboard.views.shared.base import heading, side
from cellfield_dashboard.views.shared.fields import FieldView
from cellfield_dashboard.views.shared.settings import TYPE_ONE
from cellfield_dashboard.widgets.boxes import across, stack
from cellfield_dashboard.widgets.controls import button, dress, offer, toolbar

if TYPE_CHECKING:
    from cellfield.writers.report import Section

SHARES = [0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 1.0]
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
        layouts = self.controls.segments(
            "change_layout", ["rhythms"] * bool(why_not(self.dataset, "rhythms"))
        )
        self.main = self.frame(toolbar(layouts, self.overlay_buttons()), self.stage)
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
        self.notes, self.credit = showing.notes, showing.credit
        self._follow_sidebar()

    def leave(self) -> None:
        self._playback.player.pause()

    def exports(self) -> Exports:
        return self._showing.exports() | self._profile.exports()

    def shown_maps(self) -> Maps | None:  # type: ignore[override]
        # The rhythms' own figure has their curves and their key.
        return None if self._showing is self._rhythms else super().shown_maps()

    def figure_title(self) -> str:
        return self._showing.figure_title()

    def section(self) -> "Callable[[], Section] | None":
        return self._showing.section() or self._comparing.section()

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
        self._usual = button("against a usual day", partial(self._preset, USUAL), **_PRESET)
        self._has_usual = means_usual(dataset, USUAL) and not why_not(dataset, "events")
        self._periods = [
            settings.period_input(
                "compare", **({} if dataset.timeline.starts is None else {"hint": TYPE_ONE})
            ),
            controls.text(
                "baseline", [USUAL] * self._has_usual + period_options(dataset), self._check_baseline
            ),
            controls.select("measure"),
        ]
        wrapped = {"sizing_mode": "stretch_width", "margin": (0, 14), "styles": {"flex-wrap": "wrap"}}
        self._shortcuts = [
            heading("Common comparisons"),
            pn.Row(self._usual, *self._presets.values(), **wrapped),
        ]
        self._threshold = controls.slider("strongest", SHARES, _share).widget
        self._outages = controls.switch("keep_outages")
        self._days, self._places = (
            self._day_control(),
            [controls.select("rhythm_places")] * (dataset.districts is not None),
        )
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
            *settings("residents", "least_people"),
        )

    def _day_control(self) -> list[Any]:
        timeline, days = self.dataset.timeline, day_options(self.dataset)
        dates = list(dict.fromkeys(name[:10] for name in timeline.slots)) if days and timeline.dated else []
        self._day_names = days + dates * (len(dates) <= MOST_DATES) if len(dates) > 1 else []
        select = ui.Select(label=CONTROLS["days"].label, options=[""], **dress("days", CONTROLS["days"].hint))
        select.param.watch(self._chose_days, "value")
        return [select]

    def _chose_days(self, event: Any) -> None:
        """A common comparison that is in force moves to the new days."""
        state = self.state
        if event.new is not None and event.new != state.days:
            name = next(
                (
                    name
                    for name, pair in self._comparisons(state.days).items()
                    if pair == (state.compare, state.baseline)
                ),
                "",
            )
            compare, baseline = self._comparisons(event.new).get(name) or (state.compare, state.baseline)
            state.param.update(days=event.new, compare=compare, baseline=baseline)

    def _comparisons(self, days: str) -> dict[str, tuple[str, str] | None]:
        """The common ones on some days. Against a usual day, the period keeps its time of day."""
        period = on_days(self.dataset, self.state.compare, days, self.state.days)
        return comparisons(self.dataset, days) | {USUAL: (period, USUAL)}

    def _follow_sidebar(self) -> None:
        """Show only the controls that act on what is shown."""
        state, layout, mapped = self.state, self.state.change_layout, self.state.method != TRUTH
        comparing, pairs = layout in COMPARING, self._comparisons(state.days)
        pairs[USUAL] = pairs[USUAL] if self._has_usual and mapped else None
        days = {day or "all days": day for day in ["", *self._day_names, state.days]}
        offer(self._days[0], days, state.days)
        self.settings.follow(self._showing.options())
        for name, preset in (self._presets | {USUAL: self._usual}).items():
            chosen = pairs[name] == (state.compare, state.baseline)
            preset.param.update(
                visible=pairs[name] is not None, variant="contained" if chosen else "outlined"
            )
        for widgets, visible in (
            (self._periods, comparing),
            (self._shortcuts, comparing and any(pairs.values())),
            (self._days, len(days) > 1 and (layout in ("all", "day") or (comparing and any(pairs.values())))),
            ([self._threshold], layout in ("all", "one")),
            ([self._outages], comparing and mapped and (state.keep_outages or self._comparing.has_outages)),
            (self._places, layout == "rhythms"),
        ):
            for widget in widgets:
                widget.visible = bool(visible)

    def _check_baseline(self, text: str) -> None:
        if not means_usual(self.dataset, text):
            self.dataset.slots_in(text)

    def _preset(self, name: str) -> None:
        if pair := self._comparisons(self.state.days)[name]:
            self.state.param.update(compare=pair[0], baseline=pair[1])

    def _enlarge(self) -> None:
        layout = self.state.change_layout
        self.state.change_layout = {"all": "one", "one": "all"}.get(layout, layout)


def _share(share: float) -> str:
    return "none" if share == 1 else f"top {100 * share:g}% of squares"
