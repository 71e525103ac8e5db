from dataclasses import replace

import numpy as np
import pytest
import shapely

from cellfield import InputError
from cellfield.model.series import Timeline
from cellfield.places.areas import MOST_CORNERS, Gazetteer
from cellfield.places.times import period_of, period_words
from cities import SOUTH, WEST, two_towns

CITY = two_towns()
FIND = Gazetteer(CITY)
LON, LAT = (round(each, 6) for each in CITY.grid.to_lonlat(WEST + 1250, SOUTH + 450))


@pytest.mark.parametrize(
    ("text", "kind", "km2"),
    [
        ("West", "district", 1),
        ("  east <B>", "district", 1),
        ("well", "square", 0.01),
        ("s3", "square", 0.01),
        ("300 m around Old Well", "circle", np.pi * 0.09),
        ("0.25km around station S3", "circle", np.pi / 16),
    ],
)
def test_a_text_covers_its_area_and_is_found_again(text, kind, km2):
    area = FIND.find(text)
    assert (area.kind, area.shares.sum() / 100) == (kind, pytest.approx(km2, rel=1e-3))
    assert FIND.find(area.text).shape.equals(area.shape)
    assert area.station == ("s3" if "3" in text[-1] else None)


@pytest.mark.parametrize("text", [f"{LON}, {LAT}", f"{LAT},{LON}", f"({LON} {LAT})", f"{LAT}°N {LON}°E"])
def test_coordinates_are_read_in_either_order(text):
    area = FIND.find(text)
    assert (area.row, area.name) == (4 * 20 + 12, "A square in East <b>")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Wesst", "Try West"),
        ("Station", "Several places"),
        ("", "Give a district"),
        ("0, 0", "outside the mapped region, whose middle"),
        ("500, 500", "outside the mapped region"),
        (f"{LON}N {LAT}E", "outside the mapped region"),
        ("0 m around West", "radius must be"),
        (f"{LON},{LAT};{LON},{LAT}", "three corners"),
        (f"{LON},{LAT};{LON},{LAT};{LON},{LAT}", "encloses nothing"),
        ("9,40;9.1,40;9,40.1", "outside the mapped region"),
    ],
)
def test_what_is_no_place_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        FIND.find(text)


def test_a_scribble_fits_in_a_link_and_keeps_its_area():
    turn = np.linspace(0, 2 * np.pi, 900, endpoint=False)
    reach = 350 + 60 * np.sin(5 * turn) + np.random.default_rng(0).normal(0, 2, 900)
    shape = shapely.Polygon(
        np.column_stack([WEST + 900 + reach * np.cos(turn), SOUTH + 500 + reach * np.sin(turn)])
    )
    text = FIND.text_of(shape)
    assert text.count(";") < MOST_CORNERS
    assert FIND.find(text).shape.symmetric_difference(shape).area < 0.03 * shape.area


def test_a_circle_over_the_edge_is_partial_and_namesakes_are_told_apart():
    corner = FIND.text_of(shapely.Point(WEST + 1, SOUTH + 1))
    assert FIND.find(f"800 m around {corner}").covered == pytest.approx(0.25, abs=0.01)
    twins = Gazetteer(replace(CITY, districts=CITY.districts.assign(name="Mill")))
    assert [twins.find(name).row for name in twins.districts] == [0, 1]


@pytest.mark.parametrize(
    "timeline",
    [
        CITY.timeline,
        Timeline(starts=np.delete(CITY.timeline.starts, np.s_[30:100])),
        Timeline(starts=CITY.timeline.starts[:24], dated=False),
        Timeline(starts=CITY.timeline.starts[::24], minutes=1440),
        Timeline(
            starts=np.datetime64("2025-12-31T20:00") + np.arange(200) * np.timedelta64(10, "m"), minutes=10
        ),
    ],
)
def test_any_run_of_slots_has_a_period_that_selects_it(timeline):
    last = len(timeline) - 1
    runs = np.sort(np.random.default_rng(1).integers(0, len(timeline), (60, 2))).tolist()
    for first, end in [*runs, (0, last), (0, 0), (last, last), (0, min(23, last))]:
        assert timeline.select(period_of(timeline, first, end), {}).tolist() == list(range(first, end + 1))


def test_periods_in_words():
    words = {
        "all": "Mon 2 Jun – Sun 8 Jun 2025",
        "2025-06-03 22:00-02:00": "Tue 3 Jun 2025, 22:00–02:00",
        "2025-06-03T09:00..2025-06-05T10:00": "Tue 3 Jun, 09:00 – Thu 5 Jun 2025, 10:00",
        "weekdays 9am": "weekdays 9am",
    }
    assert {period: period_words(CITY, period) for period in words} == words
