"""What programs can rely on, read from the running code: names, arguments, flags and link parameters."""

import argparse
import dataclasses
import inspect

import cellfield
from cellfield.cli import build_parser
from cellfield_dashboard.server import command as serve
from cellfield_dashboard.session.state import State


def arguments(function):
    """Each argument as [name, kind, default]; a default that is no plain value is only marked."""

    def default(parameter):
        if parameter.default is parameter.empty:
            return "required"
        return "callable" if callable(parameter.default) else repr(parameter.default)

    return [
        [name, parameter.kind.name, default(parameter)]
        for name, parameter in inspect.signature(function).parameters.items()
    ]


def members(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return {*dir(kind), *(field.name for field in fields)}


def functions():
    found = {name: getattr(cellfield, name) for name in cellfield.__all__}
    return {name: arguments(each) for name, each in found.items() if inspect.isfunction(each)}


def commands():
    """By command and flag: how many values it takes, its choices, and whether it is required."""
    parser = build_parser([serve])
    (group,) = (action for action in parser._actions if isinstance(action, argparse._SubParsersAction))
    return {
        command: {
            flag: {
                "values": action.nargs,
                "choices": None if action.choices is None else list(action.choices),
                "required": action.required,
            }
            for action in each._actions
            for flag in action.option_strings or [action.dest]
            if flag not in ("-h", "--help")
        }
        for command, each in group.choices.items()
    }


def link_parameters():
    """By name, the values that a link may give; None where any text or number of the kind will do."""
    return {name: list(getattr(State.param[name], "objects", ())) or None for name in State.controls()}
