"""Temporary folders for personal data, which are removed however the program ends.

A folder's owner holds a lock on a file in it. The system drops that lock when the owner dies, which is
how a later run tells the leavings of a killed one from the folder of a live one.
"""

import os
import shutil
import signal
import socket
import sys
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import IO, Any

if sys.platform != "win32":
    import fcntl

_PREFIX = "cellfield-"
_LOCK = ".owner"
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class PrivateFolder:
    """A new folder that only this user can open. It goes with `remove`, with this object, or at exit."""

    def __init__(self, kind: str, parent: str | PathLike[str] | None = None) -> None:
        clear_abandoned(parent)
        self.path = Path(tempfile.mkdtemp(prefix=f"{_PREFIX}{kind}-", dir=parent)).resolve()
        self.remove = weakref.finalize(self, _remove, self.path, claim(self.path / _LOCK))


def claim(path: Path) -> IO[bytes]:
    """Make a lock file, which tells other runs that this one is alive for as long as it stays open."""
    lock = path.open("xb", buffering=0)
    # Where the disk has no locks, the file stays unsigned, and no other run will clear it.
    with suppress(OSError):
        if sys.platform != "win32":
            fcntl.flock(lock, fcntl.LOCK_EX)
        lock.write(_machine())
    return lock


def is_abandoned(lock: Path) -> bool:
    """Whether a lock file was claimed by a run of this user's on this machine, which has since died."""
    try:
        # On a shared disk, another machine's lock may not be visible from here.
        if not is_own(lock) or lock.read_bytes() != _machine():
            return False
        if sys.platform == "win32":
            # Windows refuses to delete a file that is open.
            lock.unlink()
        else:
            with lock.open("r+b") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def is_own(path: Path) -> bool:
    return not path.is_symlink() and (sys.platform == "win32" or path.stat().st_uid == os.getuid())


@contextmanager
def private_folder(kind: str, parent: str | PathLike[str] | None = None) -> Iterator[Path]:
    """A `PrivateFolder` for the length of a block, which SIGTERM and SIGHUP also end."""
    with tidy_termination():
        folder = PrivateFolder(kind, parent)
        try:
            yield folder.path
        finally:
            folder.remove()


@contextmanager
def tidy_termination() -> Iterator[None]:
    """Unwind on SIGTERM or SIGHUP as on Ctrl+C, and then exit. By default they would skip all cleaning up.

    A signal that the program handles or ignores, as under ``nohup``, is left alone.
    """
    received: list[int] = []

    def interrupt(number: int, _: Any) -> None:
        # A closing terminal sends two, and the second must not cut the cleaning up short.
        if not received:
            received.append(number)
            raise KeyboardInterrupt

    on_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in _ENDING_SIGNALS if on_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, interrupt)
    try:
        yield
    except BaseException:
        if received:
            raise SystemExit(128 + received[0]) from None
        raise
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def clear_abandoned(parent: str | PathLike[str] | None = None) -> None:
    """Remove the private folders that this user's killed runs on this machine left in `parent`."""
    with suppress(OSError):
        for folder in list(Path(parent or tempfile.gettempdir()).glob(f"{_PREFIX}*")):
            with suppress(OSError):
                if is_own(folder) and is_abandoned(folder / _LOCK):
                    _remove(folder)


def _remove(folder: Path, lock: IO[bytes] | None = None) -> None:
    """The lock file goes last, so that a removal that is cut short is finished by a later run."""
    for path in list(folder.glob("*")):
        with suppress(OSError):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path, ignore_errors=True)
            elif path.name != _LOCK:
                path.unlink()
    if lock is not None:
        lock.close()
    shutil.rmtree(folder, ignore_errors=True)


def _machine() -> bytes:
    return os.fsencode(socket.gethostname()) + b"\n"
