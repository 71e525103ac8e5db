"""Where the tasks run: in this process, or on a Dask cluster."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from cellfield.base.errors import InputError
from cellfield.base.progress import Progress
from cellfield.readers.inputs.records.files import discreetly

_Result = TypeVar("_Result")
CONNECT_SECONDS = 10
# Time for a cluster to replace its workers when it has none.
IDLE_SECONDS = 60


class Embedded:
    """Runs one task at a time, each on all the cores."""

    slots = readers = 1
    threads: int | None = None

    def run(self, tasks: Sequence[Callable[..., _Result]], step: str, progress: Progress) -> list[_Result]:
        def report(done: int, fraction: float, _: str) -> None:
            progress((done + fraction) / len(tasks), step)

        return [_discreet(partial(task, partial(report, done))) for done, task in enumerate(tasks)]


class Cluster:
    """Runs a task on each thread of the workers. The scheduler runs a lost worker's tasks again."""

    threads: int | None = 1

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self.slots = max(sum(client.nthreads().values()), 1)
        # Several reading tasks for each thread even out the work, and less is lost with a worker.
        self.readers = max(4 * self.slots, 16)

    def run(self, tasks: Sequence[Callable[..., _Result]], step: str, progress: Progress) -> list[_Result]:
        from distributed import KilledWorker

        futures = [self.client.submit(_discreet, task, pure=False) for task in tasks]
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
            problem = "Several workers died on one task. Lower --memory, or give each worker thread more"
        except ImportError:
            problem = "The cluster cannot import Cellfield. Install the same version on every machine"
        except (CancelledError, OSError):
            problem = f"The connection to the scheduler at {self.address} was lost. Restart it, and try again"
        else:
            return [results[future] for future in futures]
        raise InputError(f"{problem}.")


@contextmanager
def open_runner(scheduler: str | None) -> Iterator[Embedded | Cluster]:
    if scheduler is None:
        yield Embedded()
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. In Cellfield's folder, run: pip install '.[cluster]'"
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
        yield Cluster(client, scheduler)


def _discreet(task: Callable[[], _Result]) -> _Result:
    return discreetly(task, "the records")
