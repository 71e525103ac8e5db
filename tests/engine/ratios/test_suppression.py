import numpy as np
import pytest

from cellfield.ratios.compare import fit_ratios
from cellfield.ratios.counting import counts_of
from cellfield.ratios.settings import METHODS, RatioSettings
from ratio_cases import square_zones

DENOMINATORS = [100, 100, 30, 100, 100, 100, 5, 100, 0]


def fit(method, hidden=3, min_count=5):
    zones = square_zones(1, 9, u=[40, hidden, 20, 6, 30, 50, 9, 35, 2], v=DENOMINATORS)
    return fit_ratios(counts_of(zones, "u", "v"), RatioSettings(method, threshold=50, min_count=min_count))


@pytest.mark.parametrize("method", METHODS)
def test_every_value_of_a_small_zone_is_empty_and_the_rest_are_as_they_were(method):
    result, open_table = fit(method), fit(method, min_count=0).to_dataframe()
    table = result.to_dataframe()
    # Zone 2 is large enough, but pools with zone 1.
    hidden = [1, 2, 6, 8] if method == "threshold" else [1, 6, 8]
    assert table.iloc[hidden, 1:].isna().all(axis=None)
    assert table.drop(hidden).notna().all(axis=None)
    np.testing.assert_array_equal(table["ratio"].drop(hidden), open_table["ratio"].drop(hidden))
    np.testing.assert_array_equal(result.values, table["ratio"])
    assert result.layer().centre == result.summary()["overall"] == 181 / 530
    assert "008" not in " ".join(result.notes)


@pytest.mark.parametrize("method", ["raw", "threshold"])
def test_nothing_published_depends_on_a_suppressed_count(method):
    one, other = fit(method, hidden=1), fit(method, hidden=4)
    assert one.to_dataframe().equals(other.to_dataframe())
    assert (one.summary(), one.notes, one.layer().settings) == (
        other.summary(),
        other.notes,
        other.layer().settings,
    )


def test_the_kernel_s_risk_is_relative_to_the_published_overall_ratio():
    table = fit("kernel").to_dataframe().dropna()
    np.testing.assert_allclose(table["ratio"] / np.exp(table["log_risk"]), 181 / 530)


@pytest.mark.parametrize("method", METHODS)
def test_with_everything_suppressed_the_summary_holds_no_estimate(method):
    result = fit(method, min_count=1000)
    assert np.isnan(result.values).all()
    assert result.summary()["overall"] is None
    assert not {"coefficients", "dic", "curve"} & set(result.summary())
