"""From a user's files to a dataset."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, Literal

from cellfield.base.errors import InputError, warn
from cellfield.base.messages import Option
from cellfield.base.progress import Progress, silent
from cellfield.dataset import Dataset
from cellfield.loading.residents import residents_of
from cellfield.loading.samples import SAMPLES, load_sample
from cellfield.readers.formats.files import FilePath
from cellfield.readers.formats.vectors import with_layers
from cellfield.readers.geometry.crs import CRSLike, parse_crs
from cellfield.readers.inputs.assembly import FILES, assemble
from cellfield.readers.inputs.features.layers import FeatureLayer, feature_layers_of
from cellfield.readers.inputs.stations.totals import files_of
from cellfield.readers.parsing.choices import MISSING, UNITS, Choices, conditions_of, sheets_of
from cellfield.readers.parsing.tables import Source
from cellfield.readers.parsing.timing.clocks import utc_offset
from cellfield.readers.parsing.timing.dates import DATE_ORDERS
from cellfield.readers.parsing.timing.times import check_timezone
from cellfield.readers.parsing.wording import counted
from cellfield.store.read import open_dataset


def load(
    folder: FilePath | None = None,
    *,
    stations: Source | None = None,
    totals: Source | Sequence[Source] | None = None,
    squares: Source | None = None,
    boundary: Source | None = None,
    square_size: float | None = None,
    truth: Source | None = None,
    crs: CRSLike | None = None,
    districts: Source | None = None,
    zones: Source | None = None,
    exclude: Source | None = None,
    feature_layers: Mapping[str, Any] | Sequence[Any] | None = None,
    columns: Mapping[str, str] | None = None,
    timezone: str | None = None,
    date_order: Literal["day-first", "month-first"] | None = None,
    slot_minutes: float | None = None,
    quantity: Literal["volume", "people"] | None = None,
    name: str | None = None,
    where: Mapping[str, Any] | None = None,
    missing: Literal["unknown", "zero"] | None = None,
    sheet: str | Mapping[str, str] | None = None,
    layer: str | Sequence[str] | Mapping[str, str] | None = None,
    connections: Source | None = None,
    context: Any = None,
    extend: bool | None = None,
    stamped: Literal["start", "end"] | None = None,
    stamp_timezone: str | None = None,
    units: Mapping[str, str] | None = None,
    station_shapes: Literal["areas", "symbols"] | None = None,
) -> Dataset:
    """Read a city's data. Each input is a file's path, a DataFrame or a GeoDataFrame.

    Whatever is repaired, merged or left out is raised as a `CellfieldWarning` and kept in the dataset's
    `notes`; a saved dataset's own notes are only counted. Whatever is ambiguous raises `InputError`.

    Parameters
    ----------
    folder
        A saved dataset's folder or zip, ``"sample"`` or ``"sample-operator"``. Other inputs replace its own,
        except its squares.
    stations
        ``station_id, lon, lat, total``, and perhaps ``azimuth`` and a ``period`` or ``time``; or a column of
        totals per period. A polygon layer gives totals per polygon.
    totals
        The totals, if they are in a file of their own, joined to the stations by id. A list of files, or a
        folder, is joined in time: what is repeated counts once, and in a conflict the later file wins.
    squares
        ``square_id, lon, lat`` of the centres, then features; or a polygon layer of squares.
    boundary, square_size
        The region's outline and a side in metres, in place of `squares`. With neither, the region is drawn
        around the stations. Beside `squares`, a boundary cuts them.
    truth
        ``square_id``, a value, and perhaps a ``period`` or ``time``. Stations can then be simulated.
    crs
        The CRS of ``x, y`` columns, and of layers that state none.
    districts, zones, exclude
        Polygon layers: named areas to label maps, areas to sum over, and areas to cut from the region.
    feature_layers
        Layers or GeoTIFFs, in a list or by name. ``(layer, attribute)`` sums an attribute, and
        ``(layer, attribute, "mean")`` averages it. A GeoTIFF is averaged, unless its name speaks of
        people or it is given as ``(file, band, "sum")``.
    columns
        Headers by role, in place of a guess: ``{"total": "MB", "stations.id": "site"}``. A key may be
        ``"LAC,CI"``, and a total ``"DL+UL"``.
    timezone
        Such as ``Europe/Rome``. Epoch times and times with an offset are converted to it.
    date_order
        How to read a date such as 01/02/2024.
    slot_minutes
        The length of a timed slot. By default, the step that nearly all rows agree on.
    quantity
        Over a period, a ``volume`` is summed and ``people`` are averaged. By default a volume, unless the
        header of timed totals speaks of users or people.
    name
        The title on maps and reports. By default, the name of the file of stations or truth.
    where
        The rows to keep, by column: ``{"technology": "LTE"}``, or a list of values.
    missing
        What an absent row or an empty total means. By default it is unknown, but zero for a cell whose mast
        reports at that time. A withheld count such as ``<15`` is always unknown.
    sheet, layer
        A workbook's sheet, and a layer of a file that has several; or those by input: ``{"totals": "Data"}``.
    connections
        The operator's own coverage: ``station_id``, ``square_id`` or a position, and ``share``.
    context
        Layers of roads, rails, water or landmarks to draw for bearings: one, a list, or a mapping by kind.
    extend
        Whether the totals are added to a saved dataset's, or replace them. By default they are added if both
        have dates, they are of the same counter and bring new times, and no `stations` are given.
    stamped
        Which end of its slot each time names. By default the start, unless the header speaks of an end.
    stamp_timezone
        What times with no offset are written in: ``UTC``, ``UTC+8`` or ``local``. By default local time,
        unless their header says otherwise.
    units
        In place of a guess: ``{"power": "W"}``, ``dBm`` or ``dBW``; ``{"tilt": "degrees"}`` or ``tenths``.
    station_shapes
        Whether the stations' polygons are the ``areas`` that they serve, or ``symbols`` such as wedges.

    Returns
    -------
    Dataset
        Its `account` says what was read, and sets the files' sum beside the map's.

    Examples
    --------
    >>> import pandas as pd
    >>> import cellfield
    >>> plan = pd.DataFrame({"cell": ["A", "B"], "lon": [9.18, 9.20], "lat": [45.46, 45.47]})
    >>> export = pd.DataFrame({"Cell": ["A", "B"], "DL": [90, 40], "UL": [10, 5]})
    >>> city = cellfield.load(stations=plan, totals=export, columns={"total": "DL+UL"})
    >>> city.account[-1]
    'The totals table adds up to 145, and the map to 145.'
    """
    dataset, notes = read_with_warnings(**locals())
    warn(notes)
    return dataset


def read_dataset(folder: FilePath | None = None, **arguments: Any) -> Dataset:
    """`load` for the engine and the dashboard: notes stay on the dataset and are not raised."""
    return read_with_warnings(folder, **arguments)[0]


def read_with_warnings(
    folder: FilePath | None = None,
    *,
    base: Dataset | None = None,
    progress: Progress = silent,
    keep: bool = False,
    census: str | None = None,
    **arguments: Any,
) -> tuple[Dataset, list[str]]:
    """The dataset, and what to warn of: this load's notes. The advice in older ones can no longer be taken.

    `base` is an open dataset to add to, in place of a folder. With `keep`, new totals are added to its dated
    ones or refused, unless `extend` says otherwise. `census` is what will be given as the residents,
    whose rows `where` may be meant for.
    """
    given = {key: value for key, value in arguments.items() if value is not None}
    for key in given.keys() - load.__annotations__.keys():
        raise TypeError(f"There is no input named {key!r}.")
    layers = feature_layers_of(given.pop("feature_layers", None))
    sources = {key: given[key] for key in (*FILES, "totals", "context") if key in given}
    if "layer" in given:
        named = {f"feature {name}": each.source for name, each in layers.items()}
        chosen = with_layers(
            {key: each for key, each in sources.items() if key in FILES} | named, given["layer"]
        )
        sources |= {key: chosen[key] for key in sources.keys() & chosen.keys()}
        layers = {name: each._replace(source=chosen[f"feature {name}"]) for name, each in layers.items()}
    _check(folder is not None or base is not None, given)
    earlier = base.source if base else {}
    base = base if folder is None else _open(folder)
    record = base.totals.timeline if base and base.totals else None
    if (
        keep
        and record
        and record.starts is not None
        and record.dated
        and given.keys() & {"stations", "totals"}
    ):
        given.setdefault("extend", True)
    zone = check_timezone(given["timezone"]) if "timezone" in given else base.timezone if base else None
    choices = Choices(
        {str(key): str(header) for key, header in given.get("columns", {}).items()},
        parse_crs(given["crs"]) if "crs" in given else None,
        zone,
        given.get("date_order"),
        given.get("slot_minutes"),
        conditions_of(given.get("where")),
        sheets_of(given.get("sheet")),
        given.get("missing"),
        given.get("quantity"),
        given.get("stamped"),
        given.get("stamp_timezone"),
        given.get("units", {}),
        given.get("station_shapes"),
    )
    dataset, notes, extended = assemble(
        base, sources, layers, given.get("square_size"), choices, progress, given.get("extend")
    )
    source = _source({"folder": folder} | given, layers, earlier, extended=extended)
    if census and choices.where.keys() - choices.taken_conditions():
        found = residents_of(replace(dataset, source=source), census, progress)
        choices.conditions(found.chosen_by, "feature_layers")
    choices.check_all_used()
    stated = {key: given[key] for key in ("name", "quantity") if key in given}
    first = given.get("stations", given.get("truth"))
    if base is None and isinstance(first, str | os.PathLike):
        stated.setdefault("name", Path(first).stem)
    if older := len(dataset.notes) - len(notes):
        notes.insert(
            0,
            f"The dataset keeps {counted(older, 'note')} from when it was read, as 'notes' in dataset.toml.",
        )
    return replace(dataset, timezone=zone, source=source, **stated), notes


def _source(
    given: dict[str, Any], layers: dict[str, FeatureLayer], earlier: Mapping[str, Any], *, extended: bool
) -> dict[str, Any]:
    """The arguments with which one call of `load` repeats this load, and the `earlier` ones under it."""
    source = {key: _plain(value) for key, value in given.items() if value is not None}
    source = {key: value for key, value in source.items() if not isinstance(value, dict | list) or value}
    if layers:
        source["feature_layers"] = {
            name: _plain(layer.source)
            if layer.attribute is None
            else (_plain(layer.source), *layer[1 : 3 if layer.statistic else 2])
            for name, layer in layers.items()
        }
    for key in earlier.keys() & source.keys() & {"columns", "feature_layers"}:
        source[key] = earlier[key] | source[key]
    if extended and "totals" in earlier and "totals" in source:
        source["totals"] = [*files_of(earlier["totals"]), *files_of(source["totals"])]
        # The files are joined to each other anyway; `extend` is about a saved dataset under them all.
        source.pop("extend", None)
    elif "totals" in source and "totals" in earlier and "folder" in earlier:
        source["extend"] = False
    return {**earlier, **source}


def _open(folder: FilePath) -> Dataset:
    if not isinstance(folder, str | os.PathLike):
        raise InputError("The first argument is a saved dataset. Give a table by name, as in stations=table.")
    named = isinstance(folder, str) and folder in SAMPLES and not Path(folder).exists()
    return load_sample(str(folder)) if named else open_dataset(folder)


def _check(based: bool, given: dict[str, Any]) -> None:
    if not based and not given.keys() & {"stations", "truth"}:
        raise InputError(
            f"There is nothing to map. Give {Option('stations')}, {Option('truth')}, a saved dataset, or "
            "the word sample."
        )
    if based and given.keys() & {"squares", "square_size"}:
        raise InputError(
            f"A saved dataset has its own squares. Leave out {Option('squares')} and "
            f"{Option('square_size')}, or the dataset."
        )
    for key, (low, high) in {"square_size": (0.1, 1e6), "slot_minutes": (1, 600_000)}.items():
        value = given.get(key, low)
        if not (isinstance(value, Real) and math.isfinite(value) and low <= float(value) <= high):
            raise InputError(f"{Option(key)} must be a number from {low:g} to {high:,.0f}, not {value}.")
    for key, allowed in {
        "date_order": DATE_ORDERS,
        "quantity": ("volume", "people"),
        "missing": MISSING,
        "stamped": ("start", "end"),
        "station_shapes": ("areas", "symbols"),
    }.items():
        if given.get(key, allowed[0]) not in allowed:
            raise InputError(f"{Option(key)} must be {' or '.join(allowed)}, not {given[key]}.")
    written = given.get("stamp_timezone", "local")
    if written != "local" and utc_offset(str(written)) is None:
        raise InputError(f"{Option('stamp_timezone')} must be local, UTC or like UTC+8, not {written}.")
    units = given.get("units", {})
    if not isinstance(units, Mapping) or any(unit not in UNITS.get(role, ()) for role, unit in units.items()):
        offer = "; ".join(f"{role} in {' or '.join(known)}" for role, known in UNITS.items())
        raise InputError(f"{Option('units')} takes {offer}.")
    if isinstance(given.get("totals"), list | tuple) and not given["totals"]:
        raise InputError(f"The list of totals is empty. Give at least one file with {Option('totals')}.")
    if not isinstance(given.get("columns", {}), Mapping):
        raise InputError("columns must map roles to headers, as in {'total': 'traffic'}.")


def _plain(value: Any) -> Any:
    """An argument as it can be written in code. A frame has no such form, so a name stands for it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if hasattr(value, "to_wkt") and hasattr(value, "srs"):
        return value.to_string()
    return f"<{type(value).__name__}>" if hasattr(value, "iloc") else value
