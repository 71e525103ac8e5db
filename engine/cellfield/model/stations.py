"""Stations: the places where totals are observed."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cellfield.base.arrays import Flags, Floats, Integers, Texts

# What a site plan may say of an antenna: metres above the ground, degrees downwards, watts, the
# horizontal and vertical half-power widths in degrees, MHz, the reach in metres, and one of the kinds below.
ANTENNA_COLUMNS = (
    "height",
    "tilt",
    "power",
    "beam_width",
    "vertical_beam_width",
    "frequency",
    "range",
    "kind",
)
MACRO, SMALL, INDOOR = 0.0, 1.0, 2.0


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
    antennas
        Those of `ANTENNA_COLUMNS` that the site plan has; NaN is unknown.
    service
        Stations x 2 local times (``datetime64[m]``): when each went into service, and when it was no longer
        in service. NaT leaves that end open. A station's totals are 0 in the slots outside its service.
    members
        The ids of the site plan's cells that each station is made of, a line each; None if they are `ids`.
    """

    ids: Texts
    x: Floats
    y: Floats
    azimuths: Floats | None = None
    areas: Texts | None = None
    antennas: Mapping[str, Floats] = field(default_factory=dict)
    service: Integers | None = None
    members: Texts | None = None

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, which: Flags | Integers) -> "Stations":
        """Some of the stations."""
        return Stations(
            self.ids[which],
            self.x[which],
            self.y[which],
            None if self.azimuths is None else self.azimuths[which],
            None if self.areas is None else self.areas[which],
            {name: values[which] for name, values in self.antennas.items()},
            None if self.service is None else self.service[which],
            None if self.members is None else self.members[which],
        )

    def in_service(self, times: Integers) -> Flags:
        """Times x stations: whether each station is in service at each time."""
        if self.service is None:
            return np.ones((len(times), len(self)), bool)
        # Any comparison with NaT is false, so an open end excludes nothing.
        return ~((times[:, None] < self.service[:, 0]) | (times[:, None] >= self.service[:, 1]))
