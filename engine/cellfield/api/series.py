"""`cellfield.series`."""

from typing import Any

from cellfield.base.errors import warn
from cellfield.change.slots.result import FieldSeries, fit_series
from cellfield.dataset import Dataset


def series(
    dataset: Dataset,
    method: str | None = None,
    *,
    period: str | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> FieldSeries:
    """Estimate the activity in every square in every slot.

    Kriging fits four typical slots in full and mixes them for each of the others, so a month costs little
    more than those four. The other methods fit each slot. There are no intervals.

    Parameters
    ----------
    dataset
        From `cellfield.load`.
    method
        Any method of `cellfield.reconstruct`, or ``truth`` where the dataset has one.
    period
        The slots to map, such as ``2025-06-11`` or ``weekdays morning``. By default, all of them.
    scheduler
        The address of a Dask scheduler to do the work, with the same result.
    settings
        As for `cellfield.reconstruct`.

    Returns
    -------
    FieldSeries
        Its `sum_by` gives the same slots by zone, and its `save` streams them to a file.

    Examples
    --------
    >>> import cellfield
    >>> day = cellfield.series(cellfield.load("sample"), "patched", period="2025-06-11")
    >>> day.times[9]
    '2025-06-11T09:00'
    >>> list(day.sum_by("districts").to_dataframe())
    ['name', 'time', 'estimate']
    """
    result = fit_series(dataset, method, settings | {"period": period}, scheduler)
    warn(result.notes)
    return result
