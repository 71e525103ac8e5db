"""How long work reports progress, and how it is cancelled."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Called with the fraction done and the step under way. It may raise `Cancelled` to stop the work."""


class Cancelled(Exception):
    """The result is no longer wanted."""


def silent(fraction: float, step: str) -> None:
    """The default `Progress`: tell nobody."""


def part(progress: Progress, done: int, parts: int, step: str | None = None) -> Progress:
    """The progress of the next of several equal parts of the work, under its own or the given name."""
    return lambda fraction, own: progress((done + fraction) / parts, step or own)
