"""The flags of declared options, and the running of an analysis by them."""

import argparse
import logging
import sys
from typing import TYPE_CHECKING, Any

from cellfield.base.errors import warn
from cellfield.base.messages import Option, as_flag, spelled
from cellfield.base.options import Declared, Options
from cellfield.cli.progress import progress_bar
from cellfield.model.settings import Settings

if TYPE_CHECKING:
    from cellfield.results.field import Field


def add_settings(parser: argparse.ArgumentParser, kind: type[Options] = Settings) -> None:
    """A flag for each option that has help: the analysis's own first, then those that a dataset saves."""
    own = parser.add_argument_group(kind.command or "options")
    saved = parser.add_argument_group("settings", "A saved dataset's own settings replace these defaults.")
    for name, each in kind.declared().items():
        if each.help:
            group = saved if each == Settings.declared().get(name) else own
            group.add_argument(as_flag(Option(name)), required=each.required, **_form(each))


def given_settings(options: argparse.Namespace, kind: type[Options] = Settings) -> dict[str, Any]:
    """The checked values of the flags that were given."""
    given = {each: value for each in kind.declared() if (value := getattr(options, each, None)) is not None}
    return {
        name: each.parsed(given[name]) if isinstance(given[name], str) else given[name]
        for name, each in kind.declared().items()
        if each.help and name in given
    }


def analyse(dataset: Any, kind: type[Options], given: dict[str, Any]) -> Any:
    """Run an analysis with a progress bar, and raise its warnings."""
    from cellfield.runs import options_for, run

    # Dask logs a traceback when it loses its scheduler, which gets a plain message here.
    logging.getLogger("distributed.client").disabled = True
    options, unused = options_for(dataset, kind, given)
    warn(unused)
    with progress_bar() as progress:
        result = run(dataset, options, progress)
    warn(result.warnings)
    return result


def say_coverage(field: "Field") -> None:
    if field.chose_coverage:
        print(spelled(field.coverage_reason, as_flag), file=sys.stderr)


def _form(each: Declared) -> dict[str, Any]:
    text = each.help.replace("%(choices)s", ", ".join(each.choices))
    if each.default not in (None, ()):
        text += f" (default {('no', 'yes')[each.default] if each.kind is bool else _word(each.default)})"
    if each.kind is bool:
        return {"help": text, "action": argparse.BooleanOptionalAction}
    return {"help": text, "metavar": each.metavar or f"{{{','.join(each.choices)}}}"}


def _word(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
