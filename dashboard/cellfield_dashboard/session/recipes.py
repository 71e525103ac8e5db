"""The commands and the Python that repeat a view."""

import inspect
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cellfield
from cellfield.base.messages import Option, as_flag
from cellfield.base.options import Options
from cellfield.cli.inputs import input_flags
from cellfield.model.options import PlaceOptions
from cellfield.model.settings import Settings
from cellfield.runs import unread
from cellfield_dashboard.session.exports import Export
from cellfield_dashboard.session.quoting import command_lines
from cellfield_dashboard.session.session import Session

# Stated even at their defaults, as a reader of the code will look for them.
_TELLING = ("method", "lam", "bandwidth", "measure")


@dataclass(frozen=True)
class Recipe:
    """`commands` has the lines for all shells, or those for each, by heading."""

    commands: dict[str, str]
    python: str

    @property
    def command(self) -> str:
        """The lines for sh."""
        return next(iter(self.commands.values()))


def recipe(session: Session, exports: Iterable[Export]) -> Recipe | None:
    """The code that writes those of the exports that name a file."""
    if not (coded := [export for export in exports if export.out]):
        return None
    dataset, commands, lines = session.dataset, [], ["import cellfield", ""]
    if any(session.source(export.options) is dataset for export in coded):
        source = dict(dataset.source)
        folder = [repr(source.pop("folder"))] if "folder" in source else []
        lines.append(f"dataset = {_call('load', folder, source)}")
    for export in coded:
        options, zones = export.options, session.source(export.options)
        values, sums = (
            stated(session, options),
            {} if export.sum_by is None else {"sum_by": str(export.sum_by)},
        )
        if not isinstance(options, PlaceOptions):
            inputs = input_flags(dataset.source) if zones is dataset else [str(zones)]
            flags = _flags({**values, **sums, **export.flags, "out": export.out})
            commands.append(["cellfield", options.command, *inputs, *flags])
        call = _analysis(options.command, "dataset" if zones is dataset else repr(str(zones)), values)
        call += export.then + "".join(f".sum_by({each!r})" for each in sums.values())
        name = "result" if export is coded[0] else Path(export.out).stem
        lines += [f"{name} = {call}", f"{name}.save({export.out!r})"]
    return Recipe(
        command_lines(*commands), "\n".join([*lines, *(each.after for each in coded if each.after)])
    )


def stated(session: Session, options: Options, only: Collection[str] | None = None) -> dict[str, Any]:
    """The options that have an effect, and that code could not count on as defaults."""
    dataset, kind, values = session.dataset, type(options), dict[str, Any]()
    saved = isinstance(options, Settings)
    defaults, skipped = (kind(), kind.over(dataset.settings)), unread(dataset, options)
    for name, declared in kind.declared().items():
        value = getattr(options, name)
        telling = name in _TELLING and value is not None and declared.help
        # The server's flags reach only the options that a dataset saves.
        served = name in session.overridden and declared == Settings.declared().get(name)
        differs = served or any(value != getattr(each, name) for each in defaults)
        if name not in skipped and (only is None or name in only) and (telling or differs):
            values[name] = (
                str(value) if isinstance(value, Path) else list(value) if declared.kind is tuple else value
            )
    if saved and values.get("features") == dataset.feature_names != []:
        values["features"] = "all"
    if saved and len(dataset.timeline) == 1:
        values.pop("period", None)
    if "reconstruction" in values:
        values["reconstruction"] = dict(values["reconstruction"])
    return values


def _analysis(function: str, first: str, values: Mapping[str, Any]) -> str:
    """The call of a public function, with by position what it takes so."""
    _, *parameters = inspect.signature(getattr(cellfield, function)).parameters.values()
    positional, keywords = [first], {}
    for place, each in enumerate(parameters, 1):
        if each.name in values:
            # Where None asks for the saved setting, it takes empty text to unset one.
            value = "" if values[each.name] is None and each.default is None else values[each.name]
            value = int(value) if isinstance(value, float) and value.is_integer() and value < 1e15 else value
            if each.kind == each.POSITIONAL_OR_KEYWORD and len(positional) == place:
                positional.append(repr(value))
            else:
                keywords[each.name] = value
    return _call(function, positional, keywords)


def _call(function: str, positional: list[str], keywords: Mapping[str, Any]) -> str:
    arguments = positional + [f"{name}={value!r}" for name, value in keywords.items()]
    return f"cellfield.{function}({', '.join(arguments)})"


def _flags(values: Mapping[str, Any]) -> list[str]:
    words = []
    for name, value in values.items():
        flag = as_flag(Option(name, value if isinstance(value, bool) else None))
        if isinstance(value, bool):
            words.append(flag)
        elif isinstance(value, Mapping):
            words += [flag, *(f"{key}={_word(item)}" for key, item in value.items())]
        else:
            words += [f"{flag}={word}"] if (word := _word(value))[:1] in ("", "-") else [flag, word]
    return words


def _word(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_word, value)) or "none"
    return "" if value is None else repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
