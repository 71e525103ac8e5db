"""`cellfield.ratio`."""

from collections.abc import Iterable, Mapping
from typing import Any

from cellfield.api.calling import analysis
from cellfield.dataset import Dataset
from cellfield.ratios.result import Ratios
from cellfield.ratios.settings import RatioOptions
from cellfield.readers.geometry.crs import CRSLike
from cellfield.readers.parsing.tables import Source


@analysis(RatioOptions)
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
    population: str | None = None,
    per: int = 1000,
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
    population, per
        Add the column ``rate``: the numerator per so many of this column, which may be the denominator.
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
