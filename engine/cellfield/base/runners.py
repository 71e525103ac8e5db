"""Where tasks run: in this process, or on a Dask cluster."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias, TypeVar

from cellfield.base.errors import InputError
from cellfield.base.messages import Option
from cellfield.base.progress import Progress

_Result = TypeVar("_Result")
Guard: TypeAlias = Callable[[Callable[[], Any]], Any]
"""Runs a task, and may put its errors into other words."""

CONNECT_SECONDS = 10
# Time for a cluster to replace its workers when it has none.
IDLE_SECONDS = 60
MORE_MEMORY = "Give each worker thread more memory"


def unguarded(task: Callable[[], _Result]) -> _Result:
    return task()


@dataclass(frozen=True)
class Call:
    """A task whose function came from a runner's `share`."""

    function: Any
    argument: Any

    def __call__(self, *more: Any) -> Any:
        return self.function(self.argument, *more)


class Embedded:
    """Runs one task at a time, each on all the cores, and gives each a `Progress` as its last argument."""

    slots = readers = 1
    threads: int | None = None

    def __init__(self, guard: Guard = unguarded) -> None:
        self.guard = guard

    def share(self, function: Callable[..., Any]) -> Any:
        return function

    def run(self, tasks: Sequence[Callable[..., _Result]], step: str, progress: Progress) -> list[_Result]:
        def report(done: int, fraction: float, _: str) -> None:
            progress((done + fraction) / len(tasks), step)

        return [self.guard(partial(task, partial(report, done))) for done, task in enumerate(tasks)]


class Cluster:
    """Runs a task on each thread of the workers. The scheduler runs a lost worker's tasks again."""

    threads: int | None = 1

    def __init__(self, client: Any, address: str, guard: Guard, advice: str) -> None:
        self.client, self.address, self.guard, self.advice = client, address, guard, advice
        self.slots = max(sum(client.nthreads().values()), 1)
        # Several reading tasks for each thread even out the work, and less is lost with a worker.
        self.readers = max(4 * self.slots, 16)

    def share(self, function: Callable[..., Any]) -> Any:
        """Send a large function once, for many `Call`s. Unlike scattered data, it outlives its worker."""
        return self.client.submit(_itself, function, pure=False)

    def run(self, tasks: Sequence[Callable[..., _Result]], step: str, progress: Progress) -> list[_Result]:
        from distributed import KilledWorker

        parts = [(task.function, task.argument) if isinstance(task, Call) else (task,) for task in tasks]
        futures = [self.client.submit(_guarded, self.guard, *each, pure=False) for each in parts]
        results: dict[Any, _Result] = {}
        staffed = time.monotonic()
        try:
            while waiting := [future for future in futures if future not in results]:
                time.sleep(0.1)
                for future in [future for future in waiting if future.done()]:
                    # A result that was lost with its worker is computed again, and may be a while.
                    with suppress(TimeoutError):
                        results[future] = future.result(timeout=CONNECT_SECONDS)
                progress(len(results) / len(futures), step)
                staffed = time.monotonic() if self.client.nthreads() else staffed
                if time.monotonic() - staffed > IDLE_SECONDS:
                    raise InputError(
                        f"The cluster at {self.address} has no workers. Start some, and try again."
                    )
        except KilledWorker:
            problem = f"Several workers died on one task. {self.advice}"
        except ImportError:
            problem = "The cluster cannot import Cellfield. Install the same version on every machine"
        except (CancelledError, OSError):
            problem = f"The connection to the scheduler at {self.address} was lost. Restart it, and try again"
        else:
            return [results[future] for future in futures]
        raise InputError(f"{problem}.")


Runner: TypeAlias = Embedded | Cluster


@contextmanager
def open_runner(
    scheduler: str | None, guard: Guard = unguarded, advice: str = MORE_MEMORY
) -> Iterator[Runner]:
    """`advice` is the way out when a task keeps killing its workers."""
    if scheduler is None:
        yield Embedded(guard)
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f"{Option('scheduler')} needs Dask. In Cellfield's folder, run: pip install '.[cluster]'"
        ) from None
    try:
        # With an empty address Dask would start a cluster of its own.
        if not isinstance(scheduler, str) or not scheduler.strip():
            raise ValueError
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"Cannot reach a Dask scheduler at '{scheduler}'. Start one with 'dask scheduler', and give its "
            "address as tcp://HOST:8786."
        ) from None
    with client:
        yield Cluster(client, scheduler, guard, advice)


def _guarded(guard: Guard, function: Callable[..., _Result], *arguments: Any) -> _Result:
    return guard(partial(function, *arguments))


def _itself(value: _Result) -> _Result:
    return value
