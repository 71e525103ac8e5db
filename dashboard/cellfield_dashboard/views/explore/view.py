"""The Explore tab: who is where, and when."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as ui

from cellfield.base.caching import Recent
from cellfield.base.errors import InputError
from cellfield.base.messages import marked
from cellfield.base.progress import Progress
from cellfield.change.events.result import Events
from cellfield.model.layer import Layer
from cellfield.model.periods import ALL
from cellfield.places import wording
from cellfield.places.areas import Area, Gazetteer
from cellfield.places.card import Card
from cellfield.places.figures import figures_of
from cellfield.places.survey import History, Survey
from cellfield.places.times import period_of
from cellfield.results.sums import DRAWS, Sums, sum_into
from cellfield_dashboard.charts.player.player import Player
from cellfield_dashboard.charts.player.reel import Reel
from cellfield_dashboard.session.recipes import Recipe, invocation, recipe, stated
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.views.explore.card import card_markup, city_markup
from cellfield_dashboard.views.explore.choosing import HINTS, Chooser
from cellfield_dashboard.views.explore.components import CardPanel
from cellfield_dashboard.views.explore.shown import Shown, network_curve, reel_of
from cellfield_dashboard.views.explore.stage import Stage
from cellfield_dashboard.views.shared.base import Exports, View, heading, side
from cellfield_dashboard.views.shared.downloads import download
from cellfield_dashboard.views.shared.fields import show_station
from cellfield_dashboard.views.shared.people import PeopleControls
from cellfield_dashboard.views.shared.settings import SettingControls
from cellfield_dashboard.widgets.boxes import across, stack
from cellfield_dashboard.widgets.controls import dress, toolbar
from cellfield_dashboard.widgets.text import Text

if TYPE_CHECKING:
    from cellfield.writers.report import Section

MOST_MARKS = 12
# On a phone the card goes under the map, and the two scroll together.
_PHONE = "@media (max-width: 699.9px)"
_BODY = (
    f":host {{ gap: 12px; }} {_PHONE} {{ :host {{ flex-direction: column !important; overflow-y: auto; }} }}"
)
_MAP_BOX = (
    f"{_PHONE} {{ :host {{ flex: none !important; height: 84% !important; width: 100% !important; }} }}"
)
_CARD_BOX = f""":host {{ flex: none !important; width: clamp(268px, 31%, 330px * var(--type, 1)) !important;
border: 1px solid var(--mui-palette-divider); border-radius: 10px; box-sizing: border-box; }}
{_PHONE} {{ :host {{ width: 100% !important; height: auto !important; max-height: none !important; }} }}"""


class ExploreView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        dataset, controls = self.dataset, self.controls
        self._network = network = dataset.observed(dataset.settings)
        self._gazetteer, self._surveys = Gazetteer(network), Recent(1 if session.large else 3)
        # Each result with what it was worked out from.
        self._shown: Shown | None = None
        self._sums: tuple[Shown, Sums] | None = None
        self._played: tuple[Survey, History, Reel] | None = None
        self._events: Events | None = None
        self.card: Card | None = None
        self._period = self.state.period

        self.maps = Stage(network, self.work, self._gazetteer.districts)
        self.player = Player(self.maps, {}, ranges=True)
        self.player.panel.visible = len(network.timeline) > 1
        self.player.track_slots(network.timeline, network_curve(network), "All stations' total")
        self.player.on_choose(self._chose_slots)
        self.chooser, self.card_panel = (
            Chooser(self, self.maps, self._gazetteer),
            CardPanel(
                self._act,
                channel=self.player.panel.channel,
                sizing_mode="stretch_both",
                margin=0,
                css_classes=["place-card"],
            ),
        )
        self._people, self._how = PeopleControls(self), Text("hint", margin=(2, 16))
        self._switches = {name: self._overlay_switch(name) for name in ("stations", "basemap")}
        sheets = [
            download(
                kind,
                f"cellfield-place.{kind.lower()}",
                partial(self.sheet, f".{kind.lower()}"),
                self.complain,
            )
            for kind in ("PDF", "PNG")
        ]
        self._actions = pn.Row(
            self.chooser.compare,
            pn.HSpacer(),
            *sheets,
            sizing_mode="stretch_width",
            margin=(4, 8, 6, 8),
        )
        for button in sheets:
            button.margin = (2, 4)

        settings = SettingControls(self)
        bearings = [controls.switch("bearings", "Names, borders and landmarks", margin=(4, 16))]
        self.sidebar = side(
            *settings("period"),
            *self._people.widgets,
            heading("On the map"),
            *bearings * (dataset.districts is not None or bool(dataset.context)),
            *self._switches.values(),
            heading("How it is made"),
            self._how.pane,
            *settings("features"),
        )
        looks = {"Smooth": "smooth", "Squares": "squares"} | (
            {"Districts": "districts"} if self._gazetteer.districts else {}
        )
        tools = toolbar(
            self.chooser.search,
            self.chooser.tools,
            self.chooser.radius,
            controls.segments("look", looks),
        )
        tools[-1].stylesheets = [*tools[-1].stylesheets, ":host { margin-left: auto !important; }"]
        tools.margin = (6, 8, 0, 8)
        parts = stack(self.maps.box, self.player.panel), stack(self.card_panel, self._actions)
        body = across(*parts, margin=(6, 12, 0, 12))
        for box, style in zip((*parts, body), (_MAP_BOX, _CARD_BOX, _BODY), strict=True):
            box.stylesheets = [*box.stylesheets, style]
        self.main = self.frame(tools, body, legend=False)

    def refresh(self) -> None:
        state = self.state
        settings = self.dataset.settings.changed(
            method="kriging", intervals=True, period=None, features=state.features, **self._people.settings()
        )
        survey = self._surveys.get(settings, lambda: Survey(self.dataset, settings))
        if state.period != self._period:
            self._period = state.period
            self.player.pause()
        self.work.submit(
            "map", (survey, state.period), partial(Shown.of, survey, state.period), self._keep("_shown")
        )
        for name, switch in self._switches.items():
            switch.value = name in state.overlays
        wanted = [name for name in self._switches if name in state.overlays] + [
            "districts",
            "context",
        ] * state.bearings
        shown = self._shown
        self.maps.decorate(wanted, self._network)
        self.player.load(self._played[2] if self._played and self._played[0] is survey else None)
        self.player.select(self._network.slots_in(state.period), self._period_name())
        areas = self.chooser.areas()
        if shown is None:
            self.maps.wait()
            self.finding.say("Mapping the stations' totals…")
            self._how.say("Kriging is finding how the stations share the ground.")
            self.card_panel.markup, self._actions.visible = '<p class="waiting">Mapping the city…</p>', False
            return
        self._ask_for_more(shown)
        sums = self._district_sums()
        self.maps.paint(shown, sums.layer() if sums else None, state.look)
        self._show_card(shown, areas)
        self.finding.say(
            show_station(self.maps, shown.field, state.station)
            or wording.overview(shown.field, shown.when, sums)
        )
        self._how.say(wording.method_of(shown.field))
        self.notes = [*shown.field.notes, *(sums.notes if sums else ())]
        self.credit = f"{self.dataset.name}. {shown.field.credit}".strip()

    def show_status(self) -> None:
        super().show_status()
        summing = self.state.look == "districts" and self.work.pending("sums")
        self.maps.overlay_panel.busy = (
            "Mapping…" if self.work.pending("map") else "Summing…" if summing else ""
        )

    def leave(self) -> None:
        self.player.pause()

    def shown_maps(self) -> Stage:
        return self.maps

    def exports(self) -> Exports:
        if (shown := self._shown) is None:
            return {}
        exports: Exports = {"Squares": lambda: shown.layer}
        if sums := self._district_sums():
            exports["Districts"] = sums.layer
        return exports | ({"Chosen places": self.card.layer} if self.card else {})

    def recipe(self) -> Recipe | None:
        if (shown := self._shown) is None:
            return None
        settings, state = shown.field.settings, self.state
        given = {"period": settings.period} | stated(shown.survey.settings, "kriging", self.dataset)
        by_district = state.look == "districts"
        call = (
            invocation("cellfield.reconstruct", ["kriging"], given, on_dataset=True)
            + ".sum_by()" * by_district
        )
        flags = {"method": "kriging", **given} | ({"sum_by": "districts"} if by_district else {})
        code = recipe(self.dataset, "reconstruct", flags, call, "map.png")
        if self.card is None:
            return code
        first, *second = (place.area.text for place in self.card.places)
        card = invocation(
            "cellfield.place", [first], dict(zip(["versus"], second, strict=False)) | given, on_dataset=True
        )
        return replace(code, python=f"{code.python}\n\ncard = {card}\ncard.save('place.pdf')")

    def section(self) -> "Callable[[], Section] | None":
        if (shown := self._shown) is None or not (panels := self.maps.panels()):
            return None
        sums, card, notes = self._district_sums(), self.card, list(self.notes)

        def make() -> "Section":
            from cellfield.writers.figures import figure_of
            from cellfield.writers.report import Section

            layers: list[Layer] = [each.layer() for each in (card, sums) if each]
            tables = {layer.title: layer.table.sort_values(layer.value, ascending=False) for layer in layers}
            finding = wording.overview(shown.field, shown.when, sums)
            return Section(
                "Explore", finding, [figure_of(panels, ".png")[0]], tables, shown.field.provenance(), notes
            )

        return make

    def _keep(self, name: str) -> Callable[[Any], None]:
        def arrived(result: Any) -> None:
            setattr(self, name, result)
            self.refresh()

        return arrived

    def _ask_for_more(self, shown: Shown) -> None:
        """What can follow the map: the sums, which also make the cards' draws, then the frames and events."""
        survey, field, dataset = shown.survey, shown.field, shown.field.dataset

        def summed(_: Progress) -> tuple[Shown, Sums] | None:
            if dataset.districts is None:
                field.summed(lambda values: values[..., :1], DRAWS)
                return None
            return shown, sum_into(field, dataset.districts, dataset.district_overlap, "district")

        def played(progress: Progress) -> tuple[Survey, History, Reel] | None:
            history = survey.history(progress)
            return (survey, history, reel_of(history, progress)) if history else None

        self.work.submit("sums", shown, summed, self._keep("_sums"))
        self.work.submit("frames", survey, played, self._keep("_played"))
        if self._played is not None:
            self.work.submit("events", True, survey.events, self._found_events)

    def _district_sums(self) -> Sums | None:
        return self._sums[1] if self._sums and self._sums[0] is self._shown else None

    def _show_card(self, shown: Shown, areas: list[Area]) -> None:
        self._actions.visible = bool(areas)
        if not areas:
            self.work.cancel("card")
            self.card, sums = None, self._district_sums()
            if sums or not self._gazetteer.districts or "<ol>" not in self.card_panel.markup:
                hint = HINTS[self.state.pick]
                self.card_panel.markup = city_markup(
                    shown.field, shown.when, sums.layer() if sums else None, self._gazetteer.districts, hint
                )
            return
        history = self._played[1] if self._played and self._played[0] is shown.survey else None
        field, events, card = shown.field, self._events, self.card
        current = card is not None and card.field is field and [place.area for place in card.places] == areas
        # A record too large to hold is mapped again for each place, which its number does not wait for.
        history = history if history and (history.held or current) else None

        def compute(progress: Progress) -> Card:
            return Card(field, tuple(figures_of(area, field, history, events, progress) for area in areas))

        self.work.submit("card", (field, *areas, history, events), compute, self._keep("card"))
        if card is None:
            self.card_panel.markup = (
                '<p class="waiting">Summing this place…</p>' if self._sums is None else self.card_panel.markup
            )
            return
        waiting = "Working out the day and the week…" if self.work.pending("frames") else ""
        self.card_panel.markup = card_markup(
            card, waiting, "Now pick or find a second place." * self.chooser.compare.value
        )

    def _found_events(self, events: Events | None) -> None:
        self._events = events
        if events is not None:
            found = events.found[:MOST_MARKS]
            slots = [events.dataset.slots_in(event.period) for event in found]
            names = [
                ": ".join(filter(None, [event.place.district, wording.event_line(event)])) for event in found
            ]
            marks = [(int(own[0]), int(own[-1]), name) for own, name in zip(slots, names, strict=True)]
            self.player.mark(marks, lambda number: self.state.param.update(period=found[number].period))
        self.refresh()

    def _period_name(self) -> str:
        period = self.state.period
        return (
            "The whole record"
            if period == ALL
            else ""
            if period[:1].isdigit()
            else period[:1].upper() + period[1:]
        )

    def _chose_slots(self, first: int, last: int) -> None:
        period = period_of(self.dataset.timeline, first, last)
        try:
            self.dataset.slots_in(period)
        except InputError as error:
            self.complain(marked(error))
            period = self.state.period
        self._period = period
        if period == self.state.period:
            self.maps.repaint()
            self.refresh()
        self.state.period = period

    def _act(self, act: str) -> None:
        verb, _, what = act.partition(" ")
        if verb == "close":
            self.chooser.close(int(what))
        elif verb == "district":
            self.chooser.choose(self._gazetteer.districts[int(what)])
        else:
            self.dataset.slots_in(what)
            self.state.period = what

    def sheet(self, ending: str) -> Callable[[], bytes]:
        if (card := self.card) is None or self._shown is None or not (panels := self.maps.panels()):
            raise InputError("The card is still being worked out. Try again once it is shown.")
        (layer, scene), survey = panels[0], self._shown.survey

        def make() -> bytes:
            from cellfield.places.sheet import sheet

            whole = (
                figures_of(place.area, card.field, survey.history(), survey.events()) for place in card.places
            )
            content, notes = sheet(Card(card.field, tuple(whole)), ending, scene, layer)
            self.session.later(partial(self.complain, " ".join(notes)))
            return content

        return make

    def _overlay_switch(self, name: str) -> ui.Switch:
        label, help = {
            "stations": ("Stations", "Click one to see the ground that it serves."),
            "basemap": ("Basemap", ""),
        }[name]
        switch = ui.Switch(label=label, **dress(name, help, 1, margin=(4, 16)))

        def toggled(event: Any) -> None:
            if event.new != (name in self.state.overlays):
                self.state.overlays = [each for each in self.state.overlays if each != name] + [
                    name
                ] * event.new

        switch.param.watch(toggled, "value")
        return switch
