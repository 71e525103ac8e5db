"""Events: false alarms in noise, recall of planted events, and the speed on a month of a metropolis."""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.event_worlds import NOISES, cut, plant, quiet_world, seoul
from benchmarks.harness import MILAN, Row, row, seconds
from cellfield.change.events.search import find_events
from cellfield.dataset import Dataset

# The method was developed on seeds below this one.
FIRST_SEED = 1000
# Each is a name, and the stations, hours, factor and swell of `plant`.
PLANTED = (
    ("+20% on 3 stations for 4 h", 3, 4, 1.2, False),
    ("+50% on 1 station for 3 h", 1, 3, 1.5, False),
    ("+50% on 3 stations, swelling over 6 h", 3, 6, 1.5, True),
    ("+30% on 12 stations for 8 h", 12, 8, 1.3, False),
    ("×3 on 3 stations for 4 h", 3, 4, 3.0, False),
    ("−40% on 3 stations for 5 h", 3, 5, 0.6, False),
    ("outage of 1 station for 4 h", 1, 4, 0.0, False),
)


def table_of(dataset: Dataset) -> pd.DataFrame:
    return find_events(dataset, dataset.settings).table


def run(quick: bool, first_seed: int = FIRST_SEED) -> Iterator[Row]:
    seeds = range(first_seed, first_seed + (4 if quick else 10))
    yield from false_alarms(seeds)
    yield from recall(seeds)
    yield speed(600 if quick else 6000)


def false_alarms(seeds: range) -> Iterator[Row]:
    for noise in NOISES:
        line = {"noise": noise}
        for stations, days in ((24, 7), (24, 30), (300, 30)):
            counts = [len(table_of(quiet_world(seed, stations, days, noise))) for seed in seeds]
            line[f"{stations} stations, {days} days"] = f"{np.mean(counts):.1f} (most {max(counts)})"
        yield line


def recall(seeds: range) -> Iterator[Row]:
    """One event of each kind goes into each record, at a random place and in a time of its own."""
    worlds = {
        "200 stations, 10% t3": lambda seed: quiet_world(seed, 200, 28, "Student t3, 10%"),
        "24 stations, a week, 40%": lambda seed: quiet_world(seed, 24, 7, "log-normal, 40%"),
    }
    if (folder := MILAN.parent / "seoul").is_dir():
        whole = seoul(folder)
        week = cut(whole, "2019-03-04..2019-03-10")
        worlds = {"Seoul, five weeks": lambda _: whole, "Seoul, one week": lambda _: week} | worlds
    lines = {name: {"planted": name} for name, *_ in PLANTED}
    others = {"planted": "other events listed, mean"}
    for world, make in worlds.items():
        errors: dict[str, list[float]] = {name: [] for name in lines}
        extra = []
        for seed in seeds:
            random, dataset, planted = np.random.default_rng(seed), make(seed), {}
            room = len(dataset.timeline) // len(PLANTED)
            for turn, (name, count, hours, factor, swell) in zip(
                random.permutation(len(PLANTED)), PLANTED, strict=True
            ):
                centre, first = (
                    random.integers(len(dataset.stations or ())),
                    turn * room + random.integers(1, room - hours),
                )
                dataset, planted[name] = plant(dataset, int(centre), count, int(first), hours, factor, swell)
            table = table_of(dataset)
            rows = {name: each.find(dataset, table) for name, each in planted.items()}
            for name, found in rows.items():
                errors[name] += [] if found is None else [abs(found["excess"] / planted[name].excess - 1)]
            extra.append(len(table) - sum(found is not None for found in rows.values()))
        for name, off in errors.items():
            lines[name][world] = f"{len(off)} of {len(seeds)}" + (
                f", off by {np.median(off):.0%}" if off else ""
            )
        others[world] = f"{np.mean(extra):.1f}"
    yield from [*lines.values(), others]


def speed(masts: int) -> Row:
    """The peer is a first attempt in pandas: medians by hour and kind of day, and no search at all."""
    dataset = quiet_world(FIRST_SEED, masts, 30, "Student t3, 10%", sectors=3)
    for number in range(20):
        dataset, _ = plant(
            dataset, 90 * number, 9 if number % 2 else 3, 10 + 35 * number, 5, 3.0 * (number % 2)
        )
    assert dataset.totals is not None
    start = time.process_time()
    found = len(table_of(dataset))
    ours, start = time.process_time() - start, time.process_time()
    times = pd.DatetimeIndex(dataset.timeline.starts)
    logs, like = pd.DataFrame(np.log1p(dataset.totals.values)), [times.hour, times.day_of_week >= 5]
    off = logs - logs.groupby(like).transform("median")
    (off.abs() > 6 * off.abs().median()).to_numpy().sum()
    peer = time.process_time() - start
    return row(
        f"a month of {3 * masts:,} sectors, with 20 events",
        f"{seconds(ours)} of CPU, {found} found",
        f"pandas' medians and a threshold: {seconds(peer)} ({ours / peer:.1f}×)",
    )
