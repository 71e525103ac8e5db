"""`cellfield events`: what was unusual, where and when."""

import argparse
import sys
from pathlib import Path
from typing import Any

from cellfield.base.errors import InputError
from cellfield.cli.appearance import add_output, write_output
from cellfield.cli.inputs import add_inputs, load_inputs
from cellfield.cli.settings import add_settings, analyse, given_settings
from cellfield.model.options import EventOptions
from cellfield.writers import FORMATS, check_format

RASTERS = (".tif", ".tiff", ".nc")


def add_parser(commands: Any) -> None:
    summary = "find and rank surges, drops and outages"
    parser = commands.add_parser(
        "events", help=summary, description=f"{summary}. The method's settings, and rasters, are for --map."
    )
    add_inputs(parser)
    add_settings(parser, EventOptions)
    add_output(parser, FORMATS, sums=False)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    check_format(options.out)
    given, listed = given_settings(options, EventOptions), options.map is None
    if listed and Path(options.out).suffix.lower() in RASTERS:
        raise InputError(
            "A list of events is no raster. Write .csv or .gpkg, or map one event with --map RANK."
        )
    dataset = load_inputs(options)
    if listed and (given.get("residents") or (given.get("min_count") and dataset.quantity != "people")):
        raise InputError(
            "The list is in the totals' own unit, so --residents, and --min-count for volumes, apply only "
            "to an event's map. Give --map RANK, or leave them out."
        )
    result = analyse(dataset, EventOptions, given)
    write_output(result, options.out, options)
    print(result.finding, file=sys.stderr)
