"""The fields of many slots, made block by block so that memory does not grow with their number."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from cellfield.base.arrays import Floats, Integers
from cellfield.base.errors import InputError, listing
from cellfield.base.progress import Progress, part, silent
from cellfield.base.runners import Call, Embedded, Runner
from cellfield.base.suppress import withheld
from cellfield.base.threads import one_blas_thread
from cellfield.change.slots.fitting import Fitter, fit_pilots
from cellfield.change.slots.pilots import PILOTS, Mixer, pilot_totals
from cellfield.dataset import Dataset
from cellfield.methods.problem import Fit, Run
from cellfield.model.series import Series, Timeline
from cellfield.model.settings import Settings
from cellfield.results.field import Field
from cellfield.results.people import People
from cellfield.results.posing import pose
from cellfield.results.reconstruction import fit_field, people_of, settled

STEP = "Mapping every slot"
# About how many values a block holds, and the most slots in it.
BLOCK_VALUES, BLOCK_SLOTS = 1_500_000, 48
# Blocks that each thread of a cluster is given at a time.
AHEAD = 4

Block: TypeAlias = tuple[Floats, tuple[str, ...]]


@dataclass(frozen=True, eq=False)
class _Mapper:
    """From the whole network's totals to the region's fields, while one set of stations is in service."""

    method: Mixer | Fitter
    stations: Integers
    squares: int
    people: People | None

    def __call__(self, totals: Floats, progress: Progress) -> Block:
        own = totals[:, self.stations]
        with one_blas_thread():
            fields, notes = (
                self.method(own, progress) if isinstance(self.method, Fitter) else (self.method(own), ())
            )
        fields = fields[:, : self.squares]
        if self.people is not None:
            fields = fields * self.people.scale(fields, totals)
        return fields, notes


@dataclass(frozen=True, eq=False)
class SlotMaps:
    """What maps any of a period's slots.

    Attributes
    ----------
    example
        A field with the unit, credit and settings of every slot. Its values mean nothing.
    slots
        The numbers of the period's slots in the record.
    mapper_of
        Which of the mappers each slot takes. The truth needs none.
    """

    example: Field
    period: str | None
    record: Series
    slots: Integers
    mappers: tuple[_Mapper, ...] = ()
    mapper_of: Integers | None = None
    _notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        dataset: Dataset,
        settings: Settings,
        progress: Progress = silent,
        *,
        quick: bool = False,
        runner: Runner | None = None,
    ) -> "SlotMaps":
        """Prepare the slots of the settings' period, or of the whole record if they name none.

        Kriging mixes a few pilot fits. Other methods fit each slot for itself, unless `quick` is set.
        """
        if settings.is_truth:
            if dataset.truth is None:
                raise InputError("This dataset has no truth.")
            slots = slots_of(dataset, dataset.truth, settings.period)
            example = fit_field(dataset, settings.changed(period=_plain_slot(dataset.truth, slots)))
            return cls(example, settings.period, dataset.truth, slots)
        network, settings = settled(dataset, settings.changed(intervals=False))
        if network.totals is None:
            raise InputError("This dataset has no station totals.")
        record, slots = network.totals, slots_of(network, network.totals, settings.period)
        people, mapper_of = people_of(network, settings, Run(progress)), _by_service(network, slots)
        fits: list[Fit] = []
        asked, mappers, count = settings, [], int(mapper_of.max()) + 1
        for number in range(count):
            own, step = slots[mapper_of == number], part(progress, number, count)
            problem = pose(network, _plain_slot(record, own))[0]
            assert network.stations is not None
            stations = pd.Index(network.stations.ids).get_indexer(problem.stations.ids)
            fitter = Fitter(problem, settings)
            method: Mixer | Fitter = fitter
            if len(own) > PILOTS and (quick or settings.method == "kriging"):
                method, pilots = fit_pilots(
                    fitter, partial(pilot_totals, record.values, own, stations), runner or Embedded(), step
                )
                settings, fits = fitter.following(pilots[0]).settings, fits + pilots
            mappers.append(_Mapper(method, stations, len(network.grid), people))
        name, blank = _plain_slot(record, slots), np.zeros(len(network.grid))
        chosen = fits[0] if fits else Fit(blank)
        example = Field(
            network,
            asked.changed(period=name),
            Fit(blank, coverage=chosen.coverage, coverage_reason=chosen.coverage_reason),
            blank > 0,
            network is not dataset,
            people=people,
        )
        notes = [*_gaps(record, slots), *(note for fit in fits for note in fit.notes)]
        if network.goes_on(name):
            notes.append(
                "The network goes on beyond the boundary. What lies outside the region is not mapped."
            )
        notes += [people.assumption, *people.notes] if people else []
        return cls(example, settings.period, record, slots, tuple(mappers), mapper_of, notes)

    @property
    def dataset(self) -> Dataset:
        return self.example.dataset

    @property
    def timeline(self) -> Timeline:
        whole = self.record.timeline
        if whole.starts is None:
            return replace(whole, labels=tuple(whole.labels[slot] for slot in self.slots))
        return replace(whole, starts=whole.starts[self.slots])

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know. Methods that fit each slot may add to it as the blocks are made."""
        return tuple(dict.fromkeys(self._notes))

    @property
    def gaps(self) -> tuple[str, ...]:
        """Those of the notes that count the unknown totals."""
        return tuple(_gaps(self.record, self.slots))

    def unit_per(self, per: str) -> str:
        return self.example.unit_per(per)

    def withholding(self, min_count: float) -> "SlotMaps":
        return replace(self, example=self.example.withholding(min_count))

    def only(self, numbers: Integers) -> "SlotMaps":
        """Some of the slots, counted among the period's."""
        mapper_of = None if self.mapper_of is None else self.mapper_of[numbers]
        return replace(self, slots=self.slots[numbers], mapper_of=mapper_of)

    def values(self, shares: sparse.csr_array | None = None, progress: Progress = silent) -> Floats:
        """All the `blocks` in one array, in single precision."""
        places = len(self.dataset.grid) if shares is None else shares.shape[0]
        values, done = np.empty((len(self.slots), places), np.float32), 0
        for block in self.blocks(shares, progress):
            values[done : done + len(block)] = block
            done += len(block)
        return values

    def blocks(
        self,
        shares: sparse.csr_array | None = None,
        progress: Progress = silent,
        runner: Runner | None = None,
        *,
        withhold: bool = True,
    ) -> Iterator[Floats]:
        """Slots x squares, a few slots at a time; or slots x areas, given each area's shares of the squares.

        NaN is unknown or, unless `withhold` is off, too few people to publish.
        """
        runner, least = runner or Embedded(), self.example.settings.min_count * withhold
        mappers = [runner.share(partial(_summed, mapper, shares)) for mapper in self.mappers or [_unchanged]]
        runs = list(self._runs())
        batch = 1 if isinstance(runner, Embedded) else AHEAD * runner.slots
        for start in range(0, len(runs), batch):
            tasks = [
                Call(mappers[mapper], self.record.values[slots])
                for mapper, slots in runs[start : start + batch]
            ]
            for block, notes in runner.run(
                tasks, STEP, part(progress, start // batch, -(-len(runs) // batch))
            ):
                self._notes.extend(notes)
                yield withheld(block, least)

    def _runs(self) -> Iterator[tuple[int, Integers]]:
        """Each block's mapper and slots."""
        size = int(np.clip(BLOCK_VALUES // len(self.dataset.grid), 1, BLOCK_SLOTS))
        mapper_of = np.zeros(len(self.slots), int) if self.mapper_of is None else self.mapper_of
        for run in np.split(np.arange(len(self.slots)), np.flatnonzero(np.diff(mapper_of)) + 1):
            for start in range(0, len(run), size):
                yield int(mapper_of[run[0]]), self.slots[run[start : start + size]]


def _summed(
    mapper: Callable[[Floats, Progress], Block],
    shares: sparse.csr_array | None,
    totals: Floats,
    progress: Progress = silent,
) -> Block:
    progress(0, STEP)
    fields, notes = mapper(totals, progress)
    if shares is None:
        return fields, notes
    # An area outside the region is unknown, not empty.
    return np.where(shares.sum(axis=1) > 0, (shares @ fields.T).T, np.nan), notes


def _unchanged(truth: Floats, progress: Progress) -> Block:
    return truth.astype(float), ()


def slots_of(dataset: Dataset, record: Series, period: str | None) -> Integers:
    """The slots of a period; with none, all of them, labels too."""
    timeline = record.timeline
    return np.arange(len(timeline)) if period is None else timeline.select(period, dataset.named_periods)


def _plain_slot(record: Series, slots: Integers) -> str:
    """The name of a slot with the most known values, and if possible one that no other slot shares."""
    names = record.timeline.slots
    uses = Counter(names)
    known = [np.isfinite(record.values[slot]).sum() / uses[names[slot]] for slot in slots]
    return names[slots[np.argmax(known)]]


def _by_service(network: Dataset, slots: Integers) -> Integers:
    """A number for each slot, which slots with the same stations in service share."""
    stations, timeline = network.stations, network.timeline
    if stations is None or stations.service is None or timeline.starts is None or not timeline.dated:
        return np.zeros(len(slots), int)
    moments = np.unique(stations.service[~np.isnat(stations.service)])
    return np.unique(np.searchsorted(moments, timeline.starts[slots], side="right"), return_inverse=True)[1]


def _gaps(record: Series, slots: Integers) -> Iterator[str]:
    """The notes on unknown totals."""
    unknown, stations = (
        np.array([np.isnan(record.values[slot]).sum() for slot in slots]),
        record.values.shape[1],
    )
    if (blank := unknown == stations).any():
        names = [record.timeline.slots[slot] for slot in slots[blank]]
        some = f"{len(names):,} of {len(slots):,} slots"
        yield f"{some} have no known total, and are left empty: {listing(names, 3)}."
    if count := unknown[~blank].sum():
        yield (
            f"{count:,} of {(~blank).sum() * stations:,} totals are unknown; their stations' ground is "
            "filled from its neighbours."
        )
