"""Values over time, and their aggregation into periods."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.base.caching import cached_property
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.model.periods import ALL, DAY, STANDARD, parse_period

# With fewer items known in a slot, their rise or fall is their own, and the slot counts as an average one.
FEWEST_FOR_SHAPE = 10
# A slot counts for at least this share of an average one, so that a dead hour multiplies no total greatly.
QUIETEST = 0.05
SHAPE_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class Timeline:
    """The slots that data comes in: either labels, or times.

    Attributes
    ----------
    labels
        One name per slot, where the data has period labels or no time at all.
    starts
        Else each slot's start in local wall-clock time (naive ``datetime64``), in order of occurrence.
        An hour that repeats when the clocks go back is there twice.
    minutes
        The length of a timed slot.
    dated
        False when the data gave clock times alone; their date is then meaningless.
    """

    labels: tuple[str, ...] = (ALL,)
    starts: Integers | None = None
    minutes: float = 60.0
    dated: bool = True

    def __len__(self) -> int:
        return len(self.labels) if self.starts is None else len(self.starts)

    @cached_property
    def slots(self) -> list[str]:
        """Each slot's name, which is also a period that selects it."""
        if self.starts is None:
            return list(self.labels)
        names = np.datetime_as_string(self.starts, unit="m").tolist()
        return names if self.dated else [name[-5:] for name in names]

    @property
    def keys(self) -> list[tuple[str, int]]:
        """Each slot's name and how often that came before, which tells a repeated hour's passes apart."""
        counts: defaultdict[str, Iterator[int]] = defaultdict(count)
        return [(name, next(counts[name])) for name in self.slots]

    def spoken(self, slots: int) -> str:
        """So many slots in words, such as ``672 hours``."""
        noun = "period" if self.starts is None else {60: "hour", DAY: "day"}.get(round(self.minutes), "slot")
        return f"{slots:,} {noun}{'s' * (slots != 1)}"

    def select(self, period: str | None, named: Mapping[str, str]) -> Integers:
        """The slots of a period. A timed slot belongs to the window that it starts in."""
        if period is None and self.starts is None and len(self) > 1:
            raise InputError(
                f"The data has several periods. Choose one with {Option('period')}: {self._offer(named)}."
            )
        period = (self.slots[0] if self.starts is None else ALL) if period is None else period
        try:
            chosen, problem = self._find(period, named), f"There is no data for the period '{period}'."
        except InputError as error:
            chosen, problem = np.empty(0, int), str(error)
        if not len(chosen):
            raise InputError(f"{problem} Periods with data: {self._offer(named)}.")
        return chosen

    def windows(self, named: Mapping[str, str]) -> list[str]:
        """The labels, or the named windows that hold data."""
        if self.starts is None:
            return list(self.labels)
        names = dict.fromkeys([ALL, *STANDARD, *(("weekdays", "weekends") if self.dated else ()), *named])
        return [name for name in names if len(self._find(name, named))]

    def _find(self, text: str, named: Mapping[str, str]) -> Integers:
        if self.starts is None:
            exact = [label == text for label in self.labels]
            loose = [label.casefold() == text.strip().casefold() for label in self.labels]
            return np.flatnonzero(exact if any(exact) else loose)[:1]
        period = parse_period(text, named)
        # A daily total says nothing about its morning.
        if 0 < period.minutes < min(self.minutes, DAY) or (period.needs_dates and not self.dated):
            return np.empty(0, int)
        return np.flatnonzero(period.holds(self.starts))

    def _offer(self, named: Mapping[str, str]) -> str:
        windows = listing(self.windows(named), 30)
        if self.starts is None:
            return windows
        slots = ", ".join(self.slots) if len(self) <= 12 else f"from {self.slots[0]} to {self.slots[-1]}"
        return f"{windows}; and the {self.minutes:g}-minute slots {slots}"


class SlotChanges(NamedTuple):
    """Slots by name: saved ones as they were, new ones, saved ones with other totals, and lost ones."""

    kept: tuple[str, ...]
    added: tuple[str, ...]
    replaced: tuple[str, ...]
    dropped: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Series:
    """A slots x items array of totals or of the truth. NaN is unknown."""

    values: Floats
    timeline: Timeline = Timeline()

    def combine(self, slots: Integers, *, add: bool) -> Floats:
        """The sum or mean over slots. An item's unknown slots follow the rise and fall of the others."""
        if len(slots) == 1:
            return self.values[slots[0]].astype(float)
        values = self.values[slots]
        known = np.isfinite(values)
        counts = known.sum(axis=0)
        sums = np.where(counts > 0, np.nansum(values, axis=0, dtype=float), np.nan)
        if (partly := (counts > 0) & (counts < len(slots))).any():
            shape = _common_shape(values, known, sums)
            sums[partly] *= shape.sum() / (shape @ known[:, partly])
        return sums if add else sums / len(slots)

    def incomplete(self, slots: Integers) -> Integers:
        """The items that are known in some of the slots but not all."""
        known = np.isfinite(self.values[slots]).sum(axis=0)
        return np.flatnonzero((known > 0) & (known < len(slots)))


def _common_shape(values: Floats, known: Flags, sums: Floats) -> Floats:
    """How busy each slot is, with 1 as the average: the fit of value = item's level x slot's shape."""
    shape, told = np.ones(len(values)), known.sum(axis=1) >= FEWEST_FOR_SHAPE
    observed, sums = np.nansum(values, axis=1, dtype=float), np.nan_to_num(sums)
    for _ in range(SHAPE_ROUNDS):
        levels = sums / np.maximum(np.einsum("s,si->i", shape, known), QUIETEST)
        expected = np.einsum("si,i->s", known, levels)
        if not (usable := told & (expected > 0)).any() or not observed[usable].any():
            break
        ratios = observed[usable] / expected[usable]
        shape[usable] = np.maximum(ratios / ratios.mean(), QUIETEST)
    return shape
