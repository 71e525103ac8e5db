"""What a page leaves on the server when it is reloaded or cut off: its uploads and its open dataset."""

import secrets
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, Protocol

from cellfield_dashboard.session.uploads import Uploads

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop, TimerHandle

    from cellfield.dataset import Dataset
    from cellfield_dashboard.session.zone_files import ZoneFile

KEEP_MINUTES = 60
# Each holds a dataset in memory, so past this many the one that has been idle longest goes early.
MOST_IDLE = 20


class Page(Protocol):
    def renew_link(self) -> None: ...

    def close(self) -> None: ...


class Desk:
    """One page's own data. Its link gives the `name`, which opens it only in the same `browser`."""

    def __init__(
        self, browser: str, dataset: "Dataset", zone_file: "ZoneFile | None", overridden: Collection[str]
    ) -> None:
        self.browser, self.name = browser, secrets.token_hex(6)
        self.dataset, self.zone_file, self.overridden = dataset, zone_file, overridden
        self.uploads = Uploads(self._renew_links)
        self.kept: dict[str, Any] = {}
        self.pages: list[Page] = []

    def _renew_links(self) -> None:
        for page in self.pages:
            page.renew_link()


class Desks:
    """All the desks of a server. A new one starts from the served dataset, which nobody can change.

    `overridden` names the settings that the server's flags changed, which loading the dataset would not
    repeat.
    """

    def __init__(
        self,
        dataset: "Dataset",
        zone_file: "ZoneFile | None" = None,
        keep_minutes: float = KEEP_MINUTES,
        overridden: Collection[str] = (),
    ) -> None:
        self.dataset, self._zone_file, self.keep_minutes = dataset, zone_file, keep_minutes
        self._overridden = overridden
        self._desks: dict[str, Desk] = {}
        self._idle: dict[str, TimerHandle] = {}

    def open(self, page: Page, browser: str, name: str) -> Desk:
        """The browser's desk of that name, or else a new one."""
        desk = self._desks.get(name)
        if desk is None or not secrets.compare_digest(desk.browser, browser):
            desk = Desk(browser, self.dataset, self._zone_file, self._overridden)
            self._desks[desk.name] = desk
        elif timer := self._idle.pop(name, None):
            timer.cancel()
        desk.pages.append(page)
        return desk

    def holds_own(self, desk: Desk) -> bool:
        """Whether it has anything that a new desk would not."""
        return desk.uploads.used or desk.dataset is not self.dataset

    def leave(self, page: Page, desk: Desk, loop: "AbstractEventLoop") -> None:
        """Once its last page has gone, a desk is kept for `keep_minutes`."""
        if page not in desk.pages:
            return
        desk.pages.remove(page)
        if desk.pages:
            return
        if not self.holds_own(desk):
            self._remove(desk.name)
            return
        self._idle[desk.name] = loop.call_later(60 * self.keep_minutes, self._remove, desk.name)
        if len(self._idle) > MOST_IDLE:
            self._remove(next(iter(self._idle)))

    def close_pages(self) -> None:
        for page in [page for desk in self._desks.values() for page in desk.pages]:
            page.close()

    def clear(self) -> None:
        for name in list(self._desks):
            self._remove(name)

    def _remove(self, name: str) -> None:
        if timer := self._idle.pop(name, None):
            timer.cancel()
        if desk := self._desks.pop(name, None):
            desk.uploads.remove()
