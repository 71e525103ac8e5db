"""`cellfield.ratio`, and the reading of its counts."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cellfield.base.errors import InputError, warn
from cellfield.base.messages import Option
from cellfield.base.progress import Progress, silent
from cellfield.dataset import Dataset
from cellfield.loading.load import read_dataset
from cellfield.loading.samples import SAMPLES
from cellfield.model.counts import Counts
from cellfield.ratios.compare import fit_ratios, unused_notes
from cellfield.ratios.periods import period_counts
from cellfield.ratios.result import Ratios
from cellfield.ratios.settings import RatioSettings
from cellfield.readers.formats.files import FilePath, format_of, local_file
from cellfield.readers.geometry.crs import CRSLike
from cellfield.readers.inputs.neighbours import read_neighbours
from cellfield.readers.inputs.zones import read_counts
from cellfield.readers.parsing.choices import Choices, conditions_of, sheets_of
from cellfield.readers.parsing.tables import Source


def ratio(
    zones: Source | Dataset,
    numerator: str,
    denominator: str,
    method: str = "bym",
    *,
    totals: Source | None = None,
    id: str | None = None,
    threshold: float | None = None,
    neighbours: Source | None = None,
    radius: float | None = None,
    features: str | Iterable[str] = (),
    point: tuple[float, float] | None = None,
    terms: str | Iterable[str] = (),
    dispersion: float | str | None = None,
    bandwidth: float | None = None,
    min_count: float = 0,
    by: str | None = None,
    reconstruction: Mapping[str, Any] | None = None,
    crs: CRSLike | None = None,
    where: Mapping[str, Any] | None = None,
    sheet: str | Mapping[str, str] | None = None,
) -> Ratios:
    """Map one count against another, zone by zone, by the methods of Loh (2013).

    Parameters
    ----------
    zones
        A layer or table, as a path or a data frame; or a dataset, for its own zones or with `by`. A saved
        dataset's path and the words ``"sample"`` and ``"sample-operator"`` work too.
    numerator, denominator
        Two columns; with `by`, two periods.
    method
        ``raw``; ``threshold``, which pools each zone with its nearest; ``bym``, a Poisson model with
        spatial and independent errors; or ``kernel``, the adaptive relative risk.
    totals
        A table of counts, such as a census's, to join to the zones by id.
    id
        The column that names the zones. By default it is found by its header, or by matching `totals`.
    threshold
        The T that a pool's denominators must reach. By default, the one that minimises C(T).
    neighbours
        A table with a pair of ids on each row. With it, the zones need no geometry.
    radius
        Or neighbours are the zones whose centroids are within this many metres. With neither, they touch.
    features
        Columns to use as covariates in bym, or ``"all"``. Text is taken as categories.
    point
        The longitude and latitude that `terms` refer to.
    terms
        Any of ``distance`` in km (the default with a point), ``sides`` for a separate slope of distance on
        the west and on the east, and ``west`` for a step between them.
    dispersion
        The k in Var U = k·μ, or ``"estimate"``. By default 1 for whole counts, and estimated for volumes.
    bandwidth
        The kernel's h0 in metres. By default, Scott's rule.
    min_count
        Leave every value empty for zones whose numerator or denominator is this or less. 0 is off.
    by
        ``patch`` compares the stations' totals in two periods, and ``district`` the districts' sums of
        the reconstructed fields.
    reconstruction
        With `by`, the method and settings of `cellfield.reconstruct`: ``{"method": "css", "lam": 5}``.
    crs
        For x and y columns, or a layer that states none.
    where
        The rows of `zones` and `totals` to keep, by column: ``{"year": 2020}``, or a list of values.
    sheet
        A workbook's sheet; or those by input: ``{"totals": "2020"}``.

    Returns
    -------
    Ratios
        A ratio per zone, with the method's intervals, coefficients and notes.

    Examples
    --------
    >>> import cellfield, pandas as pd
    >>> zones = pd.DataFrame({"zone": ["a", "b"], "phones": [10, 60], "people": [100, 200]})
    >>> cellfield.ratio(zones, "phones", "people", "raw").values.tolist()
    [0.1, 0.3]
    """
    model: Any = {"features": features, "point": point, "terms": terms, "dispersion": dispersion}
    settings = RatioSettings(method, threshold, radius, bandwidth=bandwidth, min_count=min_count, **model)
    counts = counts_of(
        zones,
        numerator,
        denominator,
        totals=totals,
        id=id,
        neighbours=neighbours,
        by=by,
        reconstruction=reconstruction,
        crs=crs,
        where=where,
        sheet=sheet,
    )
    ratios = fit_ratios(counts, settings)
    warn((*unused_notes(counts, settings), *ratios.notes))
    return ratios


def is_dataset(path: FilePath) -> bool:
    """Whether a path names a sample or a saved dataset, and not a file of zones."""
    return path in SAMPLES or Path(path).expanduser().is_dir() or format_of(local_file(path)) == "dataset"


def counts_of(
    zones: Source | Dataset,
    numerator: str,
    denominator: str,
    *,
    totals: Source | None = None,
    id: str | None = None,
    neighbours: Source | None = None,
    by: str | None = None,
    reconstruction: Mapping[str, Any] | None = None,
    crs: CRSLike | None = None,
    where: Mapping[str, Any] | None = None,
    sheet: str | Mapping[str, str] | None = None,
    progress: Progress = silent,
) -> Counts:
    """The reading half of `ratio`. Keep the result while only the settings change: it caches their work."""
    if by is None and reconstruction:
        raise InputError(
            f"Reconstruction settings apply only to two periods. Add {Option('by', 'patch')} or "
            f"{Option('by', 'district')}."
        )
    if isinstance(zones, str | os.PathLike) and is_dataset(zones):
        zones = read_dataset(zones)
    choices = Choices(where=conditions_of(where), sheets=sheets_of(sheet))
    if not isinstance(zones, Dataset):
        if by is not None:
            raise InputError(
                f"{Option('by', by)} compares two periods of a dataset. Give a dataset in place of the zones."
            )
        return read_counts(
            zones,
            numerator,
            denominator,
            totals=totals,
            id=id,
            neighbours=neighbours,
            crs=crs,
            choices=choices,
        )
    if by is not None:
        if id is not None:
            raise InputError(
                f"With {Option('by', by)} the zones have their own ids. Leave out {Option('id')}."
            )
        if totals is not None or where or sheet:
            raise InputError(
                f"With {Option('by', by)} the counts are the dataset's own. Load the totals with it."
            )
        counts = period_counts(zones, numerator, denominator, by, reconstruction, progress)
        notes = list(counts.notes)
        links = None if neighbours is None else read_neighbours(neighbours, counts.ids, notes)
        return replace(counts, links=links, notes=tuple(notes))
    if zones.zones is None:
        raise InputError(
            f"This dataset has no zones. To compare two periods, add {Option('by', 'patch')} or "
            f"{Option('by', 'district')}."
        )
    id, credit = id or (zones.zones.columns[0] if totals is None else None), zones.attribution
    counts = read_counts(
        zones.zones,
        numerator,
        denominator,
        totals=totals,
        id=id,
        neighbours=neighbours,
        credit=credit,
        choices=choices,
    )
    return replace(counts, source={"dataset": zones.name})
