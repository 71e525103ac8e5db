"""The account of a load: the files' sum beside the map's, their difference, and what is absent."""

import re

import numpy as np

from cellfield.base.errors import listing
from cellfield.base.messages import Option
from cellfield.dataset import Dataset
from cellfield.model.series import Timeline
from cellfield.readers.inputs.ledger import Ledger
from cellfield.readers.parsing.timing.clocks import in_real_time
from cellfield.readers.parsing.wording import counted, figure


def account_of(dataset: Dataset, quantity: str, ledger: Ledger, notes: list[str]) -> list[str]:
    """Sentences on a dataset's totals. Unknown totals, which change the sum, also get a note."""
    stations, totals = dataset.stations, dataset.totals
    assert stations is not None and totals is not None
    timeline, known = totals.timeline, np.isfinite(totals.values)
    slots, timed = len(timeline), timeline.starts is not None
    sums, counts = totals.values.sum(axis=0, where=known, dtype=float), np.count_nonzero(known, axis=0)
    # Over timed slots, a station's unknown totals are filled in, as they are for a map.
    whole = np.nan_to_num(totals.combine(np.arange(slots), add=True)) if timed else sums
    unknown, filled = known.size - counts.sum(), whole.sum() - sums.sum()
    borrowed = bool(unknown) and not (timed and counts.all())
    people, goes_on = quantity == "people" and timed and slots > 1, dataset.goes_on()

    ledger.close(sums.sum())
    files = listing(dict.fromkeys(ledger.files), 3)
    read = f"{files} add{'s' * (len(set(ledger.files)) == 1)} up to "
    read += figure(ledger.held)
    what = (
        "the stations' totals"
        if goes_on or borrowed
        else "their maps"
        if people or (slots > 1 and not timed)
        else "the map"
    )
    mapped = f"{what} to {figure(whole.sum())}"
    over = f" over {counted(slots, 'slot' if timed else 'period')}" * (slots > 1)
    parts = [f"less {figure(volume)} {why}" for why, volume in ledger.left_out.items() if volume]
    parts += [f"plus {figure(volume)} {why}" for why, volume in ledger.added.items() if volume]
    parts += [f"plus {figure(filled)} that stands in for unknown totals"] * int(filled > 1e-9 * sums.sum())
    sentences = [
        *ledger.sentences,
        *_times(timeline, dataset.timezone),
        f"{read}{over}, and {mapped}{': ' * bool(parts)}{', '.join(parts)}.",
    ]
    if borrowed:
        sentences.append(
            "A map holds more, as stations with no total are filled in from their neighbours. How much "
            "depends on the method, and is said with each period's map."
        )
    if people:
        sentences.append(f"People are averaged over the slots, which gives {figure(whole.sum() / slots)}.")
    if goes_on:
        outside = dataset.grid.locate(stations.x, stations.y) < 0
        sentences.append(
            f"The network goes on beyond the region. The {counted(outside.sum(), 'station')} outside it hold "
            f"{figure(whole[outside].sum())} and those inside {figure(whole[~outside].sum())}; only the "
            "activity inside the region is mapped."
        )
    members = stations.ids if stations.members is None else stations.members
    quiet = "\n".join(members[(counts == 0) | ((sums == 0) & (slots > 1))]).splitlines()
    if silent := list(dict.fromkeys([*ledger.silent, *quiet])):
        sentences.append(f"Silent throughout: {listing(silent, 10)}.")
    if unknown:
        notes.append(
            f"An empty or missing total is unknown, not zero: {unknown:,} of {known.size:,}, at "
            f"{listing(stations.ids[counts < slots])}. So {read}{over}, and "
            f"{mapped}{', to which a map adds what is filled in' * borrowed}. If nothing happened there, use "
            f"{Option('missing', 'zero')}."
        )
    if (mute := int((counts == 0).sum())) > len(stations) / 2:
        notes.append(
            f"{mute:,} of the {len(stations):,} stations have no total at all, so much of the map is a "
            f"guess. If the totals are for a part of the plan, give its outline as {Option('boundary')}, or "
            f"choose rows with {Option('where')}."
        )
    return [re.sub("^the ", "The ", sentence) for sentence in sentences]


def _times(timeline: Timeline, timezone: str | None) -> list[str]:
    if timeline.starts is None:
        return [f"The periods are {listing(timeline.labels, 10)}."] * (len(timeline) > 1)
    first, last = (timeline.slots[end].replace("T", " ") for end in (0, -1))
    if len(timeline) == 1:
        return [f"There is one slot, of {timeline.minutes:g} minutes from {first}."]
    sentence = f"There are {len(timeline):,} slots of {timeline.minutes:g} minutes, from {first} to {last}"
    step = np.timedelta64(round(timeline.minutes), "m")
    real = timeline.starts
    if timezone and timeline.dated and timeline.minutes <= 60:
        real = in_real_time(real, timezone).tz_convert(None).to_numpy()
    # An hour that the clocks skip is not missing, nor is one that they repeat and a file has once.
    lacking = np.minimum(np.diff(timeline.starts), np.diff(real)) // step - 1
    if not len(gaps := np.flatnonzero(lacking > 0)):
        return [f"{sentence}, with none missing."]

    def named(time: np.datetime64) -> str:
        return str(time.astype("datetime64[m]")).replace("T", " ")[0 if timeline.dated else -5 :]

    runs = (
        named(timeline.starts[gap] + step)
        + f" to {named(timeline.starts[gap + 1] - step)}" * int(lacking[gap] > 1)
        for gap in gaps
    )
    return [
        f"{sentence}. No station has a total in {lacking[gaps].sum():,} more, which are missing: "
        f"{listing(runs)}."
    ]
