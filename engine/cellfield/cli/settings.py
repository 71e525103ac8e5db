"""The flags for `Settings`, shared by the commands that reconstruct."""

import argparse
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from cellfield.base.errors import warn
from cellfield.model.settings import CHOICES, DEFAULT_STATION_COUNT, Settings

if TYPE_CHECKING:
    from cellfield.dataset import Dataset


def add_settings(parser: argparse.ArgumentParser, *, method: bool = True, truth: bool = False) -> None:
    group = parser.add_argument_group("settings", "A saved dataset's own settings replace these defaults.")
    add = group.add_argument
    if method:
        add(
            "--method",
            choices=CHOICES["method"] + ("truth",) * truth,
            metavar="M",
            help=f"%(choices)s (default {Settings.method})",
        )
    add(
        "--period",
        metavar="P",
        help="a label in the data, morning, 22:00-02:00, 'weekdays night', a date, ...",
    )
    add("--features", metavar="A,B|all", help="the features to use (default none)")
    add(
        "--coverage",
        choices=CHOICES["coverage"],
        help="who serves each square: the nearest station, overlapping radio, or whichever the totals favour "
        "(default auto for kriging, radio for em, else nearest)",
    )
    add("--lam", type=float, metavar="X", help=f"smoothness λ of ssr and css (default {Settings.lam:g})")
    add("--rho", type=float, metavar="X", help="ADMM step ρ: changes the path, not the map (default 10√λ)")
    add("--solver", choices=CHOICES["solver"], help=f"the solver for css (default {Settings.solver})")
    add(
        "--max-iterations",
        type=int,
        metavar="N",
        help=f"ADMM's iteration cap (default {Settings.max_iterations})",
    )
    add(
        "--bandwidth", type=float, metavar="METRES", help=f"KDE bandwidth h0 (default {Settings.bandwidth:g})"
    )
    switch = argparse.BooleanOptionalAction
    add("--cutoff", action=switch, help="cut KDE's kernels off at one bandwidth (default no)")
    add("--intervals", action=switch, help="kriging's 90%% intervals (default yes)")
    add(
        "--residents",
        metavar="FEATURE",
        help="scale the result to people, by a feature that counts residents",
    )
    add(
        "--min-count",
        type=float,
        metavar="N",
        help="withhold squares and zones of N people or fewer (default 0, which withholds none)",
    )
    add(
        "--station-count",
        type=int,
        metavar="N",
        help=f"simulate N stations from the truth (default {DEFAULT_STATION_COUNT})",
    )
    add(
        "--network",
        choices=CHOICES["network"],
        help=f"simulated phones use the nearest mast, or sectors under radio (default {Settings.network})",
    )
    add("--seed", type=int, metavar="N", help=f"the seed of the simulated network (default {Settings.seed})")
    add(
        "--placement",
        choices=CHOICES["placement"],
        help=f"how simulated stations are drawn (default {Settings.placement})",
    )


def given_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The settings that were given on the command line."""
    values = {field.name: getattr(options, field.name, None) for field in fields(Settings)}
    return {name: value for name, value in values.items() if value is not None}


def checked_settings(options: argparse.Namespace, dataset: "Dataset") -> dict[str, Any]:
    """`given_settings` for a command that runs one method, with a warning for each that it does not read."""
    from cellfield.results.unused import unused_settings

    warn(unused_settings(dataset, given := given_settings(options)))
    return given
