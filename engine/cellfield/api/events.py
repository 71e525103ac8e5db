"""`cellfield.events`."""

from cellfield.api.calling import SAVED, CoverageName, Features, Network, Placement, Solver, analysis
from cellfield.change.events.result import Events
from cellfield.dataset import Dataset
from cellfield.model.options import EventOptions


@analysis(EventOptions)
def events(
    dataset: Dataset,
    *,
    period: str | None = None,
    coverage: CoverageName = None,
    features: Features = None,
    residents: str | None = None,
    min_count: float | None = None,
    method: str | None = None,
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
) -> Events:
    """Find the surges, drops and outages in a record of totals, without being told where or when.

    Each total is compared with the same time on like days and with the rest of the city. A week is enough.

    Parameters
    ----------
    dataset
        Totals with dates and times, on four days or more.
    period
        List only the events that touch this period. What is usual is still learnt from the whole record.
    coverage
        Who is taken to serve each square when an event is placed. By default, sectors overlap as under
        radio and other stations serve what is nearest. It does not change which totals are unusual.
    method, features, lam, rho, solver, max_iterations, bandwidth, cutoff
        How `Events.map` maps an event, as for `cellfield.reconstruct`.
    station_count, network, seed, placement
        The simulated network, as for `cellfield.reconstruct`.
    residents
        A feature that counts residents, by which `Events.map` is scaled to people.
    min_count
        Maps withhold squares of this many people or fewer; so does the list, if the totals count people.

    Returns
    -------
    Events
        One row per event, the largest excess first.

    Examples
    --------
    >>> import cellfield
    >>> found = cellfield.events(cellfield.load("sample-operator")).to_dataframe()
    >>> found.loc[0, ["kind", "start", "district"]].tolist()
    ['surge', '2025-06-21T17:00', 'Stadium']
    """
