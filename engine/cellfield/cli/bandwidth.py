"""`cellfield bandwidth`: choose KDE's h0 from station positions, which need no totals."""

import argparse
from typing import Any

from cellfield.base.errors import warn
from cellfield.cli.evaluate import add_folder, write_folder
from cellfield.cli.inputs import chosen_columns
from cellfield.cli.progress import progress_bar


def add_parser(commands: Any) -> None:
    summary = "choose KDE's bandwidth from station positions alone"
    parser = commands.add_parser("bandwidth", help=summary, description=summary)
    parser.add_argument(
        "stations", metavar="STATIONS", help="a table of positions, such as an OpenCelliD export"
    )
    parser.add_argument("--crs", help="the CRS of x, y columns")
    parser.add_argument(
        "--column", action="append", metavar="ROLE=NAME", help="choose a column, as in lon=2; may be repeated"
    )
    add_folder(parser)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    import numpy as np

    from cellfield.evaluation.bandwidth import bandwidth_tables
    from cellfield.evaluation.charts import method_label
    from cellfield.evaluation.study import Evaluation
    from cellfield.readers.inputs.stations import read_positions

    stations, _, notes = read_positions(options.stations, options.crs, chosen_columns(options.column))
    warn(notes)
    with progress_bar() as progress:
        tables = bandwidth_tables(np.column_stack([stations.x, stations.y]), progress=progress)
    write_folder(Evaluation(tables), options)
    for (method, best), density in tables["log_density"].groupby(["method", "bandwidth"])["log_density"]:
        print(
            f"{method_label(method)}: h0 = {best:g} m, mean held-out log10 density {density.mean():.3f} per "
            "km²."
        )
