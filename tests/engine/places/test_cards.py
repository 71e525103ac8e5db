"""Each of the two towns is whole patches, so its figures can be had from the totals alone."""

import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import cellfield
from cellfield.model.series import Series, Timeline
from cellfield.places import history
from cellfield.places.wording import facts_of, ordinal
from cities import SOUTH, WEST, two_towns

EAST, NOON = "East <b>", "2025-06-03 12:00"


@pytest.fixture(scope="module")
def city():
    city = two_towns()
    # A fair in the west, on Thursday evening.
    city.totals.values[3 * 24 + 18 : 3 * 24 + 22, :2] *= 3
    return city


@pytest.fixture(scope="module")
def card(city):
    return cellfield.place(city, "West", versus=EAST, period=NOON)


def test_the_numbers_ranks_and_courses_are_those_of_the_totals(city, card):
    sums = pd.DataFrame(
        city.totals.values.reshape(-1, 2, 4).sum(axis=2), pd.DatetimeIndex(city.timeline.starts)
    )
    table, noon = card.to_dataframe(), sums.loc[NOON]
    assert table["estimate"].tolist() == pytest.approx(noon.tolist(), rel=1e-5)
    assert table["share"].tolist() == pytest.approx((noon / noon.sum()).tolist(), rel=1e-5)
    assert table[["rank", "rank_of", "rhythm"]].to_numpy().tolist() == [[2, 2, "home"], [1, 2, "work"]]
    assert table["busiest_hour"][1] == "13:00" and table["busiest_weekday"][0] in ("Sat", "Sun")
    east = card.courses.query("name == @EAST").groupby("by")
    for by, steps in (("hour", sums.index.hour), ("weekday", sums.index.day_of_week)):
        means = sums.groupby(steps).mean()
        assert east.get_group(by)["estimate"].tolist() == pytest.approx(means[1].tolist(), rel=1e-4)
        assert east.get_group(by)["city"].tolist() == pytest.approx(means.sum(axis=1).tolist(), rel=1e-4)
    assert card.comparison.startswith(f"{EAST} holds {noon[1] / noon[0]:.3g} times as much as West")


def test_an_event_is_only_on_the_card_of_its_place(card):
    assert card.events[["name", "kind", "start"]].to_numpy().tolist() == [
        ["West", "surge", "2025-06-05T18:00"]
    ]


def test_a_circle_an_outline_and_a_square_agree_with_the_field(city):
    field = cellfield.reconstruct(city, period=NOON)
    point = shapely.Point(WEST + 930, SOUTH + 470)
    lon, lat = city.grid.to_lonlat(point.x, point.y)
    circle = gpd.GeoDataFrame({"name": ["c"]}, geometry=[point.buffer(260, 64)], crs=city.grid.crs)
    wanted, columns = field.sum_by(circle).to_dataframe().iloc[0], ["estimate", "lower", "upper"]
    for where, radius in (((lon, lat), 260), (circle.to_crs(4326).geometry[0], None)):
        found = cellfield.place(city, where, radius=radius, period=NOON).to_dataframe().iloc[0]
        assert found[columns].tolist() == pytest.approx(wanted[columns].tolist(), rel=3e-3)
        assert found["lower"] < found["estimate"] < found["upper"]
    square = cellfield.place(city, (lon, lat), period=NOON).to_dataframe().iloc[0]
    own = field.to_dataframe().assign(rank=lambda table: table["estimate"].rank(ascending=False)).iloc[89]
    assert square[[*columns, "rank"]].tolist() == pytest.approx(own[[*columns, "rank"]].tolist())


def test_too_few_people_are_withheld_from_everything(city, tmp_path):
    card = cellfield.place(city, "West", versus=EAST, period="2025-06-03 03:00", min_count=600)
    east = card.to_dataframe().iloc[1]
    assert east.drop(["name", "area_km2"]).isna().all() and facts_of(card.places[1]) == {}
    assert card.comparison == "" and EAST not in {*card.courses["name"], *card.events["name"]}
    card.save(tmp_path / "card.svg")
    page = (tmp_path / "card.svg").read_text(encoding="utf-8")
    assert "Withheld: 600 people or fewer" in page
    assert f">{city.totals.values[27, 4:].sum():.3g}<" not in page
    by_day = cellfield.place(city, EAST, period=NOON, min_count=600).courses.set_index("at")["estimate"]
    assert np.isnan(by_day[["03:00", "Sun"]]).all() and by_day.min() > 600


def test_a_record_too_large_to_hold_gives_the_same_card(city, card, monkeypatch):
    monkeypatch.setattr(history, "MOST_HELD", 0)
    again = cellfield.place(city, "West", versus=EAST, period=NOON)
    pd.testing.assert_frame_equal(again.courses, card.courses, rtol=1e-5)


def test_labels_and_a_single_period(city):
    labelled = replace(city, totals=Series(city.totals.values[[3, 13]], Timeline(("dark", "light"))))
    card = cellfield.place(labelled, EAST, period="dark")
    assert (card.to_dataframe()["busiest_period"].item(), card.when, len(card.events)) == ("light", "dark", 0)
    single = cellfield.place(replace(city, totals=Series(city.totals.values[[3]])), "West")
    assert single.courses.empty and list(facts_of(single.places[0])) == ["Rank", "Share"]


def test_the_card_is_one_page_that_fits_a4_and_letter(card, tmp_path):
    card.save(tmp_path / "card.pdf")
    boxes = re.findall(rb"/MediaBox \[ 0 0 ([\d.]+) ([\d.]+) \]", (tmp_path / "card.pdf").read_bytes())
    assert len(boxes) == 1 and float(boxes[0][0]) <= 595 and float(boxes[0][1]) <= 792
    card.save(tmp_path / "card.csv")
    assert pd.read_csv(tmp_path / "card.csv")["name"].tolist() == ["West", EAST]


def test_ordinals():
    assert [ordinal(rank) for rank in (1, 2, 3, 4, 11, 22, 113, 1001)] == [
        *("1st", "2nd", "3rd", "4th", "11th", "22nd", "113th", "1,001st")
    ]
