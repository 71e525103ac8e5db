"""How a public function's arguments reach its analysis."""

import inspect
import os
from collections.abc import Callable
from difflib import get_close_matches
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from cellfield.base.errors import InputError, warn
from cellfield.base.options import Options
from cellfield.base.progress import silent
from cellfield.dataset import Dataset
from cellfield.model.settings import Settings
from cellfield.runs import options_for, run

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class _Saved:
    def __repr__(self) -> str:
        return "<saved>"


SAVED: Any = _Saved()
"""A setting's default: the dataset's saved value. None would not do, as some settings can be None."""


class UnknownSetting(InputError, TypeError):
    """A keyword that the function does not take."""


def analysis(
    kind: type[Options], **fixed: Any
) -> Callable[[Callable[Arguments, Answer]], Callable[Arguments, Answer]]:
    """Give a signature its body: run the analysis on the first argument, with the others as its options."""

    def with_body(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
        signature = inspect.signature(function)
        first, *known = parameters = signature.parameters

        @wraps(function)
        def call(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
            for name in keywords.keys() - parameters.keys():
                alike = "".join(f" Did you mean '{each}'?" for each in get_close_matches(name, known, 1))
                raise UnknownSetting(f"Unknown setting '{name}'.{alike} The settings are {', '.join(known)}.")
            arguments = signature.bind(*positional, **keywords).arguments
            given = {
                name: value for name, value in arguments.items() if value is not parameters[name].default
            }
            if given.get("method") == "":
                del given["method"]
            dataset, progress = given.pop(first), given.pop("progress", silent)
            if issubclass(kind, Settings):
                dataset = _as_dataset(dataset)
            options, unused = options_for(dataset, kind, given | fixed)
            warn(unused)
            result = run(dataset, options, progress)
            warn(result.warnings)
            return result

        return call

    return with_body


def _as_dataset(source: Any) -> Dataset:
    if isinstance(source, Dataset):
        return source
    if isinstance(source, str | os.PathLike):
        from cellfield.loading.load import read_with_warnings

        dataset, notes = read_with_warnings(source)
        warn(notes, 2)
        return dataset
    raise InputError(
        f"The first argument is a dataset, not a {type(source).__name__}. Pass what cellfield.load gives, as "
        'in cellfield.load(stations=table), or the name of a saved dataset such as "sample".'
    )
