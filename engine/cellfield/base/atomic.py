"""Writing a file so that a kill or a full disk leaves the earlier one whole."""

import os
import re
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from cellfield.base.errors import InputError
from cellfield.base.overwriting import check_output, note_output
from cellfield.base.private import claim, is_abandoned, is_own, tidy_termination

_OWNER = ".partial-owner"
_LEFT = re.compile(r"(\..*\.[0-9a-f]{8})\.partial(-owner|\.[^.]*)?")
_DAY_SECONDS = 86_400


@contextmanager
def atomic(path: str | PathLike[str], like: Path | None = None) -> Iterator[Path]:
    """Yield an empty temporary file with the same ending, and put it in place once it is complete.

    It gets the permissions of the file that it replaces, or else those of `like`. No input is replaced.
    """
    path = Path(path)
    check_output(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        model = next((each for each in (path, like) if each is not None and each.is_file()), None)
        with tidy_termination(), _partial(path) as temporary:
            # What will be private is private while it is written, too.
            temporary.touch(0o600 if model else 0o666, exist_ok=False)
            yield temporary
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())
            if model:
                _copy_permissions(model, temporary)
            temporary.replace(path)
        note_output(path)
    except OSError as error:
        raise InputError(f"Cannot write '{path}': {error.strerror or error}.") from None


@contextmanager
def _partial(path: Path) -> Iterator[Path]:
    """A hidden name beside a path, with a lock file by which a later run can tell that this one died."""
    _clear_abandoned(path.parent)
    stem = f".{path.stem[:50]}.{secrets.token_hex(4)}"
    temporary, owner = path.with_name(f"{stem}.partial{path.suffix}"), path.with_name(stem + _OWNER)
    lock = claim(owner)
    try:
        yield temporary
    finally:
        with suppress(OSError):
            temporary.unlink()
        lock.close()
        with suppress(OSError):
            owner.unlink()


def _clear_abandoned(folder: Path) -> None:
    """Remove what this user's killed runs left. With no lock file to tell, a day without a change does."""
    with suppress(OSError):
        # The lock files go last, as they vouch for the others.
        for path in sorted(folder.glob(".*.partial*"), key=lambda path: path.name.endswith(_OWNER)):
            with suppress(OSError):
                if found := _LEFT.fullmatch(path.name):
                    owner = path.with_name(found[1] + _OWNER)
                    old = is_own(path) and time.time() - path.stat().st_mtime > _DAY_SECONDS
                    if is_abandoned(owner) if owner.exists() else old:
                        path.unlink()


def write_bytes(path: str | PathLike[str], content: bytes) -> None:
    with atomic(path) as temporary:
        temporary.write_bytes(content)


def _copy_permissions(model: Path, path: Path) -> None:
    """As far as is allowed: only root may give a file away, and some disks have no permissions."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.chown(path, -1, model.stat().st_gid)
            os.chown(path, model.stat().st_uid, -1)
    with suppress(OSError):
        shutil.copymode(model, path)
