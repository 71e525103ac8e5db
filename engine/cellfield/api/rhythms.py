"""`cellfield.rhythms`."""

from typing import TYPE_CHECKING

from cellfield.api.calling import SAVED, CoverageName, Features, Network, Placement, Solver, analysis
from cellfield.change.rhythms.result import Rhythms
from cellfield.dataset import Dataset
from cellfield.model.options import RhythmOptions

if TYPE_CHECKING:
    from cellfield.results.places import Zones


@analysis(RhythmOptions)
def rhythms(
    dataset: Dataset,
    method: str | None = None,
    *,
    sum_by: "Zones | None" = None,
    groups: int | None = None,
    period: str | None = None,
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
) -> Rhythms:
    """Group places by the shape of their usual weekday and weekend day.

    Each group is named for the time when it holds its largest share of the city: ``home`` (at night),
    ``work``, ``evening``, ``weekend`` or ``commute``; or ``mixed`` if it keeps the city's own hours.

    Parameters
    ----------
    dataset
        From `cellfield.load`, with totals for at least four times of day.
    method
        Any method of `cellfield.reconstruct`, or ``truth`` where the dataset has one.
    sum_by
        ``"districts"``, or a polygon file or GeoDataFrame, to group zones in place of squares.
    groups
        How many groups to make. By default the data decides.
    period
        The days to learn from, such as ``2025-06-02..2025-06-15``. By default, all of them.
    features, coverage, residents, min_count, lam, rho, solver, max_iterations, bandwidth, cutoff
        As for `cellfield.reconstruct`.
    station_count, network, seed, placement
        The simulated network, as for `cellfield.reconstruct`.

    Returns
    -------
    Rhythms
        Each place's group, with the groups' `summary` and `curves`.

    Examples
    --------
    >>> import cellfield
    >>> found = cellfield.rhythms("sample", "patched", sum_by="districts")
    >>> found.to_dataframe().set_index("name").loc[["Exchange", "Northfield"], "rhythm"].tolist()
    ['work', 'home']
    """
