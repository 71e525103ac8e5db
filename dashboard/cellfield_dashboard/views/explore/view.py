"""The Explore tab: who is where, and when."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as ui

from cellfield.base.errors import InputError
from cellfield.base.messages import marked
from cellfield.base.options import Kind
from cellfield.base.progress import Progress
from cellfield.change.events.result import Events
from cellfield.model.options import EventOptions, MapOptions, PlaceOptions
from cellfield.model.periods import ALL
from cellfield.places import wording
from cellfield.places.areas import Area, Gazetteer
from cellfield.places.card import Card
from cellfield.places.history import History
from cellfield.places.times import period_of, period_words
from cellfield.results.sums import Sums
from cellfield.runs import why_not
from cellfield_dashboard.charts.player.player import Player
from cellfield_dashboard.charts.player.reel import Reel
from cellfield_dashboard.session.exports import Export, Exports, places_of, table_export
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.views.explore.card import card_markup, city_markup
from cellfield_dashboard.views.explore.choosing import HINTS, Chooser
from cellfield_dashboard.views.explore.components import CardPanel
from cellfield_dashboard.views.explore.shown import Shown, network_curve, reel_of
from cellfield_dashboard.views.explore.stage import Stage, captioned
from cellfield_dashboard.views.shared.base import View, heading, side
from cellfield_dashboard.views.shared.downloads import download
from cellfield_dashboard.views.shared.fields import show_station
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
        self._gazetteer = Gazetteer(network)
        self.card: Card | None = None
        self._marked: Events | None = None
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
        self._settings, self._how = SettingControls(self), Text("hint", margin=(2, 16))
        self._switches = {name: self._overlay_switch(name) for name in ("stations", "basemap")}
        sheets = [
            download(
                kind,
                f"cellfield-place.{kind.lower()}",
                partial(self.sheet, f".{kind.lower()}"),
                self.complain,
                self.mapped,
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

        settings = self._settings
        bearings = [controls.switch("bearings", margin=(4, 16))]
        self.sidebar = side(
            *settings("period", "residents", "least_people"),
            heading("On the map"),
            *bearings * (dataset.districts is not None or bool(dataset.context)),
            *self._switches.values(),
            heading("How it is made"),
            self._how.pane,
            *settings("features"),
        )
        tools = toolbar(
            self.chooser.search,
            self.chooser.tools,
            self.chooser.radius,
            controls.segments("look", [] if self._gazetteer.districts else ["districts"]),
        )
        tools[-1].stylesheets = [*tools[-1].stylesheets, ":host { margin-left: auto !important; }"]
        tools.margin = (6, 8, 0, 8)
        parts = stack(self.maps.box, self.player.panel), stack(self.card_panel, self._actions)
        body = across(*parts, margin=(6, 12, 0, 12))
        for box, style in zip((*parts, body), (_MAP_BOX, _CARD_BOX, _BODY), strict=True):
            box.stylesheets = [*box.stylesheets, style]
        self.main = self.frame(tools, body, legend=False)

    def refresh(self) -> None:
        state, options = self.state, self._options(MapOptions)
        self._settings.follow(options)
        if state.period != self._period:
            self._period = state.period
            self.player.pause()
        shown = self.work.ask("map", options.key(), partial(Shown.of, self.session, options))
        for name, switch in self._switches.items():
            switch.value = name in state.overlays
        wanted = [name for name in self._switches if name in state.overlays]
        self.maps.decorate(wanted + ["districts", "context"] * state.bearings, self._network)
        sums, history, reel = self._ask_for_more(shown) if shown else (None, None, None)
        self.player.load(reel)
        self.player.select(self._network.slots_in(state.period), self._period_name())
        areas = self.chooser.areas()
        if shown is None:
            self.maps.wait()
            self.finding.say(self.unanswered("Mapping the stations' totals…"))
            self._how.say(self.awaiting("Kriging is finding how the stations share the ground.", ""))
            self.card_panel.markup = (
                f'<p class="waiting">{self.awaiting("Mapping the city…", "There is no map.")}</p>'
            )
            self.card, self.notes, self._actions.visible = None, (), False
            return
        self.maps.paint(shown, sums.layer() if sums else None, state.look)
        self._show_card(shown, areas, sums, history)
        self.finding.say(
            show_station(self.maps, shown.field, state.station)
            or wording.overview(shown.field, shown.when, sums)
        )
        self._how.say(wording.method_of(shown.field))
        self.notes, self.credit = [*shown.field.notes, *(sums.notes if sums else ())], shown.field.credit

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
        options, by_district = self._options(MapOptions), self.state.look == "districts"
        exports = {"Squares": Export(options, "" if by_district else "map.csv")}
        if by_district:
            exports = {"Districts": Export(options, "districts.csv", "districts")} | exports
        elif self.dataset.districts is not None:
            exports["Districts"] = Export(options, sum_by="districts")
        if places := self._places(self.chooser.areas()):
            exports["Chosen places"] = Export(places, "card.pdf")
            exports["Their days and weeks"] = table_export(places, lambda card: card.courses)
            exports["Their events"] = table_export(places, lambda card: card.events)
        return exports

    def section(self) -> "Callable[[], Section]":
        exports, session, scene = self.exports(), self.session, self.maps.scene(0)

        def make() -> "Section":
            from cellfield.writers.figures import figure_of
            from cellfield.writers.report import Section

            results = {name: export.result(session) for name, export in exports.items() if not export.writer}
            figure = figure_of(
                [(captioned(next(iter(results.values())).layer(), results["Squares"]), scene)], ".png"
            )[0]
            field, sums = results.pop("Squares"), results.get("Districts")
            layers = [each.layer() for each in reversed(results.values())]
            tables = {layer.title: layer.table.sort_values(layer.value, ascending=False) for layer in layers}
            finding = wording.overview(field, period_words(field.dataset, field.settings.period), sums)
            notes = [*field.notes, *(sums.notes if sums else ())]
            return Section("Explore", finding, [figure], tables, field.provenance(), notes, field.credit)

        return make

    def sheet(self, ending: str) -> Callable[[], bytes]:
        """The card as one page, around the map that is on screen."""
        exports, scene = self.exports(), next((own for _, own in self.maps.panels()), None)
        if "Chosen places" not in exports or scene is None:
            raise InputError(next(iter(self.work.errors.values()), "There is no card on screen."))

        def make() -> bytes:
            card, mapped = (
                each.result(self.session) for each in (exports["Chosen places"], next(iter(exports.values())))
            )
            content, notes = card.page(ending, scene, captioned(mapped.layer(), card.field))
            if notes:
                self.session.later(partial(self.complain, " ".join(notes)))
            return content

        return make

    def _options(self, kind: type[Kind], **fixed: Any) -> Kind:
        shown = "period", "features", "residents", "min_count"
        return self.session.options(kind, shown, method="kriging", intervals=True, **fixed)

    def _places(self, areas: list[Area]) -> PlaceOptions | None:
        texts = dict(zip(("where", "versus"), (area.text for area in areas), strict=False))
        return self._options(PlaceOptions, **texts) if areas else None

    def _ask_for_more(self, shown: Shown) -> tuple[Sums | None, History | None, Reel | None]:
        """What can follow the map: the sums, which also make the cards' draws, then the frames and events."""
        session, field, record = self.session, shown.field, self._options(MapOptions, period=None)

        def summed(_: Progress) -> Sums | None:
            if self.dataset.districts is None:
                field.summed(lambda values: values[..., :1])
                return None
            return field.sum_into(places_of(session, "districts"))

        def played(progress: Progress) -> tuple[History | None, Reel | None]:
            history = History.of(self.dataset, record, progress, session.memory)
            return history, None if history is None else reel_of(history, progress)

        sums = self.work.ask("sums", shown, summed, stale=False)
        history, reel = self.work.ask("frames", record.key(), played, stale=False, aside=True) or (None, None)
        searched = history is not None and not why_not(self.dataset, "events")
        self._mark(
            self.ask("events", record.narrowed(EventOptions), stale=False, aside=True) if searched else None
        )
        return sums, history, reel

    def _show_card(self, shown: Shown, areas: list[Area], sums: Sums | None, history: History | None) -> None:
        self._actions.visible = bool(areas)
        if (options := self._places(areas)) is None:
            self.card = None
            if sums or not self._gazetteer.districts or "<ol>" not in self.card_panel.markup:
                hint = HINTS[self.state.pick]
                self.card_panel.markup = city_markup(
                    shown.field, shown.when, sums.layer() if sums else None, self._gazetteer.districts, hint
                )
            return
        # A place's number does not wait for the record, nor for its own course where the record is not held.
        numbered = self.card is not None and self.card.options.changed(courses=True, events=True) == options
        known = {
            "courses": history is not None and (history.held or numbered),
            "events": self._marked is not None,
        }
        self.card = self.ask("card", options.changed(**known), aside=True)
        if self.card is None:
            self.card_panel.markup = (
                f'<p class="waiting">{self.awaiting("Summing this place…", "There is no card.")}</p>'
            )
            return
        waiting = "Working out the day and the week…" * self.work.pending("frames")
        self.card_panel.markup = card_markup(
            self.card, waiting, "Now pick or find a second place." * self.chooser.compare.value
        )

    def _mark(self, events: Events | None) -> None:
        if events is self._marked:
            return
        self._marked, found = events, events.found[:MOST_MARKS] if events else ()
        slots = [self._network.slots_in(event.period) for event in found]
        names = [
            ": ".join(filter(None, [event.place.district, wording.event_line(event)])) for event in found
        ]
        marks = [(int(own[0]), int(own[-1]), name) for own, name in zip(slots, names, strict=True)]
        self.player.mark(marks, lambda number: self.state.param.update(period=found[number].period))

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
            self.redraw()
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
