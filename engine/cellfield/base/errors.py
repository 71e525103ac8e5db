"""How the engine says that something is wrong."""

import warnings
from collections.abc import Iterable

from cellfield.base.messages import Message


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the way out."""

    def __init__(self, *texts: object) -> None:
        super().__init__(*map(Message, texts))


class CellfieldWarning(UserWarning):
    """Something was repaired, merged or left out, or a solver stopped early."""


def warn(notes: Iterable[str], depth: int = 1) -> None:
    """Raise notes as warnings at the user's own line, which is `depth` calls above this one's caller."""
    for note in notes:
        warnings.warn(CellfieldWarning(Message(note)), stacklevel=depth + 2)


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items, for a message: ``a, b, c and 4 more``."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
