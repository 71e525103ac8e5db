"""A place's figures in words, the same on the screen and on paper."""

import numpy as np

from cellfield.base.messages import Message, marked
from cellfield.change.events.event import Event
from cellfield.places.figures import Figures, ratio
from cellfield.plotting.scales import number
from cellfield.results.field import Field
from cellfield.results.findings import concentration, place_of, why_blank
from cellfield.results.sums import Sums

HEADINGS = {"hour": "Average day", "weekday": "Average week", "period": "By period"}
RELATIVE = "% of its own average"


def unit_of(field: Field) -> str:
    """The unit of a place's sum."""
    return field.unit_per("place").replace(" per place", "")


def size_of(figures: Figures) -> str:
    kind = {"outline": "drawn area"}.get(figures.area.kind, figures.area.kind).capitalize()
    size, covered = f"{kind}, {number(figures.km2)} km²", figures.area.covered
    return size if covered is None else f"{size}; partial, as only {covered:.0%} of it is mapped"


def interval_of(figures: Figures, field: Field) -> str:
    if figures.withheld:
        return f"Withheld: {field.settings.min_count:g} people or fewer"
    if figures.interval is None:
        return ""
    lower, upper = map(number, figures.interval)
    return "The totals fix this sum" if lower == upper else f"90% interval {lower} to {upper}"


def facts_of(figures: Figures) -> dict[str, str]:
    """Short answers by heading, as far as they are known."""
    if figures.rank is None:
        return {}
    facts = {"Rank": _rank(figures)}
    if np.isfinite(figures.share):
        facts["Share"] = f"{number(100 * figures.share)}% of the city"
    for course in figures.courses:
        rise = course.relative[0][course.busiest] - 100
        heading = {"hour": "Busiest hour", "weekday": "Busiest day", "period": "Busiest period"}[course.by]
        facts[heading] = f"{course.names[course.busiest]} ({rise:+.0f}%)"
    if figures.rhythm is not None:
        facts["Rhythm"] = figures.rhythm.name.capitalize()
    return facts


def about(heading: str, figures: Figures) -> str:
    """What one of the facts means."""
    if heading == "Rhythm":
        return figures.rhythm.sentence if figures.rhythm else ""
    if heading == "Rank":
        return "In brackets, the rank's 90% interval." if figures.rank_interval else "By the mean per square."
    return "" if heading == "Share" else "Over the whole record; in brackets, against the place's average."


def overview(field: Field, when: str, sums: Sums | None) -> str:
    """A sentence on the whole map."""
    if blank := why_blank(field):
        return blank
    values = field.shown
    what = "people" if field.people or field.dataset.quantity == "people" else "activity"
    sentence = (
        f"the busiest tenth of the city holds {concentration(field.values):.0%} of the {what}, "
        f"with the peak {place_of(field.dataset, int(np.nanargmax(values)))}."
    )
    if sums is not None and (table := sums.to_dataframe().dropna(subset="estimate")).size:
        sentence += f" The top district is {table['name'][table['estimate'].idxmax()]}."
    return f"{when[0].upper()}{when[1:]}: {sentence}" if when else sentence[0].upper() + sentence[1:]


def method_of(field: Field) -> str:
    stations = f"{len(field.dataset.stations or ()):,} {'simulated ' * field.simulated}stations"
    reason = marked(field.coverage_reason)
    return Message(f"Estimated from the totals of {stations}, by {field.label.lower()}. {reason}".strip())


def event_line(event: Event) -> str:
    kind = ("city-wide " * event.extent.city_wide + event.extent.kind).capitalize()
    return f"{kind}, {event.when()}{event.percent}"


def compared(first: Figures, second: Figures) -> str:
    """Which of two places holds more, and whether that is clear."""
    if first.withheld or second.withheld or not (first.value > 0 and second.value > 0):
        return ""
    more, less = sorted([first, second], key=lambda figures: -figures.value)
    times, ends = ratio(more, less)
    sentence = f"{more.area.name} holds {number(times)} times as much as {_within(less.area.name)}"
    if ends is None:
        return f"{sentence}."
    doubt = ", so either may hold more" if ends[0] < 1 else ""
    return f"{sentence} (90% interval {number(ends[0])} to {number(ends[1])}){doubt}."


def ordinal(rank: int) -> str:
    ending = "th" if rank % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(rank % 10, "th")
    return f"{rank:,}{ending}"


def _rank(figures: Figures) -> str:
    assert figures.rank is not None
    if figures.area.row is None:
        return f"Denser than {int(100 * (1 - (figures.rank - 1) / figures.among))}% of squares"
    rank = f"{ordinal(figures.rank)} of {figures.among:,} {figures.area.kind}s"
    ends = figures.rank_interval
    return rank if ends is None or ends[0] == ends[1] else f"{rank} ({ordinal(ends[0])}–{ordinal(ends[1])})"


def _within(name: str) -> str:
    """A name as it stands inside a sentence."""
    generic = name.startswith(("A square ", "An area ", "The square at "))
    return name[0].lower() + name[1:] if generic else name
