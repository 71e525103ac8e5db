"""The Events tab: what was unusual?"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cellfield.base.progress import Progress
from cellfield.change.events.calendar import Calendar, calendar_of
from cellfield.change.events.findings import describe_event, describe_events, when
from cellfield.change.events.mapping import EventMap, map_event
from cellfield.change.events.result import Event, Events
from cellfield.change.events.search import find_events
from cellfield.change.usual.record import why_no_usual
from cellfield.model.methods import METHODS
from cellfield.model.periods import ALL
from cellfield.model.settings import Settings
from cellfield.plotting.scales import Scale
from cellfield.results.running import Run
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.charts.tables import Table
from cellfield_dashboard.session.periods import period_options
from cellfield_dashboard.session.recipes import Recipe, invocation, recipe, stated
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.views.events.charts import CalendarChart, CourseChart
from cellfield_dashboard.views.shared.base import Exports, heading, side
from cellfield_dashboard.views.shared.fields import FieldView
from cellfield_dashboard.views.shared.people import PeopleControls
from cellfield_dashboard.views.shared.unavailable import Unavailable
from cellfield_dashboard.widgets.boxes import across, stack
from cellfield_dashboard.widgets.controls import toolbar
from cellfield_dashboard.widgets.text import Text, count

if TYPE_CHECKING:
    from cellfield.writers.report import Section

MOST_LISTED = 300
NARROW_COLUMNS = {"rank": 0.1, "kind": 0.15}
OBSERVED, USUAL, DIFFERENCE = range(3)
TITLES = {OBSERVED: "During the event", USUAL: "Its usual", DIFFERENCE: "Difference"}
METHOD = (
    "Each total is compared with the same time on like days and with the rest of the city. Neighbouring "
    "stations that stray together make one event. Click one in the calendar or the list."
)
WAY_OUT = (
    "In the Data tab, bring totals with a date and time for a week or more, "
    "or open the sample operator's month."
)


class EventsView(FieldView):
    """The list arrives first; the chosen event's maps follow it."""

    def __new__(cls, session: Session) -> Any:
        """A dataset that can have no events gets a tab that says why."""
        if (reason := why_no_usual(session.dataset)) is None:
            return super().__new__(cls)
        return Unavailable(session, reason.partition(" Give ")[0], WAY_OUT)

    def __init__(self, session: Session) -> None:
        super().__init__(session, "events", 3, 3)
        # No area is summed here, so only "Reset zoom" stays.
        self.beside = self.beside[-1:]
        self._events: Events | None = None
        self._days: Calendar | None = None
        self._chosen: Event | None = None
        self._mapped: tuple[Event, EventMap] | None = None
        self._activity, self._change = Colours(), Colours()
        self._calendar, self._course = CalendarChart(self._choose), CourseChart()
        self._list, self._list_title = (
            Table("events", lambda row: self._choose(row + 1)),
            Text("heading", margin=(0, 8)),
        )
        self.maps.keys["outlines"] = "event"
        # These maps are too narrow for a title of one line.
        self.maps.panel.styles = {"--short-titles": "0"}
        controls = self.controls
        help = "Only events that touch it are listed."
        self._people = PeopleControls(self)
        self.sidebar = side(
            controls.text(
                "events_period", "Period", help, period_options(self.dataset), self.dataset.slots_in
            ),
            Text("hint", METHOD, margin=(4, 16)).pane,
            heading("The chosen event's maps"),
            *self.settings("method", "coverage", "features"),
            *self._people.widgets,
        )
        layouts = controls.segments("events_layout", {"Side by side": "all", "Enlarged": "one"})
        self._top = across(
            self._calendar.panel, stack(self._list_title.pane, self._list.panel), margin=(0, 8), share=0.8
        )
        self._detail = stack(
            toolbar(layouts, self.overlay_buttons()), across(self.maps.panel, self._course.panel)
        )
        self.stage.extend([self._top, self._detail])
        self.main = self.frame(self.stage)

    def refresh(self) -> None:
        settings = self._settings()
        self.settings.only_for(settings.method)
        self.work.submit(
            "events",
            (settings.period, settings.coverage, settings.min_count),
            partial(self._search, settings),
            self._found,
        )
        events = self._events
        self.maps.only([DIFFERENCE] if self.state.events_layout == "one" else None)
        self.maps.decorate(self.state.overlays, events.dataset if events is not None else None)
        if events is None or self._days is None:
            failed = "events" in self.work.errors
            self.finding.say(
                "No events could be looked for." if failed else "Looking for events in the whole record…"
            )
            self._list_title.say("Ranked events: working…")
            self._await_maps("waiting for the list…")
            return
        rank = self._rank(events)
        self._calendar.show(self._days, rank)
        self._list.panel.visible = self._detail.visible = bool(events.found)
        self._top.visible = self.state.events_layout == "all" or not events.found
        self.notes = events.notes
        if not events.found:
            self.work.cancel("map")
            self._chosen = None
            self.finding.say(describe_events(events))
            self._list_title.say("There is no event to list")
            self.explain()
            return
        self.finding.say(f"{describe_events(events)} {describe_event(events, rank)}")
        self._show_list(events)
        self._show_event(events, rank, settings)

    def show_status(self) -> None:
        if "events" in self.work.errors and self._events is None:
            self.refresh()
        super().show_status()

    def exports(self) -> Exports:
        if (events := self._events) is None:
            return {}
        mapped = self._current_map()
        return {"Events": events.layer} | (
            {f"Map of event {self._rank(events)}": mapped.layer} if mapped else {}
        )

    def section(self) -> "Callable[[], Section] | None":
        if (events := self._events) is None:
            return None
        mapped, rank = self._current_map(), self._rank(events)

        def make() -> "Section":
            from cellfield.writers.figures import map_figure
            from cellfield.writers.report import Section

            finding = describe_events(events) + (f" {describe_event(events, rank)}" if events.found else "")
            figures = [map_figure([mapped.layer()], ".png")] if mapped else []
            tables = {f"Events, with the {events.unit}": events.table} if events.found else {}
            return Section("Events", finding, figures, tables, events.layer().settings, events.notes)

        return make

    def recipe(self) -> Recipe:
        """The list; or the chosen event's map, where that is enlarged."""
        settings = self._settings()
        own = stated(settings, settings.method, self.dataset)
        mapping = self._events is not None and self._chosen is not None and self.state.events_layout == "one"
        names = ("coverage", "residents", "min_count", *["features"] * mapping)
        keywords = {name: own[name] for name in names if name in own}
        keywords |= {"period": settings.period} if settings.period else {}
        call = invocation("cellfield.events", [], keywords, True)
        if not mapping or self._events is None:
            return recipe(self.dataset, "events", keywords, call, "events.csv")
        rank = self._rank(self._events)
        flags = keywords | {"map": rank, "method": settings.method}
        return recipe(self.dataset, "events", flags, f"{call}.map({rank}, {settings.method!r})", "event.csv")

    def _settings(self) -> Settings:
        """The dataset's own, but for the controls that this tab shows."""
        state, own = self.state, self.dataset.settings
        return own.changed(
            period=None if state.events_period == ALL else state.events_period,
            method=state.method if state.method in METHODS else own.method,
            coverage=state.coverage or None,
            features=state.features,
            **self._people.settings(),
        )

    def _rank(self, events: Events) -> int:
        return self.state.event if self.state.event <= len(events) else 1

    def _current_map(self) -> EventMap | None:
        return self._mapped[1] if self._mapped and self._mapped[0] is self._chosen else None

    def _search(self, settings: Settings, progress: Progress) -> tuple[Events, Calendar]:
        events = find_events(self.dataset, settings, progress)
        return events, calendar_of(events)

    def _found(self, found: tuple[Events, Calendar]) -> None:
        self._events, self._days = found
        self.refresh()

    def _choose(self, rank: int) -> None:
        self.state.event = rank

    def _show_list(self, events: Events) -> None:
        years = events.table["start"].str[:4].nunique() > 1
        rows = events.table.head(MOST_LISTED).assign(
            when=[when(event, years) for event in events.found[:MOST_LISTED]]
        )
        excess = "People" if self.dataset.quantity == "people" else "Volume"
        titles = {"rank": "#", "kind": "Kind", "when": "When", "district": "District", "excess": excess}
        if not rows["district"].ne("").any():
            del titles["district"]
        self._list.show(rows, titles, wide="when", share=0.34, others=NARROW_COLUMNS)
        more = f" (the first {MOST_LISTED})" if len(events) > MOST_LISTED else ""
        self._list_title.say(f"Ranked by excess over the usual{more}")

    def _show_event(self, events: Events, rank: int, settings: Settings) -> None:
        event, dataset = events.event(rank), self.dataset
        if event is not self._chosen:
            self._chosen = event
            outline = event.place.outline(dataset.grid)
            self.maps.outline("outlines", event, lambda: np.array([outline]))
            self.maps.zoom_to(outline)
            minutes, stations = dataset.timeline.minutes, count(len(event.extent.stations), "station")
            unit = (
                f"people on its {stations}"
                if dataset.quantity == "people"
                else f"volume per {minutes:g} min on its {stations}"
            )
            self._course.show(events.course(rank), event.extent.kind, (event.start, event.end), minutes, unit)
        key = "event", event, rank, self.session.key(settings.method, settings)

        def compute(progress: Progress) -> tuple[Event, EventMap]:
            return event, self.session.recall(key, lambda: map_event(events, rank, settings, Run(progress)))

        self.work.submit("map", key, compute, self._arrived)
        if (mapped := self._current_map()) is None:
            self._await_maps("working…")
            return
        # The table's values, as those of too few people are withheld there.
        table = mapped.layer().table
        *sides, change = (table[name].to_numpy() for name in ("estimate", "usual", "difference"))
        self._activity.set(Scale.spanning(sides, log=self.state.log), mapped.observed.unit)
        # An event is a small part of the city, so the scale is set by its own peak.
        peak = float(np.nanmax(np.abs(change[event.place.squares]), initial=0))
        self._change.set(Scale.spanning([np.array([-peak, peak])], centre=0), mapped.unit)
        by = "updating…" if self.work.pending("map") else f"by {mapped.observed.label}"
        details = when(event), "on like days", by
        for place, values in enumerate((*sides, change)):
            self.maps.show(place, values, self._change if place == DIFFERENCE else self._activity)
            self.maps.title(place, TITLES[place], details[place])
        self.maps.read_out(TITLES)
        self.notes = events.notes + mapped.notes
        self.explain(
            *([self._change] if self.state.events_layout == "one" else [self._activity, self._change])
        )

    def _await_maps(self, detail: str) -> None:
        for place, title in TITLES.items():
            self.maps.show(place, None, self._activity)
            self.maps.title(place, title, detail)

    def _arrived(self, mapped: tuple[Event, EventMap]) -> None:
        self._mapped = mapped
        self.refresh()
