"""Heavy work in a process of its own, as on a thread it would take the interpreter from every browser.

The process has a low priority, is killed when its work is cancelled, and ends when the server does.
"""

import io
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, TypeVar

from cellfield.base.caching import Recent
from cellfield.base.errors import InputError
from cellfield.base.messages import marked
from cellfield.base.progress import Progress

T = TypeVar("T")
# Against a busy server a worker gets a quarter of a core. Much less, and a busy machine would starve it.
NICENESS = 5
# How often progress is sent, and how soon a cancellation is noticed.
POLL_SECONDS = 0.1
# Each worker holds a copy of its dataset, so only a few run at once.
_PLACES = threading.Semaphore(min(max((os.cpu_count() or 1) - 1, 2), 4))


def in_worker(task: Callable[[Progress], Iterable[T]], progress: Progress) -> Iterator[T]:
    """What a picklable task yields, as it comes."""
    with _place(progress), _process() as process:
        messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=_converse, args=(_pickled(task), process, messages), daemon=True).start()
        latest = 0.0, "Starting"
        while True:
            progress(*latest)
            try:
                kind, content = messages.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            if kind == "progress":
                latest = content
            elif kind == "item":
                yield content
            elif kind == "done":
                return
            elif kind == "refused":
                raise InputError(content)
            else:
                raise ChildProcessError(f"The worker ended with status {process.wait()}.")


@contextmanager
def _place(progress: Progress) -> Iterator[None]:
    while not _PLACES.acquire(timeout=POLL_SECONDS):
        progress(0, "Waiting for other browsers' studies")
    try:
        yield
    finally:
        _PLACES.release()


@contextmanager
def _process() -> Iterator["subprocess.Popen[bytes]"]:
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        # It must find the same packages as the server did.
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),
    )
    # A pipe that was still being written to is broken by then.
    with suppress(BrokenPipeError), process:
        try:
            yield process
        finally:
            process.kill()
            process.wait()


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Caches travel empty, as they hold locks and factorised matrices."""
        return (Recent, (value._size,)) if isinstance(value, Recent) else NotImplemented


def _pickled(task: object) -> bytes:
    _Pickler(content := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(task)
    return content.getvalue()


def _converse(task: bytes, process: Any, messages: "queue.SimpleQueue[tuple[str, Any]]") -> None:
    """Send the task, and pass the answers on until the worker ends."""
    try:
        with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
            process.stdin.write(task)
            process.stdin.flush()
            while True:
                messages.put(pickle.load(process.stdout))
    finally:
        messages.put(("ended", None))


def _work(answers: IO[bytes]) -> None:
    """The worker's side."""
    task, sending, reported = pickle.load(sys.stdin.buffer), threading.Lock(), 0.0
    threading.Thread(target=_end_with_server, daemon=True).start()

    def send(kind: str, content: Any = None) -> None:
        with sending:
            answers.write(pickle.dumps((kind, content)))
            answers.flush()

    def progress(fraction: float, step: str) -> None:
        nonlocal reported
        if time.monotonic() - reported > POLL_SECONDS:
            reported = time.monotonic()
            send("progress", (fraction, step))

    try:
        for item in task(progress):
            send("item", item)
    except InputError as error:
        send("refused", marked(error))
    else:
        send("done")


def _end_with_server() -> None:
    # The server never closes this pipe, so its end means that the server has gone, however it went.
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    # Ctrl+C reaches the whole process group, and is the server's to answer.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        os.nice(NICENESS)
    # Whatever a library prints goes to the log, and not among the answers.
    with suppress(BrokenPipeError, EOFError), os.fdopen(os.dup(sys.stdout.fileno()), "wb") as pipe:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        _work(pipe)
