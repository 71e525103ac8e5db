"""From a record of totals to rhythms: the stations' usual week is mapped, and its places grouped."""

from dataclasses import replace

import numpy as np

from cellfield.base.errors import InputError
from cellfield.base.messages import Option
from cellfield.base.progress import Progress
from cellfield.base.suppress import suppressed
from cellfield.base.threads import one_blas_thread
from cellfield.change.rhythms.groups import find_groups
from cellfield.change.rhythms.profiles import Profiles, why_no_rhythms
from cellfield.change.rhythms.result import Rhythms
from cellfield.change.slots.maps import SlotMaps, slots_of
from cellfield.dataset import Dataset
from cellfield.model.options import RhythmOptions
from cellfield.model.series import Series
from cellfield.results.memory import Memory
from cellfield.results.places import Places
from cellfield.results.reconstruction import settled


def run_rhythms(dataset: Dataset, options: RhythmOptions, progress: Progress, memory: Memory) -> Rhythms:
    return memory.recall(options.key(), lambda: _fit(dataset, options, progress))


def _fit(dataset: Dataset, options: RhythmOptions, progress: Progress) -> Rhythms:
    places, (network, settings) = Places.of(dataset, options.sum_by), settled(dataset, options)
    usual, week = _usual_week(network, options.period, options.is_truth)
    maps = SlotMaps.of(week, settings.changed(period=None, station_count=None), progress)
    values, city = [], []
    for block in maps.blocks(None, progress, withhold=False):
        city.append(block.sum(axis=1))
        values.append(block if places.shares is None else (places.shares @ block.T).T)
    profiles, whole = replace(usual, values=np.concatenate(values).T), np.nan_to_num(np.concatenate(city))
    profiles.values[suppressed(profiles.levels, maps.example.settings.min_count)] = np.nan
    if not (profiles.levels > 0).any():
        raise InputError(
            f"No place has activity that may be shown. Check the totals, {Option('sum_by')} and "
            f"{Option('min_count')}."
        )
    with one_blas_thread():
        groups = find_groups(profiles, whole, options.groups)
    example = replace(
        maps.example,
        simulated=network is not dataset and not options.is_truth,
        settings=maps.example.settings.changed(station_count=settings.station_count),
    )
    notes = places.notes + tuple(note for note in maps.notes if note not in maps.gaps)
    if network.timeline.dated and (not usual.weekend.any() or usual.weekend.all()):
        days = "weekends" if usual.weekend.any() else "weekdays"
        notes += (f"The data has only {days}, so the rhythms are of the day and not of the week.",)
    return Rhythms(example, options, places, profiles, whole, groups, notes)


def _usual_week(network: Dataset, period: str | None, truth: bool) -> tuple[Profiles, Dataset]:
    """The usual weekday and weekend day, also as a dataset."""
    record = network.truth if truth else network.totals
    if record is None:
        raise InputError(f"This dataset has no {'truth' if truth else 'station totals'}.")
    slots = slots_of(network, record, period)
    if reason := why_no_rhythms(record.timeline, slots):
        raise InputError(reason)
    values, stations = record.values, network.stations
    if not truth and stations is not None and stations.service is not None and record.timeline.dated:
        assert record.timeline.starts is not None
        values = np.where(stations.in_service(record.timeline.starts), values, np.nan)
        stations = replace(stations, service=None)
    usual = Profiles.of(record.timeline, values, slots)
    week = Series(usual.values.T, usual.timeline)
    if truth:
        return usual, replace(network, truth=week)
    return usual, replace(network, stations=stations, totals=week, truth=None)
