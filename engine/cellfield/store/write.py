"""Saving a dataset as a folder or a zip.

Each file's name carries a hash of its content, so a new save never changes a file that the earlier
manifest names. Replacing the manifest, which is atomic, switches from one whole dataset to the other.
"""

import hashlib
import json
import os
import re
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import shapely
import tomli_w

from cellfield.base.arrays import Texts
from cellfield.base.atomic import atomic
from cellfield.base.errors import InputError, listing
from cellfield.dataset import Dataset
from cellfield.model.series import Series
from cellfield.readers.formats.files import MANIFEST, format_of
from cellfield.readers.parsing.headers import unique_names
from cellfield.readers.parsing.wording import counted
from cellfield.store.locking import locked
from cellfield.store.manifest import FEATURE_PREFIX, FORMAT, PARTS, SERVICE, parse_manifest
from cellfield.store.read import open_dataset

if TYPE_CHECKING:
    import geopandas as gpd

_OURS = re.compile(rf"({'|'.join(PARTS)})-[0-9a-f]{{10}}\.parquet")


def save_dataset(dataset: Dataset, path: str | PathLike[str]) -> None:
    """Write a dataset folder, or a zip if the path ends in ``.zip``. Only a dataset is ever replaced."""
    path = Path(path)
    check_destination(path)
    files = _files(dataset)
    with locked(path):
        if is_same_place(dataset.source.get("folder"), path):
            known = dataset.slot_changes.dropped if dataset.slot_changes else ()
            if lost := [slot for slot in slots_lost(dataset, saved_at(path)) if slot not in known]:
                raise InputError(
                    f"{path} has gained {counted(len(lost), 'slot')} since it was opened, and they would be "
                    f"lost: {listing(lost, 3)}. Open it again, or save somewhere else."
                )
        (_write_zip if path.suffix.lower() == ".zip" else _write_folder)(files, path)


def is_same_place(opened: object, path: Path) -> bool:
    """Whether a dataset's folder, manifest or zip, as it was named for opening, is at `path`."""
    if not isinstance(opened, str | PathLike):
        return False
    return os.path.realpath(opened) in map(os.path.realpath, (path, path / MANIFEST))


def saved_at(path: Path) -> Dataset | None:
    """The dataset that is there now. One that cannot be opened has nothing to lose."""
    with suppress(InputError):
        return open_dataset(path)
    return None


def slots_lost(dataset: Dataset, saved: Dataset | None) -> list[str]:
    """The slots of the saved totals that a dataset lacks."""
    own = set(dataset.totals.timeline.keys if dataset.totals else ())
    return [key[0] for key in saved.totals.timeline.keys if key not in own] if saved and saved.totals else []


def check_destination(path: Path) -> None:
    """Refuse a path that holds something other than a dataset of a known format."""
    try:
        if path.suffix.lower() == ".zip":
            taken = path.exists() and not (path.is_file() and format_of(path) == "dataset")
        elif (path / MANIFEST).is_file():
            taken = not parse_manifest((path / MANIFEST).read_bytes(), path.name)
        elif path.is_dir():
            # A first save that was killed leaves only files like ours.
            taken = any(
                not (each.name.startswith(".") or _OURS.fullmatch(each.name)) for each in path.iterdir()
            )
        else:
            taken = path.exists()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    if taken:
        raise InputError(
            f"{path} exists and is not a saved dataset. Choose a new or an empty folder, or a new .zip."
        )


def _write_zip(files: dict[str, bytes], path: Path) -> None:
    with atomic(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED if name == MANIFEST else zipfile.ZIP_STORED)


def _write_folder(files: dict[str, bytes], folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {folder}: {error.strerror}.") from None
    new = [name for name in files if name != MANIFEST and not (folder / name).exists()]
    try:
        for name, content in files.items():
            with atomic(folder / name, like=folder / MANIFEST) as temporary:
                temporary.write_bytes(content)
    except InputError:
        for name in new:
            (folder / name).unlink(missing_ok=True)
        raise
    for old in folder.iterdir():
        with suppress(OSError):
            found = _OURS.fullmatch(old.name)
            if found and old.name not in files and old.name == _file_name(found[1], old.read_bytes()):
                old.unlink()


def _file_name(part: str, content: bytes) -> str:
    return f"{part}-{hashlib.sha256(content).hexdigest()[:10]}.parquet"


def _files(dataset: Dataset) -> dict[str, bytes]:
    """By name, with the manifest last."""
    contents = {part: _parquet(table) for part, table in _tables(dataset).items()}
    names = {part: _file_name(part, content) for part, content in contents.items()}
    grid = dataset.grid
    code = grid.crs.to_authority(min_confidence=100)
    manifest = {
        "format": FORMAT,
        **{
            key: getattr(dataset, key)
            for key in ("name", "credit", "synthetic", "quantity", "timezone", "notes", "account")
        },
        "closed": dataset.surroundings.closed,
        "grid": {
            "crs": ":".join(code) if code else grid.crs.to_wkt(),
            **{key: float(getattr(grid, key)) for key in ("west", "south", "width", "height")},
        },
        "files": names,
        "totals": dataset.totals and _slots(dataset.totals),
        "truth": dataset.truth and _slots(dataset.truth),
        "reading": dict(dataset.reading),
        "kinds": {name: kind for name, kind in dataset.kinds.items() if name in dataset.features},
        "periods": dataset.named_periods,
        "settings": asdict(dataset.settings),
        "view": dataset.view,
    }
    text = tomli_w.dumps(_for_toml(manifest))
    return {names[part]: content for part, content in contents.items()} | {
        MANIFEST: text.encode(errors="replace")
    }


def _tables(dataset: Dataset) -> dict[str, pa.Table]:
    grid, stations = dataset.grid, dataset.stations
    ids = _texts(grid.ids)
    tables = {
        "squares": pa.table(
            {"square_id": ids, "row": grid.rows, "column": grid.columns, "x": grid.x, "y": grid.y}
        )
    }
    if dataset.features:
        key = "square_id" if "square_id" not in dataset.features else "square_id (key)"
        tables["features"] = pa.table({key: ids, **dataset.features})
    if stations is not None and dataset.totals is not None:
        table = pa.table({"station_id": _texts(stations.ids), "x": stations.x, "y": stations.y})
        if stations.azimuths is not None:
            table = table.append_column("azimuth", pa.array(stations.azimuths))
        for name, values in stations.antennas.items():
            table = table.append_column(name, pa.array(values))
        if stations.members is not None:
            table = table.append_column("members", _texts(stations.members))
        if stations.service is not None:
            for name, times in zip(SERVICE, stations.service.astype("datetime64[ms]").T, strict=True):
                table = table.append_column(name, pa.array(times))
        tables["stations"] = (
            table if stations.areas is None else _with_geometry(table, stations.areas, grid.crs)
        )
        tables["totals"] = _wide("station_id", table[0], dataset.totals)
        if dataset.connections is not None:
            shares = dataset.connections.tocoo()
            tables["connections"] = pa.table(
                {"station": shares.row, "square": shares.col, "share": shares.data}
            )
    if dataset.truth is not None:
        tables["truth"] = _wide("square_id", ids, dataset.truth)
    for part, frame in (("districts", dataset.districts), ("zones", dataset.zones)):
        if frame is not None:
            tables[part] = _layer(frame, grid.crs)
    if layers := [frame[["name", "geometry"]].assign(layer=name) for name, frame in dataset.context.items()]:
        tables["context"] = _layer(pd.concat(layers), grid.crs)
    around = dataset.surroundings
    if len(around.x):
        # The prefix keeps a feature named x apart from the position.
        features = {FEATURE_PREFIX + name: values for name, values in around.features.items()}
        tables["surroundings"] = pa.table({"x": around.x, "y": around.y, **features})
    for part, shape in (("excluded", around.excluded), ("outline", grid.outline)):
        if shape is not None:
            tables[part] = _with_geometry(pa.table({"name": [part]}), np.array([shape], object), grid.crs)
    return tables


def _texts(ids: Texts) -> pa.Array:
    return pa.array(ids, pa.string())


def _wide(key: str, ids: pa.Array, series: Series) -> pa.Table:
    starts = series.timeline.starts
    headers = series.timeline.labels if starts is None else np.datetime_as_string(starts).tolist()
    return pa.table([ids, *series.values], unique_names([key, *headers]))


def _slots(series: Series) -> dict[str, Any]:
    timeline = series.timeline
    if timeline.starts is None:
        return {"labels": timeline.labels}
    return {"minutes": timeline.minutes, "dated": timeline.dated}


def _layer(frame: "gpd.GeoDataFrame", crs: pyproj.CRS) -> pa.Table:
    attributes = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    return _with_geometry(
        pa.Table.from_pandas(attributes, preserve_index=False), frame.geometry.to_numpy(), crs
    )


def _with_geometry(table: pa.Table, geometry: Texts, crs: pyproj.CRS) -> pa.Table:
    """GeoParquet, which any GIS opens."""
    column = {"encoding": "WKB", "geometry_types": [], "crs": crs.to_json_dict()}
    about = {"version": "1.0.0", "primary_column": "geometry", "columns": {"geometry": column}}
    table = table.append_column("geometry", pa.array(shapely.to_wkb(geometry), pa.binary()))
    return table.replace_schema_metadata({"geo": json.dumps(about)})


def _parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(
        table,
        sink,
        compression="zstd",
        use_dictionary=False,
        write_statistics=False,
        store_schema=bool(table.schema.metadata),
    )
    return bytes(sink.getvalue())


def _for_toml(value: Any) -> Any:
    """TOML has no None, and knows only Python's own types."""
    if isinstance(value, Mapping):
        return {str(key): _for_toml(each) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple):
        return [_for_toml(each) for each in value if each is not None]
    return value.item() if isinstance(value, np.generic) else value
