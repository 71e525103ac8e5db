"""`cellfield ratio`: one count against another, by zone."""

import argparse
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cellfield.base.errors import InputError
from cellfield.cli.appearance import add_appearance, write_output
from cellfield.cli.inputs import add_inputs, chosen_rows, chosen_sheets, has_inputs, load_inputs
from cellfield.cli.progress import progress_bar
from cellfield.cli.settings import add_settings, analyse, given_settings
from cellfield.model.settings import Settings
from cellfield.ratios.settings import RatioOptions
from cellfield.writers import FORMATS, check_format

if TYPE_CHECKING:
    import pandas as pd

    from cellfield.dataset import Dataset


def add_parser(commands: Any) -> None:
    summary = "map one count against another, by zone"
    parser = commands.add_parser(
        "ratio",
        help=summary,
        usage="%(prog)s ZONES --numerator COL --denominator COL [--method M] [options] --out FILE",
        description=f"{summary}. ZONES is a layer or a table, or else a dataset as under inputs. "
        "A table of counts given as --totals is joined to the layer by id.",
    )
    # Before Python 3.14, argparse takes -75.16,39.95 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    add_settings(parser, RatioOptions)
    # Scripts may abbreviate --point so, though --population and --per begin alike.
    flags = parser._option_string_actions
    flags["--p"] = flags["--po"] = flags["--point"]
    add = parser.add_argument_group("two periods, and other models").add_argument
    add(
        "--reconstruction",
        action="extend",
        nargs="+",
        metavar="NAME=VALUE",
        help="with --by, the flags of 'cellfield reconstruct', as in method=css lam=5 station-count=300",
    )
    add(
        "--compare",
        nargs="*",
        metavar="MODEL",
        help="print models by DIC, as in none distance sides,income (default: the usual ones)",
    )
    output = parser.add_argument_group("output")
    add = output.add_argument
    add("--summary", metavar="FILE.json", help="the coefficients, DIC, threshold and C(T), as they apply")
    add("--out", required=True, metavar="FILE", help=", ".join(FORMATS))
    add_appearance(output, squares=False)
    add_inputs(parser)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    check_format(options.out)
    _check_summary(options)
    given = given_settings(options, RatioOptions)
    given |= {"crs": options.crs, "reconstruction": _reconstruction(options.reconstruction or ())}

    from cellfield.base.atomic import write_bytes
    from cellfield.dataset import Dataset
    from cellfield.ratios.models import compare_models
    from cellfield.ratios.result import as_json

    zones, given["totals"] = _zones(options)
    if not isinstance(zones, Dataset):
        given |= {"where": chosen_rows(options.where), "sheet": chosen_sheets(options.sheet)}
    ratios, models = analyse(zones, RatioOptions, given), None
    if options.compare is not None:
        with progress_bar() as progress:
            models = compare_models(ratios.counts, ratios.settings, options.compare, progress)
    write_output(ratios, options.out, options)
    summary = ratios.summary()
    if models is not None:
        summary["models"] = as_json(models.to_dict("records"))
        print(_models_text(models))
    if options.summary:
        write_bytes(options.summary, json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n")


def _zones(options: argparse.Namespace) -> "tuple[str | Dataset, str | None]":
    """The path of a layer or table and of any file to join to it; or the dataset that the inputs describe."""
    from cellfield.ratios.counting import is_dataset
    from cellfield.readers.formats.vectors import with_layers

    folder = options.folder
    if folder and is_dataset(folder):
        return load_inputs(options), None
    own = {"folder": folder, "zones": options.zones, "totals": options.totals}
    more = has_inputs(
        argparse.Namespace(**vars(options) | dict.fromkeys([*own, "crs", "layer", "where", "sheet"]))
    )
    if more and folder is None:
        return load_inputs(options), None
    files = [
        each for value in own.values() if value for each in (value if isinstance(value, list) else [value])
    ]
    if not (folder or options.zones):
        raise InputError("Give the zones: a layer, a table, a dataset folder, sample or sample-operator.")
    if more:
        raise InputError(
            f"{folder} holds the zones, so a dataset's inputs do not apply. Give one or the other."
        )
    if len(files) > 2:
        raise InputError("Give one layer of zones, and at most one table of counts as --totals.")
    chosen = with_layers(dict(zip(("zones", "totals"), files, strict=False)), getattr(options, "layer", None))
    return chosen["zones"], chosen.get("totals")


def _reconstruction(pairs: Sequence[str]) -> dict[str, Any]:
    """Read ``lam=5`` as 'cellfield reconstruct' reads ``--lam 5``."""
    declared, given = Settings.declared(), {}
    for pair in pairs:
        name, _, value = pair.partition("=")
        if (name := name.replace("-", "_")) not in declared or name == "period":
            raise InputError(f"--reconstruction takes settings such as method=css or lam=5, not '{pair}'.")
        try:
            given[name] = declared[name].parsed(value)
        except InputError as error:
            raise InputError(f"Cannot read --reconstruction {pair}: {error}") from None
    return given


def _check_summary(options: argparse.Namespace) -> None:
    if options.summary is None:
        return
    if Path(options.summary).is_dir():
        raise InputError(f"Cannot write '{options.summary}': it is a folder.")
    if Path(options.summary).resolve() == Path(options.out).resolve():
        raise InputError("--summary and --out name the same file. Give each its own.")


def _models_text(models: "pd.DataFrame") -> str:
    width = max(models["model"].str.len().max(), len("model"))
    lines = [f"{'model':{width}} {'DIC':>10} {'above best':>10} {'pD':>8}  the ratio"]
    for model, dic, above, effective, words in models.itertuples(index=False):
        lines.append(f"{model:{width}} {dic:10.1f} {above:10.1f} {effective:8.1f}  {words}".rstrip())
    return "\n".join(lines)
