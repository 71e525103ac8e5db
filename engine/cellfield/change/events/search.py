"""From a dataset to its events."""

import numpy as np

from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.base.progress import Progress, part, silent
from cellfield.base.suppress import suppressed
from cellfield.change.events.event import Event
from cellfield.change.events.extent import (
    MOST_EVENTS,
    Extent,
    city_extents,
    is_handover,
    local_extents,
    outage_extents,
)
from cellfield.change.events.mapping import EventMap
from cellfield.change.events.result import Events
from cellfield.change.events.whereabouts import Ground, Place
from cellfield.change.usual.record import Record, usual_of, why_no_usual
from cellfield.dataset import Dataset
from cellfield.model.options import EventOptions
from cellfield.model.settings import Settings
from cellfield.results.memory import Memory


def run_events(
    dataset: Dataset, options: EventOptions, progress: Progress, memory: Memory
) -> Events | EventMap:
    """The list; or one event's map, if the options name its rank."""
    events = find_events(dataset, options, progress)
    if (rank := options.map) is None:
        return events
    return memory.recall(options.key(), lambda: events.mapped(rank, options, progress))


def find_events(dataset: Dataset, settings: Settings, progress: Progress = silent) -> Events:
    """The whole record is searched, and the settings' period only chooses which events are listed."""
    if reason := why_no_usual(dataset):
        raise InputError(reason)
    network = dataset.observed(settings)
    chosen = np.zeros(len(network.timeline), bool)
    chosen[network.slots_in(settings.period)] = True
    record = usual_of(network, part(progress, 0, 2))
    found, notes = network.cache.get(
        ("events", settings.coverage), lambda: _search(record, settings.coverage, part(progress, 1, 2))
    )
    least = network.min_count(settings)
    touching = [event for event in found if chosen[event.extent.slots].any()]
    listed = tuple(event for event in touching if not _too_few(event, least))
    if withheld := len(touching) - len(listed):
        notes += (f"Events that tell of {least:g} people or fewer are withheld: {withheld:,}.",)
    return Events(record, listed, settings, notes, withheld)


def _too_few(event: Event, least: float) -> bool:
    """Whether its usual or its observed count is withheld. An outage's zero is no count of people."""
    counts = [event.usual] + [event.usual + event.excess] * (event.extent.kind != "outage")
    return bool(suppressed(np.array(counts), least).any())


def _search(record: Record, coverage: str | None, progress: Progress) -> tuple[list[Event], tuple[str, ...]]:
    local = local_extents(record, progress)
    kept = [extent for extent in local if not is_handover(record, extent)]
    extents = [*outage_extents(record), *city_extents(record), *kept]
    progress(1, "Placing the events")
    events = []
    if extents:
        ground = Ground(record, extents, coverage)
        events = [_event(record, extent, place) for extent in extents if (place := ground.place(extent))]
    notes = []
    if record.holidays:
        notes.append(
            f"These dates behave like weekends, and were compared with them: {listing(record.holidays)}."
        )
    if handovers := len(local) - len(kept):
        notes.append(
            "Rises that only carry the phones of stations asleep or with no total just then are not listed: "
            f"{handovers:,}. If an absent total means an outage, use {Option('missing', 'zero')}."
        )
    if beyond := len(extents) - len(events):
        notes.append(f"Events beyond the boundary are not listed: {beyond:,}.")
    if len(local) == MOST_EVENTS:
        notes.append(f"The search stopped at the {MOST_EVENTS:,} clearest surges and drops.")
    return sorted(events, key=lambda event: -abs(event.excess)), tuple(notes)


def _event(record: Record, extent: Extent, place: Place) -> Event:
    timeline, slots = record.network.timeline, extent.slots
    assert timeline.starts is not None
    end = timeline.starts[slots].max() + np.timedelta64(round(timeline.minutes), "m")
    start, end = np.datetime_as_string(np.array([timeline.starts[slots].min(), end]), unit="m").tolist()
    usual = (record.usual if extent.city_wide else record.expected)[extent.stations, slots]
    length = 1 if record.network.quantity == "volume" else slots.stop - slots.start
    sums = (
        float(place.inside @ np.nansum(each, axis=1, dtype=float)) / length for each in (extent.excess, usual)
    )
    return Event(extent, place, start, end, *sums)
