"""One save at a time for each dataset."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from cellfield.base.errors import InputError

_held: ContextVar[frozenset[Path]] = ContextVar("held", default=frozenset())
_PAUSE_SECONDS = 0.1


@contextmanager
def locked(dataset: Path, waiting: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Wait for a dataset's lock and hold it. The system frees the lock of a process that is killed."""
    real = Path(os.path.realpath(dataset))
    if real in _held.get():
        yield
        return
    # A folder may be writable where its parent is not, but may also not exist yet.
    beside = os.access(real.parent, os.W_OK) or not real.is_dir()
    lock = real.with_name(f".{real.name[:100]}.lock") if beside else real / ".lock"
    try:
        lock.parent.mkdir(parents=True, exist_ok=True)
        if (handle := _take(lock)) is None:
            waiting()
        while handle is None:
            time.sleep(_PAUSE_SECONDS)
            handle = _take(lock)
    except OSError as error:
        raise InputError(f"Cannot write {dataset}: {error.strerror}.") from None
    token = _held.set(_held.get() | {real})
    try:
        yield
    finally:
        _held.reset(token)
        with suppress(OSError):
            lock.unlink()
        os.close(handle)


def _take(lock: Path) -> int | None:
    """The lock's open file, or None while another has it."""
    if sys.platform == "win32":
        try:
            return os.open(lock, os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        except FileExistsError:
            return None
    import fcntl

    handle = os.open(lock, os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o666)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The last holder removes the file, and a lock on a removed file keeps nobody out.
        if os.path.samestat(os.fstat(handle), lock.stat()):
            return handle
    except (BlockingIOError, FileNotFoundError):
        pass
    except OSError:
        # Some network disks have no locks. The check for lost slots still holds there.
        return handle
    os.close(handle)
    return None
