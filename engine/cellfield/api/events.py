"""`cellfield.events`."""

from collections.abc import Sequence
from typing import Literal

from cellfield.api.calling import on_dataset
from cellfield.base.errors import warn
from cellfield.change.events.result import Events
from cellfield.change.events.search import find_events
from cellfield.dataset import Dataset


@on_dataset
def events(
    dataset: Dataset,
    *,
    period: str | None = None,
    coverage: Literal["auto", "nearest", "radio"] | None = None,
    features: str | Sequence[str] | None = None,
    residents: str | None = None,
    min_count: float | None = None,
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
    features
        The features that `Events.map` uses.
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
    stated = {"coverage": coverage, "features": features, "residents": residents, "min_count": min_count}
    given = {name: value for name, value in stated.items() if value is not None}
    result = find_events(dataset, dataset.settings.changed(period=period, **given))
    warn(result.notes)
    return result
