"""σ, the field's standard deviation within a typical patch, integrated out on a fine ladder of values."""

import numpy as np

# log σ has a normal prior, which matters only where totals are few.
PRIOR_MEDIAN, PRIOR_SPREAD = 0.6, 0.7

_LOG_SDS = np.linspace(np.log(0.01), np.log(100), 2000)
_VARIANCES = np.exp(2 * _LOG_SDS)
_LOG_PRIOR = -(((_LOG_SDS - np.log(PRIOR_MEDIAN)) / PRIOR_SPREAD) ** 2) / 2


def integrate_variance(squares: float, count: int) -> tuple[float, float]:
    """The posterior mean of σ² and the log evidence, from the sum of `count` squared whitened residuals."""
    logs = _LOG_PRIOR - (count - 1) * _LOG_SDS - max(squares, 0) / (2 * _VARIANCES)
    weights = np.exp(logs - logs.max())
    return float(weights @ _VARIANCES / weights.sum()), float(logs.max() + np.log(weights.sum()))
