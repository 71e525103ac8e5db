"""Counters that are not a volume in each slot: those of slower equipment, and those that are never reset."""

import numpy as np

from cellfield.base.arrays import Texts
from cellfield.base.errors import listing
from cellfield.base.messages import Option
from cellfield.model.periods import DAY
from cellfield.model.series import Series
from cellfield.readers.inputs.values import Ledger
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.wording import counted

_LONGER_MINUTES = (60, 30, 15)
# A cell keeps a longer step if it reports at this share of those times, at least so many, and at no other.
_REGULAR, _FEWEST_REPORTS = 0.8, 4
_TRIED_PLACES = 200
_NEARLY_ALWAYS = 0.99


def spread_longer_steps(series: Series, ids: Texts, table: Table, ledger: Ledger, *, people: bool) -> None:
    """Fill in, in place, the quarters of the cells that report once an hour.

    Left unknown, each quarter would be given the whole hour's volume.
    """
    timeline, totals = series.timeline, series.values
    if timeline.starts is None:
        return
    minutes = timeline.starts.astype("datetime64[m]").astype(np.int64)
    for step in (step for step in _LONGER_MINUTES if step > timeline.minutes and not step % timeline.minutes):
        reporting, known = minutes % step == 0, np.isfinite(totals)
        needed = max(_REGULAR * reporting.sum(), _FEWEST_REPORTS)
        slower = np.flatnonzero((known[reporting].sum(axis=0) >= needed) & ~known[~reporting].any(axis=0))
        if not len(slower) or reporting.all():
            continue
        report = np.maximum.accumulate(np.where(reporting, np.arange(len(minutes)), 0))
        covered = np.flatnonzero(reporting[report] & (minutes // step == minutes[report] // step))
        shares = 1 if people else 1 / np.bincount(report[covered])[report[covered], None]
        before = np.nansum(totals[:, slower])
        totals[np.ix_(covered, slower)] = totals[np.ix_(report[covered], slower)] * shares
        if people:
            ledger.added["for people who are counted less often"] += np.nansum(totals[:, slower]) - before
        table.note(
            f"the totals of {counted(len(slower), 'id')} come every {step} minutes, and "
            f"{'hold for' if people else 'are spread over'} the slots of {timeline.minutes:g} minutes in "
            f"between: {listing(ids[slower])}. If those are merely missing, use "
            f"{Option('missing', 'unknown')}."
        )


def note_running_sums(series: Series, table: Table) -> None:
    """Traffic falls every night, so a counter that only rises for over a day is a running sum."""
    timeline = series.timeline
    if timeline.starts is None or len(timeline) <= max(DAY / timeline.minutes, 24):
        return
    changes = np.diff(series.values[:, :_TRIED_PLACES], axis=0)
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    if rises > max(_NEARLY_ALWAYS * (rises + falls), changes.size / 2):
        table.note(
            "the totals only ever rise, like a counter that is never reset. If so, the map is wrong: export "
            "each slot's own volume."
        )
