"""``cellfield save``: keep inputs and settings as one dataset."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from cellfield.cli.inputs import add_inputs, load_inputs
from cellfield.cli.settings import add_settings, given_settings


def add_parser(commands: Any) -> None:
    summary = "save inputs and settings as a dataset that every command opens"
    parser = commands.add_parser("save", help=summary, description=summary.capitalize() + ".")
    add_inputs(parser)
    add_settings(parser)
    parser.add_argument("--out", required=True, type=Path, metavar="FOLDER|FILE.zip", help="where to save it")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from cellfield.store.write import check_destination, save_dataset

    check_destination(options.out)
    dataset = load_inputs(options)
    settings = dataset.settings.changed(**given_settings(options))
    # Refused now, and not by every command that opens the dataset later.
    dataset.resolve_features(settings.features)
    if settings.period is not None:
        dataset.slots_in(settings.period)
    save_dataset(replace(dataset, settings=settings), options.out)
