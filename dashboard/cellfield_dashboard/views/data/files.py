"""An uploaded file in the Data tab: its first rows, and the guesses that the user can correct."""

from collections.abc import Callable
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import panel as pn
import panel_material_ui as ui

from cellfield.base.errors import InputError
from cellfield.base.progress import Progress
from cellfield.loading.preview import Preview, preview
from cellfield_dashboard.session.delivery import batched
from cellfield_dashboard.session.work import Work
from cellfield_dashboard.views.data.drafts import StatedFile
from cellfield_dashboard.widgets.controls import button, dress
from cellfield_dashboard.widgets.text import Text, bullets

ROLES = {
    "stations": "Stations or areas with totals",
    "totals": "Totals, joined by id",
    "squares": "Squares",
    "truth": "Truth",
    "boundary": "Boundary",
    "districts": "Districts",
    "zones": "Zones with counts",
    "exclude": "Areas to exclude",
    "feature_layers": "Feature",
    "folder": "Saved dataset",
}
COLUMNS = {
    "id": "Id",
    "lon": "Longitude",
    "lat": "Latitude",
    "x": "X",
    "y": "Y",
    "periods": "A column per period",
}
NONE, SHOWN_ROWS = "(none)", 3
RECORDS = "These are location records, which are counted on the command line. Bring the result here:"


class FileCard:
    """`role` is the argument of `load` that the file is for, or "" if it cannot be used."""

    def __init__(
        self, path: Path, work: Work, changed: Callable[[], None], remove: Callable[["FileCard"], None]
    ) -> None:
        self.path, self.role, self.refusal, self.ready = path, "", "", False
        self.columns: dict[str, str] = {}
        self.attribute: tuple[str, ...] = ()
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
        self.use_as(None)

    @property
    def stated(self) -> StatedFile:
        return StatedFile(self.path, self.role, dict(self.columns), self.attribute)

    def use_as(self, role: str | None) -> None:
        def look(_: Progress) -> Preview | str:
            try:
                return preview(self.path, role)
            except InputError as error:
                return str(error)

        self.ready, self.columns, self.attribute = False, {}, ()
        self._work.submit(f"look {self.path}", role, look, self._show)

    def _show(self, seen: Preview | str) -> None:
        self.ready = True
        if isinstance(seen, str):
            self.role, self.refusal = "", seen
            self._details.write(f'<p role="alert">This file is left out. {escape(seen)}</p>')
        elif seen.role == "records":
            # Its rows hold user ids, so they are not shown.
            self._details.write(
                f"<p>{RECORDS}</p><pre>cellfield stays {escape(seen.name)} --out stations.csv</pre>"
            )
        else:
            self.role, self.refusal = seen.role, ""
            self._title.say(seen.name + (f" · {seen.crs}" if seen.crs else ""))
            self._choices.objects = self._selects(seen)
            head = "".join(f"<th>{escape(name)}</th>" for name in seen.columns[:30])
            rows = "".join(
                "<tr>" + "".join(f"<td>{escape(str(cell)[:40])}</td>" for cell in row[:30]) + "</tr>"
                for row in seen.rows.head(SHOWN_ROWS).fillna("").to_numpy()
            )
            self._details.write(
                f'<div class="rows"><table><tr>{head}</tr>{rows}</table></div>{bullets(seen.notes[:5])}'
            )
        self._changed()

    def _selects(self, seen: Preview) -> list[Any]:
        roles = {ROLES[role]: role for role in dict.fromkeys([*seen.roles, seen.role])}
        selects = [_select("role", "Use as", roles, seen.role, self.use_as, width=260)]
        for key, guess in seen.guesses.items():
            # Of two ways to say one thing, only the one that the file seems to use is offered.
            placed = (
                seen.guesses.get("x")
                if key in ("lon", "lat")
                else seen.guesses.get("lon")
                if key in ("x", "y")
                else None
            )
            if not placed and (guess or key not in ("periods", "date")):
                options = list(dict.fromkeys([NONE, *seen.columns, guess or NONE]))
                chosen = partial(self.correct, key)
                selects.append(
                    _select(
                        key, COLUMNS.get(key, key.capitalize()), options, guess or NONE, chosen, width=120
                    )
                )
        if seen.role == "feature_layers" and seen.kind != "raster":
            ways = {"How much of it is there": ()} | {
                f"{way} of {name}": (name, way) for name in seen.columns[:40] for way in ("sum", "mean")
            }
            selects.append(
                _select(
                    "attribute",
                    "Value per square",
                    list(ways),
                    next(iter(ways)),
                    lambda way: self._weigh(ways[way]),
                    width=230,
                )
            )
        return selects

    def correct(self, key: str, header: str) -> None:
        self.columns[key] = "" if header == NONE else header
        self._changed()

    def _weigh(self, attribute: tuple[str, ...]) -> None:
        self.attribute = attribute
        self._changed()


def _select(
    name: str, label: str, options: Any, value: str, chosen: Callable[[str], None], width: int
) -> ui.Select:
    select = ui.Select(
        label=label, options=options, value=value, **dress(f"file-{name}", width=width, margin=(6, 4, 4, 8))
    )
    select.param.watch(batched(lambda event: chosen(event.new)), "value")
    return select
