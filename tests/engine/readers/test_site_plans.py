"""What a site plan says of its antennas, and an operator's own coverage."""

import numpy as np
import pandas as pd
import pytest

from cellfield import InputError
from cellfield.loading.load import read_dataset
from cellfield.model.stations import INDOOR, MACRO, SMALL
from cellfield.readers.inputs.stations.bands import megahertz
from reader_cases import PLACES, SOUTH, WEST, bare_town, centres, lonlat, said, stations

MASTS = stations(np.repeat(PLACES[:3], 3, axis=0), [5] * 9)


def town(plan, **inputs):
    return read_dataset(stations=plan, base=bare_town(), **inputs)


def antennas(dataset):
    return {name: values.round(1).tolist() for name, values in dataset.stations.antennas.items()}


@pytest.mark.parametrize("header", ["direction", "azimuth_angle", "Azymut", "AER_NB_AZIMUT", "Dir", "Suunta"])
def test_azimuths_under_any_header(header):
    dataset = town(MASTS.assign(**{header: [10, 130, 250] * 3}))
    np.testing.assert_allclose(dataset.stations.azimuths, [10, 130, 250] * 3, atol=0.5)


def test_a_direction_of_traffic_and_a_cell_number_are_no_azimuths():
    assert town(MASTS.assign(direction="DL", Koodi=range(100, 109))).stations.azimuths is None


def test_multimnos_table():
    plan = stations(PLACES[:2], [0, 0]).set_axis(["cell_id", "longitude", "latitude", "altitude"], axis=1)
    plan = plan.assign(
        antenna_height=[30, 8], directionality=[1, 0], azimuth_angle=[90, 0], elevation_angle=[5, 0]
    )
    plan = plan.assign(
        horizontal_beam_width=[65, 65], vertical_beam_width=9, power=[20, 5], range=[9000, 500]
    )
    plan = plan.assign(frequency=[800, 3500], technology="LTE", valid_date_start="2023-01-01T00:00:00")
    plan = plan.assign(valid_date_end=None, cell_type=["macrocell", "picocell"], year=2024, month=3, day=4)
    dataset = town(plan, totals=pd.DataFrame({"cell_id": [*"AB"], "total": 1}))
    assert antennas(dataset) == {
        **{"height": [30, 8], "tilt": [5, 0], "power": [20, 5], "beam_width": [65, 65]},
        **{
            "vertical_beam_width": [9, 9],
            "range": [9000, 500],
            "frequency": [800, 3500],
            "kind": [MACRO, SMALL],
        },
    }
    assert np.isnan(dataset.stations.azimuths).tolist() == [False, True]
    with pytest.raises(InputError, match="no total column"):
        town(plan)


def test_moblocs_table():
    plan = pd.DataFrame({"cell": [*"AB"], "x": WEST + PLACES[:2, 0], "y": SOUTH + PLACES[:2, 1], "z": 90})
    plan = plan.assign(small=["FALSE", "TRUE"], height=[30, 8], direction=[45, "NA"], tilt=[5, "NA"])
    plan = plan.assign(beam_h=[65, "NA"], beam_v=[9, "NA"], W=[43, 5], ple=[3.7, 6])
    found = antennas(town(plan.assign(total=1), crs=32632))
    assert (found["power"], found["kind"], found["beam_width"][0]) == ([43, 5], [MACRO, SMALL], 65)
    with pytest.raises(InputError, match="no total column"):
        town(plan, crs=32632)


def test_carriers_merge_by_their_volume_and_an_indoor_cell_stays_apart():
    plan = stations([PLACES[0]] * 3, [30, 10, 5]).assign(azimuth=0, Band=["L800", "B3", "n78"])
    plan = plan.assign(**{"Tx power (dBm)": [40, 50, 30], "M-tilt": [2, 2, 0], "E-tilt": [4, 8, None]})
    dataset = town(plan.assign(**{"Height (ft)": 100, "Site type": ["Macro", "Macro", "Indoor DAS"]}))
    assert list(dataset.stations.ids) == ["C", "A+B"] and list(dataset.totals_in(None)) == [5, 40]
    assert antennas(dataset) == {
        **{"height": [30.5, 30.5], "tilt": [0, 7], "power": [1, 32.5], "kind": [INDOOR, MACRO]},
        "frequency": [3500, round(800**0.75 * 1800**0.25, 1)],
    }


def test_bands():
    named = {"LTE1800": 1800, "L26": 2600, "U900": 900, "Band 20": 800, "2,6 GHz": 2600, "7": 2600, "D": 2600}
    assert {text: megahertz(text, "Band") for text in named} == named
    assert megahertz("6300", "EARFCN") == 800 and np.isnan(megahertz("2", "frequency"))


WESTERN = centres()[0] < 600
MERGED = stations([PLACES[0], PLACES[0], PLACES[1]], [1, 2, 3])


def shares_at(east, north):
    west = (np.asarray(east) < 600) * 1.0
    lon, lat = lonlat(east, north)
    parts = {"A": 0.5 * west, "B": 0.3 * west, "C": 1 - 0.8 * west}
    return pd.concat(
        pd.DataFrame({"cell": cell, "lon": lon, "lat": lat, "share": own}) for cell, own in parts.items()
    )


@pytest.mark.parametrize("size", [50, 100, 200])
def test_connections_on_any_lattice_name_the_cells_before_merging(size):
    east, north = (
        each.ravel() for each in np.meshgrid(np.arange(size / 2, 1200, size), np.arange(size / 2, 1000, size))
    )
    dataset = town(MERGED, connections=shares_at(east, north))
    assert list(dataset.stations.ids) == ["C", "A+B"]
    np.testing.assert_allclose(dataset.connections.toarray(), [1 - 0.8 * WESTERN, 0.8 * WESTERN], atol=1e-12)


def test_connections_by_square_id_for_a_saved_dataset(tmp_path):
    town(MERGED).save(tmp_path / "d")
    table = shares_at(*centres()).drop(columns=["lon", "lat"]).assign(square_id=list(range(1, 121)) * 3)
    table = table.assign(share=table.share * 100, cell=table.cell.replace("B", "gone"))
    dataset = read_dataset(tmp_path / "d", connections=table)
    np.testing.assert_allclose(dataset.connections.toarray(), [1 - 0.8 * WESTERN, 0.5 * WESTERN], atol=1e-12)
    assert said(dataset, "no station: gone") and said(dataset, "scaled")
