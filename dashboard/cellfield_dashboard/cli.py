"""The `cellfield` command: the engine's commands, and `serve`."""

import sys

from cellfield import cli
from cellfield_dashboard import serve


def main() -> int:
    return cli.main(sys.argv[1:] or ["serve"], extra=[serve])
