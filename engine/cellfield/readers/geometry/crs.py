"""Coordinate reference systems: reading them safely, and choosing one in metres to compute in."""

import json
import re
from functools import lru_cache

import numpy as np
import pyproj
from pyproj.crs import GeographicCRS, ProjectedCRS

from cellfield.base.arrays import Floats
from cellfield.base.errors import InputError
from cellfield.base.messages import Option

# PROJ would otherwise fetch datum grids when the environment tells it to.
pyproj.network.set_network_enabled(False)

WGS84 = pyproj.CRS(4326)
CRSLike = pyproj.CRS | str | int
# Distances may be off by this share before a projection is replaced by UTM.
_DISTORTION = 0.02
_CODE = re.compile(
    r"(?i)(?:\+init=|urn:(?:x-)?ogc:def:crs:|https?://www\.opengis\.net/def/crs/)?"
    r"(?:(EPSG|ESRI|OGC|IGNF)[:/ ]+(?:[\d.]+[:/])?)?(\d+|CRS84|(?<=:)\w+)"
)
_OWN_CODE = re.compile(r'(?:AUTHORITY|ID)\["(EPSG|ESRI)", ?"?(\d+)"?\]\s*\]$')
# Anything else in a PROJ string may name a file or an address.
_HARMLESS = re.compile(
    r"(proj|ellps|datum|units|vunits|axis|type|pm)=\w[\w.-]*|nadgrids=@null|"
    r"(zone|lat_\w+|lon_\w+|lonc|alpha|gamma|[xyk]_0|k|a|b|rf|f|R|h|towgs84|to_meter)=[-+\d.,eE]+"
)
_REFERS = re.compile(r"(?i)PARAMETERFILE|PROJ4_GRIDS|GEOIDMODEL|\bPROJ[ -]|^\s*\{|pipeline")


def parse_crs(value: CRSLike, where: str = f"{Option('crs')}") -> pyproj.CRS:
    """A horizontal CRS from a code, WKT, PROJJSON or a PROJ string, unless it refers to other files."""
    advice = "Give an EPSG code, such as EPSG:32632"
    if not isinstance(value, pyproj.CRS):
        text = _without_json(str(value).strip())
        if code := _CODE.fullmatch(text) or _OWN_CODE.search(text):
            text = "EPSG:4326" if code[2].upper() == "CRS84" else f"{(code[1] or 'EPSG').upper()}:{code[2]}"
        settings = re.findall(r'\w*\s*=\s*[^\s"]*', text[:20_000])
        if len(text) > 20_000 or _REFERS.search(text) or not all(map(_HARMLESS.fullmatch, settings)):
            raise InputError(f"The CRS of {where} refers to other files, which are not read. {advice}.")
        try:
            # PROJ matches a bare word to any CRS with a similar name.
            if not re.search(r"[:=\[]|^(?i:wgs ?84)$", text):
                raise pyproj.exceptions.CRSError(text)
            value = _registered(text)
        except pyproj.exceptions.CRSError:
            raise InputError(f"The CRS of {where}, '{text[:60]}', is not known. {advice}.") from None
    crs = value.sub_crs_list[0] if value.is_compound else value
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"The CRS of {where}, {crs.name}, does not say where on Earth it is. {advice}.")
    return crs


def _without_json(text: str) -> str:
    """PROJJSON as its code or as WKT, which can be checked. Any other text is left as it is."""
    if not text.startswith("{") or _REFERS.search(text[1:]):
        return text
    try:
        document = json.loads(text)
        code = document.get("id")
        return f"{code['authority']}:{code['code']}" if code else pyproj.CRS.from_json_dict(document).to_wkt()
    except (ValueError, TypeError, KeyError, RecursionError, pyproj.exceptions.CRSError):
        return "unreadable PROJJSON"


@lru_cache(maxsize=32)
def _registered(text: str) -> pyproj.CRS:
    """A .prj file's CRS has no code. With its code it gets the right datum shift, and exports can name it."""
    crs = pyproj.CRS(text)
    code = (
        crs.to_epsg(min_confidence=90) if text.startswith(("PROJCS", "GEOGCS")) and not crs.is_bound else None
    )
    return crs if code is None else pyproj.CRS(code)


def crs_name(crs: pyproj.CRS) -> str:
    """A code where the CRS has one, else its name."""
    code = crs.to_authority(min_confidence=100)
    return ":".join(code) if code else crs.name


def transform(x: Floats, y: Floats, source: pyproj.CRS, target: pyproj.CRS) -> tuple[Floats, Floats]:
    """Points from one CRS to another, east first in both. One that cannot be placed becomes infinite."""
    x, y = np.atleast_1d(np.asarray(x, float)), np.atleast_1d(np.asarray(y, float))
    if source == target:
        return x, y
    if len(x) == 1:
        # pyproj would take an array of one for a scalar.
        east, north = _transformer(source, target).transform(float(x[0]), float(y[0]))
        return np.array([east]), np.array([north])
    return _transformer(source, target).transform(x, y)


def utm_crs(lon: float, lat: float) -> pyproj.CRS:
    if abs(lat) > 84:
        return pyproj.CRS(32661 if lat > 0 else 32761)
    return pyproj.CRS((32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6))


def middle(crs: pyproj.CRS, x: Floats, y: Floats) -> tuple[float, float]:
    """The longitude and latitude of the median of some points, which strays do not move."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    known = np.isfinite(x) & np.isfinite(y)
    if not known.any():
        return np.nan, np.nan
    # A true value, not a mean of two, which could fall on the far side of the Earth at longitude 180.
    east, north = (np.quantile(values[known], [0.5], method="lower") for values in (x, y))
    lon, lat = transform(east, north, crs, WGS84)
    return float(lon[0]), float(lat[0])


def metric_crs(crs: CRSLike, x: Floats, y: Floats) -> pyproj.CRS:
    """The CRS to compute in, for points given in `crs`.

    That is their own projection, with feet changed to metres, where it keeps distances there; else,
    as for degrees and Web Mercator, the local UTM zone.
    """
    crs = parse_crs(crs)
    lon, lat = middle(crs, x, y)
    if not (np.isfinite(lon) and abs(lat) <= 90):
        raise InputError(
            f"The coordinates are not a place on Earth in {crs_name(crs)}. Check {Option('crs')}."
        )
    if crs.is_projected and keeps_distances(own := in_metres(crs), lon, lat):
        return own
    return utm_crs(lon, lat)


def in_metres(crs: pyproj.CRS) -> pyproj.CRS:
    """The same projection with metres on its axes, and on degrees unless it has a code.

    GeoTIFF loses the prime meridian of a CRS that has no code and is based on grads, as Paris's are.
    """
    base = crs.source_crs if crs.is_bound and crs.source_crs else crs
    geodetic = base.geodetic_crs
    in_grads = geodetic is not None and not np.isclose(
        geodetic.axis_info[0].unit_conversion_factor, np.radians(1)
    )
    if crs.axis_info[0].unit_conversion_factor == 1 and not (in_grads and "id" not in crs.to_json_dict()):
        return crs
    if geodetic is not None and in_grads:
        datum = geodetic.datum.to_json_dict() if geodetic.datum else {}
        meridian = geodetic.prime_meridian
        if meridian is not None and "prime_meridian" in datum:
            longitude = np.degrees(meridian.longitude * float(meridian.unit_conversion_factor))
            datum["prime_meridian"] = {"name": meridian.name, "longitude": float(longitude)}
        geodetic = GeographicCRS(f"{geodetic.name} in degrees", datum)
    metric = ProjectedCRS(base.coordinate_operation, f"{crs.name} in metres", geodetic_crs=geodetic)
    return pyproj.CRS(metric.to_wkt())


def keeps_distances(crs: pyproj.CRS, lon: float, lat: float) -> bool:
    """Whether a projection in metres is true to scale at a place, with east to the right and north up."""
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else ""
    if "Pseudo" in method or "Auxiliary" in method or "nadgrids=@null" in crs.srs:
        return False
    lons, lats, _ = pyproj.Geod(ellps="WGS84").fwd([lon] * 3, [lat] * 3, [0, 90, 0], [0, 100, 100])
    x, y = transform(lons, lats, WGS84, crs)
    if not np.isfinite([x, y]).all():
        return False
    steps = np.array([x[1:] - x[0], y[1:] - y[0]]) / 100
    upright = steps[0, 0] > 0 and steps[1, 1] > 0
    return bool(upright and np.abs(np.linalg.svd(steps, compute_uv=False) - 1).max() < _DISTORTION)


def true_north(crs: pyproj.CRS, x: Floats, y: Floats) -> Floats:
    """The direction of true north at points, in degrees clockwise from the CRS's north."""
    lon, lat = transform(x, y, crs, WGS84)
    (x0, y0), (x1, y1) = (transform(lon, lat + step, WGS84, crs) for step in (-1e-4, 1e-4))
    return np.degrees(np.arctan2(x1 - x0, y1 - y0))


@lru_cache(maxsize=32)
def _transformer(source: pyproj.CRS, target: pyproj.CRS) -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"Cannot convert from {crs_name(source)} to {crs_name(target)}. Check the CRS."
        ) from None
