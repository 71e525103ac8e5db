"""Background work for one browser session. The page answers at once, and the latest move wins."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from cellfield.base.errors import InputError
from cellfield.base.messages import Message
from cellfield.base.progress import Cancelled, Progress

T = TypeVar("T")
# A quick job may finish although it is out of date, so that a dragged slider shows the maps on its way.
GRACE_SECONDS = 0.1
REPORT_SECONDS = 0.4


@dataclass
class _Job:
    key: Hashable
    compute: Callable[[Progress], Any]
    done: Callable[[Any], None]
    delay: float
    outdated: threading.Event = field(default_factory=threading.Event)


class Work:
    """Named lanes, each running one job at a time on a thread of its own.

    Parameters
    ----------
    later
        Runs a function on the session's own thread, where it may touch the page.
    changed
        Called there whenever `busy`, `progress` or `errors` has changed.
    answered
        Called there when a lane that `ask` started has a new result, or was refused.
    """

    def __init__(
        self,
        later: Callable[[Callable[[], None]], None],
        changed: Callable[[], None],
        answered: Callable[[], None] = lambda: None,
    ) -> None:
        self.progress: dict[str, tuple[float, str]] = {}
        self.errors: dict[str, str] = {}
        self.later, self._changed, self._answered = later, changed, answered
        self._soon = asyncio.get_event_loop().call_soon
        self._wanted: dict[str, _Job] = {}
        self._running: set[str] = set()
        # For `ask`: each lane's last result with its key, and whether the maps wait for the lanes now asked.
        self._answers: dict[str, tuple[Hashable, Any]] = {}
        self._asked: dict[str, bool] = {}

    @property
    def busy(self) -> bool:
        return bool(self._running)

    def pending(self, lane: str) -> bool:
        return lane in self._running and lane in self._wanted

    @property
    def mapping(self) -> bool:
        """Whether what is on screen may still be of earlier options."""
        return any(needed and self.pending(lane) for lane, needed in self._asked.items())

    @contextmanager
    def asking(self) -> Iterator[None]:
        """A round of `ask`. A lane that is not asked again stops, and its error goes."""
        before, self._asked = self._asked, {}
        try:
            yield
        finally:
            for lane in before.keys() - self._asked.keys():
                self.cancel(lane)

    def ask(
        self,
        lane: str,
        key: Hashable,
        compute: Callable[[Progress], T],
        delay: float = 0,
        *,
        stale: bool = True,
        aside: bool = False,
    ) -> T | None:
        """The result for a key, which is computed if need be; None if it is refused.

        Meanwhile the lane's last result stands in for the screen, unless `stale` is off. What is `aside`
        takes long and is no part of a map, so no figure waits for it.
        """
        self._asked[lane] = not aside
        known, result = self._answers.get(lane, (None, None))
        if known == key:
            self.cancel(lane)
            return result
        self.submit(lane, key, compute, lambda found: self._answers.update({lane: (key, found)}), delay)
        return result if stale else None

    def submit(
        self,
        lane: str,
        key: Hashable,
        compute: Callable[[Progress], T],
        done: Callable[[T], None],
        delay: float = 0,
    ) -> None:
        """Compute, unless the lane's last job had the same key. `delay` lets quicker lanes go first."""
        if lane in self._wanted and self._wanted[lane].key == key:
            return
        self.cancel(lane)
        self._wanted[lane] = _Job(key, compute, done, delay)
        if lane not in self._running:
            self._start(lane)

    def cancel(self, lane: str) -> None:
        self.errors.pop(lane, None)
        if job := self._wanted.pop(lane, None):
            job.outdated.set()

    def close(self) -> None:
        for lane in list(self._wanted):
            self.cancel(lane)

    def _start(self, lane: str) -> None:
        self._running.add(lane)
        thread = threading.Thread(target=self._run, args=(lane, self._wanted[lane]), daemon=True)
        # Not before the page's own changes are on their way, as it would take half the interpreter.
        self._soon(thread.start)

    def _run(self, lane: str, job: _Job) -> None:
        started = reported = time.monotonic()

        def progress(fraction: float, step: str) -> None:
            nonlocal reported
            now = time.monotonic()
            if job.outdated.is_set() and now - started > GRACE_SECONDS:
                raise Cancelled
            if now - reported > REPORT_SECONDS:
                reported = now
                self.later(lambda: self._report(lane, fraction, step))

        outcome: Any = Cancelled()
        try:
            if not (job.delay and job.outdated.wait(job.delay)):
                outcome = job.compute(progress)
        except (Cancelled, InputError) as error:
            outcome = error.with_traceback(None)
        except Exception as error:
            logging.getLogger("cellfield").exception("A computation failed")
            outcome = InputError(
                f"This could not be computed ({type(error).__name__}). The server's log has more."
            )
        self.later(lambda: self._finish(lane, job, outcome))

    def _report(self, lane: str, fraction: float, step: str) -> None:
        if lane in self._running:
            self.progress[lane] = fraction, step
            self._changed()

    def _finish(self, lane: str, job: _Job, outcome: Any) -> None:
        self._running.discard(lane)
        self.progress.pop(lane, None)
        wanted = self._wanted.get(lane)
        if wanted is not None and wanted is not job:
            self._start(lane)
        try:
            if isinstance(outcome, InputError) and wanted is job:
                self.errors[lane] = Message(outcome)
                self._answers.pop(lane, None)
            elif wanted is not None and not isinstance(outcome, Exception):
                job.done(outcome)
            if lane in self._asked:
                self._answered()
        finally:
            self._changed()
