"""`cellfield difference`: what changes between two periods."""

import argparse
from typing import Any

from cellfield.base.errors import InputError
from cellfield.cli.appearance import add_output, given_scene, write_output
from cellfield.cli.inputs import add_inputs, load_inputs
from cellfield.cli.settings import add_settings, analyse, given_settings, say_coverage
from cellfield.model.options import DifferenceOptions
from cellfield.writers import FORMATS, check_format


def add_parser(commands: Any) -> None:
    summary = "map a period minus a baseline"
    parser = commands.add_parser("difference", help=summary, description=summary)
    add_inputs(parser)
    add_settings(parser, DifferenceOptions)
    add = add_output(parser, FORMATS).add_argument
    add("--hot-spots", metavar="FILE", help="also write the ranked areas of strong change, clear or not")
    add("--threshold", type=float, metavar="X", help="what is strong (default: the top 5%% of squares)")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    if options.period is None:
        raise InputError("Give --period, the period that the baseline is subtracted from.")
    if options.threshold is not None and not options.hot_spots:
        raise InputError("--threshold sets what counts as a hot spot. Give --hot-spots FILE as well.")
    for path in filter(None, [options.out, options.hot_spots]):
        check_format(path)
    given = given_settings(options, DifferenceOptions)
    result, scene = analyse(load_inputs(options), DifferenceOptions, given), given_scene(options)
    say_coverage(result.fields[0])
    if options.hot_spots:
        write_output(spots := result.spots_part(options.threshold), options.hot_spots, options)
        scene = scene.outlining("outlines", spots.layer().shapes)
    write_output(result.sum_by(options.sum_by) if options.sum_by else result, options.out, options, scene)
