"""Which periods the controls offer for a dataset."""

import re

from cellfield.base.errors import InputError
from cellfield.change.difference import COMPARISONS
from cellfield.dataset import Dataset
from cellfield.model.periods import ALL, DAY, STANDARD, parse_period

MOST_SLOTS = 48


def has_data(dataset: Dataset, period: str) -> bool:
    try:
        dataset.slots_in(period)
    except InputError:
        return False
    return True


def day_options(dataset: Dataset) -> list[str]:
    """The named sets of whole days that hold data."""
    if dataset.timeline.starts is None:
        return []
    days = [name for name in dataset.periods if name != ALL]
    return [name for name in days if parse_period(name, dataset.named_periods).minutes == DAY]


def period_options(dataset: Dataset) -> list[str]:
    """The labels; or the slots if they are few, the named windows, and those on each named set of days."""
    timeline, named = dataset.timeline, dataset.periods
    if timeline.starts is None:
        return named
    if len(timeline) <= MOST_SLOTS:
        return list(dict.fromkeys([ALL, *timeline.slots, *named]))
    days = day_options(dataset)
    days = [name for name in days if name in dataset.named_periods] or days
    combined = (f"{day} {window}" for day in days for window in STANDARD)
    return [*named, *(period for period in combined if has_data(dataset, period))]


def comparisons(dataset: Dataset, days: str) -> dict[str, tuple[str, str] | None]:
    """Yang et al.'s five comparisons on the given days; None for one that lacks data."""
    pairs = {
        f"{first} − {second}": (f"{days} {first}".strip(), f"{days} {second}".strip())
        for first, second in COMPARISONS
    }
    return {
        name: pair if all(has_data(dataset, side) for side in pair) else None for name, pair in pairs.items()
    }


def on_days(dataset: Dataset, period: str, days: str, old_days: str) -> str:
    """A period's time of day, such as ``morning`` or ``17:00-20:00``, on other days; or those days whole."""
    window = period.removeprefix(old_days).split()[-1:]
    window = [word for word in window if word in STANDARD or re.fullmatch(r"[\d:]{1,5}-[\d:]{1,5}", word)]
    if days == old_days == "":
        return period
    moved = (" ".join([days, *window]).strip(), days)
    return next((each for each in moved if each and has_data(dataset, each)), period)


def first_comparison(dataset: Dataset, days: str) -> tuple[str, str]:
    """The first of the paper's that has data, else the last slot against the first."""
    slots = dataset.timeline.slots
    return next(filter(None, comparisons(dataset, days).values()), (slots[-1], slots[0]))
