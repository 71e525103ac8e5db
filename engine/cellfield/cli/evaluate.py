"""`cellfield evaluate`: tables and figures that compare the methods."""

import argparse
from pathlib import Path
from typing import Any

from cellfield.cli.appearance import add_bom
from cellfield.cli.inputs import add_inputs, load_inputs
from cellfield.cli.progress import progress_bar
from cellfield.cli.settings import add_settings, given_settings


def add_parser(commands: Any) -> None:
    summary = "compare the methods, against a truth or on held-out stations"
    parser = commands.add_parser("evaluate", help=summary, description=summary)
    add_inputs(parser)
    add_settings(parser, method=False)
    parser.add_argument("--seeds", type=int, default=5, metavar="N", help="networks of each size (default 5)")
    add_folder(parser)
    parser.set_defaults(run=run)


def add_folder(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--figures", choices=("png", "svg", "pdf"), default="png", help="(default png)")
    add_bom(parser)
    parser.add_argument(
        "--out", required=True, type=_folder, metavar="FOLDER", help="for tables, figures and a report"
    )


def run(options: argparse.Namespace) -> None:
    from cellfield.api.evaluate import evaluate
    from cellfield.evaluation.report import write_evaluation

    dataset = load_inputs(options)
    with progress_bar() as progress:
        evaluation = evaluate(dataset, seeds=options.seeds, progress=progress, **given_settings(options))
    write_evaluation(evaluation, options.out, f".{options.figures}", bom=options.bom)
    print(evaluation.finding)
    if chosen := evaluation.recommended:
        values = (
            f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}"
            for name, value in chosen.items()
        )
        print(f"Chosen from the stations alone: {', '.join(values)}.")


def _folder(text: str) -> Path:
    if Path(text).is_file():
        raise argparse.ArgumentTypeError(f"'{text}' is a file, not a folder")
    return Path(text)
