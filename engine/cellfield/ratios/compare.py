"""From two counts per zone to ratios, by the chosen method."""

from dataclasses import replace
from typing import Any

import numpy as np

from cellfield.base.errors import listing
from cellfield.base.messages import Option
from cellfield.base.progress import Progress, silent
from cellfield.model.counts import Counts
from cellfield.ratios.bym.fit import fit_bym
from cellfield.ratios.counting import counts_of
from cellfield.ratios.estimate import Estimate
from cellfield.ratios.kernel import default_bandwidth, kernel_ratios
from cellfield.ratios.result import Ratios
from cellfield.ratios.settings import RatioOptions, RatioSettings
from cellfield.ratios.threshold import criterion, pooled
from cellfield.results.memory import Memory


def run_ratio(zones: Any, options: RatioOptions, progress: Progress, memory: Memory) -> Ratios:
    def count() -> Counts:
        reading = {
            name: getattr(options, name) for name in options.declared().keys() - RatioSettings.declared()
        }
        reading["reconstruction"] = dict(options.reconstruction or ())
        return counts_of(zones, **reading, progress=progress)

    def fit() -> Ratios:
        return fit_ratios(memory.recall((zones, options.counting_key()), count), options, progress)

    ratios = replace(memory.recall((zones, options.key(fit=True)), fit), settings=options)
    # A column that cannot be a population is refused now, and not when the result is written.
    ratios.rate()
    return ratios


def fit_ratios(counts: Counts, settings: RatioSettings, progress: Progress = silent) -> Ratios:
    """Other methods' settings are not read."""
    fit = {"raw": _raw, "threshold": _threshold, "bym": fit_bym, "kernel": _kernel}[settings.method]
    estimate = fit(counts, settings, progress)
    ratios = Ratios(counts, settings, estimate)
    notes = [*_unused_links(counts, settings), *counts.notes, *_gap_notes(counts, settings), *estimate.notes]
    if withheld := ratios.withheld.sum():
        pools = ", or are pooled with such a zone," if settings.method == "threshold" else ""
        notes.append(
            f"{withheld:,} of {len(counts):,} zones have a count of {settings.min_count:g} or less{pools} "
            "and are left empty."
        )
    return replace(ratios, notes=tuple(notes))


def _unused_links(counts: Counts, settings: RatioSettings) -> list[str]:
    method = settings.method
    used = settings.radius is None if method == "bym" else method == "threshold" and counts.geometry is None
    radius = " with a radius" if method == "bym" else ""
    return (
        []
        if used or counts.links is None
        else [f"{Option('neighbours')} has no effect on the method {method}{radius}."]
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
            f"which hides local detail. Set a lower {Option('threshold')} to keep it."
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
