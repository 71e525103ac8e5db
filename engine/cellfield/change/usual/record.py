"""A network's whole record beside what is usual for it. `usual_of` is the way in."""

from dataclasses import dataclass, replace

import numpy as np

from cellfield.base.arrays import Flags, Floats
from cellfield.base.caching import cached_property
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.base.progress import Progress, part, silent
from cellfield.base.threads import one_blas_thread
from cellfield.change.usual import silence
from cellfield.change.usual.expectation import FEWEST_FOR_CITY, expect, learn_shared
from cellfield.change.usual.like_days import FEWEST_DAYS, SATURDAY, Stretch, stretches_of
from cellfield.change.usual.nearby import Nearby, nearby_of
from cellfield.change.usual.outages import Outage, join_outages
from cellfield.change.usual.robust import TINY, centre, known_or_zero, mean, median, some_rows
from cellfield.change.usual.spread import spread_of
from cellfield.dataset import Dataset
from cellfield.model.series import Series

# This share of a station's level, or of the median station's, is added before taking logs.
OFFSET = 0.02
# Stations fitted at once, which keeps the arrays in the processor's cache; and those that stand for the city.
BLOCK, CITY_SAMPLE = 256, 1200
# A median needs this many days to outvote an event.
FEWEST_LIKE = 3
# Beyond this many standard deviations, a residual is no part of the ordinary variation.
ORDINARY = 4.0
# Noise is taken to be independent across more than this many hours.
MEMORY_HOURS = 36
# A station that is silent in more than this share of the slots is used only now and then.
RARELY_USED = 0.85
# A mean count below this is often zero by chance.
SMALL_COUNT = 8


@dataclass(frozen=True, eq=False)
class Record:
    """A network's totals and what is usual for them. The arrays are stations x slots, and NaN is unknown.

    Attributes
    ----------
    totals
        As observed; unknown while a station is not in service.
    expected
        What each total would have been had nothing happened at that station, on that very day: it follows
        the city's own ups and downs.
    spread, offsets
        The ordinary standard deviation of log(total + offset), and each station's offset.
    scores
        Each total's distance from the expected in those units, with outages and their effects left out.
    silent, outages
        The slots of outages, and the outages that they form.
    repaired
        The totals with the expected in place of each outage, and the neighbours' rise taken off.
    asleep
        The slots in which a station often reports nothing.
    resting
        For each stretch, which of its days behave as days of rest.
    step
        The size of one count; 0 if the totals are not counts.
    """

    network: Dataset
    totals: Floats
    expected: Floats
    spread: Floats
    offsets: Floats
    scores: Floats
    silent: Flags
    outages: list[Outage]
    repaired: Floats
    asleep: Flags
    stretches: list[Stretch]
    resting: list[Flags]
    nearby: Nearby
    step: float

    @cached_property
    def usual(self) -> Floats:
        """The totals of a usual day: the median of the expected over the same weekday, or over like days.

        Unlike `expected`, it follows neither a holiday nor a city-wide rise.
        """
        return self.on_a_usual_day(self.expected)

    def on_a_usual_day(self, rows: Floats) -> Floats:
        """The same for any rows of slots, such as a sum of stations."""
        usual = np.empty_like(rows)
        for stretch, resting in zip(self.stretches, self.resting, strict=True):
            expected, weekdays = stretch.fold(rows), stretch.weekdays
            typical = expected.copy()
            for weekday in np.unique(weekdays):
                days = weekdays == weekday
                like = days if days.sum() >= FEWEST_LIKE else resting == _rests_on(weekday, resting[days])
                if like.sum() >= FEWEST_LIKE:
                    typical[:, days] = median(expected[:, like], 1)
            usual[:, stretch.slots] = stretch.unfold(typical)
        return np.where(np.isnan(rows), np.nan, usual)

    @property
    def holidays(self) -> list[str]:
        """The dates that behave as days of rest, though their day of the week does not."""
        return [
            str(date)
            for stretch, resting in zip(self.stretches, self.resting, strict=True)
            for date, weekday, rests in zip(stretch.dates, stretch.weekdays, resting, strict=True)
            if rests and not _rests_on(weekday, resting[stretch.weekdays == weekday])
        ]

    def usual_day(self) -> Dataset:
        """The network with the usual totals in every slot: any period of it is a usual day's."""
        return self._usual_day

    def without_outages(self) -> Dataset:
        """The network with `repaired` totals; the network itself if it had no outage."""
        return self._without_outages

    def outage_notes(self, period: str | None) -> tuple[str, ...]:
        """What `without_outages` changes in a period, for the user; nothing if it changes nothing."""
        assert self.network.stations is not None
        failed = self.network.stations.ids[self.silent[:, self.network.slots_in(period)].any(axis=1)]
        when = f" in the period '{period}'" if period else ""
        note = (
            f"{len(failed):,} of {len(self.silent):,} stations had an outage{when}: {listing(failed)}. Their "
            "usual totals stand in for it, and the rise that it caused around them is taken off."
        )
        return (note,) if len(failed) else ()

    def variation_in(self, period: str | None) -> Floats:
        """The standard deviation of each station's total in a period about its usual, in the total's unit.

        It allows for noise that lasts from slot to slot, and includes the city's ordinary ups and downs.
        """
        slots = self.network.slots_in(period)
        sizes, correlations = self._variation
        sizes = sizes[:, slots]
        sizes = np.where(np.isnan(sizes), mean(sizes, 1), sizes)
        variance = np.einsum("ij,ij->i", sizes, sizes, dtype=float)
        for apart in range(1, min(len(slots), len(correlations))):
            shared = correlations[np.minimum(slots[apart:] - slots[:-apart], len(correlations) - 1)]
            variance += 2 * ((sizes[:, apart:] * sizes[:, :-apart]) @ shared)
        return np.sqrt(variance) / (1 if self.network.quantity == "volume" else len(slots))

    @cached_property
    def _variation(self) -> tuple[Floats, Floats]:
        """Each total's standard deviation about the usual, and the correlation at each lag, ending with 0."""
        sizes = self.spread * (self.usual + self.offsets)
        off = (self.repaired - self.usual) / sizes
        limit = ORDINARY * np.maximum(1.5 * median(np.abs(off), 1), 1)
        off = np.clip(off, -limit, limit)
        scale = np.sqrt(mean(off**2, 1)) + TINY
        some = some_rows(off / scale, CITY_SAMPLE)
        lags = min(max(int(60 * MEMORY_HOURS / self.network.timeline.minutes), 2), some.shape[1] // 2)
        correlations = [mean(some[:, lag:] * some[:, :-lag], (0, 1)).item() for lag in range(1, lags)]
        return sizes * scale, known_or_zero(np.array([1, *correlations, 0], np.float32)).clip(0)

    @cached_property
    def _usual_day(self) -> Dataset:
        assert self.network.totals is not None
        # A station that is not in service has a total of zero, and that is then its usual too.
        idle = np.isnan(self.totals.T) & (self.network.totals.values == 0)
        return self.with_totals(
            Series(np.where(idle, 0.0, self.usual.T.astype(float)), self.network.timeline)
        )

    @cached_property
    def _without_outages(self) -> Dataset:
        assert self.network.totals is not None
        if not self.outages:
            return self.network
        changed = np.abs(self.repaired - self.totals) > 0
        totals = np.where(changed.T, self.repaired.T, self.network.totals.values)
        return self.with_totals(Series(totals, self.network.timeline))

    def with_totals(self, totals: Series) -> Dataset:
        """The network with other totals."""
        twin = replace(self.network, totals=totals)
        if "coverage" in vars(self.network):
            vars(twin)["coverage"] = self.network.coverage
        return twin


def why_no_usual(dataset: Dataset) -> str | None:
    """Why nothing can be called usual in this data, with the way out; None if something can."""
    timeline = dataset.timeline
    way_out = "Give totals with a date and time for a week or more, or try the dataset sample-operator."
    if timeline.starts is None or not timeline.dated:
        return f"These totals have no dates, so there is no usual day to compare them with. {way_out}"
    days = len(np.unique(timeline.starts.astype("datetime64[D]")))
    if days < FEWEST_DAYS:
        return f"It takes {FEWEST_DAYS} days to tell what is usual, and this record has {days}. {way_out}"
    if (
        np.median(np.unique(timeline.starts - timeline.starts.astype("datetime64[D]"), return_counts=True)[1])
        < FEWEST_LIKE
    ):
        return f"These totals come at different times each day, so none has a usual value. {way_out}"
    return None


def usual_of(network: Dataset, progress: Progress = silent) -> Record:
    """The record of a dataset that has stations. It is kept with the dataset, so asking again is free."""
    if reason := why_no_usual(network):
        raise InputError(reason)
    if network.totals is None:
        raise InputError(
            f"What is usual is learnt from stations' totals, and there are none. Give {Option('stations')}."
        )
    with one_blas_thread():
        return network.cache.get("usual", lambda: _learn(network, progress))


def _rests_on(weekday: int, resting: Flags) -> bool:
    """Whether a day of the week is one of rest. A working day must be so every time, and twice at least."""
    return bool(
        resting.all() if len(resting) > 1 and weekday < SATURDAY else resting.any() and weekday >= SATURDAY
    )


def _learn(network: Dataset, progress: Progress) -> Record:
    stations, timeline = network.stations, network.timeline
    assert stations is not None and network.totals is not None and timeline.starts is not None
    totals = np.array(network.totals.values.T, np.float32, order="C")
    idle = np.ascontiguousarray(~stations.in_service(timeline.starts).T)
    totals[idle] = np.nan
    step, levels = _count_step(totals), known_or_zero(mean(totals, 1))
    if not levels.any():
        raise InputError(
            "Every total is zero or unknown, so nothing can be called usual. Check "
            f"{Option('columns', {'total': 'NAME'})}."
        )
    nothing = totals <= silence.NOTHING * levels
    absent, unborn = silence.long_silences(nothing, timeline.minutes)
    # A station that is nearly always silent, as in a stadium, is so as a rule.
    rare = (nothing | np.isnan(totals)).mean(axis=1, keepdims=True) > RARELY_USED
    absent &= ~rare
    idle |= unborn & ~rare
    totals[idle] = np.nan
    stretches = stretches_of(timeline.starts)
    # The zeros of small counts are noise, not sleep.
    asleep = silence.sleeping_hours(
        nothing & ~absent & (levels > SMALL_COUNT * step), stretches, timeline.minutes
    )
    offsets = np.maximum(OFFSET * np.maximum(levels, np.median(levels[levels > 0])), step)
    # Spreading each count evenly over its step breaks the ties that would defeat a median.
    jitter = step * (np.random.default_rng(0).random(totals.shape, np.float32) - 0.5) if step else 0
    logs = np.log(totals + offsets + jitter)
    logs[absent | (levels == 0)] = np.nan
    fitted, spread, resting = np.empty_like(logs), np.empty_like(logs), []
    for number, stretch in enumerate(stretches):
        fit = _fit(stretch.fold(logs), stretch, part(progress, number, len(stretches)))
        fitted[:, stretch.slots], spread[:, stretch.slots] = stretch.unfold(fit[0]), stretch.unfold(fit[1])
        resting.append(fit[2])
    fitted[idle] = np.nan
    scores = (logs - fitted) / spread
    expected = _unlogged(fitted, offsets, totals, scores)
    # Twice a count's step allows for a small mean being overestimated.
    dead = silence.beyond_chance(totals, expected, asleep, np.maximum(offsets[:, 0] / 2, 2 * step))
    nearby = nearby_of(stations)
    outages, repaired = join_outages(dead, totals, expected, spread * (expected + offsets), nearby)
    changed = np.nonzero(np.abs(repaired - totals) > 0)
    own = offsets[changed[0], 0]
    scores[changed] += np.log((repaired[changed] + own) / (totals[changed] + own)) / spread[changed]
    # At an hour when a station often sleeps, only a total above its mean level can be unusual.
    scores[dead | (asleep & (totals <= levels))] = np.nan
    return Record(
        network,
        totals,
        expected,
        spread,
        offsets,
        scores,
        dead,
        outages,
        repaired,
        asleep,
        stretches,
        resting,
        nearby,
        step,
    )


def _fit(logs: Floats, stretch: Stretch, progress: Progress) -> tuple[Floats, Floats, Flags]:
    """A stretch's expected logs, their spread, and its days of rest."""
    shared = learn_shared(some_rows(logs, CITY_SAMPLE), stretch.weekdays)
    fitted = np.empty_like(logs)
    for first in range(0, len(logs), BLOCK):
        progress(first / len(logs), "Learning what is usual")
        fitted[first : first + BLOCK] = expect(logs[first : first + BLOCK], shared)
    # With too few days, a station's usual would only repeat what it is to judge.
    days = (~np.isnan(logs)).sum(axis=1, keepdims=True)
    np.copyto(fitted, np.nan, where=(days == 0) | (days.max(axis=2, keepdims=True) < FEWEST_LIKE))
    residuals = logs - fitted
    residuals[:, np.isnan(shared.shift)] = np.nan
    if len(logs) >= FEWEST_FOR_CITY:
        left = known_or_zero(centre(some_rows(residuals, CITY_SAMPLE)))
        fitted += left
        residuals -= left
    return fitted, spread_of(residuals, fitted, shared.resting), shared.resting


def _count_step(totals: Floats) -> float:
    """The size of one count, if the totals are whole numbers or whole multiples of their smallest."""
    some = some_rows(totals, CITY_SAMPLE)
    some = some[some > 0]
    if not len(some):
        return 0.0
    smallest = float(some.min())
    # One value alone is a multiple of itself, and noise-free totals may be so by design.
    if (some == smallest).mean() > 0.01 and (totals == 0).mean() > 0.01:
        multiples = some / smallest
        if np.abs(multiples - multiples.round()).max() < 0.01 and (multiples.round() == 2).any():
            return smallest
    return float((some == some.round()).all())


def _unlogged(fitted: Floats, offsets: Floats, totals: Floats, scores: Floats) -> Floats:
    """Expected totals. The middle of the logs is below the mean, so each station is scaled to its own sum."""
    expected = np.exp(fitted) - offsets
    expected[expected < offsets * silence.NOTHING] = 0
    ordinary = np.abs(scores) < ORDINARY
    observed, fit = (np.where(ordinary, each, 0).sum(axis=1, keepdims=True) for each in (totals, expected))
    return expected * np.where(fit > 0, observed / (fit + TINY), 1).clip(0.5, 2)
