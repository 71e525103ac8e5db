"""What a load does to the record of hours: which are kept, added, replaced, missing or dropped."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.dataset import Dataset
from cellfield.model.periods import ALL
from cellfield.readers.parsing.timing.clocks import in_real_time, skipped

KEPT, ADDED, REPLACED, MISSING, DROPPED = STATES = ("kept", "added", "replaced", "missing", "dropped")


class Run(NamedTuple):
    """Neighbouring slots in one state, on the local clock. `end` is the first moment after them."""

    state: str
    start: np.datetime64
    end: np.datetime64


@dataclass(frozen=True)
class Record:
    """The runs in order of time, and the hours in each state that occurs.

    `dropped_periods` are the earlier slots with no date that the new dataset lacks.
    """

    runs: tuple[Run, ...] = ()
    hours: dict[str, float] = field(default_factory=dict)
    dropped_periods: tuple[str, ...] = ()


def has_dates(dataset: Dataset) -> bool:
    return dataset.totals is not None and dataset.timeline.starts is not None and dataset.timeline.dated


def record_of(new: Dataset, held: Sequence[Dataset] = (), files: Sequence[Dataset] = ()) -> Record:
    """Set a dataset's totals beside those that were `held` before it.

    `files` are its files, each read alone and in order. Hours in which a later one overrules an earlier one
    are replaced too.
    """
    undated = (each for each in held if each.totals is not None and not has_dates(each))
    periods = dict.fromkeys(slot for each in undated for slot in each.timeline.slots)
    lost = tuple(slot for slot in periods if slot not in (ALL, *new.timeline.slots))
    held, files = list(filter(has_dates, held)), list(filter(has_dates, files))
    dropped = [_slots(each)[_known(each) & ~_covered(each, new)].assign(state=DROPPED) for each in held]
    slots = [pd.concat(dropped).drop_duplicates()] if dropped else []
    if has_dates(new):
        slots += [_slots(new).assign(state=_states(new, held, files)), _gaps(new, dropped)]
    if not sum(map(len, slots)):
        return Record(dropped_periods=lost)
    table = pd.concat(slots).sort_values("start", kind="stable", ignore_index=True)
    minutes = table["end"] - table["start"]
    if new.timezone and has_dates(new) and new.timeline.minutes <= 60:
        # A gap is shorter by an hour that the clocks skip within it.
        gaps = table[table["state"] == MISSING]
        start, end = (
            in_real_time(gaps[side].to_numpy("datetime64[m]"), new.timezone) for side in ("start", "end")
        )
        minutes[gaps.index] = np.clip((end - start).total_seconds().astype(int) // 60, 0, minutes[gaps.index])
    hours = minutes.groupby(table["state"]).sum() / 60
    begins = (table["state"] != table["state"].shift()) | (table["start"] > table["end"].shift())
    runs = table.groupby(begins.cumsum()).agg({"state": "first", "start": "min", "end": "max"})
    return Record(
        tuple(Run(state, *np.array(ends, "datetime64[m]")) for state, *ends in runs.itertuples(index=False)),
        {state: float(hours[state]) for state in STATES if state in hours},
        lost,
    )


def _slots(dataset: Dataset) -> pd.DataFrame:
    """Starts and ends in minutes. `turn` tells apart the two passes of an hour that the clocks repeat."""
    start = pd.Series(np.asarray(dataset.timeline.starts, "datetime64[m]").astype(np.int64))
    end = start + round(dataset.timeline.minutes)
    return pd.DataFrame({"start": start, "end": end, "turn": start.groupby(start).cumcount()})


def _values(dataset: Dataset) -> Floats:
    assert dataset.totals is not None
    return dataset.totals.values


def _known(dataset: Dataset) -> Flags:
    return np.asarray(np.isfinite(_values(dataset)).any(axis=1))


def _within(times: Integers, slots: pd.DataFrame) -> Flags:
    """Whether each time lies in some slot: more of them have begun by then than have ended."""
    begun, ended = (np.searchsorted(np.sort(slots[side]), times, "right") for side in ("start", "end"))
    return begun > ended


def _covered(old: Dataset, new: Dataset) -> Flags:
    slots = _slots(old)
    if not has_dates(new):
        return np.zeros(len(slots), bool)
    cover = _slots(new)[_known(new)]
    return _within(slots["start"].to_numpy(), cover) & _within(slots["end"].to_numpy() - 1, cover)


def _shared(old: Dataset, new: Dataset) -> tuple[Integers, Integers]:
    """The rows of the slots that both have, in each."""
    places = pd.MultiIndex.from_frame(_slots(new)).get_indexer(pd.MultiIndex.from_frame(_slots(old)))
    rows = np.flatnonzero((places >= 0) & _known(old))
    return rows, places[rows]


def _changed(old: Dataset, new: Dataset, rows: Integers, places: Integers) -> Flags:
    """Where a total that was there is now another. On different stations, only the sums can be compared."""
    assert old.stations is not None and new.stations is not None
    before, after = _values(old)[rows], _values(new)[places]
    if not np.array_equal(old.stations.ids, new.stations.ids):
        before, after = (np.nansum(each, axis=1, keepdims=True, dtype=float) for each in (before, after))
    return np.asarray(((before > 0) & ~np.isclose(before, after, rtol=1e-6, atol=0)).any(axis=1))


def _states(new: Dataset, held: list[Dataset], files: list[Dataset]) -> list[str]:
    starts = _slots(new)["start"].to_numpy()
    kept, replaced, later = np.zeros((3, len(starts)), bool)
    for old in held:
        rows, places = _shared(old, new)
        own = np.isin(np.arange(len(starts)), places[~_changed(old, new, rows, places)])
        kept |= own
        replaced |= _within(starts, _slots(old)[_known(old)]) & ~own
    overruled = np.zeros(len(starts), bool)
    for file in reversed(files):
        rows, places = _shared(file, new)
        overruled[places[later[places] & _changed(file, new, rows, places)]] = True
        later[places] = True
    conditions = [~_known(new), replaced, kept, overruled]
    return np.select(conditions, [MISSING, REPLACED, KEPT, REPLACED], ADDED).tolist()


def _gaps(new: Dataset, dropped: list[pd.DataFrame]) -> pd.DataFrame:
    """The times within the record that neither it nor the dropped slots cover."""
    slots = pd.concat([_slots(new), *dropped]).sort_values("start")
    gaps = pd.DataFrame(
        {"start": slots["end"].cummax().to_numpy()[:-1], "end": slots["start"].to_numpy()[1:]}
    )
    gaps = gaps[gaps["end"] > gaps["start"]]
    # The hour that the clocks skip in spring is not missing.
    first, last = (
        skipped(each.to_numpy().astype("datetime64[m]"), new.timezone)
        for each in (gaps["start"], gaps["end"] - 1)
    )
    return gaps[~(first & last)].assign(state=MISSING)
