"""`cellfield.evaluate`."""

from numbers import Integral

from cellfield.api.calling import SAVED, CoverageName, Features, Network, Placement, Solver, given, on_dataset
from cellfield.base.caching import Recent
from cellfield.base.errors import InputError, warn
from cellfield.base.messages import Option
from cellfield.base.progress import Progress, silent
from cellfield.dataset import Dataset
from cellfield.evaluation.plan import Plan
from cellfield.evaluation.study import Evaluation, growing

# An evaluation tries every method with its intervals, in the unit of the totals.
UNREAD = {"method": "every method is compared", "intervals": "intervals are always scored"}
UNREAD |= dict.fromkeys(("residents", "min_count"), "errors are in the unit of the totals")


@on_dataset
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
    settings = given(locals()) | ({"method": method} if method else {})
    if not isinstance(seeds, Integral) or seeds < 1:
        raise InputError(f"An evaluation needs at least one seed, not {seeds}.")
    plan = Plan(dataset, dataset.settings.changed(**settings), seeds)
    unread = UNREAD.keys() - ({"min_count"} if dataset.quantity == "people" else set())
    warn(f"{Option(name)} has no effect, as {UNREAD[name]}." for name in settings if name in unread)
    *_, evaluation = growing(plan, progress, Recent(0))
    warn(evaluation.notes)
    return evaluation
