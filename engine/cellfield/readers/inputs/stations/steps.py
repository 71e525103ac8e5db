"""Counters that are not a volume in each slot: those of slower equipment, and those that are never reset."""

import numpy as np

from cellfield.base.arrays import Texts
from cellfield.base.errors import listing
from cellfield.base.messages import Option
from cellfield.model.periods import DAY
from cellfield.model.series import Series
from cellfield.readers.inputs.ledger import Ledger
from cellfield.readers.parsing.timing.clocks import as_minutes
from cellfield.readers.parsing.wording import counted

_LONGER_MINUTES = (60, 30, 15)
# A cell keeps a longer step if it reports at this share of those times, at least so many, and at no other.
_REGULAR, _FEWEST_REPORTS = 0.8, 4
_TRIED_PLACES = 200
_NEARLY_ALWAYS = 0.99


def spread_longer_steps(series: Series, ids: Texts, ledger: Ledger, *, people: bool) -> list[str]:
    """Fill in, in place, the quarters of the cells that report once an hour, and say so.

    Left unknown, each quarter would be given the whole hour's volume. Where slots are stamped by their
    ends, the hour's total is in its last quarter.
    """
    timeline, totals, notes = series.timeline, series.values, list[str]()
    if timeline.starts is None:
        return notes
    minutes = as_minutes(timeline.starts)
    steps = [step for step in _LONGER_MINUTES if step > timeline.minutes and not step % timeline.minutes]
    for step, phase in [(each, phase) for each in steps for phase in (0, each - timeline.minutes)]:
        reporting, known = minutes % step == phase, np.isfinite(totals)
        needed = max(_REGULAR * reporting.sum(), _FEWEST_REPORTS)
        slower = np.flatnonzero((known[reporting].sum(axis=0) >= needed) & ~known[~reporting].any(axis=0))
        if not len(slower) or reporting.all():
            continue
        longer = np.append(0, np.cumsum((np.diff(minutes // step) != 0) | (np.diff(minutes) <= 0)))
        reports = np.full(longer[-1] + 1, -1)
        reports[longer[reporting]] = np.flatnonzero(reporting)
        covered = np.flatnonzero(reports[longer] >= 0)
        shares = 1 if people else 1 / np.bincount(longer)[longer[covered], None]
        before = np.nansum(totals[:, slower])
        totals[np.ix_(covered, slower)] = totals[np.ix_(reports[longer[covered]], slower)] * shares
        if people:
            ledger.added["for people who are counted less often"] += np.nansum(totals[:, slower]) - before
        notes.append(
            f"the totals of {counted(len(slower), 'id')} come every {step} minutes, and "
            f"{'hold for' if people else 'are spread over'} the slots of {timeline.minutes:g} minutes in "
            f"between: {listing(ids[slower])}. If those are merely missing, use "
            f"{Option('missing', 'unknown')}."
        )
    return notes


def note_running_sums(series: Series) -> list[str]:
    """Traffic falls every night, so a counter that only rises for over a day is a running sum."""
    timeline = series.timeline
    if timeline.starts is None or len(timeline) <= max(DAY / timeline.minutes, 24):
        return []
    changes = np.diff(series.values[:, :_TRIED_PLACES], axis=0)
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    note = (
        "the totals only ever rise, like a counter that is never reset. If so, the map is wrong: export "
        "each slot's own volume."
    )
    return [note] if rises > max(_NEARLY_ALWAYS * (rises + falls), changes.size / 2) else []
