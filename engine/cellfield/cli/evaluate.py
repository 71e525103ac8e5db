"""`cellfield evaluate`: tables and figures that compare the methods."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cellfield.cli.appearance import add_bom
from cellfield.cli.inputs import add_inputs, load_inputs
from cellfield.cli.settings import add_settings, analyse, given_settings
from cellfield.model.options import EvaluationOptions

if TYPE_CHECKING:
    from cellfield.evaluation.study import Evaluation


def add_parser(commands: Any) -> None:
    summary = "compare the methods, against a truth or on held-out stations"
    parser = commands.add_parser("evaluate", help=summary, description=summary)
    add_inputs(parser)
    add_settings(parser, EvaluationOptions)
    add_folder(parser)
    parser.set_defaults(run=run)


def add_folder(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--figures", choices=("png", "svg", "pdf"), default="png", help="(default png)")
    add_bom(parser)
    parser.add_argument(
        "--out", required=True, type=_folder, metavar="FOLDER", help="for tables, figures and a report"
    )


def run(options: argparse.Namespace) -> None:
    given = given_settings(options, EvaluationOptions)
    evaluation = analyse(load_inputs(options), EvaluationOptions, given)
    write_folder(evaluation, options)
    print(evaluation.finding)
    if chosen := evaluation.recommended:
        values = (
            f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}"
            for name, value in chosen.items()
        )
        print(f"Chosen from the stations alone: {', '.join(values)}.")


def write_folder(evaluation: "Evaluation", options: argparse.Namespace) -> None:
    from cellfield.plotting.scene import Scene

    evaluation.write(options.out, Scene(), bom=options.bom, ending=f".{options.figures}")


def _folder(text: str) -> Path:
    if Path(text).is_file():
        raise argparse.ArgumentTypeError(f"'{text}' is a file, not a folder")
    return Path(text)
