import numpy as np
import pytest
import shapely
from scipy.stats import norm

from cellfield.ratios.compare import fit_ratios
from cellfield.ratios.counting import counts_of
from cellfield.ratios.settings import RatioSettings
from ratio_cases import places, square_zones


def fit(zones, bandwidth=None):
    return fit_ratios(counts_of(zones, "u", "v"), RatioSettings("kernel", bandwidth=bandwidth))


def test_the_risk_equals_the_formula_on_a_rectangle():
    rng = np.random.default_rng(0)
    # So uneven that some bandwidths are trimmed.
    denominators = 1e5 * np.exp(-1.2 * (np.arange(60) % 10)) * rng.uniform(0.5, 1, 60)
    zones = square_zones(6, 10, u=denominators * rng.uniform(0.1, 0.9, 60), v=denominators)
    centres, (f, g) = places(zones), (zones[name].to_numpy() / zones[name].sum() for name in "uv")

    def density(weights, widths):
        inside = (norm.cdf([10, 6], centres, widths[:, None]) - norm.cdf(0, centres, widths[:, None])).prod(
            axis=1
        )
        return norm.pdf(centres[:, None], centres, widths[:, None]).prod(axis=2) @ (weights / inside)

    factors = density((f + g) / 2, np.full(60, 0.8)) ** -0.5
    factors /= np.prod(factors ** ((f + g) / 2))
    assert factors.max() > 5
    widths = 0.8 * np.minimum(factors, 5)
    risk = density(f, widths) / density(g, widths)
    table = fit(zones, 800).to_dataframe()
    np.testing.assert_allclose(table["log_risk"], np.log(risk), atol=1e-9)
    np.testing.assert_allclose(table["ratio"], risk * zones["u"].sum() / zones["v"].sum())


@pytest.mark.parametrize("bandwidth", [None, 0.01, 300, 1e7])
@pytest.mark.parametrize("points", [False, True])
def test_a_level_ratio_stays_level_at_the_borders_and_on_a_far_island(bandwidth, points):
    denominators = np.random.default_rng(1).lognormal(3, 2, 30) * (np.arange(30) % 7 > 0)
    zones = square_zones(5, 6, u=0.3 * denominators, v=denominators)
    zones.loc[28:, "geometry"] = zones.translate(200_000)[28:]
    if points:
        zones.geometry = zones.centroid
    np.testing.assert_allclose(fit(zones, bandwidth).values, 0.3)


def test_the_default_bandwidth_beats_the_raw_ratio():
    rng, zones = np.random.default_rng(2), square_zones(12, 12)
    truth = 0.3 * np.exp(0.5 * np.sin(places(zones)[:, 0] / 2))
    zones["v"] = rng.lognormal(3, 1, 144)
    zones["u"] = rng.poisson(zones["v"] * truth)
    assert np.std(fit(zones).values - truth) < 0.4 * np.std(zones["u"] / zones["v"] - truth)


@pytest.mark.parametrize("bandwidth", [1, 300, 3000])
def test_zones_with_no_denominator_get_a_finite_ratio(bandwidth):
    ratios = fit(square_zones(1, 4, u=[3, 5, 0, np.nan], v=[10, 0, 0, 4]), bandwidth).values
    assert ((ratios >= 0.3) & (ratios <= 0.8)).all()


def test_zeros_and_single_places():
    assert list(fit(square_zones(1, 2, u=0, v=5)).values) == [0, 0]
    same = square_zones(1, 2, u=[1, 3], v=5)
    same.geometry = [shapely.Point(500_000, 5_000_000)] * 2
    assert list(fit(same).values) == pytest.approx([0.4, 0.4])
