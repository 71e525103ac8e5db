"""How far a field is from the truth, and from its own totals."""

from dataclasses import replace

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.dataset import Dataset
from cellfield.results.field import Field
from cellfield.results.posing import pose

TOP_SHARE = 0.05


def relative_errors(estimate: Floats, truth: Floats) -> Floats:
    """|estimate − truth| / truth, for the squares where the truth is known and above zero."""
    active = truth > 0
    return np.abs(estimate[active] - truth[active]) / truth[active]


def mean_relative_error(estimate: Floats, truth: Floats) -> float:
    """Liu et al.'s MRE. Nearly empty squares dominate it."""
    errors = relative_errors(estimate, truth)
    return float(errors.mean()) if len(errors) else np.nan


def normalised_error(estimate: Floats, truth: Floats) -> float:
    """NMAE: Σ|estimate − truth| / Σ truth, over what is known."""
    whole = np.nansum(truth)
    return float(np.nansum(np.abs(estimate - truth)) / whole) if whole > 0 else np.nan


def top_found(estimate: Floats, truth: Floats) -> float:
    """The share of the truly busiest 5% of squares that are among the estimate's busiest 5%."""
    known = np.isfinite(truth)
    if not (truth > 0).any():
        return np.nan
    estimate, truth = estimate[known], truth[known]
    count = max(round(TOP_SHARE * len(truth)), 1)
    busiest = np.argpartition(-truth, count - 1)[:count]
    # Squares tied at the cut, as in a patch, share the places left, so that row order plays no part.
    cut = np.partition(estimate, -count)[-count]
    chance = (count - (estimate > cut).sum()) / (estimate == cut).sum()
    return float(((estimate[busiest] > cut) + chance * (estimate[busiest] == cut)).mean())


def totals_broken(field: Field) -> float:
    """Σ|Af − z| / Σz: the share of the volume that the fit's own coverage gives to the wrong station."""
    problem, fit = pose(field.dataset, field.settings.period)[0], field.solved or field.fit
    problem = replace(problem, coverage=fit.coverage or problem.coverage)
    return normalised_error(problem.matrix @ (fit.values - problem.patchless), problem.totals)


def interval_coverage(field: Field, truth: Floats) -> float:
    """The share of squares whose truth is within their 90% interval; NaN for a method with none."""
    if field.lower is None or field.upper is None:
        return np.nan
    # A one-square patch's interval is a point, which rounding must not miss.
    within = (field.lower <= truth * (1 + 1e-6)) & (truth * (1 - 1e-6) <= field.upper)
    return float(within[np.isfinite(truth)].mean())


def score(field: Field, truth: Floats) -> dict[str, float]:
    """Every measure of a field."""
    return {
        "mre": mean_relative_error(field.values, truth),
        "nmae": normalised_error(field.values, truth),
        "top_found": top_found(field.values, truth),
        "totals_broken": totals_broken(field),
        "coverage": interval_coverage(field, truth),
    }


def percent_error(estimate: Floats, truth: Floats) -> Floats:
    """Each square's error in per cent of its truth; NaN where that is zero."""
    return 100 * (estimate / np.where(truth > 0, truth, np.nan) - 1)


def district_sums(dataset: Dataset, estimate: Floats, truth: Floats) -> tuple[Floats, Floats]:
    """Each district's estimated and true sum, over the squares whose truth is known."""
    known, shares = np.isfinite(truth), dataset.district_overlap
    return shares @ np.where(known, estimate, 0), shares @ np.where(known, truth, 0)
