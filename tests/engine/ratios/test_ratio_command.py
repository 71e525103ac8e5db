import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import cellfield

pytestmark = pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")


@pytest.fixture
def run(command, tmp_path):
    """Gives the table, the summary, and what was printed."""

    def strict(constant):
        raise ValueError(f"{constant} is not JSON")

    def ran(zones, numerator, denominator, *flags):
        out, summary = tmp_path / "out.csv", tmp_path / "summary.json"
        counts = ["--numerator", numerator, "--denominator", denominator]
        status, printed, errors = command(
            "ratio", *zones, *counts, *flags, "--summary", summary, "--out", out
        )
        assert status == 0, errors
        table = pd.read_csv(out, converters={0: str})
        return table, json.loads(summary.read_text(), parse_constant=strict), printed + errors

    return ran


def test_scotland_agrees_with_r_inla(run, shared):
    folder = shared / "scotland"
    flags = [
        "--method",
        "bym",
        "--id",
        "zone",
        "--neighbours",
        folder / "neighbours.csv",
        "--features",
        "aff",
    ]
    table, summary, printed = run([folder / "zones.csv"], "cases", "expected", *flags)
    assert list(table)[:7] == ["zone", "ratio", "lower", "upper", "fitted", "spatial", "independent"]
    for term, published in {"intercept": [-0.2216, 0.1265], "aff": [0.3707, 0.1320]}.items():
        row = summary["coefficients"][term]
        assert [row["mean"], row["sd"]] == pytest.approx(published, abs=0.002)
        assert row["upper"] - row["lower"] == pytest.approx(3.92 * row["sd"], rel=0.02)
    assert table["fitted"].sum() == pytest.approx(536, abs=0.5)
    assert "warning" not in printed


def test_walking_to_work_falls_with_distance_from_city_hall(run, shared):
    tracts = [shared / "philadelphia" / "tracts.geojson"]
    flags = ["--point", "-75.1636,39.9524", "--compare", "none", "distance"]
    table, summary, printed = run(tracts, "Walk", "TotComm", *flags)
    assert (table.columns[0], len(table), table["ratio"].notna().all()) == ("GEOID10", 384, True)
    assert summary["coefficients"]["distance"]["upper"] < 0
    assert summary["coefficients"]["distance"]["words"] in printed
    assert {model["model"]: model["dic"] for model in summary["models"]}["distance"] == summary["dic"]
    assert "8 of 384 zones have a TotComm of 0" in printed


def test_pooling_on_the_sample_reports_its_threshold_and_curve(run):
    table, summary, _ = run(["sample"], "census_commuters", "phone_commuters", "--method", "threshold")
    assert list(table) == ["postcode", "ratio"]
    assert table["postcode"][0].startswith("0")
    assert summary["threshold"] == summary["curve"]["threshold"][np.argmin(summary["curve"]["criterion"])]


def test_the_command_and_the_library_agree_on_two_periods(run):
    flags = [
        "--by",
        "district",
        "--reconstruction",
        "method=kde",
        "cutoff=true",
        "station_count=60",
        "--radius",
        "4000",
    ]
    table, summary, _ = run(["sample"], "morning", "night", *flags, "--features", "businesses")
    settings = {"method": "kde", "cutoff": True, "station_count": 60}
    options = {"by": "district", "reconstruction": settings, "radius": 4000, "features": ["businesses"]}
    result = cellfield.ratio("sample", "morning", "night", **options)
    np.testing.assert_allclose(table["ratio"], result.values)
    assert summary == result.summary()


def test_two_periods_of_a_stations_file(run, tmp_path):
    rows = [
        (f"s{n}", 9 + n / 100, 45 + n % 2 / 100, period, total)
        for n in range(4)
        for period, total in (("am", 10 * n), ("pm", 20))
    ]
    pd.DataFrame(rows, columns=["station_id", "lon", "lat", "period", "total"]).to_csv(
        tmp_path / "s.csv", index=False
    )
    flags = ["--by", "patch", "--method", "raw", "--threshold", "3"]
    table, _, printed = run(["--stations", tmp_path / "s.csv"], "am", "pm", *flags)
    assert dict(table.to_numpy()) == {"s0": 0, "s1": 0.5, "s2": 1, "s3": 1.5}
    assert "--threshold has no effect on the method raw" in printed


def test_small_counts_are_empty_in_a_layer(command, tmp_path):
    flags = ["--numerator", "event_visitors", "--denominator", "population", "--min-count", "15"]
    assert command("ratio", "sample", *flags, "--out", tmp_path / "out.gpkg")[0] == 0
    layer, zones = gpd.read_file(tmp_path / "out.gpkg"), cellfield.load("sample").zones
    small = (zones["event_visitors"] <= 15).to_numpy()
    values = layer.drop(columns=["postcode", "geometry"])
    assert small.any()
    assert values[small].isna().all(axis=None)
    assert values[~small].notna().all(axis=None)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "Give the zones"),
        ("missing.csv", "There is no file missing.csv"),
        ("zones.csv", "no geometry, so their neighbours are unknown"),
        ("zones.csv --method kernel", "kernel method needs to know where"),
        ("zones.csv --method raw --out out.gpkg", "no geometry"),
        ("zones.csv --method raw --compare", "Only bym models"),
        ("zones.csv --by patch", "Give a dataset"),
        ("zones.csv --stations zones.csv", "Give one or the other"),
        ("zones.csv --min-count -1", "--min-count must be"),
        ("zones.csv --point 9", "longitude, latitude"),
        ("zones.csv --summary out.csv", "the same file"),
        ("sample --by patch --reconstruction lam=much", "Cannot read --reconstruction lam=much"),
        ("sample --by patch --reconstruction css", "not 'css'"),
    ],
)
def test_bad_input_gets_one_plain_message_and_no_file(command, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "zones.csv").write_text("zone,u,v\na,1,2\nb,3,4\n")
    out = [] if "--out" in words else ["--out", "out.csv"]
    status, _, errors = command("ratio", "--numerator", "u", "--denominator", "v", *out, *words.split())
    assert (status, errors.count("\n")) == (2, 1)
    assert message in errors
    assert [path.name for path in tmp_path.iterdir()] == ["zones.csv"]
