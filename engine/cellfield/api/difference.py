"""`cellfield.difference`."""

from typing import TYPE_CHECKING, Any

from cellfield.base.errors import warn
from cellfield.dataset import Dataset
from cellfield.methods.problem import Run

if TYPE_CHECKING:
    pass
from cellfield.change.difference import Difference, fit_difference


def difference(
    dataset: Dataset,
    period: str,
    baseline: str,
    method: str | None = None,
    *,
    measure: str = "absolute",
    **settings: Any,
) -> Difference:
    """Map what changes from `baseline` to `period`.

    Volumes over windows of unequal length are compared per hour.

    Parameters
    ----------
    method
        Any method of `cellfield.reconstruct`, or ``truth`` where the dataset has one.
    measure
        ``absolute``; ``percent`` of the baseline; or ``share``, the change in each square's share of
        the city in percentage points, which removes a city-wide rise.
    settings
        As for `cellfield.reconstruct`.
    """
    result = fit_difference(dataset, period, baseline, method, measure, settings, Run())
    warn(result.notes)
    return result
