"""Running independent tasks on more than one core, with results that do not depend on how many."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from cellfield.base.progress import Cancelled, Progress, part

_Result = TypeVar("_Result")

# Each thread holds a task's working memory, so more would trade memory for time.
MOST_THREADS = 2
REPORT_SECONDS = 0.1

_thread = threading.local()


@contextmanager
def one_core() -> Iterator[None]:
    """Keep this thread's work to itself, as the other cores have work of their own."""
    before, _thread.alone = getattr(_thread, "alone", False), True
    try:
        yield
    finally:
        _thread.alone = before


def on_cores(
    tasks: Sequence[Callable[[Progress], _Result]], step: str, progress: Progress, *, spread: bool = True
) -> Iterator[_Result]:
    """The tasks' results in order. Threads pay only for tasks that spend their time in compiled code.

    `progress` is called in the caller's thread alone. If it raises, each task stops at its next report.
    """
    threads = min(_cores(), MOST_THREADS, len(tasks))
    if threads < 2 or not spread or getattr(_thread, "alone", False):
        for done, task in enumerate(tasks):
            own = part(progress, done, len(tasks), step)
            own(0, step)
            yield task(own)
        return
    fractions, stopped = [0.0] * len(tasks), threading.Event()

    def report(number: int, fraction: float, _: str) -> None:
        if stopped.is_set():
            raise Cancelled
        fractions[number] = fraction

    def run(number: int) -> _Result:
        with one_core():
            result = tasks[number](partial(report, number))
        fractions[number] = 1
        return result

    pool = ThreadPoolExecutor(threads)
    started: deque[Future[_Result]] = deque()
    try:
        for done in range(len(tasks)):
            # Only a few tasks run ahead, so that results do not pile up in memory.
            ahead = range(done + len(started), min(done + 2 * threads, len(tasks)))
            started.extend(pool.submit(run, number) for number in ahead)
            progress(sum(fractions) / len(tasks), step)
            while wait([started[0]], REPORT_SECONDS).not_done:
                progress(sum(fractions) / len(tasks), step)
            yield started.popleft().result()
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
