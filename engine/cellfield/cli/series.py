"""`cellfield series`: every slot in one run."""

import argparse
import logging
import sys
from dataclasses import replace
from typing import Any

from cellfield.base.errors import warn
from cellfield.cli.appearance import add_appearance, given_scene
from cellfield.cli.inputs import add_inputs, load_inputs
from cellfield.cli.progress import progress_bar
from cellfield.cli.settings import add_settings, checked_settings
from cellfield.writers import SERIES_FORMATS, check_format


def add_parser(commands: Any) -> None:
    summary = "map every slot of the record, or of --period"
    parser = commands.add_parser("series", help=summary, description=summary)
    add_inputs(parser)
    add_settings(parser, truth=True)
    group = parser.add_argument_group("output")
    add = group.add_argument
    add("--out", required=True, metavar="FILE", help=", ".join(SERIES_FORMATS))
    add(
        "--sum-by",
        metavar="districts|FILE",
        help="write sums by the dataset's districts, or by a polygon layer",
    )
    add_appearance(group)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="do the work on a Dask cluster")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from cellfield.change.places import Places
    from cellfield.change.slots.maps import slots_of
    from cellfield.change.slots.result import fit_series
    from cellfield.results.reconstruction import TRUTH
    from cellfield.writers.series import check_series

    check_format(options.out, SERIES_FORMATS)
    # Dask logs a traceback when it loses its scheduler, which gets a plain message here.
    logging.getLogger("distributed.client").disabled = True
    dataset = load_inputs(options)
    settings = checked_settings(options, dataset)
    method, places = settings.pop("method", None), Places.of(dataset, options.sum_by)
    if record := dataset.truth if method == TRUTH else dataset.totals or dataset.truth:
        check_series(options.out, places.count(dataset), len(slots_of(dataset, record, options.period)))
    with progress_bar() as progress:
        result = replace(fit_series(dataset, method, settings, options.scheduler, progress), places=places)
        notes = result.notes + result.write(options.out, given_scene(options), progress, bom=options.bom)
    warn(notes)
    if result.maps.example.chose_coverage:
        print(result.maps.example.coverage_reason, file=sys.stderr)
