"""Programs and links written against version 0.1 keep working. Add to the product; never edit the record."""

import json
from pathlib import Path

import pandas as pd
import pytest

import cellfield
from cellfield_dashboard.session import links
from released import surface

RELEASED = json.loads((Path(__file__).parent / "surface_0_1.json").read_text(encoding="utf-8"))
TEMPLATES = Path(__file__).resolve().parents[2] / "sample_data" / "templates"
RESULT = {"to_dataframe", "to_geodataframe", "to_xarray", "save"}
MEMBERS = {
    "Dataset": {"name", "notes", "periods", "feature_names", "save"},
    "Field": RESULT
    | {"values", "lower", "upper", "filled", "contributions", "residuals", "unit", "at", "sum_by"},
    "Difference": RESULT | {"values", "unit", "hot_spots", "sum_by", "fields", "measure", "notes"},
    "Sums": RESULT,
    "Ratios": RESULT | {"notes"},
    "Evaluation": {"tables", "recommended", "finding", "notes", "save"},
}
SETTINGS = {
    "period": "working day morning",
    "features": ["population"],
    "lam": 3,
    "rho": 20,
    "solver": "admm",
    "max_iterations": 5000,
    "bandwidth": 400,
    "cutoff": False,
    "intervals": False,
    "station_count": 30,
    "seed": 1,
    "placement": "uniform",
}
SQUARE = ["square_id", "lon", "lat"]
SMALL = ["sample", "--station-count", "30"]
CHANGE = ["difference", *SMALL, "--period", "morning", "--baseline", "night", "--method", "css"]
RATIO = ["ratio", TEMPLATES / "synthetic_zones.geojson", "--numerator", "census_commuters"]
RATIO += ["--denominator", "phone_commuters", "--method"]

pytestmark = pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")


def test_every_name_is_still_exported():
    assert set(RELEASED["names"]) <= set(cellfield.__all__)
    assert issubclass(cellfield.InputError, ValueError)
    assert issubclass(cellfield.CellfieldWarning, UserWarning)


@pytest.mark.parametrize("name", MEMBERS)
def test_classes_keep_their_members(name):
    assert MEMBERS[name] <= surface.members(getattr(cellfield, name))


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_functions_keep_their_arguments_in_order_with_their_defaults(name):
    then = [each for each in RELEASED["functions"][name] if each[1] != "VAR_KEYWORD"]
    now = surface.functions()[name]
    positional = [each for each in then if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional
    assert [each for each in then if each not in now] == []
    added = [each for each in now if each not in then and each[1] != "VAR_KEYWORD"]
    assert [each for each in added if each[2] == "required"] == []


def test_every_setting_is_still_a_keyword(sample):
    assert cellfield.reconstruct(sample, "css", **SETTINGS).values.sum() > 0
    others = {name: value for name, value in SETTINGS.items() if name != "period"}
    assert cellfield.difference(sample, "morning", "night", "css", **others).values.any()


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_commands_keep_their_flags_and_choices(command):
    then, now = RELEASED["commands"][command], surface.commands()[command]
    assert set(then) <= set(now)
    for flag, was in then.items():
        # A flag that took one value may come to take several.
        assert now[flag]["values"] == was["values"] or (was["values"], now[flag]["values"]) == (None, "+")
        assert now[flag]["choices"] is None or set(was["choices"]) <= set(now[flag]["choices"])
    assert {flag for flag in now if now[flag]["required"]} <= {
        flag for flag in then if then[flag]["required"]
    }


@pytest.mark.parametrize(
    ("arguments", "columns"),
    [
        (["reconstruct", *SMALL, "--method", "css"], [*SQUARE, "estimate"]),
        (["reconstruct", *SMALL], [*SQUARE, "estimate", "lower", "upper"]),
        (
            ["reconstruct", *SMALL, "--sum-by", "districts"],
            ["name", "area_km2", "estimate", "lower", "upper"],
        ),
        (CHANGE, [*SQUARE, "difference"]),
        ([*CHANGE, "--sum-by", "districts"], ["name", "area_km2", "difference"]),
        ([*RATIO, "raw"], ["postcode", "ratio"]),
        ([*RATIO, "bym"], ["postcode", "ratio", "lower", "upper", "fitted", "spatial", "independent"]),
    ],
)
def test_csv_files_begin_with_the_released_columns(arguments, columns, command, tmp_path):
    assert command(*arguments, "--out", tmp_path / "out.csv")[0] == 0
    assert list(pd.read_csv(tmp_path / "out.csv").columns[: len(columns)]) == columns


def test_hot_spots_and_stays_keep_their_columns(command, tmp_path):
    assert command(*CHANGE, "--hot-spots", tmp_path / "spots.csv", "--out", tmp_path / "out.csv")[0] == 0
    spots = ["rank", "district", "area_km2", "net_change", "lon", "lat"]
    assert list(pd.read_csv(tmp_path / "spots.csv").columns[:6]) == spots
    times = pd.date_range("2024-03-05", periods=48, freq="30min")
    pd.DataFrame({"user": "a", "time": times, "lon": 9.1, "lat": 45.4}).to_csv(
        tmp_path / "r.csv", index=False
    )
    assert command("stays", tmp_path / "r.csv", "--min-count", "0", "--out", tmp_path / "stays.csv")[0] == 0
    assert list(pd.read_csv(tmp_path / "stays.csv").columns) == [
        "station_id",
        "lon",
        "lat",
        "period",
        "total",
    ]


def test_links_keep_their_parameters_and_values(sample):
    now = surface.link_parameters()
    for name, values in RELEASED["links"].items():
        assert set(values or ()) <= set(now[name] or ()), name
    state = links.initial_state(sample)
    asked = {"tab": "change", "method": "css", "lam": "3", "compare": "evening", "station_count": "50"}
    assert links.apply(state, {name: [text] for name, text in asked.items()}, sample) == []
    assert {name: links.as_texts(state)[name][0] for name in asked} == asked
