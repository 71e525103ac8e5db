"""`cellfield reconstruct`: a field from the totals."""

import argparse
from typing import Any

from cellfield.cli.appearance import add_output, write_output
from cellfield.cli.inputs import add_inputs, load_inputs
from cellfield.cli.settings import add_settings, analyse, given_settings, say_coverage
from cellfield.model.options import MapOptions
from cellfield.writers import FORMATS, check_format


def add_parser(commands: Any) -> None:
    summary = "estimate the activity in every square"
    parser = commands.add_parser("reconstruct", help=summary, description=summary)
    add_inputs(parser)
    add_settings(parser, MapOptions)
    add_output(parser, FORMATS)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    check_format(options.out)
    given = given_settings(options, MapOptions)
    field = analyse(load_inputs(options), MapOptions, given)
    say_coverage(field)
    write_output(field.sum_by(options.sum_by) if options.sum_by else field, options.out, options)
