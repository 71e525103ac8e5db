"""Deciding what a file's coordinates mean, by comparing them with the other inputs."""

from dataclasses import dataclass

import numpy as np
import pyproj

from cellfield.base.arrays import Floats
from cellfield.base.errors import InputError
from cellfield.base.messages import Option
from cellfield.readers.geometry.crs import WGS84, crs_name, metric_crs, middle, transform, utm_crs

# How far beyond another input's extent a file may lie and still be about the same place.
_NEAR_METRES = 20_000


@dataclass(frozen=True)
class Anchor:
    """An input whose place is known: its name, a CRS in metres, and its bounds there."""

    name: str
    crs: pyproj.CRS
    bounds: tuple[float, float, float, float]

    @classmethod
    def around(cls, name: str, crs: pyproj.CRS, x: Floats, y: Floats) -> "Anchor":
        metric = metric_crs(crs, x, y)
        step = max(len(x) // 5000, 1)
        points = np.column_stack(transform(x[::step], y[::step], crs, metric))
        low, high = np.quantile(
            points[np.isfinite(points).all(axis=1)], [0.02, 0.98], axis=0, method="nearest"
        )
        return cls(name, metric, (low[0], low[1], high[0], high[1]))

    def meets(self, crs: pyproj.CRS, x: Floats, y: Floats, *, or_surrounds: bool) -> bool:
        """Whether a good part of some points is near; or else whether they lie all round."""
        step = max(len(x) // 5000, 1)
        x, y = transform(x[::step], y[::step], crs, self.crs)
        x, y = (np.where(np.isfinite(x + y), each, np.nan) for each in (x, y))
        west, south, east, north = np.add(self.bounds, np.array([-1, -1, 1, 1]) * _NEAR_METRES)
        near = (x >= west) & (x <= east) & (y >= south) & (y <= north)
        if not or_surrounds:
            return bool(near.mean() >= 0.5)
        return bool(
            near.any() or ((x < east).any() and (x > west).any() and (y < north).any() and (y > south).any())
        )


@dataclass(frozen=True)
class Placement:
    """How to read a file's coordinates."""

    crs: pyproj.CRS
    swapped: bool = False
    note: str = ""


def are_degrees(x: Floats, y: Floats) -> bool:
    """Whether most points are within the range of degrees, in either order."""
    known = np.isfinite(x) & np.isfinite(y)
    return bool(((np.abs(x[known]) <= 360) & (np.abs(y[known]) <= 180)).sum() > known.sum() / 2)


def place(
    name: str,
    x: Floats,
    y: Floats,
    stated: pyproj.CRS | None,
    given: pyproj.CRS | None,
    anchor: Anchor | None,
) -> Placement:
    """Settle the CRS and the order of the axes. `stated` is the file's own claim, and `given` the user's."""
    known = np.isfinite(x) & np.isfinite(y)
    if not (x[known].any() or y[known].any()):
        raise InputError(f"{name} has no row with a position other than 0, 0. Check its coordinates.")
    x, y = x[known], y[known]
    first = _first_reading(name, x, y, stated, given)
    if anchor is None:
        if first is None:
            raise _no_crs(name, x, y, stated)
        return first
    if first and anchor.meets(first.crs, *((y, x) if first.swapped else (x, y)), or_surrounds=True):
        return first
    for other in _other_readings(name, x, y, first, given, anchor):
        if anchor.meets(other.crs, *((y, x) if other.swapped else (x, y)), or_surrounds=False):
            return other
    if first is None:
        raise _no_crs(name, x, y, stated)
    here = middle(first.crs, *((y, x) if first.swapped else (x, y)))
    there = middle(anchor.crs, np.array(anchor.bounds[::2]), np.array(anchor.bounds[1::2]))
    raise InputError(
        f"{name} lies near longitude {here[0]:.2f}, latitude {here[1]:.2f}, far from {anchor.name} near "
        f"{there[0]:.2f}, {there[1]:.2f}. Check that they are of the same place, and their CRS "
        f"({Option('crs')})."
    )


def _first_reading(
    name: str, x: Floats, y: Floats, stated: pyproj.CRS | None, given: pyproj.CRS | None
) -> Placement | None:
    """What the file means when taken alone, if that can be told."""
    if stated is not None and stated.is_projected:
        return Placement(stated)
    if not are_degrees(x, y):
        if given is None or not given.is_projected:
            return None
        note = f"{name}: the coordinates are labelled as degrees but are not; read as {crs_name(given)}."
        return Placement(given, note=note if stated else "")
    if stated is None and given is not None and given.is_projected:
        return Placement(given)
    crs = given if given is not None and given.is_geographic and stated in (None, WGS84) else stated or WGS84
    if np.median(np.abs(y)) > 90:
        note = (
            f"{name}: latitude and longitude are swapped, as the latitudes pass 90; read the other way round."
        )
        return Placement(crs, True, note) if np.median(np.abs(x)) <= 90 else None
    note = f"{name} states no CRS; its coordinates were read as longitude and latitude."
    return Placement(crs, note="" if stated or given else note)


def _other_readings(
    name: str, x: Floats, y: Floats, first: Placement | None, given: pyproj.CRS | None, anchor: Anchor
) -> list[Placement]:
    why = f"which puts it on {anchor.name}"
    readings = []
    if first is not None:
        axes = "latitude and longitude" if first.crs.is_geographic else "x and y"
        note = f"{name}: {axes} are swapped; read the other way round, {why}."
        readings.append(Placement(first.crs, not first.swapped, note))
    if are_degrees(x, y):
        for swapped in (False, True):
            order = "latitude and longitude, swapped" if swapped else "longitude and latitude"
            readings.append(
                Placement(WGS84, swapped, f"{name}: the coordinates were read as {order}, {why}.")
            )
        return readings
    local = utm_crs(*middle(anchor.crs, np.array(anchor.bounds[::2]), np.array(anchor.bounds[1::2])))
    # A CRS that the user or the file stated is never replaced by a guess.
    guesses = [anchor.crs, local, pyproj.CRS(3857)] if first is None else [given] if given else []
    for crs in guesses:
        for swapped in (False, True):
            note = (
                f"{name}: the coordinates are metres, not degrees, and have no usable CRS; read as "
                f"{crs_name(crs)}{', with x and y swapped' * swapped}, {why}. If that is wrong, use "
                f"{Option('crs')}."
            )
            readings.append(Placement(crs, swapped, note))
    return readings


def _no_crs(name: str, x: Floats, y: Floats, stated: pyproj.CRS | None) -> InputError:
    cause = "are labelled as degrees but look like metres" if stated else "are not degrees, and have no CRS"
    return InputError(
        f"The coordinates in {name}, such as {x[0]:.10g}, {y[0]:.10g}, {cause}. "
        f"State their CRS with {Option('crs')}; an example is EPSG:32632."
    )
