"""Run benchmarks and print their tables as Markdown."""

import argparse
from importlib import import_module
from itertools import groupby

NAMES = (
    "accuracy",
    "ablation",
    "verdicts",
    "methods",
    "reading",
    "change",
    "events",
    "dashboard",
    "explore",
    "ratios",
    "stays",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(NAMES)} (default all)")
    parser.add_argument("--quick", action="store_true", help="leave out the largest sizes")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"there is no benchmark named {', '.join(sorted(unknown))}")
    for name in options.names or NAMES:
        print(f"## {name.capitalize()}\n", flush=True)
        for columns, rows in groupby(import_module(f"benchmarks.{name}").run(options.quick), key=list):
            lines = [columns, ["---"] * len(columns), *(row.values() for row in rows)]
            print("".join(f"| {' | '.join(line)} |\n" for line in lines), flush=True)


if __name__ == "__main__":
    main()
