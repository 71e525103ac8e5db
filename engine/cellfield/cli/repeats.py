"""A warning for a flag that is given twice. Left alone, argparse keeps the last value in silence."""

import argparse
from functools import cache
from typing import Any

from cellfield.base.errors import warn

# These may be repeated, but hold one value for each NAME of NAME=VALUE, and one with no name.
_BY_NAME = ("column", "sheet", "reconstruction")


def warn_of_repeats(command: argparse.ArgumentParser) -> None:
    for action in command._actions:
        if action.option_strings:
            kind: Any = type(action)
            action.__class__ = _watched(kind)


@cache
def _watched(kind: Any) -> type:
    class Watched(kind):
        def __call__(self, parser: Any, options: argparse.Namespace, values: Any, flag: str) -> None:
            super().__call__(parser, options, values, flag)
            words, earlier = (
                values if isinstance(values, list) else [values],
                vars(options).setdefault("_given", {}),
            )
            if not isinstance(self, argparse._AppendAction):
                given = [("", " ".join([flag, *map(str, words)]))]
            else:
                given = [
                    (each[: each.find("=") + 1], f"{flag} {each}") for each in words if self.dest in _BY_NAME
                ]
            for name, text in given:
                if (lost := earlier.get((self.dest, name), text)) != text:
                    warn([f"{lost} is not used, as {text} comes after it."])
                earlier[self.dest, name] = text

    return Watched
