"""Every method's accuracy in both worlds, realistic first, beside em, kde and tobler's pycno."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy import sparse

from benchmarks.harness import MILAN, Row, seconds
from benchmarks.measured_world import by_mast, measured_network
from benchmarks.peer import CASES, milan_case, pycno_on
from cellfield.base.arrays import Floats
from cellfield.dataset import Dataset
from cellfield.evaluation import measures
from cellfield.evaluation.plan import Plan
from cellfield.loading.load import load_sample, read_dataset
from cellfield.model.series import Series
from cellfield.model.settings import Settings
from cellfield.model.stations import Stations
from cellfield.network.simulation import simulate_stations
from cellfield.results.field import Field
from cellfield.results.reconstruction import fit_field

PEER, BEST = "tobler pycno", "kriging + features"
RADIO_CASES = 3
# In the world with holes in its table, one cell in so many is missing.
UNLISTED = 14
# A network, a period, and the share of each square in each district.
Case = tuple[Dataset, str | None, sparse.csr_array]


def run(quick: bool) -> list[Row]:
    variants = {
        name: settings.changed(intervals=name == BEST)
        for name, settings in Plan(milan_case(200, 0), Settings()).variants.items()
    }
    worlds = dict(milan_worlds(quick))
    # Imports are no part of anyone's time.
    for settings in (None, *variants.values()):
        score((milan_case(100, 0), None, _districts()), settings)
    rows, peer_seconds = [], 0.0
    on_milan = {
        name: {title: mean_score(cases, settings) for title, cases in worlds.items()}
        for name, settings in {PEER: None, **variants}.items()
    }
    for name, scores in on_milan.items():
        taken = scores["ideal, 200"][-1]
        peer_seconds = peer_seconds or taken
        row = {"NMAE / MRE on Milan": name} | {title: errors(each) for title, each in scores.items()}
        rows.append(
            row | {"time, ideal 200": seconds(taken), "speed against pycno": f"{peer_seconds / taken:.1f}x"}
        )
    rivals = {name: variants[name] for name in ("kde", "em", "css", BEST)}
    on_patches = variants[BEST].changed(coverage="nearest", intervals=False)
    # The sort is stable, and puts the realistic worlds first.
    for title, cases in sorted(
        [*worlds.items(), *_other_worlds(quick)], key=lambda world: "ideal" in world[0]
    ):
        scores = {
            name: on_milan[name][title] if title in worlds else mean_score(cases, settings)
            for name, settings in rivals.items()
        }
        scores["the same on nearest patches"] = mean_score(cases, on_patches)
        row = {"NMAE / MRE on": f"Milan, {title}" if title in worlds else title}
        row |= {name: errors(each) for name, each in scores.items()}
        rows.append(
            row | {"squares, districts in 90% intervals": "{:.0%}, {:.0%}".format(*scores[BEST][2:4])}
        )
    return rows


def milan_worlds(quick: bool) -> Iterator[tuple[str, list[Case]]]:
    read = partial(read_dataset, squares=MILAN / "squares.csv", truth=MILAN / "truth.csv")
    for kind in ("sectors", "masts"):
        paths = [MILAN / "radio" / f"{kind}_{case}.csv" for case in range(1 if quick else RADIO_CASES)]
        yield f"radio, {kind}", [(read(stations=path), None, _districts()) for path in paths]
    for count in (200, 100):
        yield (
            f"ideal, {count}",
            [(milan_case(count, case), None, _districts()) for case in range(1 if quick else CASES)],
        )


def read_helsinki() -> Dataset:
    folder = MILAN.parent / "helsinki"
    return read_dataset(
        squares=folder / "squares.csv",
        truth=folder / "truth.parquet",
        districts=folder / "postal_areas.geojson",
        crs=3067,
        quantity="people",
    )


def served(city: Dataset, stations: Stations, shares: sparse.csr_array) -> Dataset:
    """A city with the totals that these shares make of its truth."""
    assert city.truth is not None
    return replace(
        city, stations=stations, totals=Series((shares @ city.truth.values.T).T, city.truth.timeline)
    )


def _as_measured(quick: bool) -> Iterator[tuple[str, list[Case]]]:
    city = read_dataset(squares=MILAN / "squares.csv", truth=MILAN / "truth.csv")
    # Masts follow the activity closely, loosely, and not at all.
    masts = [
        simulate_stations(city.grid, city.truth_in(None) ** power, 200, 100 + seed)
        for seed, power in enumerate((1, 0.5, 0)[: 1 if quick else None])
    ]
    usual, heavy = (
        [measured_network(city.grid, each, 100 + seed, luck) for seed, each in enumerate(masts)]
        for luck in (1, 2)
    )
    listed = [np.flatnonzero(np.arange(len(cells)) % UNLISTED) for cells, _ in usual]
    for title, networks in {
        "like a measured network": usual,
        "the same with twice the luck": heavy,
        "the same summed by mast": [by_mast(*each) for each in usual],
        f"the same without 1 cell in {UNLISTED}": [
            (cells.take(kept), shares[kept]) for (cells, shares), kept in zip(usual, listed, strict=True)
        ],
    }.items():
        yield f"Milan, {title}", [(served(city, *each), None, _districts()) for each in networks]


def _other_worlds(quick: bool) -> Iterator[tuple[str, list[Case]]]:
    yield from _as_measured(quick)
    helsinki, sample = read_helsinki(), load_sample()
    slots = read_dataset(
        squares=MILAN / "squares.csv",
        truth=MILAN / "truth_slots.csv",
        districts=MILAN / "neighbourhoods.geojson",
    )
    cities = {
        "Milan's 10-minute slots": (slots, 200, slots.timeline.slots[::3]),
        "Helsinki": (helsinki, 500, [helsinki.timeline.slots[hour] for hour in (12, 3)]),
        "synthetic sample": (sample, 200, ["working day morning"] * 3),
    }
    for network in ("realistic", "ideal"):
        for name, (city, count, periods) in cities.items():
            # The second network of each city ignores where the activity is.
            settings = [
                Settings(station_count=count, seed=100 + seed, network=network, placement=placement)
                for seed, placement in enumerate(("activity", "uniform", "activity")[: 1 if quick else None])
            ]
            cases = zip(settings, periods, strict=False)
            yield (
                f"{name}, {network}",
                [(city.observed(each), period, city.district_overlap) for each, period in cases],
            )


@cache
def _districts() -> sparse.csr_array:
    return read_dataset(base=milan_case(200, 0), districts=MILAN / "neighbourhoods.geojson").district_overlap


def errors(scores: Floats) -> str:
    return f"{scores[0]:.3f} / {scores[1]:.3f}"


def mean_score(cases: list[Case], settings: Settings | None) -> Floats:
    return np.mean([score(case, settings) for case in cases], axis=0)


def score(case: Case, settings: Settings | None) -> tuple[float, ...]:
    """NMAE, MRE, the shares of squares and districts within their intervals, and seconds. None is pycno."""
    # A copy, so that no method finds the coverage or its choice already made.
    network, period, districts = replace(case[0]), *case[1:]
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
    values, squares, sums = result.values if isinstance(result, Field) else result, np.nan, np.nan
    if isinstance(result, Field) and result.lower is not None:
        bounds, true = result.totals(districts), districts @ truth
        squares = measures.interval_coverage(result, truth)
        sums = np.mean((bounds["lower"] <= true * (1 + 1e-9)) & (true <= bounds["upper"] * (1 + 1e-9)))
    return (
        measures.normalised_error(values, truth),
        measures.mean_relative_error(values, truth),
        squares,
        sums,
        taken,
    )
