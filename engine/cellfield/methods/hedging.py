"""Intervals that allow for two coverages, where the totals cannot tell which is true."""

from dataclasses import replace

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.methods.problem import Fit


def hedged(fit: Fit, rival: Fit) -> Fit:
    """The fit's own map, with intervals that span the rival's too, and every other draw from the rival."""
    ours, theirs = fit.draws, rival.draws
    assert fit.lower is not None and fit.upper is not None and ours is not None
    assert rival.lower is not None and rival.upper is not None and theirs is not None

    def draws(count: int) -> Floats:
        own = ours(count - count // 2)
        drawn = np.empty((count, own.shape[1]), own.dtype)
        drawn[::2], drawn[1::2] = own, theirs(count // 2)
        return drawn

    return replace(
        fit, lower=np.minimum(fit.lower, rival.lower), upper=np.maximum(fit.upper, rival.upper), draws=draws
    )
