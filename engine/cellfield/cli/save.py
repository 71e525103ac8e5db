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
    """Saved slots and stations stay. Another counter joins them only if the user `asked` to extend."""
    from cellfield.model.periods import ALL
    from cellfield.readers.inputs.stations.saved import stations_lost
    from cellfield.readers.parsing.wording import counted
    from cellfield.store.write import is_same_place, saved_at, slots_lost

    if (saved := saved_at(out)) is None or saved.totals is None:
        return
    spoken, anyway = saved.totals.timeline.spoken, f"To replace them, use {Option('extend', False)}."
    if (lost := slots_lost(dataset, saved)) and lost != [ALL]:
        raise InputError(
            f"{out} holds {spoken(len(lost))} that would be lost: {listing(lost, 3)}. To add to them, name "
            f"it as the dataset too, and use {Option('extend', True)}. {anyway}"
        )
    timeline = saved.totals.timeline
    onto_itself = timeline.starts is not None and is_same_place(dataset.source.get("folder"), out)
    # A dated record that is saved onto itself is extended, which keeps its stations.
    extended = onto_itself and timeline.dated
    if not extended and list(timeline.slots) != [ALL] and (gone := stations_lost(dataset, saved)):
        raise InputError(
            f"{out} holds {spoken(len(timeline))} of {counted(len(gone), 'station')} whose totals would be "
            f"lost: {listing(gone, 3)}. Save somewhere else; or, to add to them, name it as the dataset too. "
            f"{anyway}"
        )
    if onto_itself and not asked:
        _check_same_counter(dataset, saved, out)


def _check_same_counter(dataset: "Dataset", saved: "Dataset", out: Path) -> None:
    """A counter under a new name must agree with the saved one where they overlap, and be of its size."""
    import numpy as np

    from cellfield.model.series import Series
    from cellfield.readers.inputs.stations.joining import level_apart

    changes, counters = dataset.slot_changes, [each.reading.get("total") for each in (saved, dataset)]
    if not (changes and saved.totals and dataset.totals and all(counters)) or counters[0] == counters[1]:
        return
    timeline, spoken = dataset.totals.timeline, saved.totals.timeline.spoken
    if changes.replaced:
        raise InputError(
            f"{out} holds {spoken(len(changes.replaced))} of '{counters[0]}' for which '{counters[1]}' has "
            f"other totals. To correct those, use {Option('extend', True)}; to replace all its totals, "
            f"{Option('extend', False)}."
        )
    added = np.isin(timeline.slots, changes.added)[:, None]
    old, new = (Series(np.where(own, dataset.totals.values, np.nan), timeline) for own in (~added, added))
    if apart := level_apart(old, new):
        raise InputError(
            f"'{counters[1]}' is {apart} than '{counters[0]}' in {out}, so it may be another counter or in "
            f"another unit. To add it all the same, use {Option('extend', True)}; to replace all the saved "
            f"totals, {Option('extend', False)}."
        )
