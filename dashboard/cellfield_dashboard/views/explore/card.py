"""The card beside the map: of the chosen places, or else of the whole city."""

from collections.abc import Sequence
from html import escape

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.model.layer import Layer
from cellfield.places import wording
from cellfield.places.card import Card
from cellfield.places.course import Course
from cellfield.places.figures import Figures
from cellfield.plotting.scales import number, round_down
from cellfield.plotting.styles import OVERLAYS, PLACES
from cellfield.results.field import Field

MOST_LISTED, MOST_EVENTS, MOST_TICKS = 10, 4, 7
_COLOURS = [f'style="--own:{OVERLAYS[kind].colour}"' for kind in PLACES]
# A chart's size in its own units, and the room for its numbers.
_WIDTH, _HEIGHT, _LEFT, _UNDER = 290, 54, 32, 14


def city_markup(field: Field, when: str, sums: Layer | None, names: Sequence[str], hint: str) -> str:
    total = float(np.nansum(field.values))
    head = _head("The whole city", f"{number(len(field.values) * field.dataset.grid.size**2 / 1e6)} km²")
    amount = _amount(float(field.withheld(np.array(total))), wording.unit_of(field), "")
    markup = _when(when) + f'<div class="heads"><section>{head}{amount}</section></div>{_assumed(field)}'
    markup += f'<p class="hint">{escape(hint)}</p>'
    if sums is None:
        return markup
    top = sums.table["estimate"].dropna().nlargest(MOST_LISTED)
    partial = sums.table.get("partial", np.zeros(len(sums.table)))
    rows = (
        f'<li><button data-act="district {row}"><span class="quiet">{rank}</span>'
        f"<span>{escape(names[row])}{' (partial)' * int(partial[row])}</span><span>{number(value)}</span>"
        f'<i style="width:{100 * value / (top.max() or 1):.0f}%"></i></button></li>'
        for rank, (row, value) in enumerate(top.items(), 1)
    )
    return f"{markup}<h3>Busiest districts</h3><ol>{''.join(rows)}</ol>"


def card_markup(card: Card, waiting: str, prompt: str) -> str:
    """`waiting` says what is still to come, and `prompt` what the user should do next."""
    places, field = card.places, card.field
    heads = "".join(
        f"<section {colour}>{_head(place.area.name, wording.size_of(place), at)}"
        f"{_amount(place.value, card.unit, wording.interval_of(place, field))}</section>"
        for at, (place, colour) in enumerate(zip(places, _COLOURS, strict=False))
    )
    parts = [
        _when(card.when),
        f'<div class="heads">{heads}</div>',
        _assumed(field),
        _note("verdict", card.comparison or prompt),
    ]
    # Two places' facts are long, and would push their charts out of sight.
    facts, charts = [_facts(places)], _charts(places)
    parts += [
        *(facts + charts if len(places) == 1 else charts + facts),
        _events(places),
        _note("waiting", waiting),
    ]
    return f'<div class="{"two" * (len(places) == 2)}">{"".join(parts)}</div>'


def _head(name: str, size: str, at: int | None = None) -> str:
    dot, close = "<i></i>", f'<button data-act="close {at}" aria-label="Close {escape(name)}">×</button>'
    title = escape(name) if at is None else dot + escape(name) + close
    return f"<h2>{title}</h2><small>{escape(size)}</small>"


def _amount(value: float, unit: str, interval: str) -> str:
    amount = f'<p class="number">{number(value)}</p><small>{escape(unit)}</small>'
    return f'{amount}<p class="interval">{escape(interval)}</p>'


def _when(words: str) -> str:
    return _note("when", words[:1].upper() + words[1:])


def _assumed(field: Field) -> str:
    return _note("assumed", field.people.assumption if field.people else "")


def _note(kind: str, text: str) -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if text else ""


def _facts(places: Sequence[Figures]) -> str:
    facts, rows = [wording.facts_of(place) for place in places], []
    for heading in dict.fromkeys(heading for each in facts for heading in each):
        cells = (
            f'<dd title="{escape(wording.about(heading, place))}">{escape(own.get(heading, "–"))}</dd>'
            for place, own in zip(places, facts, strict=True)
        )
        rows.append(f"<div><dt>{heading}</dt>{''.join(cells)}</div>")
    return f"<dl>{''.join(rows)}</dl>"


def _charts(places: Sequence[Figures]) -> list[str]:
    drawn: dict[str, list[tuple[str, Course]]] = {}
    for place, colour in zip(places, _COLOURS, strict=False):
        for course in place.courses:
            drawn.setdefault(course.by, []).append((colour, course))
    return [
        f"<h3>{wording.HEADINGS[by]}<small>{wording.RELATIVE}; ┄ city</small></h3>{_chart(courses)}"
        for by, courses in drawn.items()
    ]


def _chart(courses: list[tuple[str, Course]]) -> str:
    first = courses[0][1]
    names, city = first.names, first.relative[1]
    lines = [course.relative[0] for _, course in courses]
    top = float(np.nanmax([city, *lines]))
    x = _LEFT + (np.arange(len(names)) + 0.5) * (_WIDTH - _LEFT) / len(names)

    def y(values: Floats | float) -> Floats:
        return _HEIGHT - (_HEIGHT - 4) * np.asarray(values) / top

    def path(values: Floats) -> str:
        known = np.isfinite(values)
        moves = np.where(np.append(False, known[:-1]), "L", "M")
        # A point with no known neighbour is a short level line.
        alone = known & ~np.append(False, known[:-1]) & ~np.append(known[1:], False)
        ends = np.where(alone, "m-8 0h16", "")
        steps = zip(moves[known], x[known], y(values[known]), ends[known], strict=True)
        return "".join(f"{move}{across:.1f} {down:.1f}{end}" for move, across, down, end in steps)

    step = max(round_down(top / 1.2), 100)
    parts = [
        f'<path class="rule" d="M{_LEFT} {y(level):.1f}H{_WIDTH}"/>'
        f'<text x="{_LEFT - 4}" y="{y(level) + 3:.1f}" text-anchor="end">{level:,.0f}%</text>'
        for level in np.arange(0, top + 1, step)
    ]
    every = -(-len(names) // (4 if first.by == "hour" else MOST_TICKS))
    letters = 44 // len(names[::every])
    parts += [
        f'<text x="{at:.1f}" y="{_HEIGHT + _UNDER - 2}" text-anchor="middle">{escape(name[:letters])}</text>'
        for at, name in zip(x[::every], names[::every], strict=True)
    ]
    if len(lines) == 1 and np.isfinite(lines[0]).all():
        parts.append(f'<path class="under" {courses[0][0]} d="{path(lines[0])}V{_HEIGHT}H{x[0]:.1f}z"/>')
    parts.append(f'<path class="city" d="{path(city)}"/>')
    for (colour, course), line in zip(courses, lines, strict=True):
        dotted = [course.busiest] if course.by == "hour" else np.flatnonzero(np.isfinite(line)).tolist()
        dots = "".join(
            f'<circle cx="{x[at]:.1f}" cy="{y(line[at]):.1f}" r="{3.2 if at == course.busiest else 2.2}"/>'
            for at in dotted
        )
        parts.append(f'<g {colour}><path d="{path(line)}"/>{dots}</g>')
    label = escape(f"{wording.HEADINGS[first.by]}, busiest at {names[first.busiest]}")
    box = f"0 0 {_WIDTH} {_HEIGHT + _UNDER}"
    return f'<svg role="img" aria-label="{label}" viewBox="{box}">{"".join(parts)}</svg>'


def _events(places: Sequence[Figures]) -> str:
    if all(place.events is None for place in places):
        return ""
    most, rows = MOST_EVENTS // len(places), []
    for place, colour in zip(places, _COLOURS, strict=False):
        rows += [
            f'<li><button data-act="period {event.period}" title="Show this time on the map">'
            f"<i {colour}></i>{escape(wording.event_line(event))}</button></li>"
            for event in (place.events or ())[:most]
        ]
    more = sum(len(place.events or ()) for place in places) - len(rows)
    aside = f"<small>{more:,} more in the Events tab</small>" if more else ""
    return f"<h3>Events{aside}</h3>" + (
        f"<ul>{''.join(rows)}</ul>" if rows else "<small>None on record.</small>"
    )
