"""Connected areas of strong gain or loss."""

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import ndimage, sparse

from cellfield.base.arrays import Floats, Texts
from cellfield.base.errors import InputError
from cellfield.dataset import Dataset
from cellfield.model.outlines import outlines
from cellfield.plotting.scales import number

# A hot spot spans a district if it has this share of itself there, or covers this share of the district.
SPANNED = 0.1
MOST_NAMED = 3


def find_spots(
    dataset: Dataset, values: Floats, threshold: float
) -> tuple[gpd.GeoDataFrame, sparse.csr_array, Floats]:
    """Where each area beyond the threshold is; its squares, as areas x squares; and its sign."""
    grid = dataset.grid
    if not threshold >= 0:
        raise InputError(f"The threshold must be 0 or more, not {threshold}. It applies to losses too.")
    raster = grid.raster(values)
    (gains, gained), (losses, lost) = ndimage.label(raster > threshold), ndimage.label(raster < -threshold)
    labels = np.where(losses > 0, losses + gained, gains)[grid.rows, grid.columns] - 1
    inside = np.flatnonzero(labels >= 0)
    members = sparse.csr_array((np.ones(len(inside)), (labels[inside], inside)), (gained + lost, len(grid)))
    squares = members.sum(axis=1)
    names, spans = _districts(dataset, members)
    lon, lat = (members @ axis / squares for axis in grid.lonlat)
    signs = np.repeat([1.0, -1.0], [gained, lost])
    spots = gpd.GeoDataFrame(
        {
            "district": names,
            "area_km2": squares * grid.size**2 / 1e6,
            "lon": lon.round(7),
            "lat": lat.round(7),
            "districts": spans,
        },
        geometry=outlines(grid, labels),
        crs=grid.crs,
    )
    return spots, members, signs


def describe_spots(spots: gpd.GeoDataFrame) -> str:
    clear = spots[spots["clear"] == 1]
    if not len(spots):
        return "No area changes by more than the threshold."
    if not len(clear):
        some = "the one hot spot" if len(spots) == 1 else f"all {len(spots):,} hot spots"
        return f"No area's change is clear: {some} could be noise."
    # A per cent change from nothing is NaN, and is a gain.
    lost = clear["net_change"] < 0
    gain, loss = (
        f"the largest clear {word} {_where(rows.iloc[0])}" if len(rows) else f"no {word} is clear"
        for word, rows in (("gain", clear[~lost]), ("loss", clear[lost]))
    )
    sentence = f"{loss}, and {gain}." if lost.all() else f"{gain}, and {loss}."
    return sentence[0].upper() + sentence[1:]


def _where(spot: pd.Series) -> str:
    size = f"{number(spot['area_km2'])} km²"
    if not spot["districts"]:
        return f"is hot spot {spot['rank']} ({size})"
    return f"{'is in' if spot['districts'] == spot['district'] else 'spans'} {spot['districts']} ({size})"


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
