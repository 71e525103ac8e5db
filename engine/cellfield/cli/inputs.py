"""The flags that name a dataset, shared by the commands that need one."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cellfield.base.errors import InputError, warn

if TYPE_CHECKING:
    from cellfield.dataset import Dataset

_FILE = {"metavar": "FILE"}
# The arguments of `load` that take one value, with their flags' help and options.
_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "stations": (
        "station_id, lon, lat, total, and optionally period or time; or polygons with totals",
        _FILE,
    ),
    "totals": ("the totals, if they are in a file of their own, joined by id", _FILE),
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
    "quantity": ("over a period, volumes are summed and people averaged", {"choices": ("volume", "people")}),
    "name": ("the title on maps and reports", {}),
}


def add_inputs(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("inputs", "A saved dataset, files, or both.")
    group.add_argument(
        "folder", nargs="?", metavar="DATASET", help="a dataset folder or zip, sample or sample-operator"
    )
    for name, (text, options) in _FLAGS.items():
        group.add_argument(_flag(name), help=text, **options)
    group.add_argument(
        "--feature-layer",
        action="append",
        metavar="[NAME=]FILE[:ATTRIBUTE[:mean]]",
        help="a feature from points, lines, polygons or a GeoTIFF; may be repeated",
    )
    group.add_argument(
        "--column",
        action="append",
        metavar="ROLE=NAME",
        help="choose a column, as in total=traffic or stations.id=site; may be repeated",
    )


def has_inputs(options: argparse.Namespace) -> bool:
    """Whether any input was given."""
    return any(getattr(options, name) is not None for name in ("folder", "feature_layer", "column", *_FLAGS))


def load_inputs(options: argparse.Namespace) -> "Dataset":
    """Read the dataset, with a progress bar if it takes long, and raise its notes as warnings."""
    from cellfield.cli.progress import progress_bar
    from cellfield.loading.load import read_dataset

    arguments = input_arguments(options)
    with progress_bar() as progress:
        dataset = read_dataset(**arguments, progress=progress)
    warn(dataset.notes)
    return dataset


def input_arguments(options: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `load` that the flags stand for."""
    arguments = {name: getattr(options, name) for name in ("folder", *_FLAGS)}
    for text in options.column or ():
        if "=" not in text:
            raise InputError(f"--column takes ROLE=NAME, as in --column total=traffic, not '{text}'.")
    arguments["columns"] = dict(text.split("=", 1) for text in options.column or ())
    layers = [_feature_layer(text) for text in options.feature_layer or ()]
    if len(dict(layers)) < len(layers):
        raise InputError("Two feature layers have the same name. Name each with --feature-layer NAME=FILE.")
    return arguments | {"feature_layers": dict(layers)}


def input_flags(source: Mapping[str, Any]) -> list[str]:
    """The command-line words for a dataset's `source`."""
    words = [str(source["folder"])] if "folder" in source else []
    for name in _FLAGS:
        if name in source:
            value = source[name]
            text = f"{value:.15g}" if isinstance(value, float) else str(value)
            words += [f"{_flag(name)}={text}"] if text.startswith("-") else [_flag(name), text]
    for name, layer in source.get("feature_layers", {}).items():
        words += [
            "--feature-layer",
            f"{name}={layer if isinstance(layer, str) else ':'.join(map(str, layer))}",
        ]
    for role, header in source.get("columns", {}).items():
        words += ["--column", f"{role}={header}"]
    return words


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
