"""The files that a browser has sent."""

import tempfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from cellfield.base import limits
from cellfield.base.atomic import write_bytes
from cellfield.base.errors import InputError
from cellfield.base.private import PrivateFolder

MOST_UPLOADED_BYTES = 4 * limits.UPLOAD_BYTES
LONGEST_NAME = 80


def plain_name(name: str) -> str:
    """The last part of a name that a browser sent, fit to be a file's."""
    name = "".join(filter(str.isprintable, PurePosixPath(name.replace("\\", "/")).name))
    return name.replace(":", "_").lstrip(".")[-LONGEST_NAME:] or "upload"


class Uploads:
    """A private folder, made when the first file arrives. `arrived` is called after each file."""

    def __init__(self, arrived: Callable[[], None] = lambda: None) -> None:
        self._arrived = arrived
        self._folder: PrivateFolder | None = None

    @property
    def used(self) -> bool:
        return self._folder is not None

    def keep(self, name: str, content: bytes) -> Path:
        """Store a file under its plain name, in a folder of its own."""
        name = plain_name(name)
        limits.check_upload(len(content), name)
        try:
            self._folder = self._folder or PrivateFolder("upload")
            stored = sum(path.stat().st_size for path in self._folder.path.glob("*/*"))
            path = Path(tempfile.mkdtemp(dir=self._folder.path)) / name
        except OSError as error:
            raise InputError(f"The server cannot store {name}: {error.strerror}.") from None
        if stored + len(content) > MOST_UPLOADED_BYTES:
            raise InputError(
                f"One page may upload {MOST_UPLOADED_BYTES / 1e6:,g} MB in all. Remove some files first."
            )
        write_bytes(path, content)
        self._arrived()
        return path

    def shown(self, text: str) -> str:
        """Text with the server's paths of uploads cut down to the names that the user knows."""
        for folder in self._folder.path.glob("*") if self._folder else ():
            text = text.replace(str(folder / "_")[:-1], "")
        return text

    def remove(self) -> None:
        if self._folder:
            self._folder.remove()
            self._folder = None
