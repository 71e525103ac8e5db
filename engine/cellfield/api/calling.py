"""What the public functions on a dataset share: their first argument, and their settings."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from difflib import get_close_matches
from functools import wraps
from typing import Any, Literal, ParamSpec, TypeAlias, TypeVar

from cellfield.base.errors import InputError, warn
from cellfield.dataset import Dataset
from cellfield.model.settings import Settings
from cellfield.results.unused import unused_settings

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")
Features: TypeAlias = str | Sequence[str] | None
CoverageName: TypeAlias = Literal["auto", "nearest", "radio"] | None
Solver: TypeAlias = Literal["admm", "osqp"]
Placement: TypeAlias = Literal["activity", "uniform"]
Network: TypeAlias = Literal["ideal", "realistic"]


class _Saved:
    def __repr__(self) -> str:
        return "<saved>"


SAVED: Any = _Saved()
"""A setting's default: the dataset's saved value. None would not do, as some settings can be None."""


class UnknownSetting(InputError, TypeError):
    """A keyword that the function does not take."""


def given(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The settings among a function's ``locals()`` that its caller gave, other than the method."""
    names = [field.name for field in fields(Settings) if field.name != "method"]
    return {name: arguments[name] for name in names if arguments.get(name, SAVED) is not SAVED}


def warn_unused(dataset: Dataset, method: str | None, settings: Mapping[str, Any]) -> None:
    warn(unused_settings(dataset, {**settings, "method": method}), 3)


def on_dataset(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Let a function's `dataset` be a saved one's name as well, and answer a mistyped keyword helpfully."""
    known = list(inspect.signature(function).parameters)

    @wraps(function)
    def checked(*positional: Any, **keywords: Any) -> Answer:
        for name in keywords.keys() - known:
            alike = "".join(f" Did you mean '{each}'?" for each in get_close_matches(name, known, 1))
            raise UnknownSetting(f"Unknown setting '{name}'.{alike} The settings are {', '.join(known[1:])}.")
        if positional:
            positional = (as_dataset(positional[0]), *positional[1:])
        elif "dataset" in keywords:
            keywords["dataset"] = as_dataset(keywords["dataset"])
        return function(*positional, **keywords)

    return checked


def as_dataset(source: Any) -> Dataset:
    if isinstance(source, Dataset):
        return source
    if isinstance(source, str | os.PathLike):
        from cellfield.loading.load import load

        return load(source)
    raise InputError(
        f"The first argument is a dataset, not a {type(source).__name__}. Pass what cellfield.load gives, as "
        'in cellfield.load(stations=table), or the name of a saved dataset such as "sample".'
    )
