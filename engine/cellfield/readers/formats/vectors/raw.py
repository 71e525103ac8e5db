"""What the vector formats share: a layer as it is stored, and the files that make it up."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import pandas as pd
from shapely.errors import ShapelyError

from cellfield.base.arrays import Texts
from cellfield.base.errors import InputError
from cellfield.readers.formats.files import entries, is_zip, open_zip, read_bytes

MALFORMED = (ValueError, TypeError, KeyError, IndexError, AttributeError, OverflowError, ShapelyError)
# The layer that joins a KML file's folders, and is read unless another is chosen.
EVERY_FOLDER = "all folders"


class RawLayer(NamedTuple):
    attributes: pd.DataFrame
    geometry: Texts
    crs: str | None
    notes: list[str]


Layers = dict[str, Callable[[], RawLayer]]
# A way to read each of a layer's files, by its ending.
Parts = dict[str, Callable[[], bytes]]


def layer_files(path: Path, main: str, others: Iterable[str] = ()) -> dict[str, Parts]:
    """By layer, the file with the ending `main` and its namesakes: in a zip, or beside the file itself."""
    if not is_zip(path):
        beside = {ending: [path.with_suffix(ending), path.with_suffix(ending.upper())] for ending in others}
        found = {key: each for key, paths in beside.items() for each in paths if each.is_file()}
        # A link is followed only where the user named one.
        found = {key: each for key, each in found.items() if path.is_symlink() or not each.is_symlink()}
        return {path.stem: {key: partial(read_bytes, each) for key, each in (found | {main: path}).items()}}
    with open_zip(path) as archive:
        inside = {entry.filename.lower(): entry.filename for entry in entries(archive)}
    stems = [name[: -len(main)] for name in inside.values() if name.lower().endswith(main)]
    if not stems:
        raise InputError(f"{path.name} lacks its {main} file. Zip all the layer's files together.")
    short = [PurePosixPath(stem).name for stem in stems]
    return {
        name: {
            ending: partial(_entry, path, inside[stem.lower() + ending])
            for ending in (main, *others)
            if stem.lower() + ending in inside
        }
        for name, stem in zip(short if len(set(short)) == len(short) else stems, stems, strict=True)
    }


def _entry(path: Path, name: str) -> bytes:
    with open_zip(path) as archive:
        return archive.read(name)
