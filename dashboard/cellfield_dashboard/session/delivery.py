"""Getting from a worker's thread back to the page."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import panel as pn
from bokeh.document import Document
from panel.io.state import set_curdoc


def batched(callback: Callable[[Any], object]) -> Callable[[Any], None]:
    """Panel calls a widget's watchers without the document's lock; only in a batch may they touch Bokeh."""

    def run(event: Any) -> None:
        with pn.io.hold():
            callback(event)

    return run


class Delivery:
    """Runs functions on the session's own thread, each as one batch of changes."""

    def __init__(self, document: Document) -> None:
        self._document, self._loop = document, asyncio.get_event_loop()
        self._waiting: list[Callable[[], None]] = []
        self._loaded = self._closed = False
        pn.state.onload(self._on_load)

    @contextmanager
    def batch(self) -> Iterator[None]:
        with set_curdoc(self._document), pn.io.hold(self._document):
            yield

    def later(self, function: Callable[[], None]) -> None:
        """Any thread may call this, also after the server has stopped."""
        # Asked for directly from another thread, the callback could be caught up in a batch and lost.
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._schedule, function)

    def close(self) -> None:
        self._closed = True
        self._waiting.clear()

    def _schedule(self, function: Callable[[], None]) -> None:
        if not self._closed:
            self._waiting.append(function)
            if len(self._waiting) == 1:
                self._document.add_next_tick_callback(self._run)

    def _run(self) -> None:
        # Panel drops a batch made after the browser has fetched the page but before it has drawn it.
        session = getattr(self._document.session_context, "session", None)
        if self._loaded or session is None or not session.connection_count:
            waiting, self._waiting = self._waiting, []
            with self.batch():
                for function in waiting:
                    try:
                        function()
                    except Exception:
                        logging.getLogger("cellfield").exception("Showing a result failed")

    def _on_load(self) -> None:
        self._loaded = True
        self._document.add_next_tick_callback(self._run)
