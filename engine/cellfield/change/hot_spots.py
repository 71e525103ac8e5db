"""Connected areas of strong gain or loss."""

from dataclasses import replace
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import ndimage, sparse

from cellfield.base.arrays import Floats
from cellfield.base.errors import InputError
from cellfield.model.layer import Layer
from cellfield.model.outlines import outlines

if TYPE_CHECKING:
    from cellfield.change.difference import Difference

STRONGEST = 0.05


def threshold_keeping(values: Floats, share: float = STRONGEST) -> float:
    """The threshold that the strongest `share` of the squares pass."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.quantile(sizes, 1 - share)) if len(sizes) and share < 1 else 0.0


def hot_spots(difference: "Difference", threshold: float | None) -> gpd.GeoDataFrame:
    dataset, values = difference.dataset, difference.values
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
    names = np.full(len(net), "", dtype=object)
    if dataset.districts is not None and len(net):
        shared = members @ dataset.district_overlap.T
        names = np.where(
            shared.sum(axis=1) > 0, dataset.districts["name"].to_numpy()[shared.argmax(axis=1)], ""
        )
    lon, lat = (members @ axis / squares for axis in grid.lonlat)
    spots = gpd.GeoDataFrame(
        {
            "district": names,
            "area_km2": squares * grid.size**2 / 1e6,
            "net_change": net,
            "lon": lon.round(7),
            "lat": lat.round(7),
        },
        geometry=outlines(grid, labels),
        crs=grid.crs,
    )
    # In per cent, a nearly empty square would outrank a district; so those are ranked by volume.
    size = np.abs(first - second if difference.measure == "percent" else net)
    spots = spots.iloc[np.argsort(-size, kind="stable")].reset_index(drop=True)
    spots.insert(0, "rank", np.arange(1, len(spots) + 1))
    return spots


def hot_spot_layer(difference: "Difference", threshold: float | None) -> Layer:
    """The hot spots in the form that the writers take."""
    threshold = threshold_keeping(difference.values) if threshold is None else threshold
    spots, layer = hot_spots(difference, threshold), difference.layer()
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
