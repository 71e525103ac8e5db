"""Joining series in time. What two of them both hold counts once; where they differ, the later one does."""

import re
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from cellfield.base import limits
from cellfield.base.arrays import Flags, Floats, Integers, Texts
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.model.periods import ALL, DAY
from cellfield.model.series import Series, Timeline
from cellfield.readers.inputs.ledger import Ledger
from cellfield.readers.inputs.values import Values
from cellfield.readers.parsing.timing.clocks import (
    Lone,
    as_minutes,
    in_order_of_passes,
    may_repeat,
    slot_length,
    starts_before,
)
from cellfield.readers.parsing.timing.snapping import without_drift
from cellfield.readers.parsing.timing.times import Times
from cellfield.readers.parsing.wording import counted, figure

Parts = list[tuple[str, Values]]
# Traffic does not change by these factors from one export to the next, nor from night to day.
_FAR_OFF, _FAR_OFF_AT_OTHER_HOURS = 3, 30


def with_one_length(parts: Parts, earlier: Timeline | None, timezone: str | None, notes: list[str]) -> Parts:
    """The files that have one time each, given the length of slot that all the times show together."""
    lone = {number: values.lone for number, (_, values) in enumerate(parts) if values.lone}
    if not lone:
        return parts
    lines = [values.series.timeline for _, values in parts if not values.lone] + [earlier] * bool(earlier)
    timed = [line for line in lines if line and line.starts is not None]
    others = np.concatenate([np.empty(0, int), *(as_minutes(np.asarray(line.starts)) for line in timed)])
    hourly = any(line.minutes < DAY for line in timed) or any(
        as_minutes(np.array(own.stamp)) % DAY for own in lone.values()
    )
    for number, own in lone.items():
        if own.midnight is not None and not own.clocked:
            lone[number] = own._replace(stamp=own.midnight) if hourly else own._replace(ends=False)
    written = np.array(
        [*(each.stamp for each in lone.values()), *others.astype("datetime64[m]")], "datetime64[s]"
    )
    times, just_short = without_drift(Times(written, written), *[np.arange(len(written))] * 2)
    notes.extend(f"In the files of one slot, {note}" for note in times.notes)
    every, stamps = as_minutes(times.local), times.local[: len(lone)].astype("datetime64[m]")
    for (number, own), stamp in zip(lone.items(), stamps, strict=True):
        lone[number] = own._replace(stamp=stamp, ends=own.ends or just_short)
    minutes, doubt = slot_length(every, every, clocked=any(each.clocked for each in lone.values()))
    if sure := [line.minutes for line in timed if line is not earlier or len(line) > 1]:
        # A time between the others' steps shows another length, which the join refuses.
        between = np.gcd.reduce(np.append(as_minutes(stamps) - others[0], round(sure[0])))
        minutes, doubt = int(between if sure[0] <= 60 else sure[0] if between == sure[0] else minutes), ""
    if doubt:
        notes.append(f"{listing([parts[number][0] for number in lone], 3)}: {doubt}")
    starts, settled = starts_before(stamps, minutes, timezone), list(parts)
    for (number, own), start in zip(lone.items(), starts, strict=True):
        name, values = parts[number]
        timeline = replace(values.series.timeline, starts=np.array([start if own.ends else own.stamp]))
        length = DAY if timeline.dated and not doubt and _is_a_day(own, every, minutes) else minutes
        open_to_doubt = length > minutes and _follows(own, every, minutes)
        if open_to_doubt and _is_slot_sized(values, parts, minutes):
            length = minutes
            notes.append(f"{name}: its bare date is taken as midnight, as it follows the other times.")
        series = Series(values.series.values, replace(timeline, minutes=float(length)))
        # Beside a saved dataset alone, only its totals can show whether a bare date is a whole day.
        later = (
            Lone(start if own.ends else own.stamp, False, False)
            if open_to_doubt and len(parts) == 1
            else None
        )
        settled[number] = name, replace(values, series=series, lone=later)
    return settled


def _is_a_day(own: Lone, every: Integers, minutes: int) -> bool:
    """A bare date with no other time on it is a whole day, and so is a midnight with none next to it."""
    after = every - as_minutes(np.array(own.stamp))
    if ((after > 0) & (after < DAY)).any():
        return False
    return not own.clocked or (
        own.stamp == own.stamp.astype("datetime64[D]") and not _follows(own, every, minutes)
    )


def _follows(own: Lone, every: Integers, minutes: int) -> bool:
    """Whether a slot comes straight after another. An end is two steps after the start of that one."""
    return bool(np.isin(as_minutes(np.array(own.stamp)) - every, [minutes, minutes * (1 + own.ends)]).any())


def _is_slot_sized(values: Values, parts: Parts, minutes: int) -> bool:
    """Whether a file's totals are nearer in size to those of the others' slots than to a whole day's."""
    others = [_level(each.series.values) for _, each in parts if each is not values]
    return bool(others) and _level(values.series.values) <= np.median(others) * np.sqrt(DAY / minutes)


def _level(totals: Floats) -> float:
    return float(totals.sum(where=totals > 0) / max((totals > 0).sum(), 1))


def on_one_side(parts: Parts, sides: dict[str, str], notes: list[str]) -> Parts:
    """A file with neither hour 0 nor hour 24 is read as the others under its header are.

    `sides` has what earlier files showed, by header, and gains what these do.
    """
    stampings = [values.stamping for _, values in parts]
    for header in {each.header for each in stampings if each.side}:
        shown = [each.side for each in stampings if each.header == header and each.side]
        sides[header] = max(("start", "end"), key=shown.count)
    settled = []
    for name, values in parts:
        own, lone, timeline = values.stamping, values.lone, values.series.timeline
        unsure = not (own.side or own.ends) and (own.numbered or not own.sided)
        if unsure and sides.get(own.header) == "end" and timeline.starts is not None:
            step = np.timedelta64(60 if own.numbered else round(timeline.minutes), "m")
            lone = lone and (
                lone._replace(stamp=lone.stamp - step) if own.numbered else lone._replace(ends=True)
            )
            series = Series(values.series.values, replace(timeline, starts=timeline.starts - step))
            values = Values(series, values.withheld, lone, own._replace(ends=True, sided=True))
            notes.append(
                f"{name}: its hours are taken to run up to 24, as in other files, and so to name ends."
            )
        settled.append((name, values))
    return settled


def level_apart(old: Series, new: Series) -> str:
    """How a series compares with an earlier one, if it is too far off to be of the same counter.

    Like hours are compared, and like stations if both have the same number.
    """
    pooled = old.values.shape[1] != new.values.shape[1]
    before, after = (_by_time_of_day(each, pooled=pooled).dropna(how="all") for each in (old, new))
    alike = before.index.intersection(after.index)
    before, after = (each.loc[alike] if len(alike) else each.mean().to_frame().T for each in (before, after))
    if not (both := (before * after).notna().to_numpy()).any():
        return ""
    ratio = after.to_numpy()[both].sum() / before.to_numpy()[both].sum()
    if (times := max(ratio, 1 / ratio)) < (_FAR_OFF if len(alike) else _FAR_OFF_AT_OTHER_HOURS):
        return ""
    return (
        f"about {times:,.0f} times "
        f"{'larger' if ratio > 1 else 'smaller'}{' at like hours' * bool(len(alike))}"
    )


def _by_time_of_day(series: Series, *, pooled: bool) -> pd.DataFrame:
    """The mean of the positive totals at each time of day, or in each period."""
    line = series.timeline
    times = np.array(line.slots) if line.starts is None else as_minutes(line.starts) % DAY
    means = pd.DataFrame(np.where(series.values > 0, series.values, np.nan)).groupby(times).mean()
    return means.mean(axis=1).to_frame() if pooled else means


def join_in_time(parts: Parts, ids: Texts, ledger: Ledger, notes: list[str], timezone: str | None) -> Values:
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
    timeline, places = _union(timelines, parts, timezone, notes)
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


def common_slots(first: Timeline, second: Timeline) -> tuple[list[int], list[int]]:
    """The places in each timeline of the slots that both have."""
    places = {key: place for place, key in enumerate(first.keys)}
    shared = {place: places[key] for place, key in enumerate(second.keys) if key in places}
    return list(shared.values()), list(shared)


def clashes(first: Series, second: Series) -> float:
    """The share of the totals that two series both hold in which they differ; NaN if there are none."""
    mine, others = common_slots(first.timeline, second.timeline)
    one, other = first.values[mine], second.values[others]
    both = (one > 0) & (other > 0)
    return float((~np.isclose(one[both], other[both], rtol=1e-6)).mean()) if both.any() else np.nan


def _disagree(parts: Parts) -> bool:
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
    name = re.sub("^the export", "The export", name)
    repeated = f"{name} repeats {counted(both.sum(), 'total')} in {counted(both.any(axis=1).sum(), 'slot')}"
    if not differ.any():
        return f"{repeated}, which count{'s' * int(both.sum() == 1)} once."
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
        f"{repeated}, and {differ.sum():,} of them conflict{'s' * int(differ.sum() == 1)}; its own are "
        f"used. For example: {examples}."
    )
    if differ.sum() > both.sum() / 2:
        conflict += (
            " If the files hold different traffic, such as 4G and 5G, put their rows in one file to add them."
        )
    return conflict


def _union(
    timelines: list[Timeline], parts: Parts, timezone: str | None, notes: list[str]
) -> tuple[Timeline, list[Integers]]:
    """All the slots, and the place among them of each timeline's."""
    names = [name for name, _ in parts]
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
    lengths = {line.minutes: name for line, name in zip(timelines, names, strict=True)}
    if len(lengths) > 1:
        raise InputError(
            f"The files' slots differ in length: "
            f"{listing(f'{minutes:g} minutes in {name}' for minutes, name in lengths.items())}. "
            f"Export them alike, or use {Option('slot_minutes')} if some slots are merely missing."
        )
    starts = [np.asarray(line.starts).astype("datetime64[m]") for line in timelines]
    passes = _second_passes(parts, starts, timezone, notes)
    keys = [in_order_of_passes(as_minutes(own), second) for own, second in zip(starts, passes, strict=True)]
    union, first = np.unique(np.concatenate(keys), return_index=True)
    timeline = replace(timelines[0], starts=np.concatenate(starts)[first])
    # Files that take turns, such as those of the odd and of the even hours, each overstate the length.
    steps = [
        np.median(np.diff(as_minutes(own))) for own in (np.asarray(timeline.starts), *starts) if len(own) > 1
    ]
    if len(steps) > 1 and 0 < steps[0] < timeline.minutes <= min(steps[1:]):
        timeline = replace(timeline, minutes=float(steps[0]))
        notes.append(f"The files' times take turns, so together their slots are of {steps[0]:g} minutes.")
    return timeline, [np.searchsorted(union, own) for own in keys]


def _second_passes(
    parts: Parts, starts: list[Integers], timezone: str | None, notes: list[str]
) -> list[Flags]:
    """Which slots of each file are the second pass of the hour that the clocks repeat.

    A file that begins within that hour, and has other totals there than an earlier file, has the second.
    """
    firsts: dict[np.datetime64, Floats] = {}
    passes = []
    for (name, values), own in zip(parts, starts, strict=True):
        second, hours = pd.Series(own).duplicated().to_numpy(copy=True), own.astype("datetime64[h]")
        for slot in np.flatnonzero(may_repeat(own, timezone) & ~second):
            totals = values.series.values[slot]
            first = firsts.setdefault(own[slot], totals)
            if hours[slot] == hours[0] and np.nanmax(np.abs(first - totals), initial=0) > 0:
                second[slot] = True
                notes.append(f"{name}: the clocks go back, and its {own[slot]} is taken as the second one.")
        passes.append(second)
    return passes
