"""Recovering a lattice, and the projection that it was laid out in, from its squares' centres."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyproj
from scipy.spatial import KDTree

from cellfield.base.arrays import Floats, Integers
from cellfield.readers.geometry.crs import (
    WGS84,
    in_metres,
    keeps_distances,
    metric_crs,
    middle,
    transform,
    utm_crs,
)

# How far centres may be from their places, as shares of a side: to stop looking, and to be used at all.
EXACT, CLOSE, USABLE = 0.01, 0.1, 0.3
_NEIGHBOURHOOD = 1500


class Axis(NamedTuple):
    first: float
    step: float
    places: Integers
    error: float


class Lattice(NamedTuple):
    crs: pyproj.CRS
    x: Floats
    y: Floats
    across: Axis
    up: Axis

    @property
    def error(self) -> float:
        """The farthest that a centre is from its place, as a share of a side."""
        return max(self.across.error, self.up.error)


def fit_lattice(x: Floats, y: Floats, crs: pyproj.CRS, size: float | None = None) -> Lattice | None:
    """The lattice of some distinct centres, or None. `size` is the side of a square, if known."""
    own = fit_in(metric_crs(crs, x, y), x, y, crs, size)
    if own is not None and own.error < EXACT:
        return own
    # Sorted, so that the sample does not depend on the order of the rows.
    order = np.lexsort((x, y))
    sample = order[np.union1d(_central(x[order], y[order]), np.arange(0, len(x), len(x) // 3000 + 1))]
    east, north = x[sample], y[sample]
    fits = [fit for target in _likely(east, north, crs) if (fit := fit_in(target, east, north, crs, size))]
    if not any(fit.error < CLOSE for fit in fits):
        for target in _registered(*middle(crs, east, north)):
            if fit := fit_in(target, east, north, crs, size):
                fits.append(fit)
                if fit.error < EXACT:
                    break
    # Rounded coordinates fit several about equally well, and then the likelier one wins.
    least = min((fit.error for fit in fits), default=0)
    best = next((fit for fit in fits if fit.error <= 1.5 * least + EXACT / 10), None)
    return best and fit_in(best.crs, x, y, crs, size)


def fit_in(target: pyproj.CRS, x: Floats, y: Floats, crs: pyproj.CRS, size: float | None) -> Lattice | None:
    """The lattice along the axes of `target`, if there is one."""
    x, y = transform(x, y, crs, target)
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        return None
    spacing = size or float(np.quantile(np.hypot(*_neighbour_steps(x, y).T), 0.25))
    across, up = _fit_axis(x, spacing), _fit_axis(y, spacing)
    if across is None or up is None or min(across.step, up.step) < 0.7 * spacing:
        return None
    # The longer axis measures the side better. Both take it if the squares are square.
    side = (across if across.places.max() >= up.places.max() else up).step
    square = [_with_step(values, axis.places, round(side, 4)) for values, axis in ((x, across), (y, up))]
    if max(axis.error for axis in square) < 1.5 * max(across.error, up.error) + EXACT / 10:
        across, up = square
    lattice = Lattice(target, x, y, across, up)
    return lattice if lattice.error < USABLE else None


def _fit_axis(values: Floats, spacing: float) -> Axis | None:
    ranked = np.sort(values)
    starts = np.r_[0, np.flatnonzero(np.diff(ranked) > 0.3 * spacing) + 1]
    lines = np.add.reduceat(ranked, starts) / np.diff(starts, append=len(ranked))
    if len(lines) == 1:
        return _with_step(values, np.zeros(len(values), np.int64), spacing)
    gaps = np.diff(lines)
    step = gaps[gaps < 1.4 * gaps.min()].mean()
    # Wider gaps are missing lines, unless they are regular, as in a lattice of degrees.
    if (
        step > (4.5 if len(lines) > 2 else 1.9) * spacing
        or np.abs(gaps / step - np.rint(gaps / step)).max() > 0.3
    ):
        step = spacing
    numbers = np.r_[0, np.cumsum(np.maximum(np.rint(gaps / step), 1))]
    places = numbers[np.searchsorted(ranked[starts], values, side="right") - 1].astype(np.int64)
    return _with_step(values, places, float(np.polyfit(numbers, lines - lines[0], 1)[0]))


def _with_step(values: Floats, places: Integers, step: float) -> Axis:
    offsets = values - places * step
    low, high = offsets.min(), offsets.max()
    return Axis(float(low + high) / 2, step, places, float(high - low) / 2 / step)


def _central(x: Floats, y: Floats) -> Integers:
    """The points nearest to one in the middle."""
    nearest = np.hypot(x - np.median(x), y - np.median(y))
    ties = np.flatnonzero(nearest == nearest.min())
    centre = ties[np.lexsort((x[ties], y[ties]))[0]]
    away = np.hypot(x - x[centre], y - y[centre])
    last = min(_NEIGHBOURHOOD, len(x) - 1)
    return np.flatnonzero(away <= np.partition(away, last)[last])


def _neighbour_steps(x: Floats, y: Floats) -> Floats:
    central = _central(x, y)
    points = np.column_stack([x[central], y[central]])
    return points[KDTree(points).query(points, k=2)[1][:, 1]] - points


def _likely(x: Floats, y: Floats, crs: pyproj.CRS) -> Iterator[pyproj.CRS]:
    """The local projections, then ones true to scale here whose axes follow degrees, map tiles or a tilt."""
    lon, lat = middle(crs, x, y)
    yield metric_crs(crs, x, y)
    yield from (utm_crs(lon + shift, lat) for shift in (0, -6, 6))
    for method in ("eqc", "merc"):
        if abs(lat) < 85:
            yield pyproj.CRS(f"+proj={method} +lat_ts={lat:.4f} +lon_0={lon:.4f} +datum=WGS84 +units=m")
    centre = f"+lat_0={lat:.6f} +datum=WGS84 +units=m"
    east, north = transform(x, y, crs, pyproj.CRS(f"+proj=tmerc +lon_0={lon:.6f} {centre}"))
    if len(x) > 1 and np.isfinite([east, north]).all() and abs(tilt := _tilt(east, north)) > 1e-6:
        yield pyproj.CRS(f"+proj=omerc +lonc={lon:.6f} +alpha={tilt:.7f} +gamma=0 {centre}")


def _tilt(x: Floats, y: Floats) -> float:
    """How many degrees a lattice is turned clockwise, measured over ever wider circles."""
    steps = _neighbour_steps(x, y) @ np.array([1, 1j])
    unit = np.quantile(np.abs(steps), 0.25) * np.exp(1j * np.angle((steps**4 / np.abs(steps) ** 4).sum()) / 4)
    points = x + 1j * y
    points = points - points[np.abs(points).argmin()]
    basis = np.array([unit, 1j * unit, 0])
    reach = 4 * abs(unit)
    while True:
        near = points[np.abs(points) <= reach]
        matrix = np.array([basis[:2].real, basis[:2].imag])
        places = np.rint(np.linalg.lstsq(matrix, [(near - basis[2]).real, (near - basis[2]).imag])[0])
        design = np.column_stack([*places, np.ones(len(near))])
        basis = basis + np.linalg.lstsq(design, near - design @ basis)[0]
        if len(near) == len(points):
            break
        reach *= 3
    # Each axis counts by its length, so a single row is judged by itself.
    turns = np.array([basis[0] / abs(basis[0]), basis[1] / abs(basis[1]) / 1j])
    return -float(np.degrees(np.angle(turns @ np.ptp(places, axis=1))))


def _registered(lon: float, lat: float) -> Iterator[pyproj.CRS]:
    """The official projections of a place, such as the equal-area ones of census grids."""
    area = pyproj.aoi.AreaOfInterest(lon, lat, lon, lat)
    seen = set()
    for entry in pyproj.database.query_crs_info("EPSG", pyproj.enums.PJType.PROJECTED_CRS, area):
        crs = pyproj.CRS(f"EPSG:{entry.code}")
        name = crs.coordinate_operation.name if crs.coordinate_operation else ""
        if name not in seen and "UTM" not in name and crs.geodetic_crs is not None:
            seen.add(name)
            try:
                if keeps_distances(crs := in_metres(crs), lon, lat):
                    yield crs
            except ValueError:
                continue


def fits_only_swapped(lon: Floats, lat: Floats) -> bool:
    """Whether centres make a lattice of squares in UTM only with latitude and longitude exchanged."""
    if len(lon) < 12 or np.abs(lon).max() > 84:
        return False
    central = _central(lon, lat)
    lon, lat = np.unique(np.column_stack([lon[central], lat[central]]), axis=0).T

    def fits(x: Floats, y: Floats) -> bool:
        fit = fit_in(metric_crs(WGS84, x, y), x, y, WGS84, None) if len(x) >= 12 else None
        wide = fit is not None and min(fit.across.places.max(), fit.up.places.max()) >= 2
        return wide and fit is not None and fit.error < EXACT and fit.across.step == fit.up.step

    return not fits(lon, lat) and fits(lat, lon)
