"""The sentences that summarise events."""

from collections import Counter
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

from cellfield.plotting.scales import number

if TYPE_CHECKING:
    from cellfield.change.events.result import Event, Events


def when(event: "Event", year: bool = False) -> str:
    """Such as ``Sat 21 Jun 17:00–23:00``."""
    start, end = datetime.fromisoformat(event.start), datetime.fromisoformat(event.end)
    day = f"{start:%a} {start.day} {start:%b}" + f" {start.year}" * year
    if end - start < timedelta(days=1):
        return f"{day} {start:%H:%M}–{end:%H:%M}"
    return f"{day} {start:%H:%M} – {end:%a} {end.day} {end:%b %H:%M}"


def describe_events(events: "Events") -> str:
    starts = events.dataset.timeline.starts
    assert starts is not None
    period = events.settings.period
    span = f"the period '{period}'" if period else f"{len(np.unique(starts.astype('datetime64[D]'))):,} days"
    if not events.found:
        return f"Nothing unusual was found in {span}: every station stayed within its ordinary variation."
    counts = Counter(event.extent.kind for event in events.found)
    parts = [
        f"{counts[kind]:,} {kind}{'s' * (counts[kind] > 1)}"
        for kind in ("surge", "drop", "outage")
        if counts[kind]
    ]
    return f"{' and '.join(filter(None, [', '.join(parts[:-1]), parts[-1]]))} in {span}."


def describe_event(events: "Events", rank: int) -> str:
    event = events.event(rank)
    extent, district = event.extent, event.place.district
    where = " across the whole city" if extent.city_wide else f" in {district}" if district else ""
    amount = f"{number(abs(event.excess))} " + (
        "people" if events.dataset.quantity == "people" else "in volume"
    )
    if extent.kind == "outage":
        count = len(extent.stations)
        size = f"{count:,} station{'s' * (count > 1)} fell silent, missing a usual {amount}"
    else:
        size = f"{amount} {'above' if event.excess > 0 else 'below'} the usual"
        size += f" ({number(100 * event.excess / event.usual, signed=True)}%)" if event.usual > 0 else ""
    article = "an" if extent.kind == "outage" else "a"
    return f"Event {rank} is {article} {extent.kind}{where}, {when(event, year=True)}: {size}."
