"""Joining series in time. What two of them both hold counts once; where they differ, the later one does."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from cellfield.base import limits
from cellfield.base.arrays import Integers, Texts
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.model.periods import ALL
from cellfield.model.series import Series, Timeline
from cellfield.readers.inputs.values import Ledger, Values
from cellfield.readers.parsing.timing.slots import in_order_of_passes
from cellfield.readers.parsing.wording import counted, figure


def join_in_time(parts: list[tuple[str, Values]], ids: Texts, ledger: Ledger, notes: list[str]) -> Values:
    """One series from several files', which are named and have the same items."""
    if len(parts) == 1:
        return parts[0][1]
    timelines = [values.series.timeline for _, values in parts]
    if all(line.starts is None and line.labels == (ALL,) for line in timelines) and _disagree(parts):
        labels = [PurePath(name).stem for name, _ in parts]
        labels = (
            labels
            if len(set(labels)) == len(labels)
            else [f"{label} {n}" for n, label in enumerate(labels, 1)]
        )
        notes.append(f"The files of totals have no times, so each is a period of its own: {listing(labels)}.")
        timelines = [Timeline((label,)) for label in labels]
    timeline, places = _union(timelines, [name for name, _ in parts])
    limits.check_values(len(timeline), len(ids), "Together the totals")
    joined, withheld = np.full((len(timeline), len(ids)), np.nan), []
    for (name, values), own in zip(parts, places, strict=True):
        earlier, new = joined[own], values.series.values
        both = np.isfinite(earlier) & np.isfinite(new)
        if both.any():
            ledger.left_out["in totals that a later file repeats"] += earlier[both].sum()
            notes.append(_overlap(name, both, earlier, new, np.array(timeline.slots)[own], ids, timeline))
        joined[own] = np.where(np.isnan(new), earlier, new)
        slots, items = np.divmod(values.withheld, len(ids))
        withheld.append(own[slots] * len(ids) + items)
    return Values(Series(joined, timeline), np.concatenate(withheld))


def clashes(first: Series, second: Series) -> float:
    """The share of the totals that two series both hold in which they differ; NaN if there are none."""
    _, (own, theirs) = _union([first.timeline, second.timeline], ["the one", "the other"])
    _, mine, others = np.intersect1d(own, theirs, return_indices=True)
    one, other = first.values[mine], second.values[others]
    both = (one > 0) & (other > 0)
    return float((~np.isclose(one[both], other[both], rtol=1e-6)).mean()) if both.any() else np.nan


def _disagree(parts: list[tuple[str, Values]]) -> bool:
    totals = pd.DataFrame(np.vstack([values.series.values for _, values in parts]))
    return bool((totals.max() > totals.min()).any())


def _overlap(
    name: str,
    both: np.ndarray,
    earlier: np.ndarray,
    new: np.ndarray,
    slots: Texts,
    ids: Texts,
    timeline: Timeline,
) -> str:
    differ = both & ~np.isclose(earlier, new, rtol=1e-6)
    repeated = f"{name} repeats {counted(both.sum(), 'total')} in {counted(both.any(axis=1).sum(), 'slot')}"
    if not differ.any():
        return f"{repeated}, which count once."
    examples = listing(
        [
            f"{ids[item]} at {slots[slot]}, {figure(earlier[slot, item])} and then {figure(new[slot, item])}"
            for slot, item in np.argwhere(differ)[:3]
        ]
    )
    if timeline.starts is not None and not timeline.dated:
        raise InputError(
            f"{name} has other totals for the same times of day as an earlier file ({examples}), and neither "
            "has dates. Add a column of dates to each."
        )
    conflict = (
        f"{repeated}, and {differ.sum():,} of them conflict; its own are used. For example: {examples}."
    )
    if differ.sum() > both.sum() / 2:
        conflict += (
            " If the files hold different traffic, such as 4G and 5G, put their rows in one file to add them."
        )
    return conflict


def _union(timelines: list[Timeline], names: list[str]) -> tuple[Timeline, list[Integers]]:
    """All the slots, and the place among them of each timeline's."""
    kinds = [
        "periods or no times" if line.starts is None else "dates" if line.dated else "times of day alone"
        for line in timelines
    ]
    if len(set(kinds)) > 1:
        other = next(number for number, kind in enumerate(kinds) if kind != kinds[0])
        raise InputError(
            f"{names[0]} has {kinds[0]} and {names[other]} has {kinds[other]}, so they cannot be joined in "
            "time. Give files of one kind, or name the column of times with "
            f"{Option('columns', {'time': 'NAME'})}."
        )
    if timelines[0].starts is None:
        labels = pd.Index(dict.fromkeys(label for line in timelines for label in line.labels))
        return Timeline(tuple(labels)), [labels.get_indexer(line.labels) for line in timelines]
    # The length of a file's one slot is only a guess.
    lengths = {line.minutes: name for line, name in zip(timelines, names, strict=True) if len(line) > 1}
    if len(lengths) > 1:
        raise InputError(
            f"The files' slots differ in length: "
            f"{listing(f'{minutes:g} minutes in {name}' for minutes, name in lengths.items())}. "
            f"Export them alike, or use {Option('slot_minutes')} if some slots are merely missing."
        )
    starts = [np.asarray(line.starts).astype("datetime64[m]").astype(np.int64) for line in timelines]
    keys = [in_order_of_passes(own, pd.Series(own).duplicated().to_numpy()) for own in starts]
    union, first = np.unique(np.concatenate(keys), return_index=True)
    times = np.concatenate(starts)[first]
    minutes = next(iter(lengths), min(timelines[0].minutes, float(np.gcd.reduce(np.diff(times))) or np.inf))
    timeline = replace(timelines[0], starts=times.astype("datetime64[m]"), minutes=minutes)
    return timeline, [np.searchsorted(union, own) for own in keys]
