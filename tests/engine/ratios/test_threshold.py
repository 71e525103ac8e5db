import numpy as np
import pandas as pd
import pytest
import shapely

from cellfield import InputError
from cellfield.ratios import threshold as pooling
from cellfield.ratios.compare import fit_ratios
from cellfield.ratios.counting import counts_of
from cellfield.ratios.settings import RatioSettings
from ratio_cases import SOUTH, WEST, places, square_zones


def fit(zones, threshold=None, neighbours=None):
    return fit_ratios(
        counts_of(zones, "u", "v", neighbours=neighbours), RatioSettings("threshold", threshold)
    )


def awkward(scattered):
    """With 0/0, n/0 and unknown zones; on a lattice nearly every distance is tied."""
    rng = np.random.default_rng(3)
    denominators = rng.geometric(0.2, 42) - 1.0
    zones = square_zones(6, 7, u=rng.poisson(denominators * 0.7 + 0.3).astype(float), v=denominators)
    zones.loc[4, "u"] = zones.loc[17, "v"] = np.nan
    if scattered:
        zones.geometry = shapely.points(rng.uniform(0, 5000, (42, 2)) + np.array([WEST, SOUTH]))
    return zones


def brute_force(zones, thresholds):
    """The pooled ratios, as thresholds x zones."""
    centres, rows = places(zones), zones[["u", "v"]].to_numpy().tolist()
    ratios = np.empty((len(thresholds), len(zones)))
    for zone, centre in enumerate(centres):
        nearest = sorted(zip(np.hypot(*(centres - centre).T).round(6), zones["zone"], rows, strict=True))
        known = [row for *_, row in nearest if not np.isnan(row).any()]
        for number, threshold in enumerate(thresholds):
            numerator = denominator = 0
            for u, v in known:
                numerator, denominator = numerator + u, denominator + v
                if denominator >= threshold:
                    break
            ratios[number, zone] = numerator / denominator
    return ratios


def brute_criterion(zones, thresholds):
    known = zones[["u", "v"]].notna().all(axis=1).to_numpy()
    pooled, (u, v) = brute_force(zones, thresholds)[:, known], zones[["u", "v"]].to_numpy()[known].T
    bias = (pooled[:, v > 0] - u[v > 0] / v[v > 0]) ** 2
    return bias.sum(axis=1) + ((pooled - u.sum() / v.sum()) ** 2).sum(axis=1)


@pytest.mark.parametrize("scattered", [False, True])
@pytest.mark.parametrize("threshold", [0.5, 1, 7, 20.5, 90, 1e9])
def test_pooling_equals_brute_force_in_any_order_of_rows(scattered, threshold, monkeypatch):
    monkeypatch.setattr(pooling, "BLOCK_PAIRS", 100)
    zones = awkward(scattered)
    table = fit(zones.sample(frac=1, random_state=1), threshold).to_dataframe().sort_values("zone")
    np.testing.assert_allclose(table["ratio"], brute_force(zones, [threshold])[0])


@pytest.mark.parametrize("scattered", [False, True])
def test_the_curve_and_its_minimum_equal_brute_force(scattered):
    zones = awkward(scattered)
    thresholds = np.arange(1, zones["v"][zones["u"].notna()].sum() + 1)
    values = brute_criterion(zones, thresholds)
    result = fit(zones)
    np.testing.assert_allclose(result.curve["criterion"], values[result.curve["threshold"].astype(int) - 1])
    assert result.threshold == thresholds[values.argmin()]
    np.testing.assert_allclose(result.values, brute_force(zones, [result.threshold])[0])


def test_fractions_choose_the_same_pools_as_whole_numbers():
    zones = awkward(scattered=False)
    whole, tenths = fit(zones), fit(zones.assign(u=zones["u"] / 10, v=zones["v"] / 10))
    assert tenths.threshold == pytest.approx(whole.threshold / 10)
    np.testing.assert_allclose(tenths.curve["criterion"], whole.curve["criterion"])
    np.testing.assert_allclose(tenths.values, whole.values)


def test_a_shortened_search_is_exact_as_far_as_it_goes(monkeypatch):
    zones = awkward(scattered=True)
    full = fit(zones).curve
    monkeypatch.setattr(pooling, "SEARCH_PAIRS", 100)
    short = fit(zones).curve
    assert 10 < len(short) < len(full)
    np.testing.assert_allclose(short, full[: len(short)])


def test_a_threshold_of_zero_still_defines_every_ratio():
    assert list(fit(square_zones(1, 3, u=[2, 3, 0], v=[0, 10, 0]), 0).values) == [0.5, 0.3, 0.3]


@pytest.mark.parametrize("size", [1, 2])
def test_one_or_two_zones(size):
    result = fit(square_zones(1, size, u=[3, 6][:size], v=[10, 20][:size]))
    assert list(result.values) == [0.3] * size


def test_without_geometry_whole_rings_of_neighbours_join():
    zones = pd.DataFrame({"zone": list("abcde"), "u": [1, 2, 4, 8, 16], "v": [20, 2, 5, 1, 3]})
    result = fit(zones, 10, pd.DataFrame({"from": list("abc"), "to": list("bcd")}))
    assert list(result.values) == pytest.approx([1 / 20, 7 / 27, 15 / 28, 15 / 28, 31 / 31])
    with pytest.raises(InputError, match=r"no geometry.*`neighbours`"):
        fit(zones, 10)
