"""`cellfield rhythms`: kinds of place, by their day and week."""

import argparse
from typing import Any

from cellfield.cli.appearance import add_appearance, write_output
from cellfield.cli.inputs import add_inputs, load_inputs
from cellfield.cli.settings import add_settings, analyse, given_settings
from cellfield.model.options import RhythmOptions
from cellfield.writers import FORMATS, TABLES, check_format


def add_parser(commands: Any) -> None:
    summary = "group places by the shape of their day and week"
    parser = commands.add_parser("rhythms", help=summary, description=summary)
    add_inputs(parser)
    add_settings(parser, RhythmOptions)
    group = parser.add_argument_group("output")
    add = group.add_argument
    add("--out", required=True, metavar="FILE", help=f"{', '.join(FORMATS)}; a figure also has the curves")
    add("--curves", metavar="FILE", help=f"also write each group's usual week: {', '.join(TABLES)}")
    add_appearance(group, squares=False)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    check_format(options.out)
    if options.curves:
        check_format(options.curves, TABLES)
    given = given_settings(options, RhythmOptions)
    result = analyse(load_inputs(options), RhythmOptions, given)
    write_output(result, options.out, options)
    if options.curves:
        result.write_curves(options.curves, bom=options.bom)
