"""One event, and the words for it."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from cellfield.change.events.extent import Extent
from cellfield.change.events.whereabouts import Place
from cellfield.plotting.scales import number


@dataclass(frozen=True, eq=False)
class Event:
    """An event in the region. `start` and `end` are local times; `excess` and `usual` are in one unit."""

    extent: Extent
    place: Place
    start: str
    end: str
    excess: float
    usual: float

    @property
    def period(self) -> str:
        return f"{self.start}..{self.end}"

    def when(self, year: bool = False) -> str:
        """Such as ``Sat 21 Jun 17:00–23:00``."""
        start, end = datetime.fromisoformat(self.start), datetime.fromisoformat(self.end)
        day = f"{start:%a} {start.day} {start:%b}" + f" {start.year}" * year
        if end - start < timedelta(days=1):
            return f"{day} {start:%H:%M}–{end:%H:%M}"
        return f"{day} {start:%H:%M} – {end:%a} {end.day} {end:%b %H:%M}"

    @property
    def percent(self) -> str:
        """A surge's or a drop's size against the usual, in brackets after a space."""
        sized = self.extent.kind != "outage" and self.usual > 0
        return f" ({number(100 * self.excess / self.usual, signed=True)}%)" if sized else ""

    def described(self, rank: int, people: bool) -> str:
        extent, district = self.extent, self.place.district
        where = " across the whole city" if extent.city_wide else f" in {district}" if district else ""
        amount = f"{number(abs(self.excess))} {'people' if people else 'in volume'}"
        if extent.kind == "outage":
            count = len(extent.stations)
            size = f"{count:,} station{'s' * (count > 1)} fell silent, missing a usual {amount}"
        else:
            size = f"{amount} {'above' if self.excess > 0 else 'below'} the usual{self.percent}"
        article = "an" if extent.kind == "outage" else "a"
        return f"Event {rank} is {article} {extent.kind}{where}, {self.when(year=True)}: {size}."
