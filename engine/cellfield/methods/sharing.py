"""The papers' methods under shares that overlap, for which they were not made."""

from dataclasses import replace

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.methods import em
from cellfield.methods.problem import Problem
from cellfield.network.coverage import cover_by_radio

# An operator's shares are kept exactly if they have at most this many entries, and this many steps of
# expectation maximisation bring every total within this share of its value.
MOST_EXACT, TRIAL_STEPS, NEARLY = 300_000, 300, 0.01


def under_radio(problem: Problem) -> Problem:
    """The same totals under radio coverage with its usual weights."""
    coverage = problem.coverage.cache.get("radio", lambda: cover_by_radio(problem.grid, problem.stations))
    return problem.cache.get("radio", lambda: replace(problem, coverage=coverage, patch_notes=()))


def keepable(problem: Problem) -> Problem:
    """A problem whose totals a method can keep exactly.

    Keeping noisy totals under soft shares turns the noise into hot spots, where it is possible at all. So the
    totals are shared out first, and the sums of that field over each station's best squares are kept instead.
    """

    def build() -> Problem:
        radio = problem.coverage.kind == "radio"
        if not radio and _consistent(problem):
            return problem
        patches, field = problem.coverage.without_sharing(), em.iterate(problem, 1 if radio else em.STEPS)
        totals = np.where(patches.sizes > 0, patches.matrix @ field, np.nan)
        return replace(problem, coverage=patches, station_totals=totals)

    return problem.cache.get("keepable", build)


def with_grand_total(problem: Problem, values: Floats) -> Floats:
    """A field with no negative value, scaled so that the stations with known totals serve their sum."""
    values = np.maximum(values, 0)
    served = (problem.matrix @ values).sum()
    return values * (problem.totals.sum() / served) if served > 0 else problem.patched


def _consistent(problem: Problem) -> bool:
    from cellfield.methods.splines.projection import can_keep_totals

    if problem.matrix.nnz > MOST_EXACT:
        return False
    fitted = problem.matrix @ em.iterate(problem, TRIAL_STEPS)
    nearly = (np.abs(fitted - problem.totals) <= NEARLY * problem.totals).all()
    return bool(nearly and can_keep_totals(problem.matrix, problem.totals))
