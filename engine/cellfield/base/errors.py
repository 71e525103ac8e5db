"""How the engine says that something is wrong."""

import inspect
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the way out."""


class CellfieldWarning(UserWarning):
    """Something was repaired, merged or left out, or a solver stopped early."""


def warn(notes: Iterable[str]) -> None:
    """Raise notes as warnings, pointing at the caller of the public function."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("cellfield."):
        level, frame = level + 1, frame.f_back
    for note in notes:
        warnings.warn(note, CellfieldWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items, for a message: ``a, b, c and 4 more``."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
