import numpy as np
import pytest

from cellfield import InputError
from cellfield.ratios.compare import fit_ratios
from cellfield.ratios.counting import counts_of
from cellfield.ratios.covariates import Covariate
from cellfield.ratios.settings import RatioSettings
from ratio_cases import lonlat, places, square_zones

POINT = lonlat(4000, 4000)


def fit(zones, **settings):
    return fit_ratios(counts_of(zones, "u", "v"), RatioSettings(**settings))


def town(log_ratio, size=400):
    """Counts whose log ratio is a function of distance, side and income."""
    rng, zones = np.random.default_rng(0), square_zones(8, 8, v=size)
    offsets, zones["income"] = places(zones) - 4, rng.normal(size=64)
    zones["u"] = rng.poisson(
        size * np.exp(log_ratio(np.hypot(*offsets.T), offsets[:, 0] < 0, zones["income"]))
    )
    return zones


def test_separate_slopes_are_recovered_put_in_words_and_preferred():
    zones = town(lambda distance, west, _: -1 + distance * np.where(west, np.log(0.9), np.log(0.7)), 20_000)
    result = fit(zones, point=POINT, terms=("sides",))
    misses = result.coefficients["mean"] - [-1, np.log(0.9), np.log(0.7)]
    assert ((misses.abs() < 2.5 * result.coefficients["sd"]) & (result.coefficients["sd"] < 0.01)).all()
    assert result.coefficients["words"]["distance_east"] == "falls 30% per km from the point on its east side"
    models = result.compare()
    assert sorted(models["model"]) == ["distance", "none", "sides", "west"]
    assert (models["model"][0], models["dic"][0]) == ("sides", result.dic)
    assert models["above_best"][1] > 10


def test_a_step_between_the_sides_and_a_chosen_list_of_models():
    result = fit(
        town(lambda _, west, income: 0.4 * west + 0.2 * income), point=POINT, terms="west", features="income"
    )
    np.testing.assert_allclose(result.coefficients["mean"], [0, 0.4, 0.2], atol=0.04)
    models = result.compare(["none", ["west", "income"], "distance,income"])
    assert models["model"][0] == "west, income"
    assert len(models) == 3


@pytest.mark.parametrize(("unit", "step"), [(1e-9, "1e-09"), (1e4, "10,000")])
def test_a_feature_s_unit_and_origin_change_only_its_coefficient(unit, step):
    zones = town(lambda _, __, income: np.log(1.5) * income)
    plain = fit(zones, features=("income",))
    scaled = fit(zones.assign(income=(zones["income"] + 1000) * unit), features=("income",))
    np.testing.assert_allclose(scaled.values, plain.values, rtol=1e-6)
    assert scaled.coefficients["mean"]["income"] * unit == pytest.approx(plain.coefficients["mean"]["income"])
    assert scaled.coefficients["words"]["income"].endswith(f"% per {step} of income")


def test_constant_collinear_and_unknown_features_are_named():
    zones = town(lambda _, __, income: 0.3 * income)
    zones = zones.assign(
        twice=2 * zones["income"] + 1, same=0.1, blank=np.nan, gappy=np.r_[np.nan, np.arange(63) % 5]
    )
    result = fit(zones, features=("income", "twice", "same", "blank", "gappy"))
    assert list(result.coefficients.index) == ["intercept", "income", "gappy"]
    notes = " ".join(result.notes)
    for words in ("'twice' follows exactly from income", "'same' does not vary", "'blank' does not vary"):
        assert words in notes
    assert "'gappy' is unknown in 1 zones, which take its mean: 000" in notes


def test_text_is_taken_as_categories():
    kinds = np.array(["homes", "shops", "homes", "parks"] * 16)
    zones = town(lambda *_: 0.5 * (kinds == "shops") - 1.0 * (kinds == "parks")).assign(kind=kinds)
    coefficients = fit(zones, features=("kind",)).coefficients
    np.testing.assert_allclose(coefficients["mean"][["kind=parks", "kind=shops"]], [-1, 0.5], atol=0.06)
    assert coefficients["words"]["kind=parks"].endswith("% lower where kind is parks than where it is homes")


def test_all_means_the_numeric_columns_and_names_do_not_clash():
    zones = town(lambda distance, *_: -0.1 * distance).assign(
        OBJECTID=range(64), label="a", distance=np.arange(64) % 3
    )
    terms = fit(zones, features="all", point=POINT).coefficients.index
    assert list(terms) == ["intercept", "distance", "income", "distance (column)"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"features": "incme"}, "no feature named incme. The features are v, income"),
        ({"features": "label"}, "label is text with 64 different values"),
        ({"features": "typo"}, "row 3: '1..5' in the column 'typo' is not a number"),
        ({"features": "endless"}, "endless is infinite in the zones 000"),
        ({"point": POINT[::-1]}, r"far from the zones, which lie around 9\.0"),
        ({"point": (500_000, 5_000_000)}, "longitude, latitude in degrees"),
        ({"terms": "west"}, "needs a reference point"),
        ({"terms": "north", "point": POINT}, "Unknown term 'north'"),
        ({"radius": -1}, "`radius` must be a number"),
        ({"dispersion": "yes"}, "'estimate' or a number"),
        ({"dispersion": 1e-25}, "cannot be fitted"),
        ({"threshold": np.nan}, "`threshold` must be a number"),
        ({"method": "css"}, "Unknown method"),
    ],
)
def test_refusals(settings, message):
    labels, typos = [f"name {number}" for number in range(64)], ["1", "2", "1..5", *["3"] * 61]
    zones = town(lambda *_: np.zeros(64)).assign(label=labels, typo=typos, endless=np.r_[np.inf, np.ones(63)])
    with pytest.raises(InputError, match=message):
        fit(zones, **settings)


@pytest.mark.parametrize(
    ("slope", "margin", "words"),
    [
        (-0.159, 0.02, "falls 15% per km"),
        (0.012, 0.02, "rises 1.2% per km, but may not differ at all"),
        (np.log(3.2), 0.1, "rises 3.2-fold per km"),
        (np.log(0.004), 0.1, "falls 99.6% per km"),
    ],
)
def test_words(slope, margin, words):
    assert (
        Covariate("distance", np.arange(9), "per km").in_words(slope, slope - margin, slope + margin) == words
    )
