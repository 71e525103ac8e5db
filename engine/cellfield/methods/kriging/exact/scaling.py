"""Scaling a positive field until it keeps the totals exactly."""

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats
from cellfield.methods.kriging.patches import LOG_LIMIT, Patches, exponential
from cellfield.methods.mesh import factorise

TOLERANCE = 1e-11
MOST_STEPS = 40
RIDGE = 1e-6
# No square starts further than this below its ceiling, a trillionth, or scaling could not bring it back.
DEPTH = 27.0


def sweep(patches: Patches, logs: Floats) -> Floats:
    """Scale every patch to its total, in each column. That is exact unless squares are shared."""
    misfits = patches.log_totals[:, None] - np.log(patches.matrix @ exponential(logs))
    return logs + patches.spread @ misfits


def keep_totals(patches: Patches, logs: Floats) -> Floats:
    """The nearest log field, by relative entropy, that keeps the totals.

    Sweeps do it where patches share little. When they slow down, Newton's method takes over.
    """
    served = np.isfinite(patches.ceilings)
    logs = np.where(served, np.clip(logs, patches.ceilings - DEPTH, patches.ceilings), logs)
    misfit, newton = patches.misfit(logs), False
    for _ in range(MOST_STEPS):
        worst = np.abs(misfit).max()
        if worst < TOLERANCE:
            return logs
        logs = _newton_step(patches, logs, misfit) if newton else logs + patches.spread @ misfit
        misfit = patches.misfit(logs)
        newton = newton or np.abs(misfit).max() > worst / 2
    return _close_gap(patches, logs)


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


def _close_gap(patches: Patches, logs: Floats) -> Floats:
    """The least change that removes what misfit is left, by linear programming.

    Overlapping totals can force some squares to zero, which scaling only ever approaches.
    """
    from scipy.optimize import linprog

    served, gaps = np.flatnonzero(np.isfinite(patches.ceilings)), -np.expm1(-patches.misfit(logs))
    # In units that bring the gaps near 1, so that the solver's tolerance is a tiny share of a total.
    size = max(np.abs(gaps).max(), 1e-4)
    units, values = exponential(patches.ceilings[served]), exponential(logs[served])
    rows = sparse.diags_array(exponential(-patches.log_totals)) @ (patches.matrix[:, served] * units)
    # Missing a total is allowed at a high price, since rounding can make such tight totals contradictory.
    columns = sparse.hstack([rows, sparse.eye_array(len(gaps))])
    prices = np.concatenate([np.ones(len(served)), np.full(len(gaps), 1e7)])
    most = np.full((2, len(prices)), np.inf)
    most[1, : len(served)] = values / (units * size)
    result = linprog(
        np.tile(prices, 2),
        A_eq=sparse.hstack([columns, -columns]),
        b_eq=gaps / size,
        bounds=np.column_stack([np.zeros(most.size), most.ravel()]),
        options={"presolve": False},
    )
    if result.success:
        raised, lowered = result.x.reshape(2, -1)[:, : len(served)]
        logs = logs.copy()
        logs[served] = np.log(np.maximum(values + (raised - lowered) * units * size, np.exp(-LOG_LIMIT)))
    return logs
