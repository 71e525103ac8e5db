"""The flags that say how a result is written, shared by the commands that write one."""

import argparse
from typing import TYPE_CHECKING, Any

from cellfield.base.errors import warn
from cellfield.cli.progress import progress_bar

if TYPE_CHECKING:
    from cellfield.plotting.scene import Scene
    from cellfield.results.result import Output


def add_bom(group: Any) -> None:
    group.add_argument(
        "--bom",
        action="store_true",
        help="start CSV files with a byte-order mark, which Excel needs to read names that are not ASCII",
    )


def add_appearance(group: Any, *, squares: bool = True) -> None:
    """--title and --bom, and --style for a command that maps squares."""
    group.add_argument("--title", metavar="TEXT", help="the heading of a figure or report")
    if squares:
        text = "how a figure draws the grid (default squares)"
        group.add_argument("--style", choices=("squares", "smooth"), default="squares", help=text)
    add_bom(group)


def given_scene(options: argparse.Namespace) -> "Scene":
    from cellfield.plotting.scene import Scene

    return Scene(options.title, style=getattr(options, "style", "squares"))


def write_output(
    result: "Output", path: str, options: argparse.Namespace, scene: "Scene | None" = None
) -> None:
    """Write a result as the flags of `add_appearance` ask, and raise any notes as warnings."""
    with progress_bar() as progress:
        notes = result.write(path, scene or given_scene(options), bom=options.bom, progress=progress)
    warn(notes)
