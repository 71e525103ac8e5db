"""Blocks against one whole fit, on regions that are small and blocks that are smaller."""

import os
import signal
from dataclasses import replace

import numpy as np
import pytest
import shapely
from distributed import Client, LocalCluster

import cellfield
from cellfield.base import cores
from cellfield.base.progress import Cancelled
from cellfield.dataset import Dataset
from cellfield.methods.kriging import uncertainty
from cellfield.methods.kriging.blocks import layout
from cellfield.methods.problem import Run
from cellfield.model.series import Series, Timeline
from cellfield.model.settings import Settings
from cellfield.results.reconstruction import fit_field
from kriging_cases import SIDE, block, covered, krige, nmae, observe, random_field, scatter, stations_at

pytestmark = pytest.mark.slow

GRID = block(40, 120)
TRUTH = np.exp(random_field(GRID, 1))
STRIP = block(12, 120)


@pytest.fixture
def in_blocks(monkeypatch):
    def switch(core):
        monkeypatch.setattr(layout, "MOST_WHOLE", 0)
        monkeypatch.setattr(layout, "CORE_SQUARES", core)
        monkeypatch.setattr(layout, "FEWEST_MASTS", 10)

    return switch


def strip():
    return observe(STRIP, scatter(STRIP, 120), np.exp(random_field(STRIP, 2)))


def dataset_of(problem):
    return Dataset(problem.grid, stations=problem.stations, totals=Series(problem.station_totals[None]))


def assert_no_seam(problem, tiled, whole):
    """Steps between squares of two cores are no larger than the whole fit's steps there."""
    blocks = layout.blocks_of(problem, radio=False)
    cores = np.argmin([each.rings for each in blocks], axis=0)[blocks[0].masts.of_square]
    seam = np.diff(problem.grid.raster(cores)) != 0
    steps = [np.abs(np.diff(np.log(problem.grid.raster(each))))[seam].mean() for each in (tiled, whole)]
    assert seam.sum() >= problem.grid.shape[0] and steps[0] < 1.1 * steps[1]


def test_blocks_on_patches_are_as_good_as_one_fit_and_keep_every_total(in_blocks):
    problem = observe(GRID, scatter(GRID, 400), TRUTH, shops=TRUTH * np.exp(random_field(GRID, 5)))
    whole = krige(problem)
    in_blocks(3000)
    tiled = krige(problem)
    assert tiled.chosen["blocks"] == 2 and "blocks" not in whole.chosen
    assert nmae(tiled.values, TRUTH) < 1.01 * nmae(whole.values, TRUTH)
    assert tiled.contributions["shops"] == pytest.approx(whole.contributions["shops"], rel=0.1)
    held = [covered(fit.lower, fit.upper, TRUTH).mean() for fit in (tiled, whole)]
    assert held[0] == pytest.approx(held[1], abs=0.02)
    assert_no_seam(problem, tiled.values, whole.values)
    draws = tiled.draws(50)
    for field in (tiled.values, *draws[:3]):
        np.testing.assert_allclose(problem.matrix @ field, problem.totals, rtol=1e-9)
    assert np.log(draws).std(axis=0).mean() == pytest.approx(
        np.log(whole.draws(50)).std(axis=0).mean(), rel=0.1
    )


def test_blocks_under_radio_are_as_good_as_one_fit_and_keep_the_grand_total(in_blocks):
    city = Dataset(GRID, truth=Series(TRUTH[None])).observed(Settings(station_count=150, network="realistic"))
    whole = fit_field(city, Settings(intervals=False))
    in_blocks(3200)
    tiled = fit_field(city, Settings(intervals=False))
    assert tiled.coverage == whole.coverage == "radio" and tiled.fit.chosen["blocks"] == 2
    # Blocks of 75 masts know their model less well than those of thousands.
    assert nmae(tiled.values, TRUTH) < 1.03 * nmae(whole.values, TRUTH)
    np.testing.assert_allclose(
        [tiled.values.sum(), *tiled.fit.draws(2).sum(axis=1)], city.totals_in(None).sum()
    )
    shares = tiled.fit.coverage.matrix
    np.testing.assert_allclose(shares.sum(axis=0), 1)
    assert abs(shares - whole.fit.coverage.matrix).sum() < 0.2 * len(GRID)


def test_polygons_that_share_squares_across_a_seam_keep_their_totals(in_blocks):
    columns, rows = np.meshgrid(np.arange(1.7, 119, 3.4), np.arange(1.7, 9, 3.4))
    stations = stations_at(columns, rows)
    areas = shapely.buffer(shapely.points(stations.x, stations.y), 1.7 * SIDE, cap_style="square")
    problem = observe(STRIP, replace(stations, areas=areas), np.exp(random_field(STRIP, 2)))
    in_blocks(700)
    fit = krige(problem)
    assert problem.shared and fit.chosen["blocks"] == 3
    np.testing.assert_allclose(problem.matrix @ fit.values, problem.totals, rtol=1e-9)
    assert ((fit.lower > 0) & (fit.lower <= fit.values) & (fit.values <= fit.upper)).all()


@pytest.mark.parametrize("coverage", ["nearest", "radio"])
def test_blocks_with_no_positive_total_are_filled_or_empty(in_blocks, coverage):
    problem, places = strip(), STRIP.columns
    totals = np.select(
        [problem.stations.x < 50 * SIDE, problem.stations.x > 70 * SIDE], [np.nan, 0], problem.station_totals
    )
    in_blocks(400)
    fit = fit_field(dataset_of(replace(problem, station_totals=totals)), Settings(coverage=coverage)).fit
    assert ((fit.lower > 0) & (fit.lower < fit.values) & (fit.values < fit.upper))[places < 40].all()
    draws = fit.draws(4)
    assert not fit.upper[places > 100].any() and not draws[:, places > 100].any()
    assert np.isfinite(draws).all() and draws[:, places < 40].std(axis=0).min() > 0


@pytest.mark.parametrize("core", [None, 1000])
def test_the_number_of_cores_changes_nothing(in_blocks, monkeypatch, core):
    monkeypatch.setattr(uncertainty, "THREADED_SQUARES", 0)
    if core:
        in_blocks(core)
    found = []
    for count in (1, 2):
        monkeypatch.setattr(cores, "_cores", lambda count=count: count)
        fit = krige(strip())
        found.append(np.vstack([fit.values, fit.lower, fit.upper, fit.draws(30)]))
    np.testing.assert_array_equal(*found)


def test_blocks_show_progress_and_can_be_cancelled(in_blocks):
    seen = []

    def progress(fraction, step):
        seen.append(fraction)
        if fraction > 0.2:
            raise Cancelled

    in_blocks(200)
    with pytest.raises(Cancelled):
        krige(strip(), run=Run(progress))
    assert seen == sorted(seen) and seen[-1] < 1


def test_a_difference_and_its_intervals_stand_on_blocks(in_blocks):
    city, before = dataset_of(problem := strip()), np.exp(random_field(STRIP, 2))
    after = before * np.where(STRIP.columns < 60, 2, 1)
    totals = np.array([problem.coverage.matrix @ each for each in (before, after)])
    in_blocks(1000)
    city = replace(city, totals=Series(totals, Timeline(labels=("before", "after"))))
    change = cellfield.difference(city, period="after", baseline="before", coverage="nearest")
    assert change.fields[0].fit.chosen["blocks"] == 2
    assert covered(change.lower - 1e-6, change.upper + 1e-6, after - before).mean() > 0.7
    slots = cellfield.series(city, coverage="nearest").to_dataframe()["estimate"]
    assert slots.sum() == pytest.approx(totals.sum(), rel=1e-5)


def test_a_cluster_gives_the_same_field_though_a_worker_is_killed(in_blocks, tmp_path):
    city, settings, killed = dataset_of(strip()), Settings(coverage="nearest"), []
    with pytest.warns(cellfield.CellfieldWarning, match="scheduler.* was not used"):
        cellfield.reconstruct(city, "patched", scheduler="unused")
    in_blocks(500)
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "memory_limit": 0}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, local_directory=str(tmp_path), **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        workers = client.run(os.getpid)

        def kill(*_):
            if not killed and (busy := [worker for worker, tasks in client.processing().items() if tasks]):
                killed.append(workers[busy[0]])
                os.kill(killed[0], signal.SIGKILL)

        shared = fit_field(city, settings, Run(kill, scheduler=cluster.scheduler_address))
    alone = fit_field(city, settings)
    assert killed and shared.fit.chosen == alone.fit.chosen and not shared.notes
    np.testing.assert_array_equal(
        *(np.vstack([each.values, each.lower, each.upper, each.fit.draws(2)]) for each in (shared, alone))
    )
