"""The dashboard with no server or browser."""

import asyncio
import time
from dataclasses import replace
from urllib.parse import parse_qs

from bokeh.document import Document
from bokeh.server.callbacks import NextTickCallback
from panel.io.state import set_curdoc

from cellfield_dashboard.page.app import App
from cellfield_dashboard.session.desks import Desks


class Driver:
    """The app on a document with no server or browser; the test runs its callbacks."""

    def __init__(self, dataset, tab=None):
        self.loop = asyncio.new_event_loop()
        self.desks = Desks(replace(dataset, view={**dataset.view, "tab": tab}) if tab else dataset)
        self.app = None
        self.visit("")

    def visit(self, link, browser="one"):
        """Leave the page for a link, and give the open tab."""
        asyncio.set_event_loop(self.loop)
        if self.app:
            self.app.close()
        self.document = Document()
        with set_curdoc(self.document):
            self.app = App(self.desks, browser, parse_qs(link.removeprefix("?"), keep_blank_values=True))
        return self.settle()

    def reload(self):
        return self.visit(self.app.link())

    @property
    def state(self):
        return self.app.session.state

    @property
    def view(self):
        return self.app.views[self.state.tab]

    def set(self, wait=True, **controls):
        with set_curdoc(self.document):
            self.state.param.update(**controls)
        return self.settle() if wait else self.view

    def settle(self):
        """Wait for the open tab's work, and give that tab."""
        asyncio.set_event_loop(self.loop)
        deadline = time.monotonic() + 240
        while True:
            self.loop.run_until_complete(asyncio.sleep(0.005))
            due = [each for each in self.document.session_callbacks if isinstance(each, NextTickCallback)]
            for each in due:
                each.callback()
            if not due and not self.view.work.busy and not (self.app.tour and self.app.tour.work.busy):
                return self.view
            assert time.monotonic() < deadline

    def upload(self, *paths):
        """Drop files on the Data tab, in place of any there."""
        for card in list(self.view.cards):
            self.view.remove(card)
        self.view.receive([(path.name, path.read_bytes()) for path in paths])
        return self.settle()

    def close(self):
        self.app.close()
        self.desks.clear()
        self.loop.close()
