from dataclasses import replace

import numpy as np
import pytest

import cellfield
from cellfield.methods.mesh import stiffness
from cellfield.methods.splines import ssr
from cellfield.model.settings import Settings
from cities import grid_of, ragged, rough_city, with_totals


@pytest.mark.parametrize("method", ["ssr", "ssr-stations"])
@pytest.mark.parametrize("features", [(), ("shops", "noise")])
def test_ssr_equals_dense_least_squares(method, features):
    network = rough_city(2, np.ones((12, 14))).observed(Settings(station_count=20))
    grid, coverage = network.grid, network.coverage
    if method == "ssr":
        reading, heights = np.eye(len(grid)), cellfield.reconstruct(network, "patched").values
    else:
        reading, heights = (
            grid.interpolation(network.stations.x, network.stations.y).toarray(),
            network.totals_in(None) / coverage.sizes,
        )
    columns = np.array([network.features[name] for name in features]).reshape(-1, len(grid)).T
    design = np.block([[reading, reading @ columns], [np.sqrt(3) * stiffness(grid).toarray(), 0 * columns]])
    solution = np.linalg.lstsq(design, np.r_[heights, np.zeros(len(grid))])[0]
    field = cellfield.reconstruct(network, method, lam=3, features=features)
    np.testing.assert_allclose(
        field.values, solution[: len(grid)] + columns @ solution[len(grid) :], rtol=1e-6, atol=1e-6
    )
    np.testing.assert_allclose(list(field.contributions.values()), solution[len(grid) :], rtol=1e-6)


@pytest.mark.parametrize("method", ["ssr", "ssr-stations", "css"])
def test_constant_and_repeated_features_add_nothing(method):
    network = rough_city(2).observed(Settings(station_count=30))
    shops = network.features["shops"]
    padded = replace(network, features={"shops": shops, "again": 3e6 * shops + 1, "flat": 0 * shops + 0.1})
    alone, padded = (
        cellfield.reconstruct(network, method, features="shops"),
        cellfield.reconstruct(padded, method, features="all"),
    )
    np.testing.assert_allclose(padded.values, alone.values, atol=0.02 * alone.values.max())


@pytest.mark.parametrize("lam", [0, 0.01, 10, 1000])
def test_the_iterative_smoother_of_large_grids_equals_the_direct_one(lam, monkeypatch):
    grid = grid_of(ragged(1, (50, 60)))
    heights = np.random.default_rng(0).lognormal(size=len(grid))
    direct = ssr.smoother(grid, lam)(heights)
    monkeypatch.setattr(ssr, "DIRECT_SQUARES", 0)
    np.testing.assert_allclose(ssr.smoother(grid, lam)(heights), direct, atol=1e-5)


def test_an_island_with_no_station_keeps_its_patched_level():
    dataset = with_totals([[1, 1, 1, 0, 1]], [(1.5, 0.5)], [40])
    np.testing.assert_allclose(cellfield.reconstruct(dataset, "ssr-stations").values, 10)
