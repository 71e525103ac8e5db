"""``cellfield save``: keep inputs and settings as one dataset."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cellfield.base.errors import InputError, listing, warn
from cellfield.base.messages import Option
from cellfield.cli.inputs import add_inputs, input_arguments, load_inputs
from cellfield.cli.settings import add_settings, given_settings

if TYPE_CHECKING:
    from cellfield.dataset import Dataset


def add_parser(commands: Any) -> None:
    summary = "save inputs and settings as a dataset that every command opens"
    parser = commands.add_parser("save", help=summary, description=summary.capitalize() + ".")
    add_inputs(parser)
    add_settings(parser)
    parser.add_argument("--out", required=True, type=Path, metavar="FOLDER|FILE.zip", help="where to save it")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from cellfield.loading.residents import with_own_residents
    from cellfield.store.locking import locked
    from cellfield.store.write import check_destination, is_same_place, save_dataset

    out = options.out
    check_destination(out)
    # Held from reading to writing, so that a second save starts from what this one leaves.
    with locked(out, lambda: print(f"Waiting for another save of {out} to finish.", file=sys.stderr)):
        dataset = load_inputs(options, keep=is_same_place(input_arguments(options)["folder"], out))
        settings = dataset.settings.changed(**given_settings(options))
        # Refused now, and not by every command that opens the dataset later.
        dataset.resolve_features(settings.features)
        if settings.period is not None:
            dataset.slots_in(settings.period)
        if options.extend is not False:
            _check_nothing_lost(dataset, out, asked=bool(options.extend))
        saved = with_own_residents(replace(dataset, settings=settings))
        warn(saved.notes[len(dataset.notes) :])
        save_dataset(saved, out)


def _check_nothing_lost(dataset: "Dataset", out: Path, *, asked: bool) -> None:
    """Unless the user `asked` to extend, another counter's totals do not take the place of saved ones."""
    from cellfield.model.periods import ALL
    from cellfield.store.write import is_same_place, saved_at, slots_lost

    if (saved := saved_at(out)) is None or saved.totals is None:
        return
    spoken, anyway = saved.totals.timeline.spoken, f"To replace them, use {Option('extend', False)}."
    if (lost := slots_lost(dataset, saved)) and lost != [ALL]:
        raise InputError(
            f"{out} holds {spoken(len(lost))} that would be lost: {listing(lost, 3)}. To add to them, name "
            f"it as the dataset too, and use {Option('extend', True)}. {anyway}"
        )
    changes, counters = dataset.slot_changes, [each.reading.get("total") for each in (saved, dataset)]
    renamed = all(counters) and counters[0] != counters[1] and saved.totals.timeline.starts is not None
    if (
        changes
        and changes.replaced
        and renamed
        and not asked
        and is_same_place(dataset.source["folder"], out)
    ):
        raise InputError(
            f"{out} holds {spoken(len(changes.replaced))} of '{counters[0]}' for which '{counters[1]}' has "
            f"other totals. To correct those, use {Option('extend', True)}; to replace all its totals, "
            f"{Option('extend', False)}."
        )
