"""The `cellfield` command: the engine's commands, and `serve`."""

import sys

from cellfield import cli


def main() -> int:
    return cli.main(sys.argv[1:])
