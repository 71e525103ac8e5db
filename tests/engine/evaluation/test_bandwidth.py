import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm

from cellfield.evaluation import bandwidth
from cellfield.methods.spacing import relative_spacing


def clustered(scale=1.0, count=60):
    random = np.random.default_rng(0)
    return scale * random.normal(size=(count, 2)) * random.choice([300, 2500], (count, 1))


def density(at, points, bandwidths):
    return np.mean(
        [multivariate_normal(point, h**2).pdf(at) for point, h in zip(points, bandwidths, strict=True)],
        axis=0,
    )


@pytest.mark.parametrize("method", bandwidth.KINDS)
@pytest.mark.parametrize("h0", [300, 900])
def test_the_score_equals_numerical_integration_less_leave_one_out(method, h0):
    points = clustered(count=25)
    bandwidths = h0 * (relative_spacing(points) if method == "kde" else np.ones(25))
    across, up = (norm.pdf(np.arange(-20_000, 20_000, 20.0)[:, None], axis, bandwidths) for axis in points.T)
    integral = ((across @ up.T / 25) ** 2).sum() * 20**2
    left_out = [density(points[i], np.delete(points, i, 0), np.delete(bandwidths, i)) for i in range(25)]
    score = bandwidth.cross_validation(points, method).set_index("bandwidth")["score"][h0]
    assert score == pytest.approx(1e6 * (integral - 2 * np.mean(left_out)), rel=1e-3)


@pytest.mark.parametrize("scale", [0.1, 20])
def test_the_search_widens_when_the_minimum_is_at_an_end(scale):
    usual = bandwidth.best_bandwidth(bandwidth.cross_validation(clustered(), "kde-fixed"))
    assert bandwidth.best_bandwidth(
        bandwidth.cross_validation(clustered(scale), "kde-fixed")
    ) == pytest.approx(scale * usual, rel=0.25)


def test_a_trial_equals_brute_force_with_spacing_from_the_rest():
    points = clustered()
    first = bandwidth.log_density_trials(points, {"kde": 700}, seed=3).iloc[0]
    test, train = np.split(np.random.default_rng(3).permutation(points), [6])
    assert first["log_density"] == pytest.approx(
        np.log10(1e6 * density(test, train, 700 * relative_spacing(train))).mean()
    )


def test_the_command_on_milan_s_antennas(command, milan, tmp_path):
    cells = pd.read_csv(milan / "opencellid_lte.csv")
    cells[cells["lng"].between(9.15, 9.22) & cells["lat"].between(45.44, 45.47)].to_csv(
        tmp_path / "cells.csv", index=False
    )
    status, out, error = command("bandwidth", tmp_path / "cells.csv", "--out", tmp_path / "out")
    assert status == 0, error
    for method, curve in pd.read_csv(tmp_path / "out/cross_validation.csv").groupby("method"):
        assert 0 < curve["score"].argmin() < len(curve) - 1, method
        assert f"h0 = {bandwidth.best_bandwidth(curve):g} m" in out
    assert pd.read_csv(tmp_path / "out/log_density.csv").groupby("method").size().tolist() == [50, 50]
