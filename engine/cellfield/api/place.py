"""`cellfield.place`."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import shapely

from cellfield.api.calling import (
    SAVED,
    CoverageName,
    Features,
    Network,
    Placement,
    given,
    on_dataset,
    warn_unused,
)
from cellfield.base.errors import InputError, warn
from cellfield.dataset import Dataset
from cellfield.places.areas import Gazetteer, around
from cellfield.places.card import Card
from cellfield.places.figures import figures_of
from cellfield.places.survey import Survey

Where: TypeAlias = str | Sequence[float] | Sequence[Sequence[float]] | shapely.Point | shapely.Polygon


@on_dataset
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
    asked = given(locals())
    warn_unused(dataset, "kriging", asked)
    settings = dataset.settings.changed(**asked, method="kriging", intervals=True)
    gazetteer, survey = Gazetteer(dataset.observed(settings)), Survey(dataset, settings)
    texts = [_text(each) for each in (where, versus) if each is not None]
    areas = [gazetteer.find(text if radius is None else around(radius, text)) for text in texts]
    field = survey.field(settings.period)
    card = Card(field, tuple(figures_of(area, field, survey.history(), survey.events()) for area in areas))
    warn(field.fit.notes)
    return card


def _text(where: Where) -> str:
    if isinstance(where, str):
        return where
    if isinstance(where, shapely.Point) or (isinstance(where, shapely.Polygon) and not where.interiors):
        where = shapely.get_coordinates(where).tolist()
    try:
        corners = np.array(where, float, ndmin=2)
        return ";".join(f"{lon:.7f},{lat:.7f}" for lon, lat in corners.tolist())
    except (TypeError, ValueError):
        raise InputError(
            "A place is a name, a longitude and latitude, or an outline of those without holes. "
            "For other polygons, use Field.sum_by."
        ) from None
