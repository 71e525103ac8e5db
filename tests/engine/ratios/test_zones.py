import numpy as np
import pandas as pd
import pytest
import shapely

from cellfield import CellfieldWarning, InputError, ratio
from cellfield.ratios import neighbours
from cellfield.ratios.neighbours import neighbours_of
from cellfield.readers.inputs.zones import count_columns, read_counts
from ratio_cases import CRS, SOUTH, WEST, places, queen, square_zones


@pytest.fixture
def write(tmp_path):
    def written(text, name="zones.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return written


def links_of(zones, radius=None, **options):
    return neighbours_of(read_counts(zones, "u", "v", **options), radius).toarray()


def test_raw_ratios_keep_ids_as_text_and_leave_gaps_undefined(write):
    path = write("Postcode;Walk;All\n007;1,5;6\n1E5;0;0\n7;4;0\n=1+1;;3\n")
    with pytest.warns(CellfieldWarning) as warnings:
        table = ratio(path, "walk", "All", "raw").to_dataframe()
    assert list(table) == ["Postcode", "ratio"]
    assert list(table["Postcode"]) == ["007", "1E5", "7", "=1+1"]
    np.testing.assert_array_equal(table["ratio"], [0.25, np.nan, np.nan, np.nan])
    assert [str(each.message).split(": ")[-1] for each in warnings] == ["=1+1.", "1E5, 7."]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("zone,u,v\na,1,2\nb,-1,2\n", {}, "zones.csv, row 3: -1 in the column 'u' cannot be a count"),
        ("zone,u,v\na,1,inf\nb,1,2\n", {}, "zones.csv, row 2: .*inf.* in the column 'v'"),
        ("zone,u,v\na,1,0\nb,,2\n", {}, "No zone has both a known u and a v above zero"),
        ("zone,u,w\na,1,2\n", {}, "no column 'v'. Its columns are zone, u, w"),
        ("zone,u,v\na,1,2\n", {"id": "code"}, "no column 'code'"),
        (
            "zone,u,v\na,1,2\na,3,4\n",
            {"neighbours": pd.DataFrame([["a", "a"]])},
            "several rows with different",
        ),
    ],
)
def test_refusals(write, text, options, message):
    with pytest.raises(InputError, match=message):
        read_counts(write(text), "u", "v", **options)


def test_the_id_is_found_or_made():
    values = {"u": [1, 2, 3], "v": [4, 5, 6]}
    county = read_counts(pd.DataFrame({"county": ["a"] * 3, "tract": list("xyz"), **values}), "u", "v")
    assert (county.id_name, county.notes) == ("tract", ())
    nameless = read_counts(pd.DataFrame(values), "u", "v")
    assert list(nameless.ids) == ["1", "2", "3"]
    assert "numbered from 1" in nameless.notes[0]
    assert count_columns(pd.DataFrame({"postcode": [1, 2, 3], "label": list("abc"), **values})) == ["u", "v"]


def test_repeated_zones_count_once_and_clashing_ids_stay_apart():
    zones = square_zones(1, 6, u=[1, 1, 3, 4, 5, 6], v=10).assign(zone=["a", "a", "b", "b", "b (2)", ""])
    counts = read_counts(zones, "u", "v")
    assert list(counts.ids) == ["a", "b", "b (3)", "b (2)", "row 6"]
    assert list(counts.geometry.area) == [2e6, 1e6, 1e6, 1e6, 1e6]
    assert counts.overall == 19 / 50
    assert len(counts.notes) == 3


def test_overlaps_and_missing_shapes_are_named_but_slivers_are_not():
    zones = square_zones(1, 7, u=range(7), v=10)
    shapes = zones.geometry
    zones.geometry = [
        shapes[0],
        shapes[0],
        shapes[2],
        shapes[2].buffer(-400),
        None,
        shapes[5].buffer(2),
        shapes[6],
    ]
    missing, overlaps = read_counts(zones, "u", "v").notes
    assert "left out 1 zones with no place: row 5" in missing
    assert overlaps.endswith(": 000 with 001, 002 with 003.")


@pytest.mark.parametrize("crs", [CRS, 4326, 3857])
def test_contiguity_bridges_slivers_but_not_rivers(crs):
    zones = square_zones(4, 5, u=1, v=2)
    expected = queen(zones)
    zones.geometry = zones.buffer(np.random.default_rng(0).uniform(-2, 2, 20), join_style="mitre")
    np.testing.assert_array_equal(links_of(zones.to_crs(crs)), expected)
    zones.loc[10:, "geometry"] = zones.translate(0, 60)[10:]
    expected[:10, 10:] = expected[10:, :10] = 0
    np.testing.assert_array_equal(links_of(zones.to_crs(crs)), expected)


def test_neighbours_by_distance(monkeypatch):
    zones = square_zones(4, 5, u=1, v=2)
    distances = np.linalg.norm(places(zones)[:, None] - places(zones), axis=2)
    np.testing.assert_array_equal(links_of(zones.to_crs(4326), 2100), (distances > 0) & (distances < 2.1))
    monkeypatch.setattr(neighbours, "MOST_LINKS", 100)
    with pytest.raises(InputError, match="19 neighbours on average"):
        links_of(zones, 1e5)


def test_a_table_of_points_has_the_neighbours_of_their_nearest_land():
    zones = square_zones(3, 4, u=1, v=2)
    for crs, names, given in ((4326, ("Longitude", "Latitude"), None), (CRS, ("x", "y"), CRS)):
        table = pd.DataFrame(zones.drop(columns="geometry"))
        table[list(names)] = shapely.get_coordinates(zones.centroid.to_crs(crs))
        np.testing.assert_array_equal(links_of(table, crs=given), queen(zones))
        assert not read_counts(table, "u", "v", crs=given).notes
    row = pd.DataFrame({"zone": list("abc"), "u": 1, "v": 2, "x": WEST + np.array([0, 5, 9e3]), "y": SOUTH})
    np.testing.assert_array_equal(links_of(row, crs=CRS), [[0, 1, 0], [1, 0, 1], [0, 1, 0]])


@pytest.mark.parametrize(
    ("ids", "text", "remark"),
    [
        ("1 2 3 4", "zone,neighbour\n1,2\n2,3\n", None),
        ("1 2 3 4", "a;b\n1;2\n2;1\n3;2\n2;3\n3;3\n4;\n", None),
        ("1 2 3 4", "1,2\n2,3\n", None),
        ("x y z w", "x,y\ny,z\n", None),
        ("Ayr Bute Cowal Doon", "Ayr,Bute\nBute,Cowal\n", None),
        ("1 2 3 4", "index,zone,to,weight\n1,1,2,1\n2,3,2,1\n", "read from 'zone' and 'to'"),
        ("001 002 003 004", "a,b\n1,2\n2,3\n", "'1' for '001'"),
        ("1 2 3 4", "a,b\n1,2\n2,3\n4,99\n", "1 pairs with ids that no zone has: 99"),
    ],
)
def test_neighbours_from_a_file(write, ids, text, remark):
    zones = pd.DataFrame({"zone": ids.split(), "u": 1, "v": 2})
    counts = read_counts(zones, "u", "v", neighbours=write(text, "pairs.csv"))
    np.testing.assert_array_equal(
        counts.links.toarray(), [[0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0]]
    )
    assert remark in counts.notes[0] if remark else not counts.notes


def test_neighbours_of_other_zones_are_refused(write):
    with pytest.raises(
        InputError, match=r"pairs.csv: most rows name ids that no zone has: 11, 12, 13\. .*`id`"
    ):
        read_counts(
            square_zones(1, 3, u=1, v=2), "u", "v", neighbours=write("a,b\n11,12\n12,13\n", "pairs.csv")
        )


@pytest.mark.parametrize(
    ("text", "ratios", "remark"),
    [
        ("zone,u,v\n002,9,30\n000,1,10\n001,4,20\n", [0.1, 0.2, 0.3], None),
        (
            "OBJECTID;Tract;u;v\n1;2;9;30\n2;0;1;10\n3;1;4,0;20\n",
            [0.1, 0.2, 0.3],
            "'Tract' is joined to 'zone'",
        ),
        ("GEO_ID,u,v\n1400000US002,9,30\n1400000US000,1,10\n1400000US777,1,2\n", [0.1, np.nan, 0.3], "777"),
        ("zone,u,v\n001,4,20\n", [0.2], "2 of the zones, which are left out"),
        ("zone,u,v\n000,1,10\n001,-666666666,20\n002,9,30\n", [0.1, np.nan, 0.3], "code for no data: row 3"),
    ],
)
def test_a_table_is_joined_to_its_boundaries_in_either_order(write, text, ratios, remark):
    shapes, table = square_zones(1, 3, OBJECTID=[1, 2, 3]), write(text)
    for first, second in ((shapes, table), (table, shapes)):
        counts = read_counts(first, "u", "v", totals=second)
        np.testing.assert_allclose(counts.raw, ratios)
        assert counts.id_name == "zone"
        assert counts.geometry.geom_equals(shapes.set_index("zone").geometry[counts.ids], align=False).all()
        assert remark in " ".join(counts.notes) if remark else not counts.notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("zone,u,v\n000,1,2\n000,3,4\n", "several rows for the zones 000"),
        ("OBJECTID,place,u,v\n1,a,1,2\n2,b,1,2\n", "No column of the zones"),
        ("code,id,u,v\n000,001,1,2\n001,000,3,4\n", "joined in several ways"),
    ],
)
def test_an_unclear_join_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_counts(square_zones(1, 2, OBJECTID=[1, 2]), "u", "v", totals=write(text))


def test_an_area_is_the_id_only_if_it_names_the_zones():
    for columns, expected in (
        ({"AREA": [0.11, 0.11, 0.14], "FIPS": ["01", "02", "03"]}, "FIPS"),
        ({"AREA": [500, 700, 900], "PERIMETER": 4, "NAME": list("abc")}, "NAME"),
        ({"area": list("abc")}, "area"),
        ({"tract": ["101.01", "101.02", "102"]}, "tract"),
    ):
        counts = read_counts(pd.DataFrame(columns).assign(u=1, v=2), "u", "v")
        assert (counts.id_name, len(counts)) == (expected, 3)


def test_a_code_in_a_covariate_is_unknown_and_named_once_used():
    zones = square_zones(
        3, 3, u=range(10, 100, 10), v=100, income=[*range(20_000, 60_000, 5_000), -666666666]
    )
    assert not read_counts(zones, "u", "v").notes
    with pytest.warns(CellfieldWarning) as caught:
        coded, blank = (
            ratio(each, "u", "v", features="income")
            for each in (zones, zones.assign(income=zones["income"].where(zones["income"] > 0)))
        )
    pd.testing.assert_frame_equal(coded.coefficients, blank.coefficients)
    assert sum("-666666666" in str(each.message) for each in caught) == 1


def test_zones_from_a_column_of_shapes():
    zones = square_zones(2, 2, u=1, v=2)
    table = pd.DataFrame(zones.to_crs(4326).to_wkt()).assign(lon=9, lat=45)
    np.testing.assert_array_equal(links_of(table), queen(zones))
