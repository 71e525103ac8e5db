"""One activity file of the Telecom Italia Big Data Challenge, in any of its layouts, a block at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.base.errors import InputError
from cellfield.readers.formats.delimited import read_head
from cellfield.readers.formats.files import format_of, reading
from cellfield.readers.formats.streams import Block, Rows, delimited_blocks, text_blocks
from cellfield.readers.parsing.columns import plain
from cellfield.readers.parsing.headers import find_header
from cellfield.readers.parsing.timing.dates import DATE_ORDERS, shown_order
from cellfield.readers.parsing.timing.times import MINUTE, read_times, year_last_dates

TIMEZONE = "Europe/Rome"
ACTIVITIES = {"calls": ("callin", "callout"), "sms": ("smsin", "smsout"), "internet": ("internet",)}
# In the order of the original files, each with the headers of the copies.
_COLUMNS = {
    "square": r"(square|grid|cell)(id)?",
    "time": r"timeinterval|datetime|time|timestamp",
    "country": r"country(code)?",
    "smsin": r"smsin(activity)?",
    "smsout": r"smsout(activity)?",
    "callin": r"calls?in(activity)?",
    "callout": r"calls?out(activity)?",
    "internet": r"internet(traffic)?(activity)?",
}


@dataclass(frozen=True)
class Activity:
    """Some rows. A slot is the number of ten minutes since 1970 in UTC."""

    square: Integers
    slot: Integers
    country: Integers
    volume: Floats

    def keys(self) -> Integers:
        """What tells one row from another: 20 bits for the square, 23 for the slot and 20 for the country."""
        return (self.square << 43) | (self.slot << 20) | self.country


@dataclass(frozen=True)
class ActivityFile:
    """`hourly` is for the copies that add up each hour, and write Rome's clock as text."""

    path: Path
    delimiter: str
    skipped: int
    places: dict[str, int]
    width: int
    hourly: bool
    date_order: str = DATE_ORDERS[0]

    @property
    def name(self) -> str:
        return self.path.name

    @classmethod
    def inspect(cls, path: Path) -> "ActivityFile | None":
        """None for a file in none of the layouts."""
        if format_of(path) != "text":
            return None
        with reading(path.name):
            start, _ = next(text_blocks(path, path.name, [], 2**20), (b"", 0))
        try:
            head = read_head(start, path.name)
        except InputError:
            return None
        if not any(cell.strip() for row in head.rows for cell in row):
            return None
        skipped, cells = find_header(head.rows)
        first = next(row for row in head.rows if any(row))
        if len(first) == len(_COLUMNS) and re.fullmatch(r"\d+ \d{13} \d*", " ".join(first[:3])):
            places = {role: place for place, role in enumerate(_COLUMNS)}
            return cls(path, head.delimiter, 0, places, len(first), False)
        places = {
            role: place
            for role, pattern in _COLUMNS.items()
            for place, cell in enumerate(cells)
            if re.fullmatch(pattern, plain(cell))
        }
        if len(places) < len(_COLUMNS):
            return None
        lines = start.decode(errors="replace").split("\n")[head.lines_before[skipped] :]
        texts = {"".join(line.split(head.delimiter)[places["time"] :][:1]).strip('" ') for line in lines} - {
            ""
        }
        values = pa.array(list(texts), pa.string())
        # Italy writes the day first, unless the dates show otherwise.
        order = shown_order(year_last_dates(values)) or DATE_ORDERS[0]
        times = read_times(values, order)
        hourly = bool((times.clock % (60 * MINUTE) == 0).all() and np.isnan(times.offset).all())
        return cls(path, head.delimiter, head.lines_before[skipped], places, len(cells), hourly, order)

    def blocks(self, activities: list[str], notes: list[str]) -> Iterator[tuple[Activity, float]]:
        """The rows with the chosen activities added up, and the share of the file that is read."""
        values = [column for activity in activities for column in ACTIVITIES[activity]]
        types = dict.fromkeys(["square", "country", *values], pa.float64())
        types["time"] = pa.string() if self.skipped else pa.int64()
        columns = {self.places[role]: kind for role, kind in types.items()}
        texts, broken = text_blocks(self.path, self.name, notes), Rows()
        with reading(self.name, pa.ArrowException):
            for block in delimited_blocks(
                texts, self.name, self.delimiter, self.skipped, self.width, columns
            ):
                broken += Rows.of(self.name, block.broken)
                yield self._activity(block, values), block.done
        if broken.count:
            notes.append(f"Left out {broken.describe('with too few or too many values')}. Was it cut short?")

    def _activity(self, block: Block, values: list[str]) -> Activity:
        def column(role: str) -> pa.Array:
            return block.table[str(self.places[role])].combine_chunks()

        square = column("square").to_numpy(zero_copy_only=False)
        country = column("country").fill_null(0).to_numpy()
        slot = read_times(column("time"), self.date_order).instants(TIMEZONE) / (10 * MINUTE)
        # In these files a blank is no activity.
        volumes = np.array([column(role).fill_null(0).to_numpy() for role in values])
        filled = np.isfinite(square) | np.isfinite(slot) | volumes.any(axis=0)
        for trouble, fine in {
            "whose square or country is not a whole number": _is_code(square) & _is_code(country),
            "whose time is not the start of a slot": (slot % (6 if self.hourly else 1) == 0) & (slot > 1e6),
            "with a negative or infinite value": ((volumes >= 0) & (volumes < np.inf)).all(axis=0),
        }.items():
            if (wrong := filled & ~fine).any():
                rows = Rows.of(self.name, block.rows[wrong])
                raise InputError(f"There is at least {rows.describe(trouble)}. Download the file again.")
        codes = (each[filled].astype(np.int64) for each in (square, slot, country))
        return Activity(next(codes), next(codes), next(codes), volumes.sum(axis=0)[filled])


def _is_code(values: Floats) -> Flags:
    return (values >= 0) & (values < 2**20) & (values == np.floor(values))
