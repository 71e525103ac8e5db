from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cellfield
from cellfield import InputError
from cellfield.model.overlap import overlap
from cellfield.model.series import Series, Timeline
from cellfield.results.people import BLUR_METRES, blurred
from cities import grid_of, with_totals

pytestmark = pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")
PLACES = [[2, 2], [6, 2]]


def town(quantity="volume", labels=("night", "noon")):
    """Two halves with 10 and 30 residents a square. At noon the first is the busier, and use has doubled."""
    totals = Series(np.array([[16.0, 48], [96, 32]]), Timeline(labels))
    dataset = with_totals(np.ones((4, 8)), PLACES, [0, 0], quantity=quantity)
    return replace(dataset, totals=totals, features={"homes": np.where(dataset.grid.columns < 4, 10.0, 30)})


def people(dataset, period, **more):
    return cellfield.reconstruct(dataset, "patched", period=period, residents="homes", **more)


def test_volumes_become_the_residents_at_every_hour_and_say_so():
    night, noon = people(town(), "night"), people(town(), "noon")
    np.testing.assert_allclose(night.values, town().features["homes"])
    np.testing.assert_allclose(noon.values, 40 - town().features["homes"])
    assert noon.unit == "people per square"
    assert "640 residents ('homes') at every hour" in noon.layer().credit
    assert any("at every hour" in note for note in noon.notes)


def test_counts_of_people_keep_their_rise():
    assert people(town("people"), "noon").values.sum() == pytest.approx(2 * 640)


def test_with_no_night_the_market_share_is_taken_as_even():
    field = people(town(labels=("a", "b")), "b")
    assert field.values.sum() == pytest.approx(640) and "no night" in field.credit


def test_an_unknown_total_does_not_pass_for_less_use():
    """The network goes on beyond the region, and twenty stations out there have no total at noon."""
    places = [(column, row) for column in range(-10, 20, 4) for row in range(-10, 20, 4)]
    totals = np.array([[10.0], [30.0]]) * np.ones(len(places))
    totals[1, :20] = np.nan
    dataset = with_totals(np.ones((8, 8)), places, totals[0], features={"homes": np.full(64, 5.0)})
    dataset = replace(dataset, totals=Series(totals, Timeline(("night", "noon"))))
    assert people(dataset, "noon").people.level == "network"
    assert people(dataset, "noon").values.sum() == pytest.approx(320)
    slots = cellfield.series(dataset, "patched", residents="homes").values
    np.testing.assert_allclose(slots.sum(axis=1), 320)


def test_squares_with_unknown_residents_hold_people_beyond_those_counted():
    homes = np.where(town().grid.columns < 4, 10.0, np.nan)
    field = people(replace(town(), features={"homes": homes}), "noon")
    assert field.values[np.isfinite(homes)].sum() == pytest.approx(160) and field.values.sum() > 200


def test_the_blur_is_a_gaussian():
    grid, random = grid_of(np.ones((3, 150))), np.random.default_rng(0)
    values = random.lognormal(size=len(grid)) * (1 + grid.columns)
    gaps = np.hypot(grid.x[:, None] - grid.x, grid.y[:, None] - grid.y)
    ratios = blurred(grid, values) / (np.exp(-0.5 * (gaps / BLUR_METRES) ** 2) @ values)
    assert np.ptp(ratios) < 0.02 * ratios.mean()


def test_an_uneven_market_share_is_corrected_in_helsinki(shared):
    folder = shared / "helsinki"
    city = cellfield.load(
        squares=folder / "squares.csv",
        truth=folder / "truth.parquet",
        districts=folder / "postal_areas.geojson",
        crs=3067,
        quantity="people",
    )
    share = 2 ** ((city.grid.x - city.grid.x.mean()) / 15_000)
    seen = replace(city, truth=Series(city.truth.values * share, city.truth.timeline))
    settings = {"period": "weekdays 12:00-13:00", "station_count": 500}
    zones = overlap(city.grid, city.districts.geometry.to_numpy())

    def error(**more):
        sums = zones @ cellfield.reconstruct(seen, "patched", **settings, **more).values
        truth = zones @ city.truth_in(settings["period"])
        return np.abs(sums / sums.sum() - truth / truth.sum()).sum()

    assert error(residents="residents") < 0.7 * error()


def test_few_people_are_withheld_from_squares_zones_and_differences(sample, tmp_path):
    settings = {"residents": "population", "station_count": 40}
    whole = cellfield.reconstruct(sample, **settings, period="morning")
    field = cellfield.reconstruct(sample, **settings, period="morning", min_count=50)
    field.save(tmp_path / "people.csv")
    table = pd.read_csv(tmp_path / "people.csv")[["estimate", "lower", "upper"]]
    assert 0 < (few := whole.values <= 50).mean() < 1
    assert table[few].isna().all(axis=None) and table[~few].notna().all(axis=None)
    change = cellfield.difference(sample, "morning", "night", **settings, min_count=50)
    assert change.to_dataframe()["difference"][few].isna().all()

    sums = whole.sum_by().to_dataframe()["estimate"]
    cut = cellfield.reconstruct(sample, **settings, period="morning", min_count=sums.median()).sum_by()
    table = cut.to_dataframe()[["estimate", "lower", "upper"]]
    assert table[sums <= sums.median()].isna().all(axis=None)
    # A zone's sum includes its withheld squares.
    np.testing.assert_allclose(table["estimate"].dropna(), sums[sums > sums.median()])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"residents": "cats"}, "no feature named cats"), ({"min_count": 5}, "these totals are volumes")],
)
def test_what_cannot_be_people_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        cellfield.reconstruct(town(), "patched", period="noon", **settings)
