import os
import signal
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cellfield
from cellfield import series
from cellfield.base.runners import open_runner
from cellfield.change.slots import maps
from cellfield.change.slots.maps import SlotMaps
from cellfield.model.series import Series, Timeline
from commuters import MONDAY, changed, commuter_city, observed

pytestmark = pytest.mark.slow

HOURS = (3, 8, 12, 21)


@pytest.fixture(scope="module")
def network():
    return observed(commuter_city())


@pytest.fixture(scope="module")
def kriged(network):
    return series(network)


def alone(network, slot, method=None, **settings):
    period = network.timeline.slots[slot]
    return cellfield.reconstruct(network, method, period=period, intervals=False, **settings).values


def error(fields, truth):
    return np.abs(fields - truth).sum() / truth.sum()


def test_every_slot_keeps_its_totals_and_is_as_accurate_as_its_own_fit(network, kriged):
    np.testing.assert_allclose(kriged.values @ network.coverage.matrix.T, network.totals.values, rtol=1e-8)
    truth, singly = network.truth.values[list(HOURS)], np.array([alone(network, hour) for hour in HOURS])
    assert error(kriged.values[list(HOURS)], truth) < 1.02 * error(singly, truth)


def test_the_same_holds_under_radio():
    network = observed(commuter_city(1), 30, network="realistic")
    values = series(network, coverage="radio").values
    singly = np.array([alone(network, hour, coverage="radio") for hour in HOURS])
    truth = network.truth.values[list(HOURS)]
    assert error(values[list(HOURS)], truth) < 1.03 * error(singly, truth)
    np.testing.assert_allclose(values.sum(axis=1), network.totals.values.sum(axis=1), rtol=0.02)


@pytest.mark.parametrize("method", ["patched", "css", "kde"])
def test_other_methods_give_each_slot_s_own_map(network, method):
    result = series(network, method, period=f"{MONDAY} 06:00-12:00")
    assert result.times == [f"{MONDAY}T{hour:02d}:00" for hour in range(6, 12)]
    np.testing.assert_allclose(result.values[2], alone(network, 8, method))


def test_zeros_gaps_and_surges_stay_where_they_are(network, kriged):
    def spoil(totals):
        totals[5, 3], totals[6, 4], totals[7], totals[8] = 0, np.nan, np.nan, 0
        totals[9, 5] *= 20

    spoilt = changed(network, spoil)
    with pytest.warns(cellfield.CellfieldWarning) as caught:
        values = series(spoilt).values
    assert "1 of 48 slots have no known total" in str(caught[0].message)
    totals, expected = values @ network.coverage.matrix.T, spoilt.totals.values.copy()
    assert totals[6, 4] == pytest.approx(network.totals.values[6, 4], rel=0.1)
    expected[6, 4] = totals[6, 4]
    np.testing.assert_allclose(totals, expected, rtol=1e-8)
    around = network.coverage.owners != 5
    assert error(values[9, around], kriged.values[9, around]) < 0.05


def test_stations_that_open_later_serve_nothing_before(network):
    service = np.full((len(network.stations), 2), np.datetime64("NaT", "m"))
    service[0, 0] = network.timeline.starts[24]
    late = changed(network, lambda totals: totals[:24, 0].fill(0))
    late = replace(late, stations=replace(late.stations, service=service))
    values = series(late).values
    assert values[:24, network.coverage.owners == 0].min() > 0
    np.testing.assert_allclose(values.sum(axis=1), late.totals.values.sum(axis=1))


def test_a_margin_is_cut_off_and_people_are_scaled_and_withheld(network):
    west = network.grid.columns < 20
    squares = pd.DataFrame({"square_id": network.grid.ids, "x": network.grid.x, "y": network.grid.y})
    stations = pd.DataFrame(network.totals.values.T, columns=network.timeline.slots).assign(
        station_id=network.stations.ids, x=network.stations.x, y=network.stations.y
    )
    stations = stations.melt(["station_id", "x", "y"], var_name="time", value_name="total")
    settings = {"residents": "residents", "coverage": "nearest"}
    with pytest.warns(cellfield.CellfieldWarning):
        cut = cellfield.load(stations=stations, squares=squares.assign(**network.features)[west], crs=32632)
        result, noon = series(cut, **settings), alone(cut, 12, **settings)
        withheld = series(cut, min_count=5, **settings)
    assert cut.goes_on() and result.unit == "people per square"
    assert error(result.values[12], noon) < 0.03
    np.testing.assert_array_equal(np.isnan(withheld.values), result.values <= 5)
    assert np.isnan(withheld.values).any()


def test_labels_are_slots_and_the_truth_is_a_method(network):
    labelled = replace(
        network, truth=None, totals=Series(network.totals.values[[3, 12]], Timeline(("a", "b")))
    )
    result = series(labelled)
    assert result.times == ["a", "b"]
    np.testing.assert_allclose(result.values[1], alone(network, 12))
    np.testing.assert_array_equal(series(network, "truth").values, network.truth.values)


def test_tables_and_cubes_agree(network, kriged, tmp_path):
    districts = kriged.sum_by()
    np.testing.assert_allclose(districts.values, kriged.values @ network.district_overlap.T)
    districts.save(tmp_path / "a.csv")
    written = pd.read_csv(tmp_path / "a.csv", parse_dates=["time"])
    pd.testing.assert_frame_equal(written, districts.to_dataframe(), check_dtype=False)
    assert list(kriged.to_dataframe()) == ["square_id", "lon", "lat", "time", "estimate"]
    cube = kriged.to_xarray()["estimate"]
    assert cube.dims == ("time", "y", "x") and districts.to_xarray()["estimate"].dims == ("time", "name")
    kriged.save(tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc") as read:
        np.testing.assert_allclose(read["estimate"].sortby("y"), cube, rtol=1e-6)


def test_memory_does_not_grow_with_the_slots(monkeypatch):
    monkeypatch.setattr(maps, "BLOCK_SLOTS", 12)
    month, peaks = observed(commuter_city(20)), []
    for period in (f"{MONDAY}..2024-03-05", None):
        slots = SlotMaps.of(month, month.settings.changed(method="patched", period=period), quick=True)
        tracemalloc.start()
        assert sum(len(block) for block in slots.blocks()) == len(slots.slots)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_a_cluster_gives_the_same_result_though_a_worker_is_killed(network, kriged, monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(maps, "BLOCK_SLOTS", 3)
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "memory_limit": 0}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        result = series(network, scheduler=cluster.scheduler_address)
        with open_runner(cluster.scheduler_address) as runner:
            blocks = result.maps.blocks(runner=runner)
            first = next(blocks)
            # The only worker holds the only copy of the pilots.
            os.kill(*client.run(os.getpid).values(), signal.SIGKILL)
            values = np.concatenate([first, *blocks])
    np.testing.assert_allclose(values, kriged.values, rtol=1e-9)


def test_the_command_writes_the_contract_s_columns(command, tmp_path):
    flags = ("series", "sample", "--method", "patched", "--period", "2025-06-11 morning")
    assert command(*flags, "--sum-by", "districts", "--out", tmp_path / "a.csv")[0] == 0
    table = pd.read_csv(tmp_path / "a.csv")
    assert list(table) == ["name", "time", "estimate"] and table["time"].nunique() == 3
    status, _, message = command(*flags, "--out", tmp_path / "a.png")
    assert status == 2 and ".gif" in message
