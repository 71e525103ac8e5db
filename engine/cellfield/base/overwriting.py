"""The record of the files that were read and written, so that no result replaces an input.

Files are known by their identity on disk, so a link or another spelling of a name is the same file.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from cellfield.base.errors import InputError

Identity = tuple[int | str, ...]
_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")


@dataclass
class _Record:
    """A program may well write a file again and again; one command never should."""

    one_command: bool = False
    read: set[Identity] = field(default_factory=set)
    written: set[Identity] = field(default_factory=set)


_record = _Record()


@contextmanager
def one_command() -> Iterator[None]:
    """Keep a record of its own for the length of a command."""
    global _record
    before, _record = _record, _Record(one_command=True)
    try:
        yield
    finally:
        _record = before


def note_input(path: Path) -> None:
    """Keep a file that is being read, and its sidecars, from being replaced by a result."""
    _record.read.update(filter(None, map(identity, with_sidecars(path))))


def note_output(path: Path) -> None:
    _record.written.update(filter(None, [identity(path)]))


def check_output(path: Path) -> None:
    """Refuse to replace an input, unless this program made it."""
    known = identity(path)
    if known in _record.written:
        if _record.one_command:
            raise InputError(f"Two outputs would be the same file, {path}. Give each its own.")
    # Only a dataset is saved as a zip. It may be extended in place, and the store replaces no other zip.
    elif known in _record.read and path.suffix.lower() != ".zip":
        raise InputError(f"{path} is one of the inputs, and would be overwritten. Write somewhere else.")


def identity(path: str | PathLike[str]) -> Identity | None:
    """None if there is no such file. The time and size tell a file from a later one with its number."""
    try:
        found = Path(path).stat()
    except (OSError, ValueError):
        return None
    # Some network disks give every file the number 0.
    return found.st_dev, found.st_ino or os.path.realpath(path), found.st_mtime_ns, found.st_size


def with_sidecars(path: Path) -> list[Path]:
    """A file and those that may be read with it: a shapefile's parts, or a GeoPackage's latest edits."""
    if path.suffix.lower() in _SHAPEFILE:
        return [path, *(path.with_suffix(case) for end in _SHAPEFILE for case in (end, end.upper()))]
    return [path, Path(f"{path}-wal")]
