"""Change: the intervals of differences, clear hot spots, every slot at once, and rhythms."""

import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from scipy import ndimage

import cellfield
from benchmarks.event_worlds import seoul
from benchmarks.harness import CELLFIELD, MILAN, ROOT, Row, measure, row, seconds
from cellfield.base.arrays import Floats
from cellfield.dataset import Dataset
from cellfield.loading.load import read_dataset
from cellfield.model.grid import Grid
from cellfield.model.series import Series, Timeline
from cellfield.model.settings import Settings

HELSINKI = MILAN.parent / "helsinki"
NETWORKS = {"nearest": "ideal", "radio": "realistic"}
# Model-labelled from the districts' names: offices and markets, and housing estates.
BUSINESS = (
    "명동",
    "소공동",
    "을지로동",
    "회현동",
    "종로1·2·3·4가동",
    "여의동",
    "역삼1동",
    "삼성1동",
    "가산동",
    "구로3동",
    "서초3동",
    "상암동",
)
HOUSING = ("상계", "중계", "쌍문", "방학", "면목", "신월", "화곡", "미아", "정릉", "홍은", "불광", "암사")
# The rhythm that each of the sample's land uses should give.
USES = {
    "homes": "home",
    "offices": "work",
    "campus": "work",
    "nightlife": "evening",
    "leisure": "weekend",
    "shops": "weekend",
    "transit": "commute",
}


def run(quick: bool) -> Iterator[Row]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cellfield.CellfieldWarning)
        yield from intervals()
        yield from hot_spots(3 if quick else 10)
        yield from every_slot()
        if not quick:
            yield from month()
        yield from rhythms()


def helsinki() -> Dataset:
    files = {"squares": "squares.csv", "truth": "truth.parquet", "districts": "postal_areas.geojson"}
    paths: dict[str, Any] = {name: HELSINKI / file for name, file in files.items()}
    return read_dataset(**paths, crs=3067, quantity="people")


def intervals() -> Iterator[Row]:
    """The joint model's constants were set on the first two pairs, with other networks than these."""
    city, sample = helsinki(), cellfield.load("sample")
    milan = read_dataset(
        squares=MILAN / "squares.csv",
        truth=MILAN / "truth_slots.csv",
        districts=MILAN / "neighbourhoods.geojson",
    )
    hours, slots = city.timeline.slots, milan.timeline.slots
    cases = [
        ("Helsinki, 13:00 − 12:00", city, hours[13], hours[12], 500, 11, ""),
        ("Helsinki, noon − 03:00", city, hours[12], hours[3], 500, 11, ""),
        ("Helsinki, 18:00 − 08:00, with residents", city, hours[18], hours[8], 500, 12, "residents"),
        ("Helsinki, Saturday − Thursday at 15:00", city, hours[39], hours[15], 250, 13, ""),
        (f"Milan, {slots[-2][5:]} − {slots[1][5:]}", milan, slots[-2], slots[1], 200, 11, ""),
        (f"Milan, {slots[4][5:]} − {slots[3][5:]}", milan, slots[4], slots[3], 200, 12, ""),
        ("Sample, morning − night", sample, "working day morning", "working day night", 200, 11, ""),
        ("Sample, 15:00 − 14:00", sample, "2025-06-11T15:00", "2025-06-11T14:00", 200, 12, ""),
    ]
    for name, dataset, period, baseline, count, seed, features in cases:
        truth = cellfield.difference(dataset, period, baseline, "truth")
        for coverage, network in NETWORKS.items():
            settings: dict[str, Any] = {
                "station_count": count,
                "seed": seed,
                "network": network,
                "coverage": coverage,
            }
            change = cellfield.difference(
                dataset, period, baseline, "kriging", features=features, intervals=False, **settings
            )
            change = replace(change, options=change.options.changed(intervals=True))
            zones = _scores(change.sum_by().to_dataframe(), truth.sum_by().to_dataframe()["difference"])
            squares = _scores(change.to_dataframe(), truth.values)
            yield {
                "difference": name,
                "coverage": coverage,
                "zones covered": f"{zones[0]:.0%}",
                "width": f"{zones[1]:.2f}",
                "error": f"{zones[2]:.2f}",
                "squares covered": f"{squares[0]:.0%}",
                "squares' error": f"{squares[2]:.2f}",
            }


def _scores(table: Any, truth: Floats) -> tuple[float, float, float]:
    """The share covered, and the summed width and error over the summed true change."""
    table = table.assign(truth=np.asarray(truth)).dropna()
    size = table["truth"].abs().sum()
    covered = table["truth"].between(table["lower"], table["upper"]).mean()
    width, error = table["upper"] - table["lower"], (table["difference"] - table["truth"]).abs()
    return covered, width.sum() / size, error.sum() / size


def hot_spots(trials: int) -> Iterator[Row]:
    """On Milan: 5% of noise on each total in each period, alone and with one station raised fivefold."""
    files = {"nearest": "cases/stations_200_0.csv", "radio": "radio/sectors_0.csv"}
    for coverage, method in (
        ("nearest", "kriging"),
        ("nearest", "css"),
        ("nearest", "kde"),
        ("radio", "kriging"),
        ("radio", "em"),
    ):
        city = read_dataset(stations=MILAN / files[coverage], squares=MILAN / "squares.csv")
        totals, random, counts = city.totals_in(None), np.random.default_rng(0), []
        for _ in range(trials):
            noisy = totals * random.lognormal(0, 0.05, (2, len(totals)))
            surged = noisy.copy()
            surged[1, random.choice(np.flatnonzero(totals > np.median(totals)))] *= 5
            quiet, loud = (_spots(city, each, method, coverage) for each in (noisy, surged))
            gains = (loud["clear"] * (loud["net_change"] > 0)).sum()
            counts.append(
                (
                    len(quiet),
                    quiet["clear"].sum(),
                    gains == 1 == loud["clear"].sum(),
                    loud["clear"].sum() - gains,
                )
            )
        found, false, alone, losses = np.array(counts).T
        yield {
            "method": f"{method}, {coverage}",
            "hot spots from noise": f"{found.mean():.0f}",
            "clear: mean, most": f"{false.mean():.2f}, {false.max()}",
            "a surge gives just one": f"{alone.sum()} of {trials}",
            "clear losses": f"{losses.sum()}",
        }


def _spots(city: Dataset, totals: Floats, method: str, coverage: Any) -> gpd.GeoDataFrame:
    two = replace(city, totals=Series(totals, Timeline(("before", "after"))))
    return cellfield.difference(
        two, "after", "before", method, coverage=coverage, intervals=False
    ).hot_spots()


def every_slot() -> Iterator[Row]:
    city = helsinki()
    assert city.truth is not None
    some, names = list(range(2, 48, 6)), city.timeline.slots
    for coverage, network in NETWORKS.items():
        observed = city.observed(Settings(station_count=500, network=network))
        with tempfile.TemporaryDirectory() as folder:
            replace(observed, truth=None).save(saved := Path(folder) / "city")
            flags: list[str | Path] = [saved, "--features", "residents", "--out", Path(folder) / "out.csv"]
            one = measure([*CELLFIELD, "reconstruct", *flags, "--period", names[12]]).seconds
            every = measure([*CELLFIELD, "series", *flags]).seconds
        work = f"`series` of Helsinki's 48 hours, {coverage}"
        yield row(work, seconds(every), f"one map {seconds(one)}: {every / one:.1f}x")
        mixed, truth = cellfield.series(observed, features="residents").values[some], city.truth.values[some]
        singly = [
            cellfield.reconstruct(observed, features="residents", period=names[slot], intervals=False).values
            for slot in some
        ]
        errors = [np.abs(fields - truth).sum() / truth.sum() for fields in (mixed, np.array(singly))]
        yield row(
            "its error by square, in 8 of the hours", f"{errors[0]:.3f}", f"a fit for each {errors[1]:.3f}"
        )


def month(side: int = 448, masts: int = 6000) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        city = _metropolis(side, masts)
        assert city.stations is not None
        city.save(saved := Path(folder) / "city")
        flags: list[str | Path] = [saved, "--out", Path(folder) / "out.csv"]
        one = measure(
            [*CELLFIELD, "reconstruct", *flags, "--period", city.timeline.slots[12], "--no-intervals"]
        )
        every = measure([*CELLFIELD, "series", *flags, "--sum-by", "districts"])
    work = f"`series` by district: 720 hours, {len(city.stations):,} sectors, {len(city.grid):,} squares"
    ratio = every.seconds / one.seconds
    peer = f"one map with no intervals {seconds(one.seconds)}: {ratio:.1f}x"
    yield row(work, f"{seconds(every.seconds)}, {every.gigabytes:.1f} GB", peer)


def _metropolis(side: int, masts: int) -> Dataset:
    """Homes and work as two rough fields, seen through sectors under radio for a month, with 5% of noise."""
    random, grid = (
        np.random.default_rng(0),
        Grid.from_mask(np.ones((side, side)), 100, 430_000, 4_500_000, 32631),
    )
    layers = [
        ndimage.gaussian_filter(random.normal(size=(2, side, side)), (0, scale, scale))
        for scale in (1, 4, 16)
    ]
    uses = 100 * np.exp(sum(0.5 * layer / layer.std() for layer in layers)).reshape(2, -1)
    network = Dataset(grid, truth=Series(uses, Timeline(("homes", "work")))).observed(
        Settings(station_count=masts, network="realistic")
    )
    assert network.totals is not None
    at_work = np.interp(np.arange(720) % 24, [6, 9, 16, 19], [0.1, 1, 1, 0.1])
    totals = np.column_stack([1.2 - at_work, at_work]) @ network.totals.values
    totals *= random.lognormal(0, 0.05, totals.shape)
    starts = np.datetime64("2025-06-01T00:00") + np.arange(720) * np.timedelta64(1, "h")
    step = side * 100 / 20
    x, y = (
        corner + step * each.ravel()
        for corner, each in zip((grid.west, grid.south), np.indices((20, 20)), strict=True)
    )
    districts = gpd.GeoDataFrame(
        {"name": np.arange(400).astype(str)}, geometry=shapely.box(x, y, x + step, y + step), crs=grid.crs
    )
    return replace(network, truth=None, totals=Series(totals, Timeline(starts=starts)), districts=districts)


def rhythms() -> Iterator[Row]:
    leading, squares = _land_uses()
    for name in ("sample", "sample-operator"):
        found = cellfield.rhythms(cellfield.load(name)).to_dataframe()["rhythm"].to_numpy()[squares]
        by_kind = ", ".join(
            f"{kind} {(found[leading == kind] == kind).mean():.0%}" for kind in dict.fromkeys(USES.values())
        )
        measured = f"{(found == leading).mean():.0%} of {len(found):,} squares"
        yield {"rhythms": f"{name}, against its land uses", "named rightly": measured, "by kind": by_kind}
    kinds = (
        cellfield.rhythms(seoul(MILAN.parent / "seoul"), sum_by="districts")
        .to_dataframe()
        .set_index("name")["rhythm"]
    )
    for label, stems, right in (("business", BUSINESS, "work"), ("housing", HOUSING, "home")):
        own = kinds[kinds.index.str.contains("|".join(f"구{stem}" for stem in stems))]
        counts = ", ".join(f"{kind} {count}" for kind, count in own.value_counts().items())
        yield {
            "rhythms": f"Seoul's {label} districts",
            "named rightly": f"{(own == right).sum()} of {len(own)}",
            "by kind": counts,
        }


def _land_uses() -> tuple[Floats, Floats]:
    """The rhythm to expect in the sample's squares that have half their activity from one kind of use."""
    import sys

    sys.path.insert(0, str(ROOT / "sample_data"))
    from activity import WEEKEND, WORKING
    from land import make_land
    from make_sample import SEED

    uses, kinds = make_land(np.random.default_rng(SEED)).uses, list(dict.fromkeys(USES.values()))
    amounts = np.zeros((len(kinds), len(uses["homes"])))
    for use, kind in USES.items():
        days = [
            np.interp(range(24), list(day[use]), list(day[use].values())).mean() for day in (WORKING, WEEKEND)
        ]
        amounts[kinds.index(kind)] += uses[use] * np.average(days, weights=(5, 2))
    squares = np.flatnonzero(amounts.max(axis=0) > amounts.sum(axis=0) / 2)
    return np.array(kinds)[amounts.argmax(axis=0)[squares]], squares
