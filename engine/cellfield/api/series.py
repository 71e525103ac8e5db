"""`cellfield.series`."""

from cellfield.api.calling import SAVED, CoverageName, Features, Network, Placement, Solver, analysis
from cellfield.change.slots.result import FieldSeries
from cellfield.dataset import Dataset
from cellfield.model.options import SeriesOptions


@analysis(SeriesOptions)
def series(
    dataset: Dataset,
    method: str | None = None,
    *,
    period: str | None = None,
    scheduler: str | None = None,
    features: Features = SAVED,
    coverage: CoverageName = SAVED,
    residents: str | None = SAVED,
    min_count: float = SAVED,
    lam: float = SAVED,
    rho: float | None = SAVED,
    solver: Solver = SAVED,
    max_iterations: int = SAVED,
    bandwidth: float = SAVED,
    cutoff: bool = SAVED,
    station_count: int | None = SAVED,
    network: Network = SAVED,
    seed: int = SAVED,
    placement: Placement = SAVED,
) -> FieldSeries:
    """Estimate the activity in every square in every slot.

    Kriging fits a few typical slots in full and mixes them for each of the others, so a month costs little
    more than those few. The other methods fit each slot. There are no intervals.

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
    features, coverage, residents, min_count, lam, rho, solver, max_iterations, bandwidth, cutoff
        As for `cellfield.reconstruct`.
    station_count, network, seed, placement
        The simulated network, as for `cellfield.reconstruct`.

    Returns
    -------
    FieldSeries
        Its `sum_by` gives the same slots by zone, and its `save` streams them to a file.

    Examples
    --------
    >>> import cellfield
    >>> day = cellfield.series("sample", "patched", period="2025-06-11")
    >>> day.times[9]
    '2025-06-11T09:00'
    >>> list(day.sum_by("districts").to_dataframe())
    ['name', 'time', 'estimate']
    """
