"""Scaling a positive field until it keeps the totals exactly."""

import numpy as np
from scipy import sparse

from cellfield.arrays import Floats
from cellfield.methods.kriging.patches import LOG_LIMIT, Patches, exponential
from cellfield.methods.mesh import factorise
from cellfield.methods.problem import Problem
from cellfield.methods.projection import Projection

TOLERANCE = 1e-11
MOST_STEPS = 200
RIDGE = 1e-4


def sweep(patches: Patches, logs: Floats) -> Floats:
    """Scale every patch to its total, in each column. That is exact unless squares are shared."""
    misfits = patches.log_totals[:, None] - np.log(patches.matrix @ exponential(logs))
    return logs + patches.spread @ misfits


def keep_totals(patches: Patches, logs: Floats) -> Floats:
    """The nearest log field, by relative entropy, that keeps the totals.

    Sweeps do it where patches share little. When they slow down, Newton's method takes over.
    """
    misfit, newton = patches.misfit(logs), False
    for _ in range(MOST_STEPS):
        worst = np.abs(misfit).max()
        if worst < TOLERANCE:
            break
        logs = _newton_step(patches, logs, misfit) if newton else logs + patches.spread @ misfit
        misfit = patches.misfit(logs)
        newton = newton or np.abs(misfit).max() > worst / 2
    return logs


def exact_field(problem: Problem, patches: Patches, logs: Floats) -> Floats:
    """f from what `keep_totals` gave. Overlapping totals may force zeros that no scaling reaches."""
    field = patches.field(logs)
    if problem.shared and np.abs(patches.misfit(logs)).max() > 10 * TOLERANCE:
        return Projection(problem.matrix, problem.totals).exactly(field)
    return field


def _newton_step(patches: Patches, logs: Floats, misfit: Floats) -> Floats:
    """A damped step on the convex dual, then a sweep for the totals too small to count in it."""
    # The ridge is for totals that follow from others, and fades as the misfit does.
    ridge = 1e-13 + RIDGE * min(np.abs(misfit).max(), 1)
    slopes = patches.shares(logs) @ patches.spread + ridge * sparse.eye_array(len(patches))
    multipliers = factorise(slopes).solve(np.expm1(misfit))
    step, masses = patches.spread @ multipliers, exponential(logs) * patches.matrix.sum(axis=0)
    promised = multipliers @ (exponential(patches.log_totals) * -np.expm1(-misfit))
    length = 1.0
    while length > 1e-9:
        change = np.minimum(length * step, LOG_LIMIT)
        if masses @ (np.expm1(change) - change) <= 0.9 * length * promised:
            break
        length /= 2
    logs = logs + length * step
    return logs + patches.spread @ patches.misfit(logs)
