import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import cellfield
from cellfield.model.overlap import inside_region
from cities import SOUTH, WEST, grid_of, with_totals


def test_squares_are_split_by_area_and_a_zone_outside_is_unknown():
    field = cellfield.reconstruct(with_totals(np.ones((4, 4)), [(1, 2), (3, 2)], [80, 800]), "patched")
    triangle = shapely.Polygon([(WEST, SOUTH), (WEST + 400, SOUTH), (WEST, SOUTH + 400)])
    shapes = [
        triangle,
        shapely.box(WEST + 350, SOUTH + 300, WEST + 900, SOUTH + 900),
        shapely.box(WEST - 300, SOUTH, WEST - 100, SOUTH + 90),
    ]
    zones = gpd.GeoDataFrame({"name": ["corner", "edge", "away"]}, geometry=shapes, crs=32632)
    with pytest.warns(cellfield.CellfieldWarning) as caught:
        sums = field.sum_by(zones)
    table = sums.to_dataframe()
    assert list(table) == ["name", "area_km2", "estimate", "covered", "partial"]
    np.testing.assert_allclose(table["covered"], [1, 5000 / (550 * 600), 0], atol=1e-4)
    assert list(table["partial"]) == [0, 1, 0]
    assert [note.split(": ")[1] for note in sums.notes[:2]] == ["edge (2%).", "away."]
    assert sums.notes[2].endswith(f"in no zone, and its estimate is {field.values.sum() - 310:,.2f}.")
    assert sums.notes == tuple(str(each.message) for each in caught)
    np.testing.assert_allclose(table["estimate"], [6 * 10 + 2 * 100, 50, np.nan])
    np.testing.assert_allclose(table["area_km2"], [0.08, 0.005, 0])


def test_the_steps_of_the_squares_and_excluded_water_make_no_zone_partial():
    rows, columns = np.indices((20, 20)) + 0.5
    grid = grid_of((np.hypot(rows - 10, columns - 10) < 10) & (np.hypot(rows - 10, columns - 10) > 5))
    town, wider, lake = shapely.buffer(shapely.Point(WEST + 1000, SOUTH + 1000), [1000, 1150, 500])
    assert list(inside_region(grid, np.array([town, wider]), lake).partial) == [False, True]
    assert list(inside_region(grid, np.array([town])).partial) == [True]


def test_intervals_of_sums_come_from_joint_draws(sample):
    field = cellfield.reconstruct(sample, features="all")
    table, shares = field.sum_by().to_dataframe(), sample.district_overlap
    assert table["estimate"].sum() == pytest.approx(sample.truth_in(None).sum())
    assert ((table["upper"] - table["lower"]) < 0.4 * (shares @ (field.upper - field.lower))).all()
    assert pd.Series(shares @ sample.truth_in(None)).between(table["lower"], table["upper"]).mean() > 0.65
    whole = field.sum_by(sample.districts.dissolve()).to_dataframe().iloc[0]
    assert whole["upper"] == pytest.approx(whole["lower"], rel=1e-4)


def test_the_command_sums_a_difference_by_district(command, sample, tmp_path):
    periods = "event day evening", "weekend day evening"
    status, _, error = command(
        "difference",
        "sample",
        "--period",
        periods[0],
        "--baseline",
        periods[1],
        "--sum-by",
        "districts",
        "--out",
        tmp_path / "d.csv",
    )
    assert status == 0, error
    top = pd.read_csv(tmp_path / "d.csv").nlargest(1, "difference").iloc[0]
    assert top["name"] == "Stadium"
    true = sample.district_overlap @ (sample.truth_in(periods[0]) - sample.truth_in(periods[1]))
    assert top["lower"] < top["difference"] < top["upper"]
    assert top["difference"] == pytest.approx(true.max(), rel=0.05)
