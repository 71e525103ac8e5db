"""Accuracy and calibration on Telecom Italia's Milan, as means over the five networks of each size."""

import geopandas as gpd
import numpy as np
import pytest

import cellfield
from cellfield.model.overlap import overlap
from cellfield.model.settings import Settings
from cellfield.results.reconstruction import fit_field
from kriging_cases import covered, nmae


@pytest.fixture(scope="module")
def networks(milan):
    files = {"squares": milan / "squares.csv", "truth": milan / "truth.csv"}
    return {
        count: [
            cellfield.load(stations=milan / "cases" / f"stations_{count}_{case}.csv", **files)
            for case in range(5)
        ]
        for count in (100, 200)
    }


def errors(fits, truth):
    return np.mean(
        [(np.mean(np.abs(fit.values / truth - 1)), nmae(fit.values, truth)) for fit in fits], axis=0
    )


@pytest.mark.parametrize(("count", "targets"), [(200, (0.46, 0.252)), (100, (0.55, 0.296))])
def test_with_features(networks, milan, count, targets):
    fits = [fit_field(network, Settings(features=("all",))).fit for network in networks[count]]
    truth, grid = networks[count][0].truth_in(None), networks[count][0].grid
    assert (errors(fits, truth) <= targets).all()
    assert 0.86 <= np.mean([covered(fit.lower, fit.upper, truth) for fit in fits]) <= 0.94

    districts = overlap(
        grid, gpd.read_file(milan / "neighbourhoods.geojson").to_crs(grid.crs).geometry.to_numpy()
    )
    bounds = [np.quantile(districts @ fit.draws(200).T, [0.05, 0.95], axis=1) for fit in fits]
    assert 0.85 <= np.mean([covered(*each, districts @ truth) for each in bounds]) <= 0.95


@pytest.mark.parametrize("count", [200, 100])
def test_beats_css_without_features(networks, count):
    truth = networks[count][0].truth_in(None)
    kriging, css = (
        errors([fit_field(network, Settings(method, intervals=False)) for network in networks[count]], truth)
        for method in ("kriging", "css")
    )
    assert (kriging < 0.96 * css).all()
