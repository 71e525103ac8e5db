"""`cellfield.evaluate`."""

from cellfield.api.calling import SAVED, CoverageName, Features, Network, Placement, Solver, analysis
from cellfield.base.progress import Progress, silent
from cellfield.dataset import Dataset
from cellfield.evaluation.study import Evaluation
from cellfield.model.options import EvaluationOptions


@analysis(EvaluationOptions)
def evaluate(
    dataset: Dataset,
    *,
    seeds: int = 5,
    progress: Progress = silent,
    method: str | None = None,
    period: str | None = SAVED,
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
) -> Evaluation:
    """Compare the methods: against the truth where there is one, and on held-out stations always.

    The other arguments are those of `cellfield.reconstruct`. The variants with features use all of them
    unless some are named. `method`, `intervals` and `residents` have no effect here. If the totals count
    people, `min_count` withholds values in the tables of districts and squares.

    Parameters
    ----------
    seeds
        How many networks of each size are simulated from the truth. Sweeps use the first three.
    progress
        Called with the fraction done and the step under way.

    Returns
    -------
    Evaluation
        Its `tables` by name, the `recommended` method and settings, and a `finding` in one sentence.

    Examples
    --------
    >>> import cellfield, numpy as np, pandas as pd
    >>> lon, lat = np.random.default_rng(0).uniform(0, 0.03, (2, 30))
    >>> towers = pd.DataFrame({"lon": 9 + lon, "lat": 45 + lat, "total": 1 + 1000 * lon})
    >>> town = cellfield.load(stations=towers, square_size=250)
    >>> sorted(cellfield.evaluate(town).recommended)
    ['bandwidth', 'lam', 'method']
    """
