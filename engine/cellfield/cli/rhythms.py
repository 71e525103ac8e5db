"""`cellfield rhythms`: kinds of place, by their day and week."""

import argparse
from typing import Any

from cellfield.base.errors import warn
from cellfield.cli.appearance import add_appearance, given_scene
from cellfield.cli.inputs import add_inputs, load_inputs
from cellfield.cli.progress import progress_bar
from cellfield.cli.settings import add_settings, checked_settings
from cellfield.writers import FORMATS, TABLES, check_format


def add_parser(commands: Any) -> None:
    summary = "group places by the shape of their day and week"
    parser = commands.add_parser("rhythms", help=summary, description=summary)
    add_inputs(parser)
    add_settings(parser, truth=True)
    group = parser.add_argument_group("output")
    add = group.add_argument
    add("--out", required=True, metavar="FILE", help=f"{', '.join(FORMATS)}; a figure also has the curves")
    add("--curves", metavar="FILE", help=f"also write each group's usual week: {', '.join(TABLES)}")
    add(
        "--sum-by", metavar="districts|FILE", help="group the dataset's districts, or a polygon layer's zones"
    )
    add(
        "--groups", type=int, metavar="N", help="how many groups to make (default: as many as the data shows)"
    )
    add_appearance(group, squares=False)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from pathlib import Path

    from cellfield.change.places import Places
    from cellfield.change.rhythms.fitting import fit_rhythms
    from cellfield.change.slots.maps import record_settings
    from cellfield.results.reconstruction import TRUTH
    from cellfield.writers.metadata import metadata
    from cellfield.writers.tables import write_table

    check_format(options.out)
    if options.curves:
        check_format(options.curves, TABLES)
    dataset = load_inputs(options)
    given = checked_settings(options, dataset)
    method, places = given.pop("method", None), Places.of(dataset, options.sum_by)
    settings = record_settings(dataset, method, given)
    with progress_bar() as progress:
        result = fit_rhythms(dataset, settings, places, options.groups, progress, truth=method == TRUTH)
    warn(result.notes + result.write(options.out, given_scene(options), bom=options.bom))
    if options.curves:
        write_table(result.curves(), Path(options.curves), metadata(result.layer()), bom=options.bom)
