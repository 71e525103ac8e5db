"""`cellfield events`: what was unusual, where and when."""

import argparse
import sys
from pathlib import Path
from typing import Any

from cellfield.base.errors import InputError, warn
from cellfield.cli.appearance import add_appearance, write_output
from cellfield.cli.inputs import add_inputs, load_inputs
from cellfield.cli.progress import progress_bar
from cellfield.cli.settings import add_settings, given_settings
from cellfield.writers import FORMATS, check_format

RASTERS = (".tif", ".tiff", ".nc")


def add_parser(commands: Any) -> None:
    summary = "find and rank surges, drops and outages"
    about = f"{summary}. --period lists only the events that touch it; the method's settings are for --map."
    parser = commands.add_parser("events", help=summary, description=about)
    add_inputs(parser)
    add_settings(parser)
    group = parser.add_argument_group("output")
    group.add_argument(
        "--out", required=True, metavar="FILE", help=f"{', '.join(FORMATS)}; rasters need --map"
    )
    group.add_argument(
        "--map", type=int, metavar="RANK", help="write one event's map against its usual, not the list"
    )
    add_appearance(group)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from cellfield.change.events.findings import describe_event, describe_events
    from cellfield.change.events.mapping import map_event
    from cellfield.change.events.search import find_events
    from cellfield.methods.problem import Run

    check_format(options.out)
    if options.map is None and Path(options.out).suffix.lower() in RASTERS:
        raise InputError(
            "A list of events is no raster. Write .csv or .gpkg, or map one event with --map RANK."
        )
    if options.map is None and (options.residents or options.min_count):
        raise InputError(
            "--residents and --min-count apply to an event's map. Give --map RANK, or leave them out."
        )
    dataset = load_inputs(options)
    settings = dataset.settings.changed(**{"period": None} | given_settings(options))
    with progress_bar() as progress:
        events = find_events(dataset, settings, progress)
        result = events if options.map is None else map_event(events, options.map, settings, Run(progress))
    warn(result.notes)
    write_output(result.layer(), options.out, options)
    print(
        describe_events(events) if options.map is None else describe_event(events, options.map),
        file=sys.stderr,
    )
