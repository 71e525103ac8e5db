"""How the engine says that something is wrong."""

import inspect
import warnings
from collections.abc import Callable, Iterable
from functools import wraps
from typing import ParamSpec, TypeVar

from cellfield.base.terms import in_python

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the way out."""


class CellfieldWarning(UserWarning):
    """Something was repaired, merged or left out, or a solver stopped early."""


def warn(notes: Iterable[str]) -> None:
    """Raise notes as warnings, at the caller of the public function and in that caller's terms."""
    level, from_python = _caller()
    for note in notes:
        warnings.warn(in_python(note) if from_python else note, CellfieldWarning, stacklevel=level)


def public(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Mark a function that users call, so that its errors name arguments where the engine names flags."""
    renamed = {"period": "periods"} if "periods" in inspect.signature(function).parameters else {}

    @wraps(function)
    def worded(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        try:
            return function(*positional, **keywords)
        except InputError as error:
            if _caller()[1]:
                error.args = (in_python(str(error), **renamed),)
            raise

    return worded


def _caller() -> tuple[int, bool]:
    """How many frames up the engine's caller is, and whether it is a program, not a command or the page."""
    level, frame = 0, inspect.currentframe()
    modules = []
    while frame is not None:
        modules.append(frame.f_globals.get("__name__", ""))
        if not modules[-1].startswith("cellfield."):
            break
        level, frame = level + 1, frame.f_back
    return level, not any(name.startswith(("cellfield.cli", "cellfield_dashboard")) for name in modules)


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items, for a message: ``a, b, c and 4 more``."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
