"""Two periods of a dataset as counts, by station patch or by district."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from scipy import sparse

from cellfield.base.arrays import Floats, Texts
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.base.progress import Progress, silent
from cellfield.change.difference import run_difference
from cellfield.dataset import Dataset
from cellfield.model.counts import Counts, numbered_ids
from cellfield.model.options import DifferenceOptions
from cellfield.model.outlines import outlines
from cellfield.model.overlap import inside_region
from cellfield.ratios.settings import BY
from cellfield.results.memory import Memory


def period_counts(
    dataset: Dataset,
    numerator: str,
    denominator: str,
    by: str = "patch",
    reconstruction: Mapping[str, Any] | None = None,
    progress: Progress = silent,
) -> Counts:
    """The stations' totals in two periods, or the districts' sums of the fields reconstructed from them.

    `reconstruction` holds changes to the dataset's settings. The features are the dataset's, averaged over
    each zone, and its counts are summed too. Volumes over windows of unequal length are compared per hour.
    """
    if by not in BY:
        raise InputError(f"Two periods are compared by {' or by '.join(BY)}, not by '{by}'.")
    periods, changes = (str(numerator), str(denominator)), dict(reconstruction or {})
    zones = _patches if by == "patch" else _districts
    ids, shapes, shares, values, notes = zones(dataset, periods, changes, progress)
    hours = [dataset.hours_in(period) for period in periods]
    time_scale = hours[0] / hours[1] if hours[0] and hours[1] else 1.0
    if time_scale != 1:
        notes.append(
            f"The periods hold {hours[0]:,.4g} h and {hours[1]:,.4g} h, so they are compared per hour."
        )
    return Counts(
        ids,
        values[0],
        values[1] * time_scale,
        geometry=gpd.GeoSeries(shapes, crs=dataset.grid.crs),
        features={name: _means(shares, feature) for name, feature in dataset.features.items()},
        sums={name: shares @ np.nan_to_num(dataset.features[name]) for name in dataset.count_features},
        id_name="station_id" if by == "patch" else "district",
        numerator_name=periods[0],
        denominator_name=periods[1],
        volumes=dataset.quantity == "volume" or by == "district",
        time_scale=time_scale,
        credit=dataset.attribution,
        source={"dataset": dataset.name, "by": by} | ({"reconstruction": changes} if changes else {}),
        notes=tuple(notes),
    )


_Zones = tuple[Texts, Texts, sparse.csr_array, list[Floats], list[str]]


def _patches(
    dataset: Dataset, periods: tuple[str, str], changes: dict[str, Any], progress: Progress
) -> _Zones:
    """Ids, shapes, each zone's share of each square, the two periods' values, and notes."""
    network = dataset.observed(dataset.settings.changed(**changes))
    coverage, grid, stations, totals = network.coverage, network.grid, network.stations, network.totals
    assert stations is not None and totals is not None
    values, notes = [network.totals_in(period) for period in periods], []
    for period in periods:
        if len(ids := stations.ids[totals.incomplete(network.slots_in(period))]):
            notes.append(
                f"{len(ids):,} stations are missing for part of '{period}'; their known slots stand in for "
                f"the rest: {listing(ids)}."
            )
    progress(0.0, "Outlining the patches")
    shapes = np.full(len(stations), None)
    outlined = outlines(grid, coverage.owners)
    shapes[: len(outlined)] = outlined
    # A station that is nearest to no square is shown on the one that it stands in.
    patchless = np.flatnonzero(~(shapely.area(shapes) > 0))
    shapes[patchless] = grid.polygons(coverage.homes[patchless])
    homes = sparse.csr_array(
        (np.ones(len(patchless)), (patchless, coverage.homes[patchless])), coverage.matrix.shape
    )
    return stations.ids, shapes, coverage.matrix + homes, values, notes


def _districts(
    dataset: Dataset, periods: tuple[str, str], changes: dict[str, Any], progress: Progress
) -> _Zones:
    if dataset.districts is None:
        raise InputError(
            f"This dataset has no districts. Give {Option('districts')}, or compare {Option('by', 'patch')}."
        )
    # The counts stay in the data's own units, and the ratio has its own rule for small ones.
    own = {
        "period": periods[0],
        "baseline": periods[1],
        "keep_outages": True,
        "residents": None,
        "min_count": 0,
    }
    options = DifferenceOptions.over(dataset.settings, **changes | own)
    difference = run_difference(dataset, options, progress, Memory())
    shares, ids = (
        dataset.district_overlap,
        numbered_ids(dataset.districts["name"].replace("", "unnamed").to_numpy(object)),
    )
    sums = np.array(
        [np.where(shares.sum(axis=1) > 0, shares @ field.values, np.nan) for field in difference.fields]
    )
    polygons = dataset.districts.geometry.to_numpy()
    inside = inside_region(dataset.grid, polygons, dataset.surroundings.excluded)
    notes = [*difference.notes, *inside.notes(ids, "district")]
    if (negative := (sums < 0).any(axis=0)).any():
        notes.append(f"{negative.sum():,} negative estimates are taken as unknown: {listing(ids[negative])}.")
    if not options.is_truth:
        notes.append(
            "Districts' values are sums of reconstructed squares, not observations: districts that share a "
            "station are not independent, and intervals leave out the error of the reconstruction. "
            "Compare by patch to use only what was observed."
        )
    return ids, polygons, shares, list(np.where(sums < 0, np.nan, sums)), notes


def _means(shares: sparse.csr_array, values: Floats) -> Floats:
    known = np.isfinite(values)
    areas = shares @ known.astype(float)
    return np.divide(shares @ np.where(known, values, 0), areas, np.full(len(areas), np.nan), where=areas > 0)
