import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import shapely

import cellfield
from cellfield.base.resources import resource
from cellfield.loading.samples import OPERATOR, SAMPLES, load_sample
from cellfield.methods.mesh import stiffness

FOLDER = resource("sample_data")


def test_the_script_writes_the_shipped_city(sample, tmp_path):
    subprocess.run([sys.executable, FOLDER / "make_sample.py", "--out", tmp_path], check=True)
    again = cellfield.load(tmp_path / "city")
    np.testing.assert_allclose(again.truth.values, sample.truth.values, atol=0.11)
    pd.testing.assert_frame_equal(
        *(pd.DataFrame(city.zones.drop(columns="geometry")) for city in (again, sample))
    )
    assert {path.name for path in (tmp_path / "templates").iterdir()} == {
        path.name for path in (FOLDER / "templates").iterdir()
    }
    written, shipped = (pd.read_csv(root / "templates/synthetic_stations.csv") for root in (tmp_path, FOLDER))
    pd.testing.assert_frame_equal(written, shipped, rtol=1e-3)


def test_the_sample_says_that_it_is_synthetic(sample):
    assert "Synthetic" in cellfield.reconstruct(sample, "patched").layer().credit
    assert all(path.name.startswith("synthetic") for path in (FOLDER / "templates").iterdir())


def test_the_sample_is_about_as_rough_as_milan(sample, milan_cases):
    def roughness(city):
        logs, links = np.log(city.truth_in(None)), stiffness(city.grid)
        return np.sqrt(logs @ links @ logs / links.trace())

    assert roughness(sample) == pytest.approx(roughness(milan_cases[200][0]), rel=0.25)


def test_the_features_follow_activity_but_noisily(sample):
    correlations = pd.DataFrame(sample.features).corrwith(pd.Series(np.log(sample.truth_in(None)))).abs()
    assert len(correlations) == 6
    assert 0.4 < correlations.max() < 0.8


def test_the_templates_load_as_the_same_city(sample):
    files = {
        role: next((FOLDER / "templates").glob(f"*_{role}.*"))
        for role in ("stations", "squares", "districts", "zones")
    }
    city = cellfield.load(**files)
    assert city.notes == ()
    network = sample.observed(sample.settings)
    for ours, theirs in ((city.grid, sample.grid), (city.stations, network.stations)):
        np.testing.assert_allclose([ours.x, ours.y], [theirs.x, theirs.y], rtol=0, atol=0.02)
    np.testing.assert_allclose(
        city.totals_in("morning"), network.totals_in("working day morning") / 3, atol=0.051
    )
    ours = cellfield.reconstruct(city, "css", period="morning")
    theirs = cellfield.reconstruct(sample, "css", period="working day morning")
    np.testing.assert_allclose(3 * ours.values, theirs.values, atol=1e-3 * theirs.values.max())


@pytest.fixture(scope="module")
def operator():
    return load_sample(OPERATOR)


def test_the_operator_has_sectors_a_month_and_no_truth(operator, sample):
    assert operator.truth is None and operator.synthetic and operator.source == {"folder": OPERATOR}
    assert operator.totals.values.shape == (720, len(operator.stations))
    assert np.isfinite(operator.stations.azimuths).mean() > 0.9
    assert operator.totals_in("2025-06-11").sum() == pytest.approx(
        sample.truth_in("working day").sum(), rel=0.08
    )
    assert (operator.totals_in("2025-06-10 09-16") == 0).sum() == 3
    assert load_sample(OPERATOR).totals is operator.totals


@pytest.mark.parametrize("name", SAMPLES)
def test_both_samples_have_context_within_the_city(name):
    city = load_sample(name)
    assert list(city.context) == ["roads", "rails", "water", "landmarks"]
    for layer in city.context.values():
        assert list(layer) == ["name", "geometry"] and layer.crs == city.grid.crs
        assert layer.within(shapely.box(*city.grid.bounds)).all()
    assert shapely.contains_xy(city.context["water"].geometry[0], city.grid.x, city.grid.y).mean() < 0.005
