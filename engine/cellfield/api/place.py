"""`cellfield.place`."""

from collections.abc import Sequence
from typing import TypeAlias

import shapely

from cellfield.api.calling import SAVED, CoverageName, Features, Network, Placement, analysis
from cellfield.dataset import Dataset
from cellfield.model.options import PlaceOptions
from cellfield.places.card import Card

Where: TypeAlias = str | Sequence[float] | Sequence[Sequence[float]] | shapely.Point | shapely.Polygon


@analysis(PlaceOptions)
def place(
    dataset: Dataset,
    where: Where,
    *,
    radius: float | None = None,
    versus: Where | None = None,
    period: str | None = SAVED,
    features: Features = SAVED,
    coverage: CoverageName = SAVED,
    residents: str | None = SAVED,
    min_count: float = SAVED,
    station_count: int | None = SAVED,
    network: Network = SAVED,
    seed: int = SAVED,
    placement: Placement = SAVED,
) -> Card:
    """Say how much is in a place by kriging, how it ranks, how its day and week go, and what happened there.

    A setting that is not given takes the dataset's saved value.

    Parameters
    ----------
    dataset
        From `cellfield.load`; or the name of a saved dataset, such as ``"sample"``.
    where
        A district's name. Or a point, for the square that holds it: a landmark, a station's id, or a
        longitude and latitude. Or the longitudes and latitudes of an outline's corners, as pairs or as a
        polygon without holes. Text such as ``"500 m around City Stadium"`` names a circle.
    radius
        In metres, to take a circle around each point in place of its square.
    versus
        A second place to compare with, given in the same way.
    period, features, coverage, residents, min_count, station_count, network, seed, placement
        As for `cellfield.reconstruct`. The day, the week and the events are those of the whole record.

    Returns
    -------
    Card
        A row per place, with its `courses` and `events`. Saved as .pdf or .png, it is one page.

    Examples
    --------
    >>> import cellfield
    >>> card = cellfield.place("sample", "Old Town", versus="Great Park", period="morning")
    >>> card.to_dataframe()["name"].tolist()
    ['Old Town', 'Great Park']
    """
