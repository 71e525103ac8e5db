"""`cellfield difference`: what changes between two periods."""

import argparse
import sys
from dataclasses import replace
from typing import Any

from cellfield.base.errors import InputError, warn
from cellfield.cli.appearance import given_scene, write_output
from cellfield.cli.inputs import add_inputs, load_inputs
from cellfield.cli.progress import progress_bar
from cellfield.cli.reconstruct import add_output
from cellfield.cli.settings import add_settings, checked_settings
from cellfield.writers import check_format


def add_parser(commands: Any) -> None:
    summary = "map a period minus a baseline"
    parser = commands.add_parser("difference", help=summary, description=summary)
    add_inputs(parser)
    add_settings(parser, truth=True)
    add = parser.add_argument_group("comparison").add_argument
    add("--baseline", required=True, metavar="Q", help="the period to subtract, or usual for a usual day")
    add(
        "--keep-outages", action="store_true", help="map silent stations as they are, not as they usually are"
    )
    add("--measure", choices=("absolute", "percent", "share"), default="absolute", help="(default absolute)")
    add("--hot-spots", metavar="FILE", help="also write the ranked areas of strong change, clear or not")
    add("--threshold", type=float, metavar="X", help="what is strong (default: the top 5%% of squares)")
    add_output(parser)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from cellfield.change.difference import fit_difference
    from cellfield.methods.problem import Run

    if options.period is None:
        raise InputError("Give --period, the period that the baseline is subtracted from.")
    if options.threshold is not None and not options.hot_spots:
        raise InputError("--threshold sets what counts as a hot spot. Give --hot-spots FILE as well.")
    for path in filter(None, [options.out, options.hot_spots]):
        check_format(path)
    dataset = load_inputs(options)
    settings = checked_settings(options, dataset)
    method = settings.pop("method", None)
    # The periods' own intervals are not written, only those of their difference.
    intervals, settings["intervals"] = settings.get("intervals", dataset.settings.intervals), False
    with progress_bar() as progress:
        periods, mend = (options.period, options.baseline), not options.keep_outages
        result = fit_difference(
            dataset, *periods, method, options.measure, settings, Run(progress), mend=mend
        )
    result = replace(result, intervals=intervals)
    warn(result.notes)
    if result.fields[0].chose_coverage:
        print(result.fields[0].coverage_reason, file=sys.stderr)
    scene = given_scene(options)
    if options.hot_spots:
        from cellfield.change.hot_spots import hot_spot_layer

        spots = hot_spot_layer(result, options.threshold)
        write_output(spots, options.hot_spots, options)
        scene = scene.outlining("outlines", spots.shapes)
    layer = (result.sum_by(options.sum_by) if options.sum_by else result).layer()
    write_output(layer, options.out, options, scene)
