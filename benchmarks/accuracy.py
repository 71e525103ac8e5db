"""Every method against tobler's pycno, for accuracy and time in the same run."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.harness import MILAN, Row, seconds
from benchmarks.peer import CASES, milan_case, pycno_on
from cellfield.base.arrays import Floats
from cellfield.dataset import Dataset
from cellfield.evaluation import measures
from cellfield.evaluation.studies import Plan
from cellfield.loading.load import load_sample, read_dataset
from cellfield.model.settings import Settings
from cellfield.results.field import Field
from cellfield.results.reconstruction import fit_field

PEER = "tobler pycno"
Case = tuple[Dataset, str | None]


def run(quick: bool) -> list[Row]:
    cases = 2 if quick else CASES
    variants = {
        name: settings.changed(intervals=True)
        for name, settings in Plan(milan_case(200, 0), Settings()).variants.items()
    }
    # Imports are no part of anyone's time.
    for settings in (None, *variants.values()):
        _score((milan_case(100, 0), None), settings)
    rows, peer_seconds = [], 0.0
    for name, settings in {PEER: None, **variants}.items():
        row = {"method": name}
        for count in (200, 100):
            mre, nmae, coverage, taken = np.array(
                [_score((milan_case(count, case), None), settings) for case in range(cases)]
            ).T
            row |= {f"MRE, {count} stations": f"{mre.mean():.3f}", f"NMAE, {count}": f"{nmae.mean():.3f}"}
            row[f"in 90% interval, {count}"] = f"{coverage.mean():.1%}" if np.isfinite(coverage).all() else ""
            if count == 200:
                median = float(np.median(taken))
        peer_seconds = peer_seconds or median
        rows.append(
            row | {"time, 200": seconds(median), "speed against pycno": f"{peer_seconds / median:.1f}x"}
        )
    rivals = {PEER: None} | {
        name: variants[name] for name in ("patched", "css", "kriging", "kriging + features")
    }
    for title, others in _other_cases(quick):
        means = {
            name: np.mean([_score(case, settings) for case in others], axis=0)
            for name, settings in rivals.items()
        }
        row = {"MRE / NMAE on": title} | {
            name: f"{mean[0]:.3f} / {mean[1]:.3f}" for name, mean in means.items()
        }
        rows.append(row | {"in 90% interval": f"{means['kriging + features'][2]:.1%}"})
    return rows


def _other_cases(quick: bool) -> Iterator[tuple[str, list[Case]]]:
    milan, sample = replace(milan_case(200, 0), stations=None, totals=None), load_sample()
    slots = read_dataset(squares=MILAN / "squares.csv", truth=MILAN / "truth_slots.csv")
    seeds = range(1 if quick else CASES)

    def networks(city: Dataset, placement: str, period: str | None = None) -> list[Case]:
        return [
            (city.observed(Settings(station_count=200, seed=seed, placement=placement)), period)
            for seed in seeds
        ]

    yield "Milan, uniform stations", networks(milan, "uniform")
    times = list(enumerate(slots.timeline.slots))[: 2 if quick else None]
    yield (
        "Milan, 10-minute slots",
        [(slots.observed(Settings(station_count=200, seed=seed)), slot) for seed, slot in times],
    )
    yield "synthetic sample", networks(sample, "activity", "working day morning")
    yield "synthetic sample, uniform stations", networks(sample, "uniform", "working day morning")


def _score(case: Case, settings: Settings | None) -> tuple[float, float, float, float]:
    """MRE, NMAE, coverage and seconds, of a method or of the peer."""
    network, period = case
    work: Callable[[], Field | Floats] = (
        pycno_on(network, period)
        if settings is None
        else partial(
            fit_field, network, settings.changed(period=period, features="all" if settings.features else ())
        )
    )
    start = time.perf_counter()
    result = work()
    taken, truth = time.perf_counter() - start, network.truth_in(period)
    values = result.values if isinstance(result, Field) else result
    coverage = measures.interval_coverage(result, truth) if isinstance(result, Field) else np.nan
    return (
        measures.mean_relative_error(values, truth),
        measures.normalised_error(values, truth),
        coverage,
        taken,
    )
