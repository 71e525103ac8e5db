"""An uploaded file in the Data tab: its first rows, and the guesses that the user can correct."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import panel as pn
import panel_material_ui as ui

from cellfield.base.errors import InputError
from cellfield.base.messages import marked
from cellfield.base.progress import Progress
from cellfield.loading.preview import Preview, preview
from cellfield_dashboard.session.delivery import batched
from cellfield_dashboard.session.work import Work
from cellfield_dashboard.views.data.drafts import StatedFile
from cellfield_dashboard.widgets.controls import button, dress
from cellfield_dashboard.widgets.text import Text

ROLES = {
    "stations": "Stations or site plan",
    "totals": "Totals, joined by id",
    "squares": "Squares",
    "truth": "Truth",
    "boundary": "Boundary",
    "districts": "Districts",
    "zones": "Zones with counts",
    "exclude": "Areas to exclude",
    "feature_layers": "Feature",
    "connections": "Coverage shares",
    "context": "Roads, rails, water or landmarks",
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
}
# The box for a second column, of a key or a sum.
SECOND = {"id": "And id", "total": "Plus"}
NONE, AUTOMATIC, EVERY_ROW = "(none)", "(auto)", "(all)"
SHOWN_ROWS, WIDE_BOX, TIME_BOX, NARROW_BOX = 3, 240, 190, 130
RECORDS = "These are location records, which are counted on the command line. Bring the result here:"


class FileCard:
    """`stated` is what the user has said of the file; its role is empty if it cannot be used."""

    def __init__(
        self,
        stated: StatedFile,
        work: Work,
        changed: Callable[[], None],
        remove: Callable[["FileCard"], None],
    ) -> None:
        self.stated, self.refusal, self.ready = stated, "", False
        self.path = path = stated.path
        self._guesses: dict[str, str | None] = {}
        self._work, self._changed = work, changed
        self._title, self._details = (
            Text("heading", path.name, margin=(0, 8), align="center"),
            Text("prose", margin=(0, 8, 4, 8)),
        )
        self._choices = pn.FlexBox(sizing_mode="stretch_width")
        top = pn.Row(
            self._title.pane,
            button("Remove", lambda: remove(self), variant="text"),
            sizing_mode="stretch_width",
        )
        border = {"border": "1px solid var(--mui-palette-divider)", "border-radius": "6px"}
        self.panel = pn.Column(
            top, self._choices, self._details.pane, sizing_mode="stretch_width", margin=4, styles=border
        )
        self._look(stated)

    @property
    def role(self) -> str:
        return self.stated.role

    def use_as(self, role: str) -> None:
        self._look(StatedFile(self.path, role, layer=self.stated.layer))

    def open_part(self, kind: str, name: str) -> None:
        """Show another sheet or layer, whose columns are its own."""
        sheet, layer = (name, "") if kind == "sheet" else ("", name)
        self._look(StatedFile(self.path, self.role, sheet, layer))

    def correct(self, key: str, header: str, place: int = 0) -> None:
        """Choose a role's column; at `place` 1, the second of a key or a sum."""
        headers = [*self.stated.columns.get(key, (self._guesses.get(key) or "",)), ""][:2]
        headers[place] = "" if header == NONE else header
        columns = {**self.stated.columns, key: tuple(headers)}
        if AUTOMATIC in headers or (place and not any(headers)):
            del columns[key]
        self._state(columns=columns)

    def keep_rows(self, where: tuple[str, ...]) -> None:
        self._state(where=where)

    def _state(self, **changes: Any) -> None:
        self.stated = replace(self.stated, **changes)
        self._changed()

    def _look(self, stated: StatedFile) -> None:
        def look(_: Progress) -> Preview | str:
            try:
                return preview(self.path, stated.role or None, stated.sheet or stated.layer)
            except InputError as error:
                return marked(error)

        self.stated, self.ready = stated, False
        self._work.submit(f"look {self.path}", object(), look, self._show)

    def _show(self, seen: Preview | str) -> None:
        self.ready = True
        if isinstance(seen, str):
            self.stated, self.refusal = StatedFile(self.path), seen
            self._details.write(f'<p role="alert">This file is left out. {escape(seen)}</p>')
        elif seen.role == "records":
            # Its rows hold user ids, so they are not shown.
            self._details.write(
                f"<p>{RECORDS}</p><pre>cellfield stays {escape(seen.name)} --out stations.csv</pre>"
            )
        else:
            self.stated = replace(
                self.stated, role=seen.role, layer=seen.part if len(seen.layers) > 1 else ""
            )
            self.refusal, self._guesses = "", seen.guesses
            self._title.say(seen.name + (f" · {seen.crs}" if seen.crs else ""))
            self._choices.objects = self._selects(seen)
            head = "".join(f"<th>{escape(name)}</th>" for name in seen.columns[:30])
            rows = "".join(
                "<tr>" + "".join(f"<td>{escape(str(cell)[:40])}</td>" for cell in row[:30]) + "</tr>"
                for row in seen.rows.head(SHOWN_ROWS).fillna("").to_numpy()
            )
            self._details.write(f'<div class="rows"><table><tr>{head}</tr>{rows}</table></div>')
        self._changed()

    def _selects(self, seen: Preview) -> list[Any]:
        roles = {ROLES[role]: role for role in dict.fromkeys([*seen.roles, seen.role])}
        selects = [_select("role", "Use as", roles, seen.role, self.use_as, WIDE_BOX)]
        for kind, names in ("sheet", seen.sheets), ("layer", seen.layers):
            if len(names) > 1:
                chosen = partial(self.open_part, kind)
                selects.append(_select(kind, kind.capitalize(), list(names), seen.part, chosen, NARROW_BOX))
        for key in sorted(seen.guesses, key=lambda key: key != "total" or seen.role != "totals"):
            selects += self._column_selects(seen, key)
        if seen.groups:
            groups = {EVERY_ROW: ()} | {
                f"{column} = {value}": (column, value)
                for column, values in seen.groups.items()
                for value in values
            }
            selects.append(self._among("where", "Only the rows with", groups))
        if seen.role == "feature_layers" and seen.kind != "raster":
            ways = {"How much of it is there": ()} | {
                f"{way} of {name}": (name, way) for name in seen.columns[:40] for way in ("sum", "mean")
            }
            selects.append(self._among("attribute", "Value per square", ways))
        return selects

    def _column_selects(self, seen: Preview, key: str) -> list[ui.Select]:
        guesses, guess = seen.guesses, seen.guesses[key]
        # Of two ways to say one thing, only the one that the file seems to use is offered.
        other = {"lon": "x", "lat": "x", "x": "lon", "y": "lon", "period": "time"}.get(key, "")
        if guesses.get(other) or (not guess and key in ("periods", "date")):
            return []
        joined = key == "id" and seen.role in ("stations", "totals", "connections")
        first = AUTOMATIC if joined or (key == "total" and not guess) else guess or NONE
        stated = [header or NONE for header in (*self.stated.columns.get(key, (first,)), "")]
        headers = list(seen.counters if key == "total" and seen.counters else seen.columns)
        width = (
            WIDE_BOX if key == "total" and len(seen.counters) > 3 and seen.role != "stations" else NARROW_BOX
        )
        width = TIME_BOX if key == "time" and guess else width
        options = list(dict.fromkeys([first, NONE, *headers, stated[0]]))
        selects = [
            _select(
                key, COLUMNS.get(key, key.capitalize()), options, stated[0], partial(self.correct, key), width
            )
        ]
        if joined or (key == "total" and len(seen.counters) > 1):
            options, chosen = (
                list(dict.fromkeys([NONE, *headers, stated[1]])),
                partial(self.correct, key, place=1),
            )
            selects.append(_select(f"second-{key}", SECOND[key], options, stated[1], chosen, NARROW_BOX))
        return selects

    def _among(self, name: str, label: str, options: Mapping[str, tuple[str, ...]]) -> ui.Select:
        """A box that sets one of the `StatedFile`'s fields."""
        shown = next(
            (text for text, value in options.items() if value == getattr(self.stated, name)),
            next(iter(options)),
        )
        return _select(
            name, label, list(options), shown, lambda text: self._state(**{name: options[text]}), WIDE_BOX
        )


def _select(
    name: str, label: str, options: Any, value: str, chosen: Callable[[str], None], width: int
) -> ui.Select:
    select = ui.Select(
        label=label, options=options, value=value, **dress(f"file-{name}", width=width, margin=(6, 4, 4, 8))
    )
    select.param.watch(batched(lambda event: chosen(event.new)), "value")
    return select
