"""What every tab has: a finding, a sidebar, background work with its status, and things to take away."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import panel as pn

from cellfield.dataset import Dataset
from cellfield.model.layer import Layer
from cellfield.plotting.scene import Scene
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.session.recipes import Recipe
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.session.work import Work
from cellfield_dashboard.widgets.boxes import FINDING, stack
from cellfield_dashboard.widgets.controls import Controls
from cellfield_dashboard.widgets.terms import on_page
from cellfield_dashboard.widgets.text import Text, bullets, count

if TYPE_CHECKING:
    from cellfield.writers.report import Section
    from cellfield_dashboard.charts.maps import Maps

Exports = dict[str, Callable[[], Layer]]


@dataclass(frozen=True)
class FileExport:
    """An export that writes itself, in some of the formats. Called, it gives a layer with its credit.

    `write` takes a path, a scene and whether to add a byte-order mark, and gives any notes.
    """

    layer: Callable[[], Layer]
    endings: Collection[str]
    write: Callable[[Path, Scene, bool], tuple[str, ...]]

    def __call__(self) -> Layer:
        return self.layer()


class View(ABC):
    """A tab. `refresh` is called whenever the state changes while it is open.

    It asks for everything that it shows; `Work` and the charts skip whatever has not changed.
    """

    sidebar: pn.Column
    main: pn.Column

    def __init__(self, session: Session) -> None:
        self.session, self.dataset, self.state = session, session.dataset, session.state
        self.work = Work(session.later, self.show_status)
        self.controls = Controls(session.state, self.complain)
        self.finding = Text("finding", margin=(4, 16, 0, 16))
        self._problem, self._status = Text("problem"), Text("status", margin=(0, 16, 0, 4), align="center")
        self._legend = Text("legend", sizing_mode=None, align="center")
        self._complaint = ""
        # Buttons that stand beside the finding.
        self.beside: list[Any] = []
        self.notes: Iterable[str] = ()
        self.credit = credit_of(self.dataset)

    @abstractmethod
    def refresh(self) -> None: ...

    def exports(self) -> Exports:
        """What can be downloaded, by name. The functions are called off the session's thread."""
        return {}

    def shown_maps(self) -> "Maps | None":
        """The maps on screen, whose zoom, colours and overlays an exported figure repeats."""
        return None

    def figure_title(self) -> str:
        """The heading of a figure of the screen, unless the user gives one."""
        return self.dataset.name

    def section(self) -> "Callable[[], Section] | None":
        """A function that makes this tab's part of the report, from what is on screen now."""
        return None

    def recipe(self) -> Recipe | None:
        return None

    def leave(self) -> None:  # noqa: B027
        """Called when another tab is opened."""

    def update(self) -> None:
        self._complaint = ""
        self.refresh()
        self.show_status()

    def complain(self, message: str) -> None:
        self._complaint = message
        self.show_status()

    def explain(self, *scales: Colours, extra: str = "") -> None:
        """Show the legends of the scales that are in use."""
        maps = self.shown_maps()
        rest = maps.explain(scales) if maps else dict.fromkeys(scales)
        self._legend.write("".join(colours.legend() for colours in rest) + extra)
        self._fit_footer()

    def frame(self, *parts: Any, legend: bool = True) -> pn.Column:
        """The finding, any problem, the tab's own parts, and a footer with the legend and the status."""
        self._legend.pane.visible = legend
        self._fit_footer()
        footer = pn.Row(
            self._legend.pane, self._status.pane, sizing_mode="stretch_width", margin=(0, 0, 2, 8)
        )
        top = pn.Row(
            self.finding.pane,
            *self.beside,
            sizing_mode="stretch_width",
            margin=(0, 12, 0, 0),
            styles={"flex-wrap": "wrap", "display": f"var({FINDING}, flex)"},
        )
        return stack(top, self._problem.pane, *parts, footer)

    def _fit_footer(self) -> None:
        """With no legend beside it, the status takes one line."""
        self._status.pane.css_classes = ["status", *["one-line"] * (not self._legend.pane.object)]

    def reworded(self, message: str) -> str:
        """The engine's message for someone with controls in place of flags, and no sight of the server."""
        return self.session.uploads.shown(on_page(message))

    def show_status(self) -> None:
        shown = self.reworded
        problems = dict.fromkeys(filter(None, [self._complaint, *self.work.errors.values()]))
        self._problem.write("".join(f'<p role="alert">{escape(shown(problem))}</p>' for problem in problems))
        line = ""
        if self.work.progress:
            fraction, step = min(self.work.progress.values())
            line += f'<span role="status">{escape(step)}…</span><progress value="{fraction:.2f}"></progress>'
        if notes := [shown(note) for note in dict.fromkeys(self.notes)]:
            line += f"<details><summary>{count(len(notes), 'note')}</summary>{bullets(notes)}</details>"
        credit = escape(self.credit)
        self._status.write(
            f'<div class="line">{line}</div><div class="credit" title="{credit}">{credit}</div>'
        )


def credit_of(dataset: Dataset) -> str:
    return f"{dataset.name}. {dataset.attribution}".strip()


def side(*parts: Any) -> pn.Column:
    return pn.Column(*parts, sizing_mode="stretch_width", margin=(8, 0))


def heading(text: str) -> Any:
    return Text("section", text, margin=(10, 16, 2, 16)).pane
