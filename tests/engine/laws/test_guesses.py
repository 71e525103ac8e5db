"""A guess is said and can be overruled; an ordinary file is read, and a refusal is true."""

import json
import sqlite3
import zipfile
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from cellfield import InputError
from cellfield.loading.load import read_dataset
from cellfield.model.stations import INDOOR
from cellfield.readers.inputs.counters import unit_of
from law_cases import assert_holds, export, plan, read, seeded, stamped
from reader_cases import SOUTH, WEST, box, layer, said, stations


@seeded
def test_a_guessed_unit_is_named_and_can_be_set(seed):
    random = np.random.default_rng(seed)
    decibels, degrees = random.choice([43, 44, 46], 6), random.integers(3, 9, 6)
    watts, sites = 10 ** (decibels / 10 - 3), plan(random).assign(total=1)
    for role, written, unit, value, other, otherwise in [
        ("power", watts.round(2), "W", watts, "dBm", 10 ** (watts.round(2) / 10 - 3)),
        ("power", decibels, "dBm", watts, "W", decibels),
        ("tilt", degrees * 10, "tenths", degrees, "degrees", degrees * 10),
    ]:
        guessed, told = (
            read(sites.assign(**{role: written}), None, units=each) for each in ({}, {role: other})
        )
        np.testing.assert_allclose(guessed.stations.antennas[role], value, rtol=1e-3)
        assert f"taken to be in {unit};" in str(guessed.account) and "taken to be" not in str(told.account)
        np.testing.assert_allclose(told.stations.antennas[role], otherwise)


def test_a_plans_whole_tilt_and_its_kinds_are_found_under_any_header():
    sites = stations([[100, 100]] * 2, [1, 2]).assign(
        azimuth=0, STYLE=["宏站", "室分"], MECHTILT=2, ELECTTILT=6
    )
    for table in sites, sites.assign(TOTLETILT=8):
        antennas = read(table, None).stations.antennas
        assert list(antennas["tilt"]) == [8, 8] and antennas["kind"][1] == INDOOR


@seeded
def test_wedges_are_symbols_unless_they_are_said_to_be_areas(seed):
    random = np.random.default_rng(seed)
    tips = np.array([[150, 150], [1000, 200], [600, 850], [200, 800]]) + np.array([WEST, SOUTH])
    azimuths, wedges = random.integers(10, 350, 4), []
    for tip, azimuth in zip(tips, azimuths, strict=True):
        angles = np.radians(azimuth + np.linspace(-32, 32, 2 + 3 * seed))
        corners = [tip, *(tip + 80 * np.column_stack([np.sin(angles), np.cos(angles)]))]
        wedges.append(shapely.Polygon(np.roll(corners, seed, axis=0)))
    drawn = layer(*wedges, id=list("ABCD"), total=[1, 2, 3, 4])
    dataset = read(drawn, None)
    np.testing.assert_allclose(np.column_stack([dataset.stations.x, dataset.stations.y]), tips)
    np.testing.assert_allclose(dataset.stations.azimuths, azimuths, atol=0.6)
    assert said(dataset, "symbols") and read(drawn, None, station_shapes="areas").stations.areas is not None
    tiles = layer(*shapely.buffer(shapely.points(tips), 30, cap_style="square"), total=[1, 2, 3, 4])
    assert read(tiles, None).stations.areas is not None
    np.testing.assert_allclose(
        sorted(read(tiles, None, station_shapes="symbols").stations.x), sorted(tips[:, 0])
    )


def test_a_sum_that_holds_a_part_twice_is_warned_of():
    sites = stations().drop(columns="total").assign(**{"All GB": 10, "DL GB": 9, "UL GB": 1})
    assert said(read(sites, None, columns={"total": "All GB+DL GB"}), "already holds 'DL GB'")
    assert not said(read(sites, None, columns={"total": "DL GB+UL GB"}), "already holds")


def test_units_are_told_apart_however_they_are_written():
    alike = [
        ["DLVolumeMB", "x (Mo)", "x_mb", "MBytes"],
        ["ULVolumeGB", "x (Go)"],
        ["x (Mb)", "x Mbit"],
        ["x"],
    ]
    assert [set(map(unit_of, each)) for each in alike] == [{"MB"}, {"GB"}, {"Mbit"}, {""}]


@seeded
def test_ordinary_layouts_give_the_same_totals(seed, tmp_path):
    random = np.random.default_rng(seed)
    ids = np.arange(1, 7) if seed % 2 else random.choice(90_000, 6, replace=False) + 10_000
    sites = plan(random).assign(station_id=ids.astype(str))
    written = stamped(rows := export(random, sites))
    wide = written.pivot(index="time", columns="station_id", values="traffic").reset_index()
    assert_holds(read(sites, wide), rows)

    padding = dict.fromkeys(random.permutation(["Operator", "Decyzja", "Rodzaj", "Miasto"]), "x")
    late = sites.assign(**padding, **{"IdStacji" if seed % 2 else "Stacja": ids}).drop(columns="station_id")
    assert_holds(read(late, written.rename(columns={"station_id": "site"})), rows)

    points = [{"lat": lat, "lng": lon} for lon, lat in zip(sites.lon, sites.lat, strict=True)]
    mapped = sites[["station_id"]].assign(point=list(map(json.dumps if seed % 2 else repr, points)))
    np.testing.assert_array_equal(read(mapped, written).stations.x, read(sites, written).stations.x)

    path = tmp_path / "network.gpkg"
    gpd.GeoDataFrame(sites, geometry=gpd.points_from_xy(sites.lon, sites.lat), crs=4326).to_file(path)
    with closing(sqlite3.connect(path)) as base:
        written.to_sql("traffic", base, index=False)
    assert_holds(read(path, f"{path}:traffic"), rows)


def test_a_table_with_a_column_for_each_of_very_many_hours(tmp_path):
    random = np.random.default_rng(0)
    rows = export(random, sites := plan(random, 2), "2024-04-01", slots=1100)
    wide = stamped(rows).pivot(index="station_id", columns="time", values="traffic")
    # Padding makes the header longer than any one cell may be, as a whole year's is.
    wide.rename(columns=lambda name: name + " " * 110).to_csv(tmp_path / "wide.csv")
    assert_holds(read(sites, tmp_path / "wide.csv"), rows)


def test_a_planning_workbooks_sites_join_its_transmitters(tmp_path):
    sites = stations().drop(columns="total").rename(columns={"station_id": "Name"})
    cells = pd.DataFrame({"Site": np.repeat(sites.Name, 2), "Azimuth": [0, 180] * 5})
    cells["Transmitter"] = cells.Site + "_" + cells.Azimuth.astype(str)
    with pd.ExcelWriter(tmp_path / "plan.xlsx") as book:
        sites.to_excel(book, sheet_name="Sites", index=False)
        cells.to_excel(book, sheet_name="Transmitters", index=False)
    found = read(tmp_path / "plan.xlsx", pd.DataFrame({"cell": cells.Transmitter, "total": 1})).stations
    assert sorted(found.ids) == sorted(cells.Transmitter) and len(set(found.x)) == 5


def kml(body):
    return f"<kml><Document>{body}</Document></kml>"


def placemark(tag, shape):
    points = " ".join(f"{x},{y}" for x, y in shapely.get_coordinates(layer(shape).to_crs(4326).geometry))
    return f"<Placemark><{tag}><coordinates>{points}</coordinates></{tag}></Placemark>"


def test_a_ring_or_a_closed_path_is_a_boundary_and_an_open_one_is_refused(tmp_path):
    path, ring = tmp_path / "town.kml", box(0, 0, 1200, 1000).exterior
    for tag in "LinearRing", "LineString":
        path.write_text(kml(placemark(tag, ring)))
        assert len(read_dataset(stations=stations(), boundary=path, square_size=100).grid) == 120
    path.write_text(kml(placemark("LineString", shapely.LineString(ring.coords[:-1]))))
    with pytest.raises(InputError, match="lines that do not close"):
        read_dataset(stations=stations(), boundary=path)


def test_a_kmz_is_its_main_document_and_what_that_links_to(tmp_path):
    link = "<NetworkLink><Link><href>files/linked.kml</href></Link></NetworkLink>"
    with zipfile.ZipFile(tmp_path / "places.kmz", "w") as archive:
        for number, name in enumerate(["old.kml", "doc.kml", "files/linked.kml"]):
            point = placemark("Point", shapely.Point(WEST + 50 + 100 * number, SOUTH + 50))
            archive.writestr(name, kml(point + link * (name == "doc.kml")))
    dataset = read(stations(), None, feature_layers=[tmp_path / "places.kmz"])
    assert list(dataset.features["places"][:3]) == [0, 1, 1] and said(dataset, "left out old.kml")
