"""KML and KMZ: the placemarks in the file itself. No link is followed and no entity is expanded."""

import html
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
import pandas as pd
import shapely

from cellfield.base import limits
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.readers.formats.encodings import to_utf8
from cellfield.readers.formats.files import is_zip, reading
from cellfield.readers.formats.vectors.raw import EVERY_FOLDER, MALFORMED, Layers, RawLayer, layer_files

_DESCRIPTION_LENGTH = 20_000
_CELL = r"<t[dh][^<>]*>([^<]*)</t[dh]>\s*"


class _Placemark(NamedTuple):
    folder: str
    attributes: dict[str, str]
    shape: shapely.Geometry | None


def kml_layers(path: Path) -> Layers:
    """A layer for each folder; and first, if they hold shapes of one kind, a layer of them all."""
    placemarks, notes = list[_Placemark](), list[str]()
    for file, root in _documents(path, notes).items():
        with reading(path.name, *MALFORMED):
            placemarks += _placemarks(root, file)
    if not placemarks:
        raise InputError(
            f"{path.name} holds no placemarks of its own; links and image overlays are not read. "
            "Save the places themselves as KML."
        )
    folders: dict[str, list[_Placemark]] = {}
    for placemark in placemarks:
        folders.setdefault(placemark.folder, []).append(placemark)
    layers: Layers = {name: partial(_layer, own, notes, path.name) for name, own in folders.items()}
    dimensions = {int(shapely.get_dimensions([each.shape for each in own]).max()) for own in folders.values()}
    if len(folders) == 1 or len(dimensions - {-1}) > 1:
        return layers
    together = (
        f"{path.name}: read the folders {listing(folders)} together. Choose one with "
        f"{Option('layer', 'NAME')}."
    )
    return {EVERY_FOLDER: partial(_layer, placemarks, [*notes, together], path.name), **layers}


def _documents(path: Path, notes: list[str]) -> dict[str, Element]:
    """A KMZ's main document and those inside it that it links to; but every one in a plain zip."""
    files = layer_files(path, ".kml")
    main = next((file for file in files if file.lower() == "doc"), None)
    waiting = [main or next(iter(files))] if main or path.suffix.lower() == ".kmz" else list(files)
    found: dict[str, Element] = {}
    while waiting:
        if (file := waiting.pop(0)) in found:
            continue
        root = found[file] = _parse(files[file][".kml"](), path.name, notes)
        for link in root.iter("NetworkLink"):
            target = unquote((link.findtext(".//href") or "").strip()).replace("\\", "/").lower()
            inside = [each for each in files if f"/{target}".endswith(f"/{each.lower()}.kml")]
            waiting += inside if is_zip(path) and "://" not in target else []
            note = f"{path.name}: its network links are not followed."
            notes += [note] * (note not in notes and not set(inside) & set(waiting))
    if unused := [f"{file}.kml" for file in files if file not in found]:
        notes.append(f"{path.name}: left out {listing(unused)}, which its main document does not link to.")
    return found


def _layer(placemarks: list[_Placemark], notes: list[str], name: str) -> RawLayer:
    headers = list(dict.fromkeys(header for each in placemarks for header in each.attributes))
    limits.check_values(len(headers), len(placemarks), name)
    frame = pd.DataFrame([each.attributes for each in placemarks], range(len(placemarks)), headers, object)
    return RawLayer(frame, np.array([each.shape for each in placemarks], object), "EPSG:4326", notes)


def _parse(data: bytes, name: str, notes: list[str]) -> Element:
    """The elements by their bare names: exporters often use prefixes that they never declare."""
    if declared := re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", data[:200]):
        with suppress(LookupError, ValueError):
            data = data.decode(declared[1].decode()).encode() if b"16" not in declared[1] else data
    data, guessed = to_utf8(data, name)
    notes += guessed

    def refuse(*_: Any) -> None:
        raise InputError(f"{name} defines XML entities, which are not read. Save it again as plain KML.")

    builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.EntityDeclHandler = refuse
    parser.StartElementHandler = lambda tag, attributes: builder.start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    with reading(name, expat.ExpatError):
        parser.Parse(data.lstrip(), True)
    return builder.close()


def _placemarks(element: Element, folder: str) -> Iterator[_Placemark]:
    if element.tag == "Placemark":
        yield _Placemark(folder, _attributes(element), _shape(element))
        return
    if element.tag in ("Folder", "Document"):
        folder = (element.findtext("name") or "").strip() or folder
    for child in element:
        yield from _placemarks(child, folder)


def _attributes(placemark: Element) -> dict[str, str]:
    """The name and the extended data; without any, what the description lists in a table or as lines."""
    found = {each.get("name", ""): each.findtext("value") or "" for each in placemark.iter("Data")}
    found |= {each.get("name", ""): each.text or "" for each in placemark.iter("SimpleData")}
    if not found and (description := (placemark.findtext("description") or "")[:_DESCRIPTION_LENGTH]):
        text = re.sub(r"(?i)</?(?:b|i|em|strong|font|span)\b[^<>]*>", "", description)
        pairs = re.findall(rf"(?i)<tr[^<>]*>\s*{_CELL}{_CELL}</tr>", text) or re.findall(
            r"(?m)^([^:=\n]{1,60})[:=](?!//)(.*)$", re.sub(r"<[^<>]*>", "\n", text)
        )
        found = {html.unescape(key).strip(): html.unescape(value) for key, value in pairs}
        found = found or {"description": description}
    name = placemark.findtext("name")
    return found if name is None or any(key.lower() == "name" for key in found) else {"name": name} | found


def _shape(placemark: Element) -> shapely.Geometry | None:
    """Of a polygon with a point for its label, the polygon."""
    polygons = [
        shapely.Polygon(shell[0], _coordinates(each, "innerBoundaryIs//"))
        for each in placemark.iter("Polygon")
        if (shell := _coordinates(each, "outerBoundaryIs//"))
    ]
    polygons = polygons or list(map(shapely.Polygon, _coordinates(placemark, ".//LinearRing/")))
    lines = [shapely.LineString(each) for each in _coordinates(placemark, ".//LineString/") if len(each) > 1]
    points = [shapely.Point(each[0]) for each in _coordinates(placemark, ".//Point/")]
    if len(polygons) == len(points) == 1:
        polygons = [_starting_at(polygons[0], points[0])]
    parts = polygons or lines or points
    several = shapely.MultiPolygon if polygons else shapely.MultiLineString if lines else shapely.MultiPoint
    return None if not parts else parts[0] if len(parts) == 1 else several(parts)


def _starting_at(polygon: shapely.Polygon, point: shapely.Point) -> shapely.Polygon:
    """A point on a corner marks the tip of a sector's wedge, which is looked for at the start of the ring."""
    corners = shapely.get_coordinates(polygon.exterior)[:-1]
    first = np.isclose(corners, point.coords[0], rtol=0, atol=1e-6).all(axis=1).argmax()
    return shapely.Polygon(np.roll(corners, -first, axis=0), polygon.interiors)


def _coordinates(element: Element, within: str) -> list[list[tuple[float, float]]]:
    texts = [" ".join((each.text or "").split()) for each in element.iterfind(f"{within}coordinates")]
    tuples = [[point.split(",") for point in re.sub(" ?, ?", ",", text).split()] for text in texts if text]
    return [[(float(point[0]), float(point[1])) for point in points] for points in tuples]
