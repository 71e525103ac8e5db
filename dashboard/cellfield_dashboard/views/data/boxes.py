"""The boxes in which a file's guesses are corrected."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Protocol

import panel_material_ui as ui

from cellfield.loading.preview import Preview
from cellfield_dashboard.session.delivery import batched
from cellfield_dashboard.views.data.stated import FEATURES, UNITS, StatedFile
from cellfield_dashboard.widgets.controls import dress

ROLES = {
    "stations": "Stations or site plan",
    "totals": "Totals, joined by id",
    "squares": "Squares",
    "truth": "Truth",
    "boundary": "Boundary",
    "districts": "Districts",
    "zones": "Zones with counts",
    "exclude": "Areas to exclude",
    "residents": "Residents, from a census",
    "feature_layers": "Feature",
    "connections": "Coverage shares",
    "context": "Roads, water or landmarks",
    "folder": "Saved dataset",
}
COLUMNS = {
    "id": "Id",
    "total": "Counter",
    "lon": "Longitude",
    "lat": "Latitude",
    "x": "X",
    "y": "Y",
    "periods": "A column per period",
    "kind": "Kind of cell",
}
# The box for a second column, of a key or a sum.
SECOND = {"id": "And id", "total": "Plus"}
# For each guess that can be overruled, its box's label and the choices.
WAYS: dict[str, tuple[str, dict[str, Any]]] = {
    "stamped": ("Each time is its slot's", {"start": "start", "end": "end"}),
    "stamp_timezone": (
        "Times are written in",
        {"local time": "local", "UTC": "UTC"}
        | {f"UTC{hours:+}": f"UTC{hours:+}" for hours in range(-12, 15) if hours},
    ),
    "slot_minutes": (
        "Slot length",
        {f"{minutes} minutes": minutes for minutes in (1, 5, 10, 15, 30, 60, 120, 180)}
        | {"a day": 1440, "a week": 10080},
    ),
    "power": ("Power is in", {"watts": "W", "dBm": "dBm", "dBW": "dBW"}),
    "tilt": ("Tilt is in", {"degrees": "degrees", "tenths of a degree": "tenths"}),
    "station_shapes": ("Shapes are", {"the areas served": "areas", "symbols, such as wedges": "symbols"}),
}
MOST_FEATURES = 24
NONE, AUTOMATIC, EVERY_ROW = "(none)", "(auto)", "(all)"


class Card(Protocol):
    """What the boxes show, and tell of each choice."""

    stated: StatedFile

    def use_as(self, role: str) -> None: ...
    def open_part(self, kind: str, name: str) -> None: ...
    def correct(self, key: str, header: str, place: int = 0) -> None: ...
    def keep_rows(self, where: tuple[str, ...] | None) -> None: ...
    def measure(self, **stated: str) -> None: ...
    def overrule(self, field: str, name: str, value: Any) -> None: ...


def boxes(card: Card, seen: Preview) -> list[ui.Select]:
    """Those that apply to a file, showing what has been said of it so far."""
    stated = card.stated
    roles = {ROLES[role]: role for role in dict.fromkeys([*seen.roles, seen.role])}
    selects = [_select("role", "Use as", roles, seen.role, card.use_as)]
    for kind, names in ("sheet", seen.sheets), ("layer", seen.layers):
        if len(names) > 1:
            selects.append(
                _select(kind, kind.capitalize(), list(names), seen.part, partial(card.open_part, kind))
            )
    for key in sorted(seen.guesses, key=lambda key: key != "total" or seen.role != "totals"):
        selects += _column_selects(card, seen, key)
    if seen.groups:
        groups = {
            f"{column} = {value}": (column, value)
            for column, values in seen.groups.items()
            for value in values
        }
        selects.append(
            _among(
                "where",
                "Only the rows with",
                {AUTOMATIC: None, EVERY_ROW: ()} | groups,
                stated.where,
                card.keep_rows,
            )
        )
    for name in _ways(seen):
        label, ways = WAYS[name]
        chosen = partial(card.overrule, "ways", name)
        selects.append(_among(name, label, {AUTOMATIC: None} | ways, stated.ways.get(name), chosen))
    return selects + _feature_selects(card, seen)


def _ways(seen: Preview) -> list[str]:
    """The guesses that a file of this kind gives rise to."""
    guessed = {key for key, header in seen.guesses.items() if header}
    timed = seen.role in ("stations", "totals", "truth") and guessed & {"time", "date", "periods"}
    return [
        *(("stamped", "stamp_timezone", "slot_minutes") if timed else ()),
        *(name for name in UNITS if name in guessed),
        *["station_shapes"] * (seen.role == "stations" and seen.kind == "polygons"),
    ]


def _feature_selects(card: Card, seen: Preview) -> list[ui.Select]:
    stated = card.stated
    if seen.role in ("squares", "folder"):
        kinds = {AUTOMATIC: None, "a count": "count", "a level": "level"}
        return [
            _among(
                "kinds", f"“{name}” is", kinds, stated.kinds.get(name), partial(card.overrule, "kinds", name)
            )
            for name in seen.counters[:MOST_FEATURES]
        ]
    if seen.role not in FEATURES or not seen.counters:
        return []
    unchosen = AUTOMATIC if seen.role == "residents" or seen.kind == "raster" else "(how much of it is there)"
    columns = {f"{stated.guessed} {unchosen}".strip(): ""} | {name: name for name in seen.counters}
    label = "Band" if seen.kind == "raster" else "Column"
    statistics = {AUTOMATIC: "", "counts, to add up": "sum", "levels, to average": "mean"}
    kind = _among(
        "statistic", "Its values are", statistics, stated.statistic, lambda way: card.measure(statistic=way)
    )
    kind.disabled = not (stated.attribute or stated.guessed)

    def choose(name: str) -> None:
        kind.disabled = not (name or stated.guessed)
        card.measure(attribute=name)

    return [_among("attribute", label, columns, stated.attribute, choose), kind]


def _column_selects(card: Card, seen: Preview, key: str) -> list[ui.Select]:
    guesses, guess = seen.guesses, seen.guesses[key]
    unused = [name for name in seen.counters if name not in guesses.values()]
    if key == "periods" and len(unused) > 1 and not any(map(guesses.get, (key, "total", "time", "period"))):
        ways = {AUTOMATIC: AUTOMATIC, ", ".join(unused): ",".join(unused)}
        return [
            _select(
                key,
                COLUMNS[key],
                ways,
                card.stated.columns.get(key, [AUTOMATIC])[0],
                partial(card.correct, key),
            )
        ]
    # Of two ways to say one thing, only the one that the file seems to use is offered.
    other = {"lon": "x", "lat": "x", "x": "lon", "y": "lon", "period": "time"}.get(key, "")
    if guesses.get(other) or (not guess and key in ("periods", "date", "integrity")):
        return []
    joined = key == "id" and seen.role in ("stations", "totals", "connections")
    stated = [header or NONE for header in (*card.stated.columns.get(key, (AUTOMATIC,)), "")]
    headers = list(seen.counters if key == "total" and seen.counters else seen.columns)
    # The other files have a say in the ids and the totals, so the guess from this one alone may not hold.
    sure = guess and not joined and seen.role != "totals" and key != "periods"
    options = {f"{guess} {AUTOMATIC}" if sure else AUTOMATIC: AUTOMATIC}
    options |= {name: name for name in (NONE, *headers, stated[0]) if name != AUTOMATIC}
    selects = [
        _select(
            key,
            COLUMNS.get(key, key.replace("_", " ").capitalize()),
            options,
            stated[0],
            partial(card.correct, key),
        )
    ]
    if joined or (key == "total" and len(seen.counters) > 1):
        names, chosen = list(dict.fromkeys([NONE, *headers, stated[1]])), partial(card.correct, key, place=1)
        selects.append(_select(f"second-{key}", SECOND[key], names, stated[1], chosen))
    return selects


def _among(
    name: str, label: str, options: Mapping[str, Any], value: Any, chosen: Callable[[Any], None]
) -> ui.Select:
    """A box for values that the browser cannot hold, such as tuples."""
    shown = next((text for text, each in options.items() if each == value), next(iter(options)))
    return _select(name, label, list(options), shown, lambda text: chosen(options[text]))


def _select(name: str, label: str, options: Any, value: str, chosen: Callable[[str], None]) -> ui.Select:
    look = dress(f"file-{name}", margin=0)
    look["sx"] = look["sx"] | {"& .MuiSelect-select": {"fontSize": "0.875rem"}}
    select = ui.Select(label=label, options=options, value=value, **look)
    select.param.watch(batched(lambda event: chosen(event.new)), "value")
    return select
