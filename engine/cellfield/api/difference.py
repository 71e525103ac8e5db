"""`cellfield.difference`."""

from cellfield.api.calling import SAVED, CoverageName, Features, Network, Placement, Solver, analysis
from cellfield.change.difference import Difference
from cellfield.dataset import Dataset
from cellfield.model.options import DifferenceOptions


@analysis(DifferenceOptions, period_intervals=True)
def difference(
    dataset: Dataset,
    period: str,
    baseline: str,
    method: str | None = None,
    *,
    measure: str = "absolute",
    keep_outages: bool = False,
    features: Features = SAVED,
    coverage: CoverageName = SAVED,
    residents: str | None = SAVED,
    min_count: float = SAVED,
    intervals: bool = SAVED,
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
) -> Difference:
    """Map what changes from `baseline` to `period`.

    Volumes over windows of unequal length are compared per hour.

    Parameters
    ----------
    period, baseline
        Periods as for `cellfield.reconstruct`. With four days of totals or more, the baseline may be
        ``usual``: the same period as it is on a usual day.
    method
        Any method of `cellfield.reconstruct`, or ``truth`` where the dataset has one.
    measure
        ``absolute``; ``percent`` of the baseline; or ``share``, the change in each square's share of
        the city in percentage points, which removes a city-wide rise.
    keep_outages
        Map stations that fell silent as they are. By default their usual totals stand in, with a warning.
    intervals
        Whether kriging gives 90% intervals. Default True.
    features, coverage, residents, min_count, lam, rho, solver, max_iterations, bandwidth, cutoff
        As for `cellfield.reconstruct`.
    station_count, network, seed, placement
        The simulated network, as for `cellfield.reconstruct`.

    Returns
    -------
    Difference
        The change in each square, with `hot_spots` and `sum_by`. Kriging gives 90% intervals, which are far
        narrower for zones than for single squares.

    Examples
    --------
    >>> import cellfield
    >>> city = cellfield.load("sample")
    >>> change = cellfield.difference(city, "event day evening", "weekend day evening", "patched")
    >>> change.hot_spots().loc[0, ["district", "clear"]].tolist() == ["Stadium", 1]
    True
    """
