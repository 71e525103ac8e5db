"""Stations: the places where totals are observed."""

from dataclasses import dataclass

from cellfield.base.arrays import Floats, Texts


@dataclass(frozen=True, eq=False)
class Stations:
    """Stations in the grid's CRS.

    Attributes
    ----------
    ids
        Unique, as text.
    x, y
        Positions in metres. Sectors of one mast have exactly the same position.
    azimuths
        For sectors, degrees clockwise from the grid's north; NaN where a station serves all round.
    areas
        Shapely polygons, when totals are per polygon; the position is then a point inside each.
    """

    ids: Texts
    x: Floats
    y: Floats
    azimuths: Floats | None = None
    areas: Texts | None = None

    def __len__(self) -> int:
        return len(self.ids)
