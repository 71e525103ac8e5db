"""Points, lines and polygons brought onto the squares."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse

from cellfield.base.arrays import Floats, Texts
from cellfield.model.features import names_people
from cellfield.model.grid import Grid
from cellfield.model.ground import Ground
from cellfield.model.overlap import area_within, overlap, region_of
from cellfield.readers.geometry.crs import transform
from cellfield.readers.geometry.layers import Shapes
from cellfield.readers.geometry.positions import Positions
from cellfield.readers.geometry.regions import spacing
from cellfield.readers.inputs.features.gathered import Gathered, counted_up
from cellfield.readers.parsing.wording import counted, figure

# A census that misses more than this share of the region may be of a part of it.
_BEYOND = 0.2
# Less overlap than this share comes from outlines drawn twice.
_OVERLAPPING = 0.01
_TRIED_POINTS = 20_000


class _Spread(NamedTuple):
    """Rows x squares in metres, square metres or points; each row's whole; and its share in the region."""

    parts: sparse.csr_array
    wholes: Floats
    inside: Floats


def _spread(rows: Positions, grid: Grid) -> _Spread:
    """Each row goes by its own kind of shape, as a layer may mix points and outlines."""
    table, ground = rows.table, Ground.of(grid)
    if rows.shapes is None:
        owners, (x, y), weights = np.arange(len(table)), rows.to(grid.crs), np.ones(len(table))
        polygons = np.full(len(table), None)
    else:
        geometry = rows.shapes.to_crs(grid.crs).geometry
        dimensions = shapely.get_dimensions(geometry)
        points, lines, polygons = (
            np.where(dimensions == each, geometry, np.array(None)) for each in range(3)
        )
        owners, x, y, weights = map(
            np.concatenate, zip(*(_pieces(each, grid) for each in (points, lines)), strict=True)
        )
    squares, areas = ground.locate(x, y), np.nan_to_num(shapely.area(polygons))
    on = squares >= 0
    parts = sparse.csr_array((weights[on], (owners[on], squares[on])), (len(table), len(grid)))
    parts += ground.under(polygons)
    wholes = np.bincount(owners, weights, len(table)) + areas
    inside = np.bincount(owners, weights * on, len(table)) + area_within(polygons, region_of(grid))
    if (lost := ~np.isfinite(rows.x + rows.y)).any():
        table.note(f"left out {counted(lost.sum(), 'row')} with no position: {table.rows(lost)}.")
    wholes[wholes == 0] = np.inf
    return _Spread(parts, wholes, inside / wholes)


def sum_of(rows: Positions, grid: Grid, column: str, values: Floats) -> Gathered:
    table, spread = rows.table, _spread(rows, grid)
    known = np.nan_to_num(values)
    source = f"'{column}' in {table.name}"
    found = counted_up(
        (known / spread.wholes) @ spread.parts, source, known.sum(), known @ spread.inside, table.notes
    )
    if unplaced := known[~np.isfinite(rows.x + rows.y)].sum():
        table.note(f"the rows with no position hold {figure(unplaced)} of '{column}', which is on no map.")
    found.values[np.isnan(values) @ spread.parts > 0] = np.nan
    if rows.shapes is None and (step := _lattice_step(rows, grid)) > 1.2 * grid.size:
        table.note(
            f"its points form a lattice of {step:,.0f} m, coarser than the squares, and are not spread: each "
            "counts where it stands. If they stand for squares, give those by their ids or outlines."
        )
    if (twice := _share_covered_twice(rows, spread, grid)) > _OVERLAPPING:
        table.note(
            f"its polygons overlap or are repeated on {twice:.0%} of their ground, and all are added. If "
            "some are the sums of others, keep one level of them."
        )
    if names_people(column) and (share := _share_beyond(rows, grid)) > _BEYOND:
        table.note(f"{share:.0%} of the region lies beyond its rows, and is taken to have nobody.")
    return found


def mean_of(rows: Positions, grid: Grid, values: Floats) -> Gathered:
    parts = _spread(rows, grid).parts
    present = np.isfinite(values) @ parts
    means = np.nan_to_num(values) @ parts / np.where(present > 0, present, np.nan)
    return Gathered(means, "level", rows.table.notes)


def extent_of(rows: Positions, grid: Grid) -> Gathered:
    """The share covered by polygons, the length of lines or the number of points, whichever most rows are."""
    table, kind = rows.table, rows.shapes.kind if rows.shapes else "points"
    if rows.shapes is not None and kind != "points":
        dimensions = shapely.get_dimensions(rows.shapes.geometry)
        if (other := (dimensions >= 0) & (dimensions != (2 if kind == "polygons" else 1))).any():
            table.note(f"left out {counted(other.sum(), 'row')} that are not {kind}: {table.rows(other)}.")
            rows = rows.take(~other)
    if rows.shapes is not None and kind == "polygons":
        # Merged first, so that where polygons overlap the ground counts once.
        geometry = rows.shapes.to_crs(grid.crs).geometry
        near = geometry[shapely.intersects(geometry, shapely.box(*grid.bounds).buffer(grid.size))]
        covered = overlap(grid, shapely.get_parts(shapely.union_all(near))).sum(axis=0)
        return Gathered(np.minimum(covered, 1.0), "level", table.notes)
    spread = _spread(rows, grid)
    if (outside := (spread.inside == 0) & np.isfinite(rows.x + rows.y)).any():
        table.note(f"left out {counted(outside.sum(), 'row')} in no square: {rows.table.rows(outside)}.")
    # Among points, an outline is one more thing to count.
    each = (
        np.ones(len(outside)) if rows.shapes is None or kind == "lines" else _per_thing(rows.shapes, spread)
    )
    return Gathered(each @ spread.parts, "amount", table.notes)


def _per_thing(shapes: Shapes, spread: _Spread) -> Floats:
    return np.where(shapely.get_dimensions(shapes.geometry) > 0, 1 / spread.wholes, 1)


def _share_covered_twice(rows: Positions, spread: _Spread, grid: Grid) -> float:
    if rows.shapes is None:
        return 0
    covered = (shapely.get_dimensions(rows.shapes.geometry) == 2) @ spread.parts
    once = np.minimum(covered, Ground.of(grid).areas)
    return float(min((covered - once).sum() / max(once.sum(), 1), 1))


def _lattice_step(rows: Positions, grid: Grid) -> float:
    """How many metres apart points are that stand in regular rows and columns; 0 if they do not."""
    known = np.flatnonzero(np.isfinite(rows.x + rows.y))[:_TRIED_POINTS]
    for axis in rows.x, rows.y:
        gaps = np.diff(np.unique(axis[known]))
        if not 0 < len(gaps) < len(known) / 2 or np.abs((gaps / gaps.min() + 0.5) % 1 - 0.5).max() > 0.05:
            return 0
    assert rows.crs is not None
    return spacing(*transform(rows.x[known], rows.y[known], rows.crs, grid.crs))


def _share_beyond(rows: Positions, grid: Grid) -> float:
    """The share of the squares that are well outside the rectangle around a file's rows."""
    assert rows.crs is not None
    x, y = transform(*(rows.shapes.coordinates if rows.shapes else (rows.x, rows.y)), rows.crs, grid.crs)
    beyond = np.zeros(len(grid), bool)
    for own, centres in (x, grid.x), (y, grid.y):
        own = own[np.isfinite(own)]
        beyond |= (centres < own.min(initial=np.inf) - grid.size) | (
            centres > own.max(initial=-np.inf) + grid.size
        )
    return float(beyond.mean())


def _pieces(geometry: Texts, grid: Grid) -> tuple[Floats, ...]:
    """Points, or short pieces of lines: the row that each is from, its position and its weight."""
    parts, rows = shapely.get_parts(geometry, return_index=True)
    if not shapely.length(parts).any():
        return rows, *shapely.get_coordinates(parts).T, np.ones(len(rows))
    # Only what crosses the grid is cut finely.
    near = shapely.intersects(parts, shapely.box(*grid.bounds).buffer(grid.size))
    parts[near] = shapely.segmentize(
        parts[near], np.maximum(grid.size / 10, shapely.length(parts[near]).sum() / 1e7)
    )
    points, part = shapely.get_coordinates(parts, return_index=True)
    joined = part[1:] == part[:-1]
    middles = np.where(near[part[1:], None], (points[1:] + points[:-1]) / 2, np.nan)[joined]
    return rows[part[1:][joined]], *middles.T, np.hypot(*np.diff(points, axis=0)[joined].T)
