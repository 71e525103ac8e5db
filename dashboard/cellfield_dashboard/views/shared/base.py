"""What every tab has: a finding, a sidebar, background work with its status, and things to take away."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any, TypeVar

import panel as pn

from cellfield.base.errors import InputError
from cellfield.base.messages import marked
from cellfield.base.options import Options
from cellfield.base.progress import Progress
from cellfield.model.settings import Settings
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.session.exports import Exports
from cellfield_dashboard.session.recipes import Recipe, recipe
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.session.work import Work
from cellfield_dashboard.widgets.boxes import FINDING, stack
from cellfield_dashboard.widgets.controls import Controls
from cellfield_dashboard.widgets.terms import on_page
from cellfield_dashboard.widgets.text import Text, bullets, count

if TYPE_CHECKING:
    from cellfield.writers.report import Section
    from cellfield_dashboard.charts.maps import Maps

T = TypeVar("T")


class View(ABC):
    """A tab. `refresh` is called while it is open, whenever the state changes or a result comes.

    It asks for everything that it shows; `Work` and the charts skip whatever has not changed.
    """

    sidebar: pn.Column
    main: pn.Column

    def __init__(self, session: Session) -> None:
        self.session, self.dataset, self.state = session, session.dataset, session.state
        self.work = Work(session.later, self.show_status, self.redraw)
        self.controls = Controls(session.state, self._refuse)
        self.finding = Text("finding", margin=(4, 16, 0, 16))
        self._problem, self._status = Text("problem"), Text("status", margin=(0, 16, 0, 4), align="center")
        self._legend = Text("legend", sizing_mode=None, align="center")
        self._complaint, self._unheeded = "", False
        # Buttons that stand beside the finding.
        self.beside: list[Any] = []
        self.notes: Iterable[str] = ()
        # Whose data is shown, and what must stand beside its numbers.
        self.source, self.credit = self.dataset.name, self.dataset.attribution

    @abstractmethod
    def refresh(self) -> None: ...

    def exports(self) -> Exports:
        """What can be downloaded, by name. It depends on the state alone, and never on what is drawn."""
        return {}

    def shown_maps(self) -> "Maps | None":
        """The maps on screen, whose zoom, colours and overlays an exported figure repeats."""
        return None

    def figure_title(self) -> str:
        """The heading of a figure of the screen, unless the user gives one."""
        return self.source

    def section(self) -> "Callable[[], Section] | None":
        """A function that makes this tab's part of the report, under the options now in force."""
        return None

    def recipe(self) -> Recipe | None:
        return recipe(self.session, self.exports().values())

    def leave(self) -> None:  # noqa: B027
        """Called when another tab is opened."""

    def update(self) -> None:
        self._complaint, self._unheeded = "", False
        self.redraw()
        self.show_status()

    def redraw(self) -> None:
        if self.main.visible:
            with self.work.asking():
                self.controls.settle()
                self.refresh()

    def ask(self, lane: str, options: Options, delay: float = 0, **manner: bool) -> Any:
        """`Work.ask` for an analysis's own result."""
        return self.work.ask(lane, options.key(), partial(self.session.run, options), delay, **manner)

    def attempt(self, lane: str, compute: Callable[[Progress], T], done: Callable[[T], None]) -> None:
        """Do what a button asked for. A refusal is a complaint, which the user's next move clears."""

        def tried(progress: Progress) -> Callable[[], None]:
            try:
                return partial(done, compute(progress))
            except InputError as error:
                return partial(self.complain, marked(error))

        self.work.submit(lane, object(), tried, lambda finish: finish())

    def awaiting(self, words: str = "working…", refused: str = "not available: see the message above") -> str:
        """What stands in for a result that is not there."""
        return refused if self.work.errors and not self.work.mapping else words

    def unanswered(self, words: str) -> str:
        """The same for the finding."""
        return self.awaiting(words, "There is nothing to show with these choices.")

    async def mapped(self) -> None:
        """Before a download: wait until the maps on screen are those of the options in force."""
        if refusal := self.refusal():
            raise InputError(f"{refusal} Nothing was downloaded; press again to go on without it.")
        while self.work.mapping:
            await asyncio.sleep(0.05)

    def complain(self, message: str) -> None:
        self._complaint = message
        self.show_status()

    def refusal(self) -> str:
        """Once, why a typed value was not taken. The click that asks for a file may have handed it in."""
        unheeded, self._unheeded = self._unheeded, False
        return self._complaint * unheeded

    def _refuse(self, message: str) -> None:
        self._unheeded = True
        self.complain(message)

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

    def _caution(self) -> str:
        """The link's `min_count` is that of Ratios, which a reader could well take for the maps'."""
        state = self.state
        least = self.session.options(Settings).min_count
        if state.tab in ("ratios", "data") or state.min_count <= least:
            return ""
        own = f"{least:g} people or fewer are withheld" if least else "nothing is withheld"
        words = f"The link’s min_count={state.min_count:g} is for the Ratios tab only. Here {own}."
        way_out = "For maps of people, use Withhold, which links call least_people."
        return f'<p role="status" class="caution">{words} {way_out}</p>'

    def show_status(self) -> None:
        shown = self.reworded
        problems = dict.fromkeys(filter(None, [self._complaint, *self.work.errors.values()]))
        self._problem.write(
            "".join(f'<p role="alert">{escape(shown(each))}</p>' for each in problems) + self._caution()
        )
        line = ""
        if self.work.progress:
            fraction, step = min(self.work.progress.values())
            line += f'<span role="status">{escape(step)}…</span><progress value="{fraction:.2f}"></progress>'
        if notes := [shown(note) for note in dict.fromkeys(self.notes)]:
            line += f"<details><summary>{count(len(notes), 'note')}</summary>{bullets(notes)}</details>"
        credit = escape(f"{self.source}. {self.credit}".strip())
        self._status.write(
            f'<div class="line">{line}</div><div class="credit" title="{credit}">{credit}</div>'
        )


def side(*parts: Any) -> pn.Column:
    return pn.Column(*parts, sizing_mode="stretch_width", margin=(8, 0))


def heading(text: str) -> Any:
    return Text("section", text, margin=(10, 16, 2, 16)).pane
