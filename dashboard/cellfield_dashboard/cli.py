"""The `cellfield` command: the engine's commands, and `serve`."""

import io
import sys

from cellfield import cli
from cellfield_dashboard.server import command as serve


def main() -> int:
    # A console or pipe in a legacy code page has no λ, which must not stop the help.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    return cli.main(sys.argv[1:] or ["serve"], extra=[serve])
