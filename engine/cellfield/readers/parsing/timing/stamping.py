"""What a table's times stand for: the starts or the ends of slots, on the local clock or on another."""

import re
from functools import cache
from typing import NamedTuple
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from cellfield.base.arrays import Integers
from cellfield.base.messages import Option
from cellfield.base.words import words_of
from cellfield.model.periods import DAY
from cellfield.model.series import Timeline
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.timing.clocks import as_minutes, in_real_time, utc_offset

_NOT = r"\b(not|non|no|nicht|niet|pas)\W+"
_LOCAL = re.compile(rf"\b(lo[ck]aa?l|ortszeit|yerel|местн)|本地|当地|現地|현지|{_NOT}(utc|gmt)")
# As calendars list zones: the offset in brackets, then some cities.
_ZONE_LABEL = re.compile(r"\((UTC|GMT)[^)]*\) *[^\W\d][^,]*,")
_ZONE_CELL = re.compile(r"(?i)(etc/)?(utc|gmt|zulu)|(utc|gmt) ?[-+][\d:]+")


class Stamping(NamedTuple):
    """What one file shows of its times, for other files under the same `header` that show less.

    Attributes
    ----------
    side
        ``end`` if its days run to 24, ``start`` if they run from 0, and nothing if they do neither.
    numbered, ends
        Whether its hours are plain numbers, and whether the times were taken as ends.
    sided, zoned
        Whether anything says which end of a slot the times name, and which clock they are on.
    """

    header: str = ""
    side: str = ""
    numbered: bool = False
    ends: bool = False
    sided: bool = True
    zoned: bool = True


def is_local(header: str) -> bool:
    return bool(_LOCAL.search(re.sub(rf"{_NOT}lo[ck]a\w+", "", words_of(header))))


def header_offset(header: str, timezone: str | None) -> int | None:
    """`utc_offset`, unless the offset merely describes a local clock, which may keep summer time."""
    if (offset := utc_offset(header)) is None or is_local(header):
        return None
    placed = _ZONE_LABEL.search(header) or _places().search(words_of(header))
    return None if placed and _is_own(offset, timezone) else offset


def zone_column(table: Table, timezone: str | None) -> tuple[str, int] | None:
    """A column that says in all rows, but for an odd one, that they are on another clock; and its offset."""
    for name in table.columns[:50] if len(table) else ():
        if any(_ZONE_CELL.fullmatch(str(table.frame[name].iloc[row])) for row in (0, -1)):
            codes, texts = table.coded(name)
            rows = np.bincount(codes)
            offset = utc_offset(texts[int(rows.argmax())])
            agreed = len(codes) - rows.max() <= max(len(codes) / 1000, 1)
            if agreed and offset is not None and not (offset and _is_own(offset, timezone)):
                return name, offset
    return None


def offsets_at(local: Integers, timezone: str) -> Integers:
    """The minutes by which some local times are ahead of UTC."""
    return as_minutes(local) - as_minutes(in_real_time(local, timezone).tz_convert(None).to_numpy())


def shifted_days(timeline: Timeline, stampings: list[Stamping], timezone: str | None) -> list[str]:
    """An export of whole days begins at midnight, so one that is a slot or an offset off may be misread."""
    if timeline.starts is None or not timeline.dated or timeline.minutes >= DAY or len(timeline) < 2:
        return []
    minutes = as_minutes(timeline.starts)
    if (minutes[-1] + timeline.minutes - minutes[0]) % DAY or not minutes[0] % DAY:
        return []
    run = f"the times run over whole days from {timeline.slots[0][-5:]} to {timeline.slots[-1][-5:]}, as"
    notes = []
    if minutes[0] % DAY == timeline.minutes and not any(each.sided for each in stampings):
        notes.append(
            f"{run} the ends of slots would, but are taken as starts. If they are ends, use "
            f"{Option('stamped', 'end')}."
        )
    unzoned = not any(each.zoned for each in stampings)
    if timezone and unzoned and not (minutes[0] + offsets_at(timeline.starts[:1], timezone)[0]) % DAY:
        notes.append(
            f"{run} local days in UTC would, but are taken as local. If they are in UTC, use "
            f"{Option('stamp_timezone', 'UTC')}."
        )
    return notes


def _is_own(offset: int, timezone: str | None) -> bool:
    """Whether a zone has an offset in winter or in summer. With no zone, times stay as written anyway."""
    seasons = pd.to_datetime(["2024-01-15", "2024-07-15"]).to_numpy()
    return timezone is None or offset in offsets_at(seasons, timezone)


@cache
def _places() -> re.Pattern[str]:
    """The cities that time zones are named after, and the abbreviations of zones with summer time."""
    zones = (zone for zone in available_timezones() if re.match(r"A\w+/|Europe/|Pacific/|Indian/", zone))
    cities = sorted({re.escape(words_of(zone.rpartition("/")[2])) for zone in zones})
    return re.compile(rf"\b({'|'.join(cities)}|[cew]es?t|mes?z|bst)\b")
