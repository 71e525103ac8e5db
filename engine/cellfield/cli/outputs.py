"""Refusing, before any work, a command whose output would replace an input or another output.

The inputs are found by looking at every argument, so a new command or flag needs nothing here. What this
cannot foresee, such as the names in an output folder, is refused on writing, by `base.overwriting`.
"""

import argparse
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import Any

from cellfield.base.errors import InputError
from cellfield.base.overwriting import identity, with_sidecars

OUTPUTS = ("out", "hot_spots", "summary", "curves")
_MANIFEST = "dataset.toml"


def check_outputs(parser: argparse.ArgumentParser, options: argparse.Namespace) -> None:
    """`parser` is that of the command."""
    given = {action: value for action in parser._actions if (value := getattr(options, action.dest, None))}
    outputs = {
        action.option_strings[0]: Path(value)
        for action, value in given.items()
        if action.dest in OUTPUTS and isinstance(value, str | Path)
    }
    for (flag, path), (other_flag, other) in combinations(outputs.items(), 2):
        if _place(path) == _place(other):
            raise InputError(f"{flag} and {other_flag} name the same file. Give each its own.")
    replaced = {
        known: flag
        for flag, path in outputs.items()
        # A saved dataset may be extended in place; the store itself refuses to replace any other zip.
        if (known := identity(path)) and path.is_file() and (flag, path.suffix.lower()) != ("--out", ".zip")
    }
    if not replaced:
        return
    for action, value in given.items():
        # A word such as `--method css` may also happen to be the name of a folder.
        folders = not action.option_strings or "FILE" in str(action.metavar)
        for path in () if action.dest in OUTPUTS else _paths(value):
            for file in _files(path, folders):
                if (known := identity(file)) in replaced:
                    flag = replaced[known]
                    raise InputError(
                        f"{outputs[flag]} is one of the inputs, and would be overwritten. "
                        f"Choose another {flag}."
                    )


def _place(path: Path) -> object:
    return identity(path) or os.path.normcase(os.path.realpath(path))


def _paths(value: Any) -> Iterator[Path]:
    """Every path that an argument may name, also within ``NAME=FILE:ATTRIBUTE:mean``."""
    if isinstance(value, list | tuple):
        for item in value:
            yield from _paths(item)
    elif isinstance(value, str | Path):
        texts = {str(value), str(value).partition("=")[2]}
        for text in filter(None, {text.rsplit(":", parts)[0] for text in texts for parts in range(3)}):
            yield Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser raises on ~name)


def _files(path: Path, folders: bool) -> list[Path]:
    """The files that reading a path may read. Results may be kept in a dataset's folder, beside its own."""
    with suppress(OSError):
        if not path.is_dir():
            return with_sidecars(path)
        if folders and (path / _MANIFEST).is_file():
            named = (path / _MANIFEST).read_text(encoding="utf-8", errors="replace")
            return [file for file in path.iterdir() if file.name == _MANIFEST or f'"{file.name}"' in named]
        if folders:
            return list(path.rglob("*"))
    return []
