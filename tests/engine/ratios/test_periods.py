from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import shapely

from cellfield import Dataset, InputError
from cellfield.model.grid import Grid
from cellfield.model.series import Series, Timeline
from cellfield.model.stations import Stations
from cellfield.ratios.compare import fit_ratios
from cellfield.ratios.counting import counts_of
from cellfield.ratios.settings import RatioSettings
from ratio_cases import CRS, SOUTH, WEST


@pytest.fixture
def city():
    """A strip of 2 x 8 squares; the station d is nearest to none. Hourly totals are 1, then 2, 3, 4, 5."""
    grid = Grid.from_mask(np.ones((2, 8), bool), 100, WEST, SOUTH, CRS)
    stations = Stations(
        np.array(list("abcd")), WEST + np.array([100, 300, 500, -300.0]), np.full(4, SOUTH + 100.0)
    )
    hours = np.datetime64("2025-01-06T00:00") + np.arange(12) * np.timedelta64(60, "m")
    totals = np.where(np.arange(12)[:, None] < 6, 1.0, [2, 3, 4, 5])
    boxes = [
        shapely.box(WEST + west, SOUTH, WEST + east, SOUTH + 200) for west, east in ((200, 600), (900, 999))
    ]
    return Dataset(
        grid,
        stations,
        Series(totals, Timeline(starts=hours)),
        features={"east": grid.columns.astype(float)},
        districts=gpd.GeoDataFrame({"name": ["Middle", "Outside"]}, geometry=boxes, crs=CRS),
        synthetic=True,
    )


def test_patches_compare_unequal_windows_per_hour(city):
    counts = counts_of(city, "morning", "night", by="patch")
    result = fit_ratios(counts, RatioSettings("raw"))
    assert list(result.values) == [2, 3, 4, 5]
    assert list(counts.geometry.area) == [40_000, 40_000, 80_000, 10_000]
    assert list(counts.features["east"]) == [0.5, 2.5, 5.5, 0]
    assert (result.layer().unit, result.layer().credit) == ("morning / night, per hour", city.attribution)
    # The night's totals are 6 as counted, not the 3 that they are scaled to.
    assert list(counts.small(5)) == [False] * 4
    assert counts.small(6).all()


def test_whole_volumes_get_a_dispersion_and_people_do_not(city):
    volumes = fit_ratios(counts_of(city, "morning", "night", by="patch"), RatioSettings())
    assert any("variance is estimated" in note for note in volumes.notes)
    counts = counts_of(replace(city, quantity="people"), "morning", "night", by="patch")
    assert list(counts.raw) == [2, 3, 4, 5]
    assert fit_ratios(counts, RatioSettings()).summary()["dispersion"] == 1


def test_districts_sum_the_reconstruction_and_say_so(city):
    counts = counts_of(city, "morning", "night", by="district", reconstruction={"method": "patched"})
    # All of b's patch and half of c's.
    np.testing.assert_allclose(counts.raw, [(3 + 4 / 2) / 1.5, np.nan])
    assert any("not observations" in note for note in counts.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, 'no zones.*by="patch"'),
        ({"by": "square"}, "by patch or by district"),
        ({"by": "patch", "id": "name"}, "Leave out `id`"),
        ({"by": "patch", "reconstruction": {"lamda": 3}}, "Unknown setting 'lamda'"),
        ({"reconstruction": {"lam": 3}}, "Add by="),
    ],
)
def test_refusals(city, options, message):
    with pytest.raises(InputError, match=message):
        counts_of(city, "morning", "night", **options)
