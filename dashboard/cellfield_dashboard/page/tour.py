"""The guided tour: the bar that moves through its steps."""

from collections.abc import Callable, Collection
from copy import copy
from functools import partial
from html import escape
from typing import Any

import panel as pn

from cellfield_dashboard.page.steps import steps
from cellfield_dashboard.session import links
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.session.state import State
from cellfield_dashboard.session.work import Work
from cellfield_dashboard.widgets.controls import button
from cellfield_dashboard.widgets.terms import on_page
from cellfield_dashboard.widgets.text import Text


class Tour:
    def __init__(self, session: Session, hide: Callable[[Collection[str]], None]) -> None:
        """`hide` is told which parts of the tabs the step does without."""
        self._hide = hide
        # The controls as the tour found them.
        self.found: dict[str, Any] = {}
        self._session, self._steps, self.at = session, steps(session), 0
        self.work = Work(
            session.later, lambda: self._say(*self.work.errors.values()) if self.work.errors else None
        )
        self._text = Text("tour", margin=(4, 16), align="center")
        self._back = button("Back", lambda: self.go(self.at - 1))
        self._next = button("Next", lambda: self.go(self.at + 1), variant="contained")
        close = button("End tour", lambda: self.go(len(self._steps)), variant="text", margin=(2, 12, 2, 4))
        tint = {"background": "color-mix(in srgb, var(--mui-palette-primary-main) 12%, transparent)"}
        self.panel = pn.Row(
            self._text.pane,
            self._back,
            self._next,
            close,
            sizing_mode="stretch_width",
            styles=tint | {"flex-wrap": "wrap", "justify-content": "flex-end"},
            visible=False,
        )

    def go(self, at: int) -> None:
        state = self._session.state
        if not self.panel.visible:
            self.found = {
                name: value for name, value in state.snapshot().items() if name not in links.PAGE_CONTROLS
            }
        if at >= len(self._steps):
            self.close()
            state.param.update(self.found)
            return
        self.panel.visible = True
        self.at, step = at, self._steps[at]
        self._back.disabled, self._next.label = at == 0, "Finish" if at == len(self._steps) - 1 else "Next"
        self._hide(step.hides)
        # Tiles come from outside, so only the user turns them on or off.
        tiles = ["basemap"] * ("basemap" in state.overlays)
        state.param.update(step.controls | {"overlays": step.controls["overlays"] + tiles})
        frozen = copy(self._session)
        frozen.state = State(**state.snapshot())
        self._say("…")
        self.work.submit("step", object(), partial(step.tell, frozen), self._say)

    def close(self) -> None:
        self.panel.visible = False
        self.work.cancel("step")
        self._hide(())

    def _say(self, sentence: str) -> None:
        title = f"{self.at + 1} of {len(self._steps)} · {self._steps[self.at].title}"
        self._text.write(f'<div role="status"><b>{title}</b> {escape(on_page(sentence))}</div>')
