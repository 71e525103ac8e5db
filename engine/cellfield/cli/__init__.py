"""The commands. Each module has ``add_parser(commands)`` and imports the engine only when it runs."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import Any, NoReturn

from cellfield.base.errors import CellfieldWarning, InputError
from cellfield.base.messages import as_flag, spelled
from cellfield.base.overwriting import one_command
from cellfield.base.private import tidy_termination
from cellfield.base.resources import provide_caches
from cellfield.cli.outputs import check_outputs
from cellfield.cli.repeats import warn_of_repeats

_MODULES = ("analyses", "evaluate", "bandwidth", "stays", "telecom", "ratio", "save", "sample")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from cellfield.base.version import version

        print(f"cellfield {version()}")
        parser.exit()


def build_parser(extra: Sequence[ModuleType] = ()) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="cellfield",
        description="Fine maps of activity from base station totals. With no command, opens the sample city.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in extra:
        module.add_parser(commands)
    for name in _MODULES:
        import_module(f"cellfield.cli.{name}").add_parser(commands)
    for command in commands.choices.values():
        command.set_defaults(command_parser=command)
        warn_of_repeats(command)
    return parser


def main(arguments: Sequence[str] | None = None, extra: Sequence[ModuleType] = ()) -> int:
    """Run a command and return the exit status: 2 for bad input. `extra` adds command modules."""
    with warnings.catch_warnings(), tidy_termination(), one_command():
        warnings.simplefilter("always", CellfieldWarning)
        warnings.showwarning = _show_warning
        try:
            options = build_parser(extra).parse_args(arguments)
            check_outputs(options.command_parser, options)
            provide_caches()
            options.run(options)
        except InputError as error:
            print(f"cellfield: {spelled(error, as_flag)}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            return 130
    return 0


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {spelled(message, as_flag)}", file=sys.stderr)
