"""Roads, rails, water and landmarks: layers that give a map its bearings, and enter no calculation."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from cellfield.base.arrays import Texts
from cellfield.base.errors import InputError
from cellfield.base.messages import Option
from cellfield.model.grid import Grid
from cellfield.readers.formats.files import local_file, split_layer
from cellfield.readers.formats.vectors import is_vector, open_layers
from cellfield.readers.formats.vectors.raw import EVERY_FOLDER
from cellfield.readers.geometry.layers import Shapes, shapes_of
from cellfield.readers.geometry.placing import Anchor
from cellfield.readers.geometry.positions import read_located
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.columns import matches

if TYPE_CHECKING:
    import geopandas as gpd

# The kinds that have a style of their own, by the words that name them. Rails come first for "railroad".
KINDS = {
    "landmarks": r"landmark|\bpois?\b|sight|monument|attraction|amenit|地标",
    "rails": r"(?<!t)rail|train|\btram|\bmetro\b|subway|ferrov|(?<!auto)bahn|铁路|地铁|철도",
    "water": r"water|(?<!d)river|lake|canal|coast|\bsea\b|hydro|acqu|\bagua|\beau|wasser|fium|[水河湖]|하천",
    "roads": r"road|street|highway|motorway|autobahn|stra(d|ss|ß)|voirie|calle|道路|도로",
}
_BY_GEOMETRY = {"points": "landmarks", "lines": "roads"}
# Kept around the region, as a share of its longer side, since a map shows a little beyond it.
_MARGIN = 0.15
# Detail finer than this share of a square is dropped; and more, until a layer has few enough vertices.
_DETAIL, _MOST_VERTICES, _MOST_LANDMARKS = 0.1, 200_000, 5_000
_NAME_HEADERS = ("name|nome|nom|nombre|名称|이름", r"\w*name\w*|label|title|denominazione")


def read_context(
    given: Any, grid: Grid, crs: pyproj.CRS | None = None
) -> tuple[dict[str, "gpd.GeoDataFrame"], list[str]]:
    """Layers by kind, in the grid's CRS, with the columns name and geometry; and the notes.

    `given` is a source or ``KIND=FILE``, a list of those, or a mapping from kind to one or more sources.
    """
    import geopandas as gpd

    found: dict[str, list[tuple[Texts, Texts]]] = {}
    notes: list[str] = []
    for label, source in _labelled(given):
        for names, shapes in _layers(source, crs):
            placed = shapes.placed(crs, Anchor("the region", grid.crs, grid.bounds)).to_crs(grid.crs)
            table, kind = placed.table, _kind(label, names, placed)
            geometry = _near(placed.geometry, grid)
            if (kept := ~(shapely.is_missing(geometry) | shapely.is_empty(geometry))).any():
                column = next(iter(matches(table.columns, _NAME_HEADERS)), None)
                labels = table.texts(column) if column else np.full(len(table), "", object)
                found.setdefault(kind, []).append((labels[kept], geometry[kept]))
            else:
                table.note("has nothing in or near the region, so it is not drawn.")
            notes += table.notes
    layers = {}
    for kind, parts in found.items():
        labels, geometry = (np.concatenate(each) for each in zip(*parts, strict=True))
        kept, geometry = _simplified(geometry, grid.size * _DETAIL)
        if not kept.all():
            notes.append(
                f"The context layer '{kind}' is too fine to draw whole: "
                f"{kept.sum():,} of its {len(kept):,} shapes are kept."
            )
        names_column = {"name": pd.Series(labels[kept], dtype="str")}
        layers[kind] = gpd.GeoDataFrame(names_column, geometry=geometry[kept], crs=grid.crs)
    return layers, list(dict.fromkeys(notes))


def _labelled(given: Any) -> Iterator[tuple[str, Any]]:
    for label, sources in given.items() if isinstance(given, Mapping) else [("", given)]:
        for source in sources if isinstance(sources, list | tuple) else [sources]:
            # A path may itself hold =, so the reading that names a real file wins.
            if isinstance(source, str) and "=" in source and not os.path.isfile(split_layer(source)[0]):  # noqa: PTH113
                yield source.partition("=")[::2]
            else:
                yield str(label), source


def _layers(source: Any, crs: pyproj.CRS | None) -> Iterator[tuple[list[str], Shapes]]:
    """Each layer of a source, with the names that may tell its kind, the most telling first."""
    stem = [Path(source).name.split(".")[0]] if isinstance(source, str | os.PathLike) else []
    if is_vector(source):
        layers = open_layers(source)
        for name, read in layers.items():
            if name == EVERY_FOLDER and len(layers) > 1:
                continue
            raw = read()
            if len(layers) == 1 or not shapely.is_missing(raw.geometry).all():
                yield [name, *stem], shapes_of(raw, local_file(source).name)
        return
    rows = read_located(source, "feature_layers", Choices(crs=crs))
    points = shapely.points(rows.x, rows.y)
    points[~np.isfinite(rows.x + rows.y)] = None
    yield stem, rows.shapes or Shapes(rows.table, points, rows.crs)


def _kind(label: str, names: list[str], shapes: Shapes) -> str:
    """By the user's word, the layer's or file's name, OpenStreetMap's tags, or else the geometry."""
    if label:
        return _kind_named(label) or label.strip()
    # The points in a file about rails or roads are stops, which are landmarks.
    if shapes.kind == "points":
        return "landmarks"
    table = shapes.table
    tags = [tag for tag in ("railway", "waterway", "water", "highway") if tag in table.columns]
    named = (
        _kind_named(name) for name in [*names, *(tag for tag in tags if (table.text(tag) != "").mean() > 0.5)]
    )
    if kind := next(filter(None, named), None):
        return kind
    if kind := _BY_GEOMETRY.get(shapes.kind):
        table.note(f"drawn as {kind}. For another kind, give {Option('context', {'KIND': 'FILE'})}.")
    elif not names:
        raise InputError(
            f"Say what the context polygons are, as one of {', '.join(KINDS)} or a name of your own."
        )
    return kind or names[0]


def _kind_named(name: str) -> str | None:
    words = re.sub(r"[_\d]", " ", name.lower())
    return next((kind for kind, pattern in KINDS.items() if re.search(pattern, words)), None)


def _near(geometry: Texts, grid: Grid) -> Texts:
    west, south, east, north = grid.bounds
    margin = _MARGIN * max(east - west, north - south)
    return shapely.clip_by_rect(geometry, west - margin, south - margin, east + margin, north + margin)


def _simplified(geometry: Texts, tolerance: float) -> tuple[np.ndarray, Texts]:
    """Which shapes are kept, and all with less detail. Of too many, the longest are kept."""
    simple = shapely.simplify(geometry, tolerance)
    if shapely.get_num_coordinates(simple).sum() > _MOST_VERTICES:
        simple = shapely.simplify(geometry, 4 * tolerance)
    costs = np.where(
        shapely.length(simple) > 0, shapely.get_num_coordinates(simple), _MOST_VERTICES / _MOST_LANDMARKS
    )
    order = np.argsort(-shapely.length(simple), kind="stable")
    kept = np.zeros(len(simple), bool)
    kept[order] = np.cumsum(costs[order]) - costs[order] < _MOST_VERTICES
    return kept, simple
