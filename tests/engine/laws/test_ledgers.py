"""Every ledger closes: what a file holds is what is mapped, less and plus amounts that are named."""

import re

import numpy as np
import pandas as pd
import pytest
import shapely

import cellfield
from cellfield import InputError
from cellfield.loading.load import read_dataset
from cellfield.readers.inputs import values
from cellfield.readers.inputs.features import shapes
from law_cases import export, masts, outline, plan, read, seeded, stamped
from reader_cases import SOUTH, WEST, bare_town, box, layer, squares, stations

pytestmark = pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")


def amounts(words, text):
    return [float(each.replace(",", "")) for each in re.findall(rf"{words} ([\d,]*\d(?:\.\d+)?)", text)]


@seeded
def test_the_account_of_an_untidy_export_adds_up(seed):
    random = np.random.default_rng(seed)
    sites = plan(random)
    rows = stamped(export(random, sites, slots=12)).assign(band="L800", Integrity="100%")
    rows.loc[random.choice(len(rows), 4, replace=False), "Integrity"] = ["80%", "60%", "10%", "0%"]
    extra = [
        rows.sample(3, random_state=seed),
        rows.sample(2, random_state=seed).assign(station_id="gone"),
        rows.sample(9, random_state=seed).assign(band="U900"),
        rows[:1].assign(time="2024-05-06 21:07"),
    ]
    rows = pd.concat([rows.drop(random.choice(len(rows), 5)), *extra]).sample(frac=1, random_state=seed)
    dataset = read(sites, rows, where={"band": "L800"})
    [sentence] = [each for each in dataset.account if "adds up to" in each]
    [held], [mapped] = amounts("adds up to", sentence), amounts("the map to", sentence)
    assert held == pytest.approx(rows.traffic.sum())
    assert mapped == pytest.approx(cellfield.reconstruct(dataset, "patched").values.sum(), abs=0.01)
    assert held - sum(amounts("less", sentence)) + sum(amounts("plus", sentence)) == pytest.approx(
        mapped, abs=0.05
    )


def test_totals_that_go_missing_unnamed_give_a_message_and_no_map(monkeypatch):
    summed = values._summed
    monkeypatch.setattr(values, "_summed", lambda *arguments: summed(*arguments) * [1, 1, 1, 0, 1])
    with pytest.raises(InputError, match=r"adds up to 8,129\.50, but 8,051\.50 was read"):
        read_dataset(base=bare_town(), stations=stations())


def test_residents_that_go_missing_unnamed_give_a_message_and_no_map(monkeypatch):
    under = shapes.Ground.under
    monkeypatch.setattr(shapes.Ground, "under", lambda *arguments: under(*arguments) / 2)
    census = layer(box(0, 0, 500, 500), people=[40])
    with pytest.raises(InputError, match="adds up to 40, but 20 was read"):
        read_dataset(base=bare_town(), stations=stations(), feature_layers=[(census, "people")])


@seeded
def test_districts_that_tile_the_region_sum_to_the_map(seed):
    random = np.random.default_rng(seed)
    region, seeds = (
        outline(random),
        shapely.multipoints(random.uniform(-600, 600, (5, 2)) + np.array([WEST, SOUTH])),
    )
    parts = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=region)) & region
    town = read_dataset(
        stations=masts(), boundary=layer(region), districts=layer(*parts), square_size=random.uniform(60, 400)
    )
    field = cellfield.reconstruct(town, "patched")
    table = field.sum_by().to_dataframe()
    assert table.estimate.sum() == pytest.approx(900) and not field.sum_by().notes
    np.testing.assert_allclose(table.area_km2, shapely.area(parts) / 1e6)
    smallest = shapely.area(parts).argmin()
    [note] = field.sum_by(layer(*np.delete(parts, smallest))).notes
    assert amounts("estimate is", note) == [pytest.approx(table.estimate[smallest], abs=0.01)]


@seeded
def test_a_map_says_how_much_of_it_is_filled_in(seed):
    random = np.random.default_rng(seed)
    sites = plan(random).assign(total=random.permutation([np.nan, np.nan, 10, 20, 30, 40]))
    dataset = read_dataset(base=bare_town(), stations=sites)
    field = cellfield.reconstruct(dataset, "patched")
    [note] = [each for each in field.notes if "adds up to" in each]
    assert amounts("adds up to", note) == [pytest.approx(field.values.sum(), abs=0.01)]
    assert amounts("of which", note) == [pytest.approx(field.values.sum() - 100, abs=0.01)]
    assert not any("the map to" in sentence for sentence in dataset.account)


def test_squares_of_unknown_residents_are_named_with_what_they_add():
    town = read_dataset(stations=stations(), squares=squares().assign(people=[np.nan] * 20 + [1] * 100))
    field = cellfield.reconstruct(town, "patched", residents="people")
    assert amounts("of which", field.notes[-1]) == [pytest.approx(field.values.sum() - 100, abs=0.01)]


def test_a_silent_station_is_listed_by_its_cells_alone():
    sites = pd.concat([stations(), stations(ids="VWXYZ")]).drop(columns="total")
    dataset = read(sites, pd.DataFrame({"station_id": list("ABCD"), "total": 1}))
    assert "Silent throughout: E, V, W, X, Y, Z." in dataset.account
