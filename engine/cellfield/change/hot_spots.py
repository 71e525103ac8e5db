"""Connected areas of strong gain or loss."""

from dataclasses import replace
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import ndimage, sparse

from cellfield.base.arrays import Floats, Texts
from cellfield.base.errors import InputError
from cellfield.dataset import Dataset
from cellfield.model.layer import Layer
from cellfield.model.outlines import outlines

if TYPE_CHECKING:
    from cellfield.change.difference import Difference

STRONGEST = 0.05
# A hot spot spans a district if it has this share of itself there, or covers this share of the district.
SPANNED = 0.1
MOST_NAMED = 3


def threshold_keeping(values: Floats, share: float = STRONGEST) -> float:
    """The threshold that the strongest `share` of the squares pass."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.quantile(sizes, 1 - share)) if len(sizes) and share < 1 else 0.0


def hot_spots(difference: "Difference", threshold: float | None) -> gpd.GeoDataFrame:
    dataset, values = difference.dataset, difference.shown
    grid = dataset.grid
    threshold = threshold_keeping(values) if threshold is None else threshold
    if not threshold >= 0:
        raise InputError(f"The threshold must be 0 or more, not {threshold}. It applies to losses too.")
    raster = grid.raster(values)
    (gains, gained), (losses, lost) = ndimage.label(raster > threshold), ndimage.label(raster < -threshold)
    labels = np.where(losses > 0, losses + gained, gains)[grid.rows, grid.columns] - 1
    inside = np.flatnonzero(labels >= 0)
    members = sparse.csr_array((np.ones(len(inside)), (labels[inside], inside)), (gained + lost, len(grid)))
    squares = members.sum(axis=1)
    first, second = (members @ side for side in difference.sides)
    net = difference.contrast(first, second)
    names, spans = _districts(dataset, members)
    lon, lat = (members @ axis / squares for axis in grid.lonlat)
    signs = np.repeat([1.0, -1.0], [gained, lost])
    spots = gpd.GeoDataFrame(
        {
            "district": names,
            "area_km2": squares * grid.size**2 / 1e6,
            "net_change": net,
            "lon": lon.round(7),
            "lat": lat.round(7),
            "clear": difference.clear(members, signs, picked=True).astype(int),
            "districts": spans,
        },
        geometry=outlines(grid, labels),
        crs=grid.crs,
    )
    # In per cent, a nearly empty square would outrank a district; so those are ranked by volume.
    size = np.abs(first - second if difference.measure == "percent" else net)
    spots = spots.iloc[np.argsort(-size, kind="stable")].reset_index(drop=True)
    spots.insert(0, "rank", np.arange(1, len(spots) + 1))
    return spots


def clear_first(spots: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The clear hot spots and then the others, each in their order."""
    return spots.sort_values("clear", ascending=False, kind="stable")


def _districts(dataset: Dataset, members: sparse.csr_array) -> tuple[Texts, Texts]:
    """For each hot spot, the district that holds most of it, and all that it spans in words."""
    mains, spans = np.full((2, members.shape[0]), "", dtype=object)
    if dataset.districts is None:
        return mains, spans
    names, sizes = dataset.districts["name"].to_numpy(), dataset.district_overlap.sum(axis=1)
    shared = (members @ dataset.district_overlap.T).sorted_indices()
    for spot in np.flatnonzero(shared.sum(axis=1) > 0):
        own = slice(shared.indptr[spot], shared.indptr[spot + 1])
        order = np.argsort(-shared.data[own], kind="stable")
        districts, areas = shared.indices[own][order], shared.data[own][order]
        spanned = (areas >= SPANNED * np.minimum(areas.sum(), sizes[districts])) | (areas == areas[0])
        *first, last = named = [str(name) for name in names[districts[spanned]]]
        if len(named) > MOST_NAMED:
            first, last = named[: MOST_NAMED - 1], f"{len(named) - MOST_NAMED + 1} more districts"
        mains[spot], spans[spot] = named[0], f"{', '.join(first)} and {last}" if first else last
    return mains, spans


def hot_spot_layer(difference: "Difference", threshold: float | None) -> Layer:
    """The hot spots in the form that the writers take."""
    threshold = threshold_keeping(difference.shown) if threshold is None else threshold
    spots, layer = hot_spots(difference, threshold), replace(difference, intervals=False).layer()
    return replace(
        layer,
        table=pd.DataFrame(spots.drop(columns="geometry")),
        value="net_change",
        title=f"{layer.title}, hot spots",
        unit=difference.unit_per("hot spot"),
        grid=None,
        geometry=spots.geometry,
        settings={**layer.settings, "threshold": threshold},
    )
