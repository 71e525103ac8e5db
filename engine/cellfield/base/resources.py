"""Where the logo, stylesheet and sample city are, and where the libraries may keep their caches."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Literal

from cellfield.base.private import PrivateFolder

# A library's variable for its cache, and the folders in the home that it uses when that is not set.
_CACHES = {"NUMBA_CACHE_DIR": ("CACHE",), "MPLCONFIGDIR": ("CACHE", "CONFIG")}


def resource(folder: Literal["assets", "sample_data"]) -> Path:
    """A wheel carries these folders inside the package; a checkout keeps them at its root."""
    package = Path(__file__).resolve().parents[1]
    return package / folder if (package / folder).is_dir() else package.parents[1] / folder


def provide_caches() -> None:
    """Where the home cannot be written, as in containers, give Numba and Matplotlib a temporary folder.

    Without one, Datashader cannot be imported from a read-only install, and Matplotlib complains.
    """
    for variable, kinds in _CACHES.items():
        homes = (os.environ.get(f"XDG_{kind}_HOME") or f"~/.{kind.lower()}" for kind in kinds)
        if not os.environ.get(variable) and not all(map(_writable, homes)):
            with suppress(OSError):
                os.environ[variable] = str(_cache_folder().path)


@cache
def _cache_folder() -> PrivateFolder:
    return PrivateFolder("cache")


def _writable(folder: str) -> bool:
    """Whether the folder can be written, or made."""
    try:
        path = Path(folder).expanduser().absolute()
        nearest = next(each for each in (path, *path.parents) if each.exists())
    except (OSError, RuntimeError, StopIteration):
        return False
    return nearest.is_dir() and os.access(nearest, os.W_OK)
