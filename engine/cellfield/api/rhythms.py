"""`cellfield.rhythms`."""

from typing import TYPE_CHECKING, Any

from cellfield.base.errors import warn
from cellfield.change.places import Places
from cellfield.change.rhythms.fitting import fit_rhythms
from cellfield.change.rhythms.result import Rhythms
from cellfield.change.slots.maps import record_settings
from cellfield.dataset import Dataset
from cellfield.results.reconstruction import TRUTH

if TYPE_CHECKING:
    from cellfield.results.sums import Zones


def rhythms(
    dataset: Dataset,
    method: str | None = None,
    *,
    sum_by: "Zones | None" = None,
    groups: int | None = None,
    period: str | None = None,
    **settings: Any,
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
    settings
        As for `cellfield.reconstruct`.

    Returns
    -------
    Rhythms
        Each place's group, with the groups' `summary` and `curves`.

    Examples
    --------
    >>> import cellfield
    >>> found = cellfield.rhythms(cellfield.load("sample"), "patched", sum_by="districts")
    >>> found.to_dataframe().set_index("name").loc[["Exchange", "Northfield"], "rhythm"].tolist()
    ['work', 'home']
    """
    chosen = record_settings(dataset, method, settings | {"period": period})
    result = fit_rhythms(dataset, chosen, Places.of(dataset, sum_by), groups, truth=method == TRUTH)
    warn(result.notes)
    return result
