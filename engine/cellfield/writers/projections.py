"""Checking that a CRS, as a format stores it, still means the same places."""

from typing import Any

import numpy as np
import pyproj

from cellfield.base.errors import InputError
from cellfield.plotting.scene import Box
from cellfield.readers.geometry.crs import WGS84, transform

# Two spellings of a datum may pick shifts to WGS 84 that differ by a few metres.
CLOSE_METRES = 5.0


def displacement(crs: pyproj.CRS, other: pyproj.CRS, bounds: Box) -> float:
    """How far the corners of a box move on the ground, in metres, if read in another CRS."""
    west, south, east, north = bounds
    x, y = np.array([west, west, east, east]), np.array([south, north, south, north])
    try:
        moved = pyproj.Geod(ellps="WGS84").inv(*transform(x, y, crs, WGS84), *transform(x, y, other, WGS84))[
            2
        ]
    except InputError:
        return np.inf
    return float(np.nan_to_num(moved, nan=np.inf).max())


def in_plain_units(crs: pyproj.CRS) -> pyproj.CRS:
    """The same CRS with its parameters in degrees and metres, which formats assume without checking."""

    def convert(part: Any) -> Any:
        if isinstance(part, list):
            return [convert(each) for each in part]
        if not isinstance(part, dict):
            return part
        part, unit = {name: convert(each) for name, each in part.items()}, part.get("unit")
        if isinstance(unit, dict) and unit["type"] in ("AngularUnit", "LinearUnit"):
            angle, factor = unit["type"] == "AngularUnit", unit["conversion_factor"]
            if "value" in part:
                part["value"] *= float(np.degrees(factor)) if angle else factor
            if angle or "value" in part:
                part["unit"] = "degree" if angle else "metre"
        if "coordinate_system" in part:
            # A code would stand for the CRS in its old units.
            part.pop("id", None)
        return part

    return pyproj.CRS.from_json_dict(convert(crs.to_json_dict()))
