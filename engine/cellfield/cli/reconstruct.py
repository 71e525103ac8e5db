"""`cellfield reconstruct`: a field from the totals."""

import argparse
import logging
import sys
from typing import Any

from cellfield.base.errors import warn
from cellfield.cli.appearance import add_appearance, write_output
from cellfield.cli.inputs import add_inputs, load_inputs
from cellfield.cli.progress import progress_bar
from cellfield.cli.settings import add_settings, checked_settings
from cellfield.writers import FORMATS, check_format


def add_parser(commands: Any) -> None:
    summary = "estimate the activity in every square"
    parser = commands.add_parser("reconstruct", help=summary, description=summary)
    add_inputs(parser)
    add_settings(parser)
    add_output(parser)
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="krige the blocks of a very large region on a Dask cluster"
    )
    parser.set_defaults(run=run)


def add_output(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--out", required=True, metavar="FILE", help=", ".join(FORMATS))
    group.add_argument(
        "--sum-by",
        metavar="districts|FILE",
        help="write sums by the dataset's districts, or by a polygon layer",
    )
    add_appearance(group)


def run(options: argparse.Namespace) -> None:
    from cellfield.methods.problem import Run
    from cellfield.results.reconstruction import fit_field

    check_format(options.out)
    # Dask logs a traceback when it loses its scheduler, which gets a plain message here.
    logging.getLogger("distributed.client").disabled = True
    dataset = load_inputs(options)
    with progress_bar() as progress:
        field = fit_field(
            dataset,
            dataset.settings.changed(**checked_settings(options, dataset)),
            Run(progress, scheduler=options.scheduler),
        )
    warn(field.fit.notes)
    if field.chose_coverage:
        print(field.coverage_reason, file=sys.stderr)
    write_output((field.sum_by(options.sum_by) if options.sum_by else field).layer(), options.out, options)
