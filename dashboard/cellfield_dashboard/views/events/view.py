"""The Events tab: what was unusual?"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cellfield.base.progress import Progress
from cellfield.change.events.calendar import Calendar, calendar_of
from cellfield.change.events.result import Event, Events
from cellfield.model.options import EventOptions
from cellfield.plotting.scales import Scale
from cellfield.runs import why_not
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.charts.tables import Table
from cellfield_dashboard.session.exports import Export, Exports, table_export
from cellfield_dashboard.session.periods import period_options
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.views.events.charts import CalendarChart, CourseChart
from cellfield_dashboard.views.shared.base import heading, side
from cellfield_dashboard.views.shared.fields import FieldView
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
        if (reason := why_not(session.dataset, "events")) is None:
            return super().__new__(cls)
        return Unavailable(session, reason.partition(" Give ")[0], WAY_OUT)

    def __init__(self, session: Session) -> None:
        super().__init__(session, "events", 3, 3)
        # No area is summed here, so only "Reset zoom" stays.
        self.beside = self.beside[-1:]
        self._chosen: Event | None = None
        self._found = True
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
        self.sidebar = side(
            controls.text("events_period", period_options(self.dataset), self.dataset.slots_in),
            Text("hint", METHOD, margin=(4, 16)).pane,
            heading("The chosen event's maps"),
            self.settings.method_select(truth=False),
            *self.settings("coverage", "features", "residents", "least_people"),
        )
        layouts = controls.segments("events_layout")
        self._top = across(
            self._calendar.panel, stack(self._list_title.pane, self._list.panel), margin=(0, 8), share=0.8
        )
        self._detail = stack(
            toolbar(layouts, self.overlay_buttons()), across(self.maps.panel, self._course.panel)
        )
        self.stage.extend([self._top, self._detail])
        self.main = self.frame(self.stage)

    def refresh(self) -> None:
        listed, state = self._listed(), self.state
        self.settings.follow(self._mapped(1))
        events, days = self.work.ask("events", listed.key(), partial(self._search, listed)) or (None, None)
        self.maps.only([DIFFERENCE] if state.events_layout == "one" else None)
        self.maps.decorate(state.overlays, events.dataset if events is not None else None)
        self.notes, self.credit = events.notes if events is not None else (), self.dataset.attribution
        self.stage.visible = "events" not in self.work.errors
        if events is None or days is None:
            self.finding.say(self.unanswered("Looking for events in the whole record…"))
            self._list_title.say("Ranked events: working…")
            self._await_maps("waiting for the list…")
            return
        if state.event > max(len(events), 1) and not self.work.pending("events"):
            state.event = 1
        rank = min(state.event, max(len(events), 1))
        self._calendar.show(days, rank)
        self._list.panel.visible = self._detail.visible = bool(events.found)
        self._top.visible = state.events_layout == "all" or not events.found
        self._found = bool(events.found) or self.work.pending("events")
        if not events.found:
            self._chosen = None
            self._await_maps("")
            self.finding.say(events.finding)
            self._list_title.say("There is no event to list")
            self.explain()
            return
        self.finding.say(f"{events.finding} {events.described(rank)}")
        self._show_list(events)
        self._show_event(events, rank)

    def exports(self) -> Exports:
        rank, enlarged = self.state.event, self.state.events_layout == "one" and self._found
        mapped = {f"Map of event {rank}": Export(self._mapped(rank), "event.csv", then=f".map({rank})")}
        mapped[f"Course of event {rank}"] = table_export(self._listed(), lambda events: events.course(rank))
        listed = {"Events": Export(self._listed(), "" if enlarged else "events.csv")}
        return mapped | listed if enlarged else listed | (mapped if self._found else {})

    def section(self) -> "Callable[[], Section]":
        session, listed, options = self.session, self._listed(), self._mapped(self.state.event)

        def make() -> "Section":
            from cellfield.writers.figures import map_figure
            from cellfield.writers.report import Section

            events = session.run(listed)
            section = Section(
                "Events", events.finding, [], {}, events.layer().settings, events.notes, events.layer().credit
            )
            if not events.found:
                return section
            mapped = session.run(options)
            return replace(
                section,
                finding=f"{events.finding} {mapped.finding}",
                figures=[map_figure([mapped.layer()], ".png")],
                tables={f"Events, with the {events.unit}": events.table},
                credit=mapped.observed.credit,
            )

        return make

    def _listed(self) -> EventOptions:
        """The list is in the totals' own unit."""
        return self.session.options(EventOptions, ("period", "coverage", "min_count"), residents=None)

    def _mapped(self, rank: int) -> EventOptions:
        shown = "period", "coverage", "min_count", "method", "features", "residents"
        options = self.session.options(EventOptions, shown, map=rank)
        # Another tab may have chosen the truth since this one was open.
        return options.changed(method=EventOptions.method) if options.is_truth else options

    def _search(self, options: EventOptions, progress: Progress) -> tuple[Events, Calendar]:
        events = self.session.run(options, progress)
        return events, calendar_of(events)

    def _choose(self, rank: int) -> None:
        self.state.event = rank

    def _show_list(self, events: Events) -> None:
        years = events.table["start"].str[:4].nunique() > 1
        rows = events.table.head(MOST_LISTED).assign(
            when=[event.when(years) for event in events.found[:MOST_LISTED]]
        )
        excess = "People" if self.dataset.quantity == "people" else "Volume"
        titles = {"rank": "#", "kind": "Kind", "when": "When", "district": "District", "excess": excess}
        if not rows["district"].ne("").any():
            del titles["district"]
        self._list.show(rows, titles, wide="when", share=0.34, others=NARROW_COLUMNS)
        more = f" (the first {MOST_LISTED})" if len(events) > MOST_LISTED else ""
        self._list_title.say(f"Ranked by excess over the usual{more}")

    def _show_event(self, events: Events, rank: int) -> None:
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
        mapped = self.ask("map", self._mapped(rank))
        if mapped is None or mapped.event is not event:
            self._await_maps(self.awaiting())
            return
        # The table's values, as those of too few people are withheld there.
        table = mapped.layer().table
        *sides, change = (table[name].to_numpy() for name in ("estimate", "usual", "difference"))
        self._activity.set(Scale.spanning(sides, log=self.state.log), mapped.observed.unit)
        # An event is a small part of the city, so the scale is set by its own peak.
        peak = float(np.nanmax(np.abs(change[event.place.squares]), initial=0))
        self._change.set(Scale.spanning([np.array([-peak, peak])], centre=0), mapped.unit)
        by = "updating…" if self.work.pending("map") else f"by {mapped.observed.label}"
        details = event.when(), "on like days", by
        for place, values in enumerate((*sides, change)):
            self.maps.show(place, values, self._change if place == DIFFERENCE else self._activity)
            self.maps.title(place, TITLES[place], details[place])
        self.maps.read_out(TITLES)
        self.notes, self.credit = events.notes + mapped.notes, mapped.observed.credit
        self.explain(
            *([self._change] if self.state.events_layout == "one" else [self._activity, self._change])
        )

    def _await_maps(self, detail: str) -> None:
        for place, title in TITLES.items():
            self.maps.show(place, None, self._activity)
            self.maps.title(place, title, detail)
