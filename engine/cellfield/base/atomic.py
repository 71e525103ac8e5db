"""Writing a file so that a kill or a full disk leaves the earlier one whole."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from cellfield.base.errors import InputError
from cellfield.base.overwriting import check_output, note_output


@contextmanager
def atomic(path: str | PathLike[str], like: Path | None = None) -> Iterator[Path]:
    """Yield an empty temporary file with the same ending, and put it in place once it is complete.

    It gets the permissions of the file that it replaces, or else those of `like`. No input is replaced.
    """
    path = Path(path)
    check_output(path)
    temporary = path.with_name(f".{path.stem[:100]}.{secrets.token_hex(4)}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        model = next((each for each in (path, like) if each is not None and each.is_file()), None)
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
    finally:
        with suppress(OSError):
            temporary.unlink()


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
