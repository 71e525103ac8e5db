"""The flags that name a dataset, shared by the commands that need one."""

import argparse
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cellfield.base.errors import InputError, warn
from cellfield.base.messages import as_flag, spelled

if TYPE_CHECKING:
    from cellfield.dataset import Dataset

_FILE = {"metavar": "FILE"}
# The arguments of `load` that take one value, with their flags' help and options.
_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "stations": (
        "station_id, lon, lat, total, and optionally period or time; or polygons with totals",
        _FILE,
    ),
    "connections": ("the operator's own coverage: station_id, square_id or a position, share", _FILE),
    "squares": ("square_id, lon, lat of the centres, then features; or a polygon layer of squares", _FILE),
    "boundary": ("the region's outline; with no squares or boundary, a region around the stations", _FILE),
    "square_size": ("the side of the squares laid over the region", {"metavar": "METRES", "type": float}),
    "truth": ("square_id, a value, and optionally period or time; stations can then be simulated", _FILE),
    "crs": ("the CRS of x, y columns and of layers that state none, such as EPSG:32632", {}),
    "districts": ("named polygons that label the maps", _FILE),
    "zones": ("polygons to sum over or compare", _FILE),
    "exclude": ("polygons, such as water, to cut from the region", _FILE),
    "timezone": ("the local time zone, such as Europe/Rome, for epoch and UTC times", {"metavar": "ZONE"}),
    "date_order": ("how to read 01/02/2024", {"choices": ("day-first", "month-first")}),
    "slot_minutes": ("the length of a timed slot (default: from the gaps)", {"metavar": "N", "type": float}),
    "stamped": ("which end of its slot each time names", {"choices": ("start", "end")}),
    "stamp_timezone": ("what times with no offset are written in: UTC, UTC+8 or local", {"metavar": "ZONE"}),
    "station_shapes": (
        "whether polygons are the areas served, or symbols such as wedges",
        {"choices": ("areas", "symbols")},
    ),
    "quantity": ("over a period, volumes are summed and people averaged", {"choices": ("volume", "people")}),
    "missing": ("what an absent row or an empty total means", {"choices": ("unknown", "zero")}),
    "name": ("the title on maps and reports", {}),
}
_REPEATED = {
    "feature_layer": (
        "[NAME=]FILE[:ATTRIBUTE[:sum|mean]]",
        "a feature from points, lines, polygons or a GeoTIFF",
    ),
    "context": ("[KIND=]FILE", "roads, rails, water or landmarks to draw on the maps"),
    "column": (
        "ROLE=NAME",
        "choose a column, as in total=traffic, total=DL+UL, id=LAC,CI or stations.id=site",
    ),
    "units": ("ROLE=UNIT", "a site plan's unit: power=W, dBm or dBW; tilt=degrees or tenths"),
    "where": ("COLUMN=VALUE", "keep only some rows, as in technology=LTE"),
    "sheet": ("[INPUT=]NAME", "a workbook's sheet, as in Data or totals=Data"),
    "layer": ("[INPUT=]NAME", "a layer of a file that has several"),
}
_WORKBOOKS = ("stations", "totals", "squares", "truth", "connections")


def add_inputs(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("inputs", "A saved dataset, files, or both.")
    group.add_argument(
        "folder", nargs="?", metavar="DATASET", help="a dataset folder or zip, sample or sample-operator"
    )
    for name, (text, options) in _FLAGS.items():
        group.add_argument(_flag(name), help=text, **options)
    group.add_argument(
        "--totals",
        nargs="+",
        action="extend",
        metavar="FILE",
        help="the totals, if they are in files or a folder of their own, joined by id and in time",
    )
    group.add_argument(
        "--extend",
        action=argparse.BooleanOptionalAction,
        help="add the totals to a saved dataset's, or replace them (default: add them if they bring new "
        "times)",
    )
    for name, (metavar, text) in _REPEATED.items():
        group.add_argument(_flag(name), action="append", metavar=metavar, help=f"{text}; may be repeated")


def has_inputs(options: argparse.Namespace) -> bool:
    """Whether any input was given."""
    return any(
        getattr(options, name) is not None for name in ("folder", "totals", "extend", *_REPEATED, *_FLAGS)
    )


def load_inputs(options: argparse.Namespace, *, keep: bool = False) -> "Dataset":
    """Read the dataset, with a progress bar, raise its new notes as warnings, and give its account."""
    from cellfield.cli.progress import progress_bar
    from cellfield.loading.load import read_with_warnings
    from cellfield.loading.residents import residents_of

    arguments, residents = input_arguments(options), getattr(options, "residents", None)
    with progress_bar() as progress:
        dataset, notes = read_with_warnings(**arguments, progress=progress, keep=keep, census=residents)
    warn(notes)
    read = arguments["feature_layers"] or any(arguments[name] is not None for name in _WORKBOOKS)
    census: tuple[str, ...] = ()
    if residents:
        # Drawn at once, as the first step is the longest. If it fails, the analysis that needs it says so.
        with suppress(InputError), progress_bar(delay=0) as progress:
            census = residents_of(dataset, residents, progress).account
    for sentence in (*(dataset.account if read else ()), *census):
        print(f"read: {spelled(sentence, as_flag)}", file=sys.stderr)
    return replace(dataset, account=(*dataset.account, *census)) if census else dataset


def input_arguments(options: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `load` that the flags stand for."""
    arguments = {name: getattr(options, name) for name in ("folder", "extend", "layer", "context", *_FLAGS)}
    totals = list(options.totals or ())
    # With --totals taking any number of files, a dataset that is named after them arrives among them.
    if len(totals) > 1 and not (options.folder or options.stations) and _is_dataset(totals[-1]):
        arguments["folder"] = totals.pop()
    arguments["totals"] = totals[0] if len(totals) == 1 else totals or None
    arguments["sheet"] = chosen_sheets(options.sheet)
    arguments["columns"], arguments["where"] = chosen_columns(options.column), chosen_rows(options.where)
    arguments["units"] = dict(_pairs(options.units, "--units takes ROLE=UNIT, as in --units power=W"))
    layers = [_feature_layer(text) for text in options.feature_layer or ()]
    if len(dict(layers)) < len(layers):
        raise InputError("Two feature layers have the same name. Name each with --feature-layer NAME=FILE.")
    return arguments | {"feature_layers": dict(layers)}


def chosen_columns(texts: list[str] | None) -> dict[str, str]:
    return dict(_pairs(texts, "--column takes ROLE=NAME, as in --column total=traffic"))


def chosen_rows(texts: list[str] | None) -> dict[str, Any]:
    """A column that is named twice may have either value."""
    found: dict[str, list[str]] = {}
    for column, value in _pairs(texts, "--where takes COLUMN=VALUE, as in --where technology=LTE"):
        found.setdefault(column, []).append(value)
    return {column: values[0] if len(values) == 1 else values for column, values in found.items()}


def chosen_sheets(texts: list[str] | None) -> str | dict[str, str] | None:
    sheets = dict(map(_sheet, texts or ()))
    return sheets[""] if list(sheets) == [""] else sheets or None


def input_flags(source: Mapping[str, Any]) -> list[str]:
    """The command-line words for a dataset's `source`."""
    words = [str(source["folder"])] if "folder" in source else []
    for name in _FLAGS:
        if name in source:
            value = source[name]
            text = f"{value:.15g}" if isinstance(value, float) else str(value)
            words += [f"{_flag(name)}={text}"] if text.startswith("-") else [_flag(name), text]
    if "totals" in source:
        words += ["--totals", *_listed(source["totals"])]
    if "extend" in source:
        words.append("--extend" if source["extend"] else "--no-extend")
    for name in "context", "where", "sheet", "layer", "units":
        words += [word for text in _listed(source.get(name, ())) for word in (_flag(name), text)]
    for name, layer in source.get("feature_layers", {}).items():
        words += [
            "--feature-layer",
            f"{name}={layer if isinstance(layer, str) else ':'.join(map(str, layer))}",
        ]
    for role, header in source.get("columns", {}).items():
        words += ["--column", f"{role}={header}"]
    return words


def _listed(value: Any) -> list[str]:
    """One value, a list or a mapping, as the texts of a flag that may be repeated."""
    if isinstance(value, Mapping):
        return [f"{key}={text}" if key else text for key, each in value.items() for text in _listed(each)]
    return [str(each) for each in value] if isinstance(value, list | tuple) else [str(value)]


def _pairs(texts: list[str] | None, usage: str) -> list[tuple[str, str]]:
    for text in texts or ():
        if "=" not in text:
            raise InputError(f"{usage}, not '{text}'.")
    return [text.partition("=")[::2] for text in texts or ()]


def _sheet(text: str) -> tuple[str, str]:
    which, _, name = text.partition("=")
    return (which, name) if name and which in (*_WORKBOOKS, "zones") else ("", text)


def _is_dataset(text: str) -> bool:
    return (
        (text.startswith("sample") and not Path(text).exists())
        or text.endswith(".zip")
        or Path(text, "dataset.toml").is_file()
    )


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _feature_layer(text: str) -> tuple[str, tuple[str, ...]]:
    """A path may itself hold = or :, so the reading that names a real file wins."""
    name, _, rest = text.partition("=")
    readings = [
        (label, tuple(spec.rsplit(":", parts)))
        for label, spec in ([("", text), (name, rest)] if rest else [("", text)])
        for parts in range(3)
    ]
    name, layer = next((each for each in readings if Path(each[1][0]).is_file()), readings[-3])
    attribute = layer[1] if len(layer) > 1 and not layer[1].isdecimal() else ""
    return name or attribute or Path(layer[0]).name.split(".")[0], layer
