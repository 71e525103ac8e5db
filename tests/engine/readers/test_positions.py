"""Positions however they are written, strays, and the region around a network."""

import json
import math
from contextlib import suppress

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from cellfield import InputError
from cellfield.base.messages import Option
from cellfield.loading.load import read_dataset
from cellfield.readers.geometry import regions
from cellfield.readers.geometry.crs import WGS84
from cellfield.readers.geometry.positions import find_positions, read_located, read_polygons
from cellfield.readers.geometry.spellings import find_spelling
from cellfield.readers.geometry.strays import find_strays
from cellfield.readers.parsing.angles import degrees
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.table_files import read_table
from reader_cases import patched, stations

ANGLE = 9 + 11 / 60 + 15 / 3600
WRITTEN = [
    *("9°11'15\"E", "9º11'15''E", "9˚ 11′ 15″ E", "9E11'15\"", "E 9 11 15", "009-11-15.0E", "E009-11-15"),
    *("9:11:15", "9d11m15s", "9d 11m 15s E", "9°11.25'", "9°11'15,0\" East", "9.11.15E", "0091115E"),
    *("00911.25E", "9E1115", "东经9度11分15秒", "9°11'15\" в.д.", "9 deg 11 min 15 sec", "9.1875 E"),
]


def located(columns, **chosen):
    rows = read_located(pd.DataFrame(columns), "stations", Choices(chosen))
    return np.column_stack([rows.x, rows.y]), rows


def test_angles_in_every_usual_spelling():
    assert {text: degrees(text) for text in WRITTEN} == pytest.approx(dict.fromkeys(WRITTEN, ANGLE))
    for text in ("9°11'15\"W", "-9 11 15", "S9°11'15\"", "9°11'15\" Oeste", "091115S", "9d11m15sS"):
        assert degrees(text) == pytest.approx(-ANGLE), text
    assert degrees("-0°30'") == -0.5
    for text in ("9°71'", "95°N", "9.5°11'", "9 11", "9°E W", "9°11'O", "1 2 3 4", "soon", ""):
        assert math.isnan(degrees(text)), text


@pytest.mark.parametrize(
    "columns",
    [
        {"lat": [33.5], "lat_dir": ["S"], "lon": [70.25], "lon_dir": ["W"]},
        {"lat": [-33.5], "a": ["South"], "lon": [70.25], "b": ["West"]},
        {"NS": ["S"], "Latitud": ["33,5"], "EO": ["O"], "Longitud": ["70,25"]},
        {"LatDeg": [33], "LatMin": [30], "LatSec": [0], "LatDir": ["S"], "LonDeg": [-70], "LonMin": [15]},
        {
            "NB_DG_LAT": [33],
            "NB_MN_LAT": [30],
            "CD_NS_LAT": ["S"],
            "NB_DG_LON": [70],
            "NB_MN_LON": [15],
            "EW": ["W"],
        },
        {"lat": ["3330.000"], "ns": ["S"], "lon": ["07015.000"], "ew": ["W"]},
        {"lat": [-33.5], "lat_min": [-34], "lon": [-70.25], "lon_min": [-71], "active": ["N"]},
        {"Szer": ["33S30'00\""], "Dł": ["70W15'00\""], "power": ["20W"]},
        {"geo_point_2d": ["-33.5, -70.25"]},
        {"lon_lat": ["-70.25;-33.5"]},
        {"coordinates": ["[-70.25,-33.5]"]},
        {"where": ["70°15'00\"W 33°30'00\"S"]},
        {"place": ["POINT Z (-70.25 -33.5 500)"]},
        {"g": [shapely.Point(-70.25, -33.5).wkb_hex]},
        {"g": [json.dumps({"type": "Point", "coordinates": [-70.25, -33.5]})], "gps": ["1.5, 2.5"]},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_a_position_is_found_in_its_columns(columns):
    np.testing.assert_allclose(located(columns)[0], [[-70.25, -33.5]])


def test_yes_and_no_are_not_hemispheres():
    points, rows = located({"lon": [9.5, 9.6], "lat": [45.5, 45.6], "attivo": ["S", "N"]})
    assert (points > 0).all() and rows.columns == ("lon", "lat")


def test_a_pairs_order_is_named_and_can_be_chosen():
    points, rows = located({"location": ["45.5,9.25"]})
    assert (
        points.tolist() == [[9.25, 45.5]]
        and str(Option("columns", {"lon": "location"})) in rows.table.notes[0]
    )
    assert located({"location": ["45.5,9.25"]}, lon="location")[0].tolist() == [[45.5, 9.25]]
    assert located({"location": ["116.4 39.9"]})[0].tolist() == [[116.4, 39.9]]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"lon": ["9°11'E", "9°1x'E"], "lat": ["45°N"] * 2}, "row 2: .* not an angle such as"),
        ({"lon": ["9°11'O"], "lat": ["45°N"]}, "east in German"),
        ({"g": ["POINT (1 2)", "POINT (1 2)", "POINT (1"]}, "row 3: .* not a shape"),
        ({"g": ["SRID=4326;POINT (1 2)", "SRID=3857;POINT (1 2)"]}, "mixes the CRSs"),
        ({"tilts": ["2.5, 4.5"]}, "no lon and lat"),
    ],
)
def test_what_is_unclear_is_refused(columns, words):
    with pytest.raises(InputError, match=words):
        located(columns)


def test_shapes_carry_their_crs():
    point = shapely.set_srid(shapely.Point(514000, 5034000), 32632)
    for text in (f"SRID=32632;{point.wkt}", shapely.to_wkb(point, hex=True, include_srid=True)):
        assert located({"g": [text]})[1].crs == pyproj.CRS(32632)
    for text in ("CRS3035RES100mN2500100E4300000", "100mN25001E43000", "100mE43000N25001"):
        shapes = read_polygons(pd.DataFrame({"GRD_ID": [text]}), "zones", Choices())
        assert shapes.crs == pyproj.CRS(3035) and shapes.geometry[0].bounds == (
            4300000,
            2500100,
            4300100,
            2500200,
        )
    assert located({"id": ["1kmN6670E0385"]})[1].crs is None


def test_stations_in_one_column_give_the_same_map(run):
    table = stations()
    text = [f"{lat}, {lon}" for lon, lat in zip(table.pop("lon"), table.pop("lat"), strict=True)]
    np.testing.assert_allclose(run(table.assign(position=text))[0], patched(), rtol=1e-6)


def test_squares_and_truth_by_grid_id():
    ids = [f"CRS3035RES1000mN{2500 + row}000E{4300 + column}000" for row in range(2) for column in range(3)]
    dataset = read_dataset(truth=pd.DataFrame({"GRD_ID": ids, "value": range(6)}))
    assert (dataset.grid.shape, dataset.grid.size, list(dataset.grid.ids)) == ((2, 3), 1000, ids)
    assert dataset.grid.bounds == pytest.approx((4300000, 2500000, 4303000, 2502000))


def mutations(random, count):
    """Valid positions with characters dropped, repeated or replaced."""
    seeds = [*WRITTEN, "45.46, 9.19", "45°28'N 9°11'E", "SRID=4326;POINT (9 45)", "1kmN2500E4300"]
    seeds += [
        "POLYGON ((0 0, 1 0, 1 1, 0 0))",
        "CIRCULARSTRING (0 0, 1 1, 2 0)",
        shapely.box(0, 0, 1, 1).wkb_hex,
    ]
    seeds += ['{"type":"LineString","coordinates":[[9,45],[1,2]]}', "CRS3035RES1000mN2500000E4300000"]
    letters = [*"0123456789.,-+eENSWO°'\"()[]{};: \t\0٣²é", "nan", "inf", "9" * 400, "EMPTY", "null"]
    for _ in range(count):
        text = list(random.choice(seeds))
        for _ in range(random.integers(3)):
            at = random.integers(len(text))
            text[at] = ["", text[at] * 2, letters[random.integers(len(letters))]][random.integers(3)]
        yield "".join(text)


def read_or_refuse(text):
    assert math.isnan(value := degrees(text)) or abs(value) <= 360
    for columns in ({"position": [text]}, {"lon": [text], "lat": [text]}):
        with suppress(InputError):
            table = read_table(pd.DataFrame(columns))
            if spelling := find_spelling(table, "stations", Choices()):
                assert len(spelling.points(table)[0]) == 1
                find_positions(table, "stations", Choices()).placed(None).strays()


@pytest.mark.filterwarnings("error")
def test_any_text_is_read_or_refused():
    for text in [*mutations(np.random.default_rng(0), 40), "1 " * 50_000]:
        read_or_refuse(text)


def test_shapes_nested_beyond_reason_are_refused_and_large_ones_read():
    point = shapely.Point(9, 45)
    for text in ("010700000001000000" * 200_000 + point.wkb_hex, "MULTICURVE(" * 200_000):
        with pytest.raises(InputError, match="no lon and lat"):
            located({"g": [text]})
    rings = shapely.MultiPolygon([point.buffer(1).difference(point.buffer(0.5)), shapely.box(0, 0, 1, 1)])
    rings = shapely.set_srid(shapely.force_3d(rings), 4326)
    for options in ({"include_srid": True}, {"flavor": "iso", "byte_order": 0}):
        assert (
            located({"g": [shapely.to_wkb(rings, hex=True, **options)]})[1].shapes.geometry[0].equals(rings)
        )


def town(random, count, lon, lat, km=10):
    return [lon, lat] + random.uniform(-0.5, 0.5, (count, 2)) * km / 111


def scattered(random, count, near, far):
    offsets = np.geomspace(near, far, count) / 111 * np.exp(2j * np.pi * random.random(count))
    return np.column_stack([20 + offsets.real, 10 + offsets.imag])


@pytest.mark.parametrize("seed", range(5))
def test_strays_are_told_from_real_networks(seed):
    random = np.random.default_rng(seed)
    city = town(random, 200, 20, 10)
    for kept, strays in [
        ([city], scattered(random, 36, 60, 1300)),
        ([city], town(random, 30, 10, 20)),
        ([city], town(random, 30, -20, 10)),
        ([city, town(random, 15, 23, 12)], scattered(random, 3, 1000, 4000)),
        ([city, town(random, 90, 45, 12)], None),
        ([city, town(random, 60, 22, 11), town(random, 40, 20, 10, 500)], None),
        ([city, town(random, 300, 20, 10, 900)], None),
        ([town(random, 12, 20, 10, 600)], None),
        ([town(random, 50, 180, 10, 60)], None),
    ]:
        points = np.vstack(kept if strays is None else [*kept, strays])
        found = find_strays((points[:, 0] + 180) % 360 - 180, points[:, 1])
        np.testing.assert_array_equal(found, np.arange(len(points)) >= sum(map(len, kept)))


def test_two_cities_get_a_region_each_and_scattered_strays_none():
    random = np.random.default_rng(0)
    points = np.vstack(
        [town(random, 100, 20, 10), town(random, 20, 21.5, 10), scattered(random, 4, 600, 900)]
    )
    dataset = read_dataset(
        stations=pd.DataFrame({"lon": points[:, 0], "lat": points[:, 1], "total": 1}), crs=WGS84
    )
    assert dataset.totals_in(None).sum() == 120 and dataset.grid.parts.max() == 1
    assert len(dataset.grid) * dataset.grid.size**2 < 300e6


def test_districts_are_the_region_only_if_the_network_fills_them():
    x, y = np.random.default_rng(0).uniform(500, 9500, (2, 200))
    for side, expected in ((10_000, True), (30_000, False), (6_000, False)):
        halves = shapely.box([0, side / 2], 0, [side / 2, side], side)
        region, note = regions.default_region(x, y, halves)
        assert (region.area == side**2, "districts" in note) == (expected, expected)
