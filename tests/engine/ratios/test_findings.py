import re

import numpy as np
import pytest

import cellfield
from cellfield.ratios.findings import clear_sides, describe_ratios, worded_coefficients
from ratio_cases import places, square_zones

pytestmark = pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")


@pytest.fixture(scope="module")
def zones():
    random, zones = np.random.default_rng(0), square_zones(5, 8)
    east, people = places(zones)[:, 0], random.integers(20, 900, 40)
    return zones.assign(u=random.poisson(people * 0.1 * np.exp(0.25 * east)), v=people, east=east)


@pytest.mark.parametrize("least", [0, 60])
def test_clear_zones_are_counted_as_a_reader_of_the_table_would(zones, least):
    ratios = cellfield.ratio(zones, "u", "v", features="east", min_count=least)
    shown = [(u, v) for u, v in zip(zones["u"], zones["v"], strict=True) if min(u, v) > least]
    overall = sum(u for u, _ in shown) / sum(v for _, v in shown)
    rows = list(ratios.to_dataframe().itertuples())
    above, below = sum(row.lower > overall for row in rows), sum(row.upper < overall for row in rows)
    assert clear_sides(ratios) == (above, below)
    assert above > 0 and below > 0 and above + below < len(shown)
    assert f"{above} are clearly above that and {below} clearly below. The ratio rises" in describe_ratios(
        ratios
    )


def test_even_zones_are_not_clear_and_the_intercept_is_their_ratio(zones):
    ratios = cellfield.ratio(zones.assign(u=zones["v"] // 4), "u", "v")
    assert clear_sides(ratios) == (0, 0)
    words = worded_coefficients(ratios)["words"]["intercept"]
    middle, lower, upper = map(float, re.findall(r"\d\.\d+", words))
    assert "typical zone" in words and lower < middle < upper and middle == pytest.approx(0.25, abs=0.005)
