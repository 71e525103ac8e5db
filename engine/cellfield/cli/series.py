"""`cellfield series`: every slot in one run."""

import argparse
from typing import Any

from cellfield.base.errors import warn
from cellfield.cli.appearance import add_output, write_output
from cellfield.cli.inputs import add_inputs, load_inputs
from cellfield.cli.settings import add_settings, analyse, given_settings, say_coverage
from cellfield.model.options import SeriesOptions
from cellfield.writers import SERIES_FORMATS, check_format


def add_parser(commands: Any) -> None:
    summary = "map every slot of the record, or of --period"
    parser = commands.add_parser("series", help=summary, description=summary)
    add_inputs(parser)
    add_settings(parser, SeriesOptions)
    add_output(parser, SERIES_FORMATS)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from cellfield.change.slots.maps import slots_of
    from cellfield.results.places import Places
    from cellfield.writers.series import check_series

    check_format(options.out, SERIES_FORMATS)
    given, dataset = given_settings(options, SeriesOptions), load_inputs(options)
    places = Places.of(dataset, options.sum_by)
    warn(places.notes)
    # A file that would be too large is refused before the long work.
    if record := dataset.truth if given.get("method") == "truth" else dataset.totals or dataset.truth:
        check_series(options.out, places.count(dataset), len(slots_of(dataset, record, given.get("period"))))
    result = analyse(dataset, SeriesOptions, given)
    write_output(result.sum_into(places), options.out, options)
    say_coverage(result.maps.example)
