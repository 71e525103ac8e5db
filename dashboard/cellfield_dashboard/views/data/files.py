"""An uploaded file's card: a sentence on what was understood, over its folded choices and first rows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from html import escape
from typing import Any

from cellfield.base.errors import InputError
from cellfield.base.messages import marked
from cellfield.base.progress import Progress
from cellfield.loading.preview import Preview, preview
from cellfield_dashboard.session.work import Work
from cellfield_dashboard.views.data.boxes import AUTOMATIC, NONE, boxes
from cellfield_dashboard.views.data.parts import box, text
from cellfield_dashboard.views.data.stated import SERIAL, StatedFile
from cellfield_dashboard.widgets.controls import button
from cellfield_dashboard.widgets.text import bullets

SHOWN_ROWS, SHOWN_COLUMNS = 3, 30
FOLDED, UNFOLDED = "Choices ▾", "Choices ▴"
RECORDS = "These are location records, which are counted on the command line. Bring the result here:"


class FileCard:
    """`stated` is what the user has said of the file; its role is empty if it cannot be used.

    `refusal` says why it cannot even be looked at. `earlier` are the files that were listed before it.
    """

    def __init__(
        self,
        stated: StatedFile,
        earlier: Sequence[StatedFile],
        work: Work,
        changed: Callable[[], None],
        remove: Callable[["FileCard"], None],
    ) -> None:
        self.stated, self.refusal, self.ready, self.path = stated, "", False, stated.path
        self._work, self._changed = work, changed
        self._seen: Preview | None = None
        self._asked = ""
        self._said, self._details = text("said"), text("prose", "details")
        title = text("file-name")
        title.write(f"<b>{escape(stated.name)}</b>")
        self._toggle = button(FOLDED, lambda: self.unfold(not self._fold.visible), variant="text", margin=0)
        self._toggle.visible = False
        self._boxes = box("choices")
        self._fold = box("fold", self._boxes, self._details.pane, visible=False)
        top = box(
            "top", title.pane, self._toggle, button("Remove", lambda: remove(self), variant="text", margin=0)
        )
        self.panel = box("file", top, self._said.pane, self._fold)
        self._look(stated, earlier)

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
        guess = self._seen and self._seen.guesses.get(key)
        headers = [*self.stated.columns.get(key, (guess or "",)), ""][:2]
        headers[place] = "" if header == NONE else header
        columns = {**self.stated.columns, key: tuple(headers)}
        if AUTOMATIC in headers or (place and not any(headers)):
            del columns[key]
        self._state(columns=columns)

    def keep_rows(self, where: tuple[str, ...] | None) -> None:
        self._state(where=where)

    def measure(self, **stated: str) -> None:
        """Choose a feature's `attribute` or `statistic`."""
        self._state(**stated)

    def overrule(self, field: str, name: str, value: Any) -> None:
        """Set one of the file's `ways` or `kinds`; an empty value goes back to the guess."""
        stated = {**getattr(self.stated, field), name: value}
        self._state(**{field: {key: each for key, each in stated.items() if each}})

    def unfold(self, unfolded: bool = True) -> None:
        """The boxes are made only now, as a page with many files would be slow to draw."""
        if unfolded and self._seen is not None and not self._boxes.objects:
            self._boxes.objects = boxes(self, self._seen)
        self._fold.visible, self._toggle.label = unfolded, UNFOLDED if unfolded else FOLDED

    def say(self, sentence: str, remarks: Iterable[str] = (), lines: Iterable[str] = ()) -> None:
        """What was understood, and what was guessed. The `lines` of the account go under the choices."""
        guesses = "".join(f'<p class="remark">{escape(remark)}</p>' for remark in remarks)
        self._said.write(f"<p>{escape(sentence)}</p>{guesses}")
        self._show_details(list(lines))

    def refuse(self, message: str, *, asking: bool = False) -> None:
        """`asking` unfolds the choices, once for each message."""
        self._said.write(f'<p role="alert">{escape(message)}</p>')
        self._show_details([])
        if asking and message != self._asked:
            self._asked = message
            self.unfold()

    def _show_details(self, lines: list[str]) -> None:
        table = ""
        if (seen := self._seen) is not None and seen.columns:
            head = "".join(f"<th>{escape(name)}</th>" for name in seen.columns[:SHOWN_COLUMNS])
            rows = "".join(
                f"<tr>{''.join(f'<td>{escape(str(cell)[:40])}</td>' for cell in row[:SHOWN_COLUMNS])}</tr>"
                for row in seen.rows.head(SHOWN_ROWS).fillna("").to_numpy()
            )
            table = f'<div class="rows" tabindex="0"><table><tr>{head}</tr>{rows}</table></div>'
        self._details.write(bullets(lines) * bool(lines) + table)

    def _state(self, **changes: Any) -> None:
        self.stated = replace(self.stated, **changes)
        self._changed()

    def _look(self, stated: StatedFile, earlier: Sequence[StatedFile] = ()) -> None:
        def look(_: Progress) -> tuple[StatedFile, Preview | str]:
            try:
                seen = preview(self.path, stated.role or None, stated.sheet or stated.layer)
                if stated.role or (like := _like(stated, seen, earlier)) is None:
                    return stated, seen
                return like, preview(self.path, like.role, like.sheet or like.layer)
            except InputError as error:
                return stated, marked(error)

        self.stated, self.ready = stated, False
        self._said.write('<p class="remark">Reading…</p>')
        self._work.submit(f"look {self.path}", object(), look, lambda found: self._show(*found))

    def _show(self, stated: StatedFile, seen: Preview | str) -> None:
        self.ready = True
        if isinstance(seen, str):
            # The boxes of an earlier look stay, so that a sheet or a use that failed can be taken back.
            self.stated, self.refusal = StatedFile(self.path), seen
        elif seen.role == "records":
            # Its rows hold user ids, so they are not shown.
            command = f"cellfield stays {escape(seen.name)} --out stations.csv"
            self._said.write(f"<p>{RECORDS}</p><pre>{command}</pre>")
        else:
            layer = seen.part if len(seen.layers) > 1 else ""
            raster = seen.kind == "raster"
            guessed = (
                seen.counters[0] * (len(seen.counters) == 1)
                if raster
                else seen.census * (seen.role == "residents")
            )
            headers = seen.counters if raster else tuple(seen.columns)
            self.stated = replace(stated, role=seen.role, layer=layer, headers=headers, guessed=guessed)
            self.refusal, self._seen, self._boxes.objects = "", seen, []
            self._toggle.visible = seen.role != "folder" or bool(seen.counters)
            self.unfold(self._fold.visible)
        self._changed()


def _like(file: StatedFile, seen: Preview, earlier: Sequence[StatedFile]) -> StatedFile | None:
    """A new file with the use, sheet and layer of an earlier one like it, if those are not its guesses."""
    for other in reversed(earlier):
        part = other.sheet or other.layer
        alike = part in (*seen.sheets, *seen.layers) if part else other.headers == tuple(seen.columns)
        if alike and other.role in seen.roles and (other.role in SERIAL or other.sent_as == file.sent_as):
            differs = other.role != seen.role or part
            return replace(file, role=other.role, sheet=other.sheet, layer=other.layer) if differs else None
    return None
