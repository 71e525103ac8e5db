"""Vector formats, read so that nothing in a file can point elsewhere.

GDAL picks a driver by content and follows links, views and sidecar files. So GeoJSON, GeoPackage, KML and
GeoParquet are read as the JSON, SQLite, XML and Parquet that they are, and GDAL sees only checked copies.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.readers.formats.files import LAYER_FORMATS, FilePath, format_of, local_file, split_layer
from cellfield.readers.formats.vectors import gdal, geojson, geopackage, geoparquet, kml
from cellfield.readers.formats.vectors.raw import EVERY_FOLDER, Layers, RawLayer

_READERS: dict[str, Callable[[Path], Layers]] = {
    "geojson": geojson.geojson_layers,
    "geopackage": geopackage.geopackage_layers,
    "parquet": geoparquet.geoparquet_layers,
    "kml": kml.kml_layers,
    "shapefile": gdal.shapefile_layers,
    "mapinfo": gdal.mapinfo_layers,
    "flatgeobuf": gdal.flatgeobuf_layers,
}


def is_vector(source: Any) -> bool:
    """Whether a source is a file of shapes."""
    if not isinstance(source, str | os.PathLike) or os.path.isdir(os.path.expanduser(source)):  # noqa: PTH111, PTH112
        return False
    kind = format_of(path := local_file(source))
    return kind in LAYER_FORMATS or (kind == "parquet" and geoparquet.geo_metadata(path) is not None)


def layer_names(source: Any) -> list[str]:
    """The layers that a file holds; none if it is not a file of shapes."""
    return list(open_layers(local_file(source))) if is_vector(source) else []


def open_layers(source: FilePath) -> Layers:
    """A way to read each layer, by name; for ``FILE:LAYER``, only that one."""
    path, wanted = local_file(source), split_layer(source)[1]
    kind = format_of(path)
    if wanted is None:
        return _READERS[kind](path)
    layers = geopackage.geopackage_layers(path, plain=True) if kind == "geopackage" else _READERS[kind](path)
    if (name := _named(layers, wanted)) is None:
        raise InputError(f"{path.name} has no layer '{wanted}'. Its layers are {listing(layers, 20)}.")
    return {name: layers[name]}


def read_vector(source: FilePath) -> RawLayer:
    """The only layer of a file, or the one that ``FILE:LAYER`` names."""
    layers = open_layers(source)
    if needs_choice(layers):
        raise several_layers(source, layers)
    return next(iter(layers.values()))()


def needs_choice(layers: Layers) -> bool:
    return len(layers) > 1 and EVERY_FOLDER not in layers


def several_layers(source: FilePath, names: Iterable[str]) -> InputError:
    return InputError(
        f"{local_file(source).name} has several layers: {listing(names, 20)}. Choose with "
        f"{Option('layer', 'NAME')}."
    )


def with_layers(sources: Mapping[str, Any], chosen: Any) -> dict[str, Any]:
    """Sources by input, with the chosen layers written into their paths.

    A choice is ``NAME``, for each file that has such a layer, or ``INPUT=NAME``. There may be one, a list of
    them, or a mapping from input to name.
    """
    if isinstance(chosen, Mapping):
        chosen = [f"{which}={name}" for which, name in chosen.items()]
    result = dict(sources)
    for text in map(str, chosen if isinstance(chosen, list | tuple) else [] if chosen is None else [chosen]):
        which, _, name = text.partition("=")
        inputs, name = ([which], name) if name and which in sources else (list(sources), text)
        offered = {each: layer_names(sources[each]) for each in inputs}
        if not (holders := [each for each in inputs if _named(offered[each], name)]):
            known = listing(dict.fromkeys(layer for names in offered.values() for layer in names), 20)
            advice = f"The layers are {known}" if known else f"Leave out {Option('layer')}"
            raise InputError(f"No input has the layer '{text}'. {advice}.")
        for each in holders:
            if result[each] is not sources[each] and len(inputs) > 1:
                raise InputError(
                    f"Two layers are chosen in {local_file(sources[each]).name}. Say which input each is "
                    f"for, as in {Option('layer', {each: name})}."
                )
            result[each] = f"{local_file(sources[each])}:{name}"
    return result


def _named(names: Iterable[str], wanted: str) -> str | None:
    alike = [name for name in names if name.casefold() == wanted.casefold()]
    return wanted if wanted in alike else next(iter(alike), None)
