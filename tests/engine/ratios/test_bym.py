from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

from cellfield import ratio
from cellfield.base.progress import Cancelled
from cellfield.ratios.bym import cholesky
from cellfield.ratios.bym.graph import scaled_graph
from cellfield.ratios.bym.lattice import Lattice
from cellfield.ratios.compare import fit_ratios
from cellfield.ratios.counting import counts_of
from cellfield.ratios.settings import RatioSettings
from ratio_cases import lonlat, places, queen, sample_posterior, spatial_covariance, square_zones

pytestmark = pytest.mark.slow


def fit(zones, neighbours=None, **settings):
    return fit_ratios(counts_of(zones, "u", "v", neighbours=neighbours), RatioSettings(**settings))


def commuters(seed, side=12, noise=1.0):
    """Counts that fall 15% per km from the middle, with both kinds of error; and the true ratios."""
    rng, zones = np.random.default_rng(seed), square_zones(side, side)
    field = rng.multivariate_normal(np.zeros(len(zones)), spatial_covariance(queen(zones)), method="eigh")
    distance = np.hypot(*(places(zones) - side / 2).T)
    truth = 0.4 * 0.85**distance * np.exp(0.25 * field + 0.1 * rng.normal(size=len(zones)))
    zones["v"] = rng.lognormal(3.5, 1, len(zones)) * noise
    zones["u"] = noise * rng.poisson(zones["v"] * truth / noise)
    return zones, truth


def test_scotland_agrees_with_r_inla(shared):
    folder = shared / "scotland"
    result = ratio(
        folder / "zones.csv", "cases", "expected", neighbours=folder / "neighbours.csv", features="aff"
    )
    published = [[-0.2216, 0.1265], [0.3707, 0.1320]]
    np.testing.assert_allclose(
        result.coefficients.loc[["intercept", "aff"], ["mean", "sd"]], published, atol=0.002
    )
    assert result.summary()["scaling_factor"] == pytest.approx(0.4853, abs=5e-5)


def test_the_posterior_agrees_with_sampling():
    # Two components, a lone zone, and a zone with no denominator.
    links, rng = np.zeros((16, 16)), np.random.default_rng(1)
    links[:12, :12], links[12:15, 12:15] = queen(square_zones(3, 4)), queen(square_zones(1, 3))
    feature, expected = rng.normal(size=16), rng.uniform(5, 40, 16) * (np.arange(16) != 5)
    observed = rng.poisson(expected * np.exp(0.3 * feature + 0.6 * rng.normal(size=16)) / 2)
    sampled = sample_posterior(observed, expected, feature, links, rng)
    zones = pd.DataFrame({"zone": range(16), "u": observed, "v": expected, "income": feature})
    result = fit(zones, pd.DataFrame(np.argwhere(links)), features=("income",))
    table, summary = result.to_dataframe(), result.summary()
    # The zone with no denominator reports its median, and a standard error from its interval.
    sampled["ratio"][5] = sampled["median"][5]
    sampled["standard_error"][5] = (sampled["upper"] - sampled["lower"])[5] / 3.92
    assert (np.abs(table["ratio"] - sampled["ratio"]) < 0.025 * sampled["standard_error"]).all()
    for column, tolerance in {"standard_error": 0.02, "lower": 0.03, "upper": 0.02}.items():
        np.testing.assert_allclose(table[column], sampled[column], rtol=tolerance)
    for column in ("probability", "spatial", "independent"):
        np.testing.assert_allclose(table[column], sampled[column], atol=0.015)
    slope = result.coefficients.loc["income"]
    assert [slope["mean"], slope["sd"]] == pytest.approx([sampled["slope"], sampled["slope_sd"]], abs=0.01)
    for name, tolerance in {"sigma": 0.01, "mixing": 0.02, "effective_parameters": 0.15, "dic": 0.25}.items():
        assert summary[name] == pytest.approx(sampled[name], abs=tolerance)
    assert table["spatial"][15] == 0
    assert [table["spatial"][:12].sum(), table["spatial"][12:15].sum()] == pytest.approx([0, 0], abs=1e-8)


@pytest.mark.parametrize("noise", [1, 37.5])
def test_simulated_counts_and_volumes_give_back_the_slope_and_the_ratios(noise):
    slopes, covered, errors, dispersions = [], [], [], []
    for seed in range(10):
        zones, truth = commuters(seed, noise=noise)
        result = fit(zones, point=lonlat(6000, 6000))
        table = result.to_dataframe()
        slopes.append(result.coefficients.loc["distance", ["mean", "lower", "upper"]].to_numpy(float))
        covered.append((table["lower"] <= truth) & (truth <= table["upper"]))
        errors.append(
            [np.mean((values - truth) ** 2) for values in (table["ratio"], zones["u"] / zones["v"])]
        )
        dispersions.append(result.summary()["dispersion"])
    mean, lower, upper = np.transpose(slopes)
    assert mean.mean() == pytest.approx(np.log(0.85), abs=0.025)
    assert ((lower < np.log(0.85)) & (np.log(0.85) < upper)).sum() >= 9
    assert 0.92 <= np.mean(covered) <= 0.98
    smoothed, raw = np.sqrt(np.mean(errors, axis=0))
    assert smoothed < 0.45 * raw
    assert np.mean(dispersions) == pytest.approx(noise, rel=0.2)


@pytest.mark.parametrize("unit", [1e-7, 1e9 / 7])
def test_the_unit_of_volumes_changes_nothing(unit):
    zones, _ = commuters(0, 8, noise=0.37)
    plain, scaled = fit(zones), fit(zones.assign(u=zones["u"] * unit, v=zones["v"] * unit))
    columns = ["ratio", "lower", "upper", "spatial", "probability"]
    np.testing.assert_allclose(scaled.to_dataframe()[columns], plain.to_dataframe()[columns], atol=1e-6)
    assert scaled.dic == pytest.approx(plain.dic)
    assert any("variance is estimated as" in note for note in scaled.notes)


def test_the_unit_of_the_denominator_and_the_order_of_rows_change_nothing():
    zones, _ = commuters(1, 8)
    plain = fit(zones).to_dataframe()
    other = (
        fit(zones.assign(v=zones["v"] * 1e9).sample(frac=1, random_state=0))
        .to_dataframe()
        .sort_values("zone")
    )
    np.testing.assert_allclose(other[["ratio", "upper"]] * 1e9, plain[["ratio", "upper"]], rtol=1e-5)


@pytest.mark.parametrize("size", [1e6, 1e14])
def test_huge_counts_give_the_raw_ratios_with_poisson_errors(size):
    zones, truth = commuters(2, 6)
    zones = zones.assign(v=size, u=np.rint(size * truth))
    result = fit(zones)
    table = result.to_dataframe()
    np.testing.assert_allclose(table["fitted"], zones["u"], rtol=1e-3)
    np.testing.assert_allclose(table["standard_error"], np.sqrt(zones["u"]) / size, rtol=0.01)
    np.testing.assert_allclose(table["upper"] - table["lower"], 3.92 * table["standard_error"], rtol=0.01)
    assert result.summary()["effective_parameters"] == pytest.approx(36, abs=0.1)


def test_one_zone_gets_the_gamma_posterior_of_its_count():
    result = fit(square_zones(1, 1, u=[5], v=[10]))
    row, exact = result.to_dataframe().iloc[0], stats.gamma(5, scale=0.1)
    assert [row["ratio"], row["lower"], row["upper"]] == pytest.approx([0.5, *exact.interval(0.95)], rel=0.02)
    assert any("priors shape" in note for note in result.notes)


@pytest.mark.parametrize(
    ("numerators", "denominators"),
    [
        ([5, 0], [10, 3]),
        ([5, 0], [10, 0]),
        ([5.5], [10]),
        ([5.5, 3.3], [10, 2]),
        ([0, 0, 1, 0], [9, 9, 9, 9]),
    ],
)
def test_very_little_data_gives_wide_finite_intervals(numerators, denominators):
    table = fit(square_zones(1, len(numerators), u=numerators, v=denominators)).to_dataframe()
    assert np.isfinite(table.iloc[:, 1:]).all(axis=None)
    assert ((table["lower"] < table["ratio"]) & (table["ratio"] < table["upper"])).all()
    assert (table["upper"] > 3 * table["lower"]).all()


def test_a_zone_without_data_still_links_its_neighbours():
    numerators = [10, 14, 20, 28, 40, np.nan, 80, 112, 160, 7, 0]
    result = fit(square_zones(1, 11, u=numerators, v=[100] * 9 + [0, 0]))
    table = result.to_dataframe()
    assert table["ratio"][4] < table["ratio"][5] < table["ratio"][6]
    assert (table["ratio"][9:] > table["ratio"][5]).all()
    assert table["standard_error"][10] > table["standard_error"][9] > table["standard_error"][8]
    assert list(table["fitted"][9:]) == [0, 0]
    assert table["fitted"].drop(5).sum() == pytest.approx(464, rel=2e-3)
    assert any("leaves out 7 of u" in note for note in result.notes)


def test_a_component_without_data_takes_the_level_of_the_rest():
    zones, _ = commuters(3, 6)
    zones.loc[:5, "u"] = np.nan
    table = fit(zones.drop(index=range(6, 12))).to_dataframe()
    assert (table["spatial"][:6].abs() < 1e-6).all()
    assert ((table["lower"][:6] < table["ratio"][6:].median()) & (table["upper"][:6] < 2)).all()


def test_all_zero_numerators_give_zeros_and_an_exact_bound():
    result = fit(square_zones(2, 2, u=0, v=[10, 20, 30, 40]))
    table = result.to_dataframe()
    assert (table["ratio"] == 0).all()
    assert stats.poisson.pmf(0, 100 * table["upper"][0]) == pytest.approx(0.025)
    assert result.layer().centre == 1


def test_threads_share_counts_and_a_fit_can_be_cancelled():
    counts = counts_of(commuters(4, 6, noise=0.5)[0], "u", "v")

    def cancel(fraction, step):
        raise Cancelled

    with pytest.raises(Cancelled):
        fit_ratios(counts, RatioSettings(), cancel)
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(lambda _: fit_ratios(counts, RatioSettings()).values, range(3)))
    np.testing.assert_array_equal(together, [fit_ratios(counts, RatioSettings()).values] * 3)


@pytest.mark.parametrize("density", [0, 0.01, 0.05, 0.6])
def test_sparse_inverses_and_scaling_equal_dense_ones(density, monkeypatch):
    monkeypatch.setattr(cholesky, "BATCH_ENTRIES", 1000)
    rng = np.random.default_rng(0)
    links = np.triu(rng.random((90, 90)) < density, 1)
    links = (links | links.T).astype(float)
    precision, extras = scaled_graph(sparse.csr_array(links)).precision, rng.uniform(0.01, 2, (5, 90))
    dense = precision.toarray()
    np.testing.assert_allclose(
        np.linalg.pinv(dense, 1e-10, hermitian=True), spatial_covariance(links), atol=1e-8
    )
    diagonals = [np.linalg.inv(dense + np.diag(extra)).diagonal() for extra in extras]
    np.testing.assert_allclose(cholesky.Cholesky(precision).inverse_diagonals(extras), diagonals)


def test_the_lattice_finds_and_integrates_a_narrow_slanted_peak():
    covariance = np.array([[1, 3], [3, 16]]) * 1e-5
    density = stats.multivariate_normal([0.31, 0.72], covariance)
    lattice = Lattice(
        lambda place, _: (density.logpdf(place), place), np.array([0.9, 0.1]), np.array([10, 6])
    )
    weights, points = lattice.integrate()
    np.testing.assert_allclose(weights @ points, [0.31, 0.72], atol=1e-4)
    np.testing.assert_allclose(np.cov(np.transpose(points), aweights=weights, ddof=0), covariance, rtol=0.02)
