"""The browser's address bar, and its Back and Forward buttons. `assets/page.html` has the other half."""

import time
from collections.abc import Callable
from urllib.parse import parse_qs

import panel as pn
from bokeh.document import Document
from bokeh.models import CustomJS, TextInput

from cellfield_dashboard.session.links import Texts

# Browsers refuse more than a few changes of address a second.
PAUSE_SECONDS = 0.4


class History:
    """`query` gives the link of the present view, and `went` shows the view of an earlier link."""

    def __init__(self, document: Document, query: Callable[[], str], went: Callable[[Texts], None]) -> None:
        self._document, self._query, self._went = document, query, went
        self._due, self._written, self._written_at = False, "", 0.0
        # A hidden box carries the query both ways.
        self._box = TextInput(visible=False)
        self._box.on_change("value", self._changed)
        self._box.js_on_change("value", CustomJS(code="cellfield.record(cb_obj.value)"))
        document.js_on_event("document_ready", CustomJS(args={"box": self._box}, code="cellfield.ready(box)"))
        self.panel = pn.pane.Bokeh(self._box, visible=False)

    def write(self) -> None:
        """At once, so that a reload loses nothing; or after a pause, if the view is changing fast."""
        if self._due:
            return
        if time.monotonic() - self._written_at > PAUSE_SECONDS:
            self._write()
        else:
            self._due = True
            self._document.add_timeout_callback(self._write, round(1000 * PAUSE_SECONDS))

    def _write(self) -> None:
        self._due, self._written = False, self._query()
        if self._written != self._box.value:
            self._box.value, self._written_at = self._written, time.monotonic()

    def _changed(self, _attribute: str, _old: str, query: str) -> None:
        if query != self._written:
            self._written = query
            self._went(parse_qs(query.removeprefix("?"), keep_blank_values=True))
