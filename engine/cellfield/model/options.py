"""The options of each analysis of a dataset: its settings, and what the analysis adds to them."""

from dataclasses import dataclass
from typing import Any

from cellfield.base.options import option
from cellfield.model.methods import METHODS
from cellfield.model.settings import Settings

MOST_GROUPS = 12
_SCHEDULER = "share the work out on a Dask cluster", "ADDRESS"
_NO_INTERVALS = {"intervals": ", as single slots have no intervals"}


@dataclass(frozen=True)
class MapOptions(Settings):
    command = "reconstruct"

    scheduler: str | None = option(None, *_SCHEDULER, fits=False)


@dataclass(frozen=True)
class DifferenceOptions(Settings):
    command = "difference"

    # fmt: off
    period: str | None = option(
        None, "the period of interest", "P", label="Period", hint="The period of interest.", link="compare",
    )
    baseline: str | None = option(
        None, "the period to subtract, or usual for a usual day", "Q", required=True, label="Minus baseline",
        hint="Red is more in the period, blue is less.",
    )
    measure: str = option(
        "absolute", "the form of the change", label="Measure",
        hint="Change in share removes a city-wide rise.",
        choices={"absolute": "Absolute", "percent": "Per cent", "share": "Change in share"}, fits=False,
    )
    keep_outages: bool = option(
        False, "map silent stations as they are, not as they usually are", label="Keep outages",
        hint="Else usual totals stand in for them.",
    )
    # The two periods' own intervals cost time, and only the library hands them out.
    period_intervals: bool = option(False)
    # fmt: on


@dataclass(frozen=True)
class SeriesOptions(Settings):
    command = "series"

    # fmt: off
    period: str | None = option(
        None, "the slots to map (default: all of them)", "P", label="Days",
        hint="For the common comparisons, the profile and the playback.", link="days",
    )
    scheduler: str | None = option(None, *_SCHEDULER, fits=False)
    # Mix a few pilot fits, as kriging does, whatever the method. It is for sketches.
    quick: bool = option(False)
    # fmt: on

    def unread(self) -> dict[str, str]:
        return super().unread() | _NO_INTERVALS | ({"quick": ""} if self.method == "kriging" else {})


@dataclass(frozen=True)
class RhythmOptions(Settings):
    command = "rhythms"

    period: str | None = option(None, "the days to learn from (default: all of them)", "P")
    sum_by: Any = option(None, "group the dataset's districts, or a polygon layer's zones", "districts|FILE")
    groups: int | None = option(
        None, "how many groups to make (default: as many as the data shows)", "N", bounds=(1, MOST_GROUPS)
    )

    def unread(self) -> dict[str, str]:
        return super().unread() | _NO_INTERVALS


@dataclass(frozen=True)
class EventOptions(Settings):
    command = "events"

    # fmt: off
    period: str | None = option(
        None, "list only the events that touch it", "P", label="Period",
        hint="Only events that touch it are listed.", link="events_period", unset="all",
    )
    map: int | None = option(None, "write one event's map against its usual, not the list", "RANK")
    # fmt: on

    def unread(self) -> dict[str, str]:
        # These do not change the list, but are not warned of, as `Events.map` goes on to use them.
        of_maps = {"method", *(name for method in METHODS.values() for name in method.settings)}
        return (super().unread() if self.map else dict.fromkeys(of_maps, "")) | _NO_INTERVALS


@dataclass(frozen=True)
class PlaceOptions(Settings):
    command = "place"

    method: str = option("kriging")
    intervals: bool = option(True)
    where: Any = option(None, link="place")
    versus: Any = option(None, link="versus")
    radius: Any = option(None)
    # These take long on a large record, so a page shows the card without them first.
    courses: bool = option(True)
    events: bool = option(True)


@dataclass(frozen=True)
class EvaluationOptions(Settings):
    command = "evaluate"

    method: str = option("kriging")
    seeds: int = option(5, "networks of each size", "N", bounds=(1, 10**6))

    def unread(self) -> dict[str, str]:
        return {
            "method": ", as every method is compared",
            "intervals": ", as intervals are always scored",
            "residents": ", as errors are in the unit of the totals",
        }
