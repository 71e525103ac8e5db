"""How much of each square lies in each polygon, and of each polygon in the region."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse

from cellfield.base.arrays import Flags, Floats, Texts
from cellfield.base.errors import listing
from cellfield.model.grid import Grid
from cellfield.model.ground import Ground
from cellfield.model.outlines import outlines

# Squares follow an outline only in steps. So a zone is whole if no more than this share of it lies over a
# square's width beyond the region, and the steps leave at least this share of it inside.
_BEYOND, _LEAST_INSIDE = 0.02, 0.75


class Inside(NamedTuple):
    """For each zone, the `share` of its area in the region, and whether its sum is therefore `partial`."""

    share: Floats
    partial: Flags

    def notes(self, names: Texts, noun: str) -> list[str]:
        """Sentences that name the partial zones and those outside."""
        notes, outside = [], self.share == 0
        if self.partial.any():
            order = np.flatnonzero(self.partial)[np.argsort(self.share[self.partial], kind="stable")]
            named = listing((f"{names[zone]} ({self.share[zone]:.0%})" for zone in order), 10)
            notes.append(
                f"The region covers {len(order):,} of the {len(names):,} {noun}s only in part, so their sums "
                f"are partial: {named}."
            )
        if outside.any():
            notes.append(
                f"The region leaves out {outside.sum():,} of the {len(names):,} {noun}s, which have no sum: "
                f"{listing(names[outside], 10)}."
            )
        return notes


def inside_region(grid: Grid, polygons: Texts, excluded: shapely.Geometry | None = None) -> Inside:
    """How much of each polygon the squares cover. What was `excluded`, such as water, is not missed."""
    region = region_of(grid)
    inside, wanted = area_within(polygons, region), np.nan_to_num(shapely.area(polygons))
    if excluded is not None:
        wanted = wanted - area_within(polygons, excluded.difference(region))
    share = np.divide(
        inside, np.maximum(wanted, inside), np.zeros(len(inside)), where=inside > 1e-9 * grid.size**2
    )
    partial = (share > 0) & (share < _LEAST_INSIDE)
    if (unsure := (share >= _LEAST_INSIDE) & (share < 1 - _BEYOND)).any():
        near = shapely.union_all([region.buffer(grid.size, join_style="mitre"), excluded])
        beyond = shapely.area(polygons[unsure]) - area_within(polygons[unsure], near)
        partial[unsure] = beyond > _BEYOND * wanted[unsure]
    return Inside(share, partial)


def area_within(polygons: Texts, region: shapely.Geometry) -> Floats:
    # A copy is prepared, as threads share the original and a prepared shape is not safe for that.
    region = shapely.from_wkb(region.wkb)
    shapely.prepare(region)
    whole = shapely.contains(region, polygons)
    areas = np.where(whole, shapely.area(polygons), 0.0)
    cut = ~whole & shapely.intersects(region, polygons)
    areas[cut] = shapely.area(shapely.intersection(polygons[cut], region))
    return areas


def overlap(grid: Grid, polygons: Texts) -> sparse.csr_array:
    """The polygons x squares matrix of the share of each square's `Ground` inside each polygon.

    Polygons are valid shapely geometries in the grid's CRS; a missing or empty one has an empty row.
    """
    ground = Ground.of(grid)
    shares = ground.under(polygons)
    shares.data /= ground.areas[shares.indices]
    return shares


def region_of(grid: Grid) -> shapely.Geometry:
    """The outline that the squares were laid over, or else their own."""
    if grid.outline is not None:
        return grid.outline
    return grid.cache.get("outline", lambda: outlines(grid, np.zeros(len(grid), int))[0])
