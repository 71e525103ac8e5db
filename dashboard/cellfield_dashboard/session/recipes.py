"""The command and the Python that repeat a view."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cellfield.cli.inputs import input_flags
from cellfield.dataset import Dataset
from cellfield.model.settings import Settings
from cellfield.results.reconstruction import TRUTH
from cellfield_dashboard.session.quoting import command_lines


@dataclass(frozen=True)
class Recipe:
    """`commands` has one line for all shells, or one for each, by heading."""

    commands: dict[str, str]
    python: str

    @property
    def command(self) -> str:
        """The line for sh."""
        return next(iter(self.commands.values()))


def recipe(
    dataset: Dataset | None, command: str, flags: Mapping[str, Any], call: str, out: str, first: str = ""
) -> Recipe:
    """`call` is the Python expression for the result. With no dataset, `first` is the command's input."""
    inputs = [first] if dataset is None else input_flags(dataset.source)
    words = ["cellfield", command, *inputs, *flag_words({**flags, "out": out})]
    lines = ["import cellfield", ""]
    if dataset is not None:
        source = dict(dataset.source)
        folder = [source.pop("folder")] if "folder" in source else []
        lines.append(f"dataset = {invocation('cellfield.load', folder, source)}")
    return Recipe(command_lines(words), "\n".join([*lines, f"result = {call}", f"result.save({out!r})"]))


def invocation(
    function: str, arguments: list[Any], keywords: Mapping[str, Any], on_dataset: bool = False
) -> str:
    parts = ["dataset"] * on_dataset + [repr(argument) for argument in arguments]
    return f"{function}({', '.join(parts + [f'{name}={value!r}' for name, value in keywords.items()])})"


def flag_words(flags: Mapping[str, Any]) -> list[str]:
    words = []
    for name, value in flags.items():
        name = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{name}" if value else f"--no-{name}")
        elif isinstance(value, Mapping):
            words += [f"--{name}", *(f"{key}={_word(item)}" for key, item in value.items())]
        else:
            words += (
                [f"--{name}={_word(value)}"] if _word(value).startswith("-") else [f"--{name}", _word(value)]
            )
    return words


def stated(settings: Settings, method: str | None, dataset: Dataset) -> dict[str, Any]:
    """The settings that a method reads and that differ from the defaults; with no method, the network's."""
    if method == TRUTH:
        return {}
    values = {} if method is None else settings.used()
    values |= {name: getattr(settings, name) for name in ("coverage", "residents", "min_count")}
    if settings.station_count is not None:
        values |= {
            name: getattr(settings, name) for name in ("station_count", "seed", "placement", "network")
        }
    # `cellfield serve` may have changed the dataset's defaults, so what differs from either is stated.
    defaults = (Settings(), dataset.settings)
    values = {
        name: value
        for name, value in values.items()
        if value is not None
        and (name in ("lam", "bandwidth") or any(value != getattr(each, name) for each in defaults))
    }
    if "features" in values:
        values["features"] = (
            "all" if 0 < len(settings.features) == len(dataset.features) else list(settings.features)
        )
    return values


def _word(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_word, value)) or "none"
    return f"{value:.15g}" if isinstance(value, float) else str(value)
