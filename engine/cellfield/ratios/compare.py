"""From zones, or from two periods of a dataset, to ratios."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cellfield.dataset import Dataset
from cellfield.errors import InputError, listing, warn
from cellfield.progress import Progress, silent
from cellfield.ratios.bym.fit import fit_bym
from cellfield.ratios.counts import Counts
from cellfield.ratios.estimate import Estimate
from cellfield.ratios.kernel import default_bandwidth, kernel_ratios
from cellfield.ratios.periods import period_counts
from cellfield.ratios.result import Ratios
from cellfield.ratios.settings import RatioSettings
from cellfield.ratios.threshold import criterion, pooled
from cellfield.readers.crs import CRSLike
from cellfield.readers.neighbours import read_neighbours
from cellfield.readers.tables import Source
from cellfield.readers.zones import read_counts

__all__ = ["Ratios", "counts_of", "fit_ratios", "ratio"]


def ratio(
    zones: Source | Dataset,
    numerator: str,
    denominator: str,
    method: str = "bym",
    *,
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
) -> Ratios:
    """Map one count against another, zone by zone, by the methods of Loh (2013).

    Parameters
    ----------
    zones
        A layer or table, as a path or a data frame; or a dataset, for its own zones or with `by`.
    numerator, denominator
        Two columns; with `by`, two periods.
    method
        ``raw``; ``threshold``, which pools each zone with its nearest; ``bym``, a Poisson model with
        spatial and independent errors; or ``kernel``, the adaptive relative risk.
    id
        The column that names the zones. By default it is found by its header.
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
    """
    model: Any = {"features": features, "point": point, "terms": terms, "dispersion": dispersion}
    settings = RatioSettings(method, threshold, radius, bandwidth=bandwidth, min_count=min_count, **model)
    counts = counts_of(
        zones,
        numerator,
        denominator,
        id=id,
        neighbours=neighbours,
        by=by,
        reconstruction=reconstruction,
        crs=crs,
    )
    ratios = fit_ratios(counts, settings)
    warn((*unused_notes(counts, settings), *ratios.notes))
    return ratios


def counts_of(
    zones: Source | Dataset,
    numerator: str,
    denominator: str,
    *,
    id: str | None = None,
    neighbours: Source | None = None,
    by: str | None = None,
    reconstruction: Mapping[str, Any] | None = None,
    crs: CRSLike | None = None,
    progress: Progress = silent,
) -> Counts:
    """The reading half of `ratio`. Keep the result while only the settings change: it caches their work."""
    if by is None and reconstruction:
        raise InputError(
            "Reconstruction settings apply only to two periods. Add --by patch or --by district."
        )
    if not isinstance(zones, Dataset):
        if by is not None:
            raise InputError(
                f"--by {by} compares two periods of a dataset. Give a dataset in place of the zones."
            )
        return read_counts(zones, numerator, denominator, id=id, neighbours=neighbours, crs=crs)
    if by is not None:
        if id is not None:
            raise InputError(f"With --by {by} the zones have their own ids. Leave out --id.")
        counts = period_counts(zones, numerator, denominator, by, reconstruction, progress)
        notes = list(counts.notes)
        links = None if neighbours is None else read_neighbours(neighbours, counts.ids, notes)
        return replace(counts, links=links, notes=tuple(notes))
    if zones.zones is None:
        raise InputError(
            "This dataset has no zones. To compare two periods, add --by patch or --by district."
        )
    id, credit = id or zones.zones.columns[0], zones.attribution
    counts = read_counts(zones.zones, numerator, denominator, id=id, neighbours=neighbours, credit=credit)
    return replace(counts, source={"dataset": zones.name})


def fit_ratios(counts: Counts, settings: RatioSettings, progress: Progress = silent) -> Ratios:
    """The fitting half of `ratio`: notes stay on the result, and other methods' settings are not read."""
    fit = {"raw": _raw, "threshold": _threshold, "bym": fit_bym, "kernel": _kernel}[settings.method]
    estimate = fit(counts, settings, progress)
    ratios = Ratios(counts, settings, estimate)
    notes = [*counts.notes, *_gap_notes(counts, settings), *estimate.notes]
    if withheld := ratios.withheld.sum():
        pools = ", or are pooled with such a zone," if settings.method == "threshold" else ""
        notes.append(
            f"{withheld:,} of {len(counts):,} zones have a count of {settings.min_count:g} or less{pools} "
            "and are left empty."
        )
    return replace(ratios, notes=tuple(notes))


def unused_notes(counts: Counts, settings: RatioSettings) -> list[str]:
    """What was asked for and has no effect on this method."""
    unused, method = settings.ignored(), settings.method
    by_file = (
        settings.radius is None if method == "bym" else method == "threshold" and counts.geometry is None
    )
    if counts.links is not None and not by_file:
        unused.append("neighbours")
    given = " with a radius" if method == "bym" and "neighbours" in unused else ""
    return (
        [f"The method {method}{given} does not use these settings: {listing(unused, 10)}."] if unused else []
    )


def _raw(counts: Counts, settings: RatioSettings, progress: Progress) -> Estimate:
    return Estimate({"ratio": counts.raw})


def _threshold(counts: Counts, settings: RatioSettings, progress: Progress) -> Estimate:
    steps = counts.cache.get("criterion", lambda: criterion(counts, progress))
    threshold, total = (
        steps.best if settings.threshold is None else settings.threshold,
        counts.addends[1].sum(),
    )
    notes = []
    if counts.geometry is None:
        notes.append("With no geometry, zones pool their neighbours, then all of theirs, a ring at a time.")
    if threshold > total:
        notes.append(
            f"The threshold is above the sum of all denominators, {total:,g}, so every zone pools all."
        )
    if (
        settings.threshold is None
        and 0.8 * steps.thresholds[-1] < threshold
        and steps.thresholds[-1] < 0.99 * total
    ):
        notes.append(
            f"C(T) is least near the end of the search, at {threshold:,g}. A larger T may be better."
        )
    if settings.threshold is None and len(counts) > 20 and threshold > total / 4:
        notes.append(
            f"C(T) is least at {threshold:,g}, where each zone pools {threshold / total:.0%} of the whole, "
            "which hides local detail. Set a lower --threshold to keep it."
        )
    figures = {"threshold": threshold, "best_threshold": steps.best}
    return Estimate({"ratio": pooled(counts, threshold)}, figures, curve=steps.curve(), notes=tuple(notes))


def _kernel(counts: Counts, settings: RatioSettings, progress: Progress) -> Estimate:
    bandwidth = settings.bandwidth or default_bandwidth(counts)
    ratios = kernel_ratios(counts, bandwidth, progress)
    log_risks = np.log(np.where(ratios > 0, ratios, np.nan) / (counts.overall_above(settings.min_count) or 1))
    return Estimate({"ratio": ratios, "log_risk": log_risks}, {"bandwidth": bandwidth})


def _gap_notes(counts: Counts, settings: RatioSettings) -> list[str]:
    method = settings.method
    fate = "Their ratio is undefined" if method == "raw" else "Their ratio comes from the other zones"
    # Notes go into reports, so they must not tell which suppressed zones are empty.
    empty = counts.known & ~counts.defined & ~counts.small(settings.min_count)
    gaps = {
        f"have no known {counts.numerator_name} or {counts.denominator_name}. {fate}": ~counts.known,
        f"have a {counts.denominator_name} of 0. {fate}": empty,
    }
    notes = [
        f"{which.sum():,} of {len(counts):,} zones {remark}: {listing(counts.ids[which])}."
        for remark, which in gaps.items()
        if which.any()
    ]
    if method == "bym" and (lost := counts.numerator[empty].sum()):
        notes.append(
            f"The model leaves out {lost:,g} of {counts.numerator_name} in zones with no denominator."
        )
    return notes
