"""`cellfield telecom`: Telecom Italia's files into a dataset with an hourly truth."""

import argparse
from pathlib import Path
from typing import Any

from cellfield.base.errors import warn
from cellfield.cli.progress import progress_bar


def add_parser(commands: Any) -> None:
    summary = "turn Telecom Italia's activity files into a dataset with an hourly truth"
    parser = commands.add_parser("telecom", help=summary, description=summary)
    add = parser.add_argument
    add("files", nargs="+", metavar="FILES", help="the daily files, plain or gzip, or folders of them")
    add("--grid", required=True, metavar="FILE", help="milano-grid.geojson")
    add("--boundary", metavar="FILE", help="keep the squares that are more than half inside this outline")
    add(
        "--activity", default="calls,sms,internet", metavar="A,B", help="what to add up (default %(default)s)"
    )
    add("--out", required=True, type=Path, metavar="FOLDER|FILE.zip", help="where to save the dataset")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from cellfield.readers.inputs.telecom.activity import read_telecom
    from cellfield.store.write import check_destination

    check_destination(options.out)
    activities = options.activity.split(",")
    with progress_bar() as progress:
        dataset = read_telecom(options.files, options.grid, options.boundary, activities, progress)
    warn(dataset.notes)
    dataset.save(options.out)
    slots = dataset.timeline.slots
    print(
        f"{options.out}: {len(dataset.grid):,} squares and {len(slots):,} hours, {slots[0]} to {slots[-1]}."
    )
