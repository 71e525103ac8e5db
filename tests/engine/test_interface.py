"""The public names, the reconstruct command, and the promises that hold for every method."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import cellfield
from cellfield.dataset import Dataset
from cellfield.methods.problem import Fit
from cellfield.model.methods import METHODS
from cellfield.model.settings import Settings
from cellfield.results.field import Field
from cities import grid_of, horseshoe, rough_city, with_totals

pytestmark = pytest.mark.slow


def test_the_public_names_are_these():
    names = (
        "Card CellfieldWarning Dataset Difference Evaluation Events Field FieldSeries InputError Ratios "
        "Rhythms Sums count_stays difference evaluate events load place ratio reconstruct rhythms series "
        "show"
    )
    assert sorted(cellfield.__all__) == names.split()
    assert all(getattr(cellfield, name).__doc__ for name in cellfield.__all__)


def imported_after(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return set(
        subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        ).stdout.split()
    )


def test_the_engine_imports_no_ui_package_and_help_no_numerics():
    everything = """
import cellfield, importlib, pkgutil
for module in pkgutil.walk_packages(cellfield.__path__, "cellfield."):
    importlib.import_module(module.name)"""
    assert not imported_after(everything) & {"panel", "bokeh", "holoviews", "datashader"}
    parser = """
from cellfield.cli import build_parser
from cellfield_dashboard.server import command as serve
build_parser([serve]).format_help()"""
    assert not imported_after(parser) & {"numpy", "pandas", "panel"}


def test_a_field_is_read_between_centres_and_not_outside():
    grid = grid_of(horseshoe())
    field = Field(
        Dataset(grid), Settings(), Fit(2.0 * grid.columns + 100 * grid.rows), np.zeros(len(grid), bool)
    )
    x, y = (
        grid.west + 100 * np.array([10.75, 10.5, 10.5, -3]),
        grid.south + 100 * np.array([2.25, 4.99, 6.5, 2]),
    )
    np.testing.assert_allclose(field.at(*grid.to_lonlat(x, y)), [20.5 + 175, 420, np.nan, np.nan], rtol=1e-6)


@pytest.mark.parametrize("method", ["ssr", "ssr-stations", "css"])
def test_nothing_leaks_across_the_gap_of_a_horseshoe(method):
    places = [(x, y) for y in (2.4, 10.6) for x in (4.1, 12.1, 20.1, 28.1, 36.1)]
    quiet, loud = (
        cellfield.reconstruct(with_totals(horseshoe(), places, [400] * 9 + [tip]), name, lam=3)
        .to_xarray()["estimate"]
        .to_numpy()
        for name, tip in ((method, 400), (method, 40_000))
    )
    assert np.abs(loud - quiet)[:5, 30:].max() < 1e-3 * np.abs(loud - quiet)[8:, 30:].max()
    leaky = cellfield.reconstruct(with_totals(horseshoe(), places, [400] * 9 + [40_000]), "kde").to_xarray()[
        "estimate"
    ]
    assert leaky[:5, 30:].max() > 5 * quiet[:5, 30:].max()


@pytest.mark.parametrize("method", METHODS)
def test_no_method_depends_on_the_unit_or_sees_the_truth(method):
    network = rough_city(1).observed(Settings(station_count=25))
    blind = Dataset(
        network.grid,
        network.stations,
        type(network.totals)(1e9 * network.totals.values),
        features=network.features,
    )
    settings = {"features": "all"} if "features" in METHODS[method].settings else {}
    seen, unseen = (cellfield.reconstruct(each, method, **settings).values for each in (network, blind))
    np.testing.assert_allclose(unseen / 1e9, seen, atol=1e-4 * seen.max())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "magic"}, "Choose from patched"),
        ({"lam": -1}, "`lam` must be a number"),
        ({"rho": float("nan")}, "`rho` must be"),
        ({"lamda": 1}, "Unknown setting 'lamda'"),
        ({"features": ["pubs"]}, "no feature named pubs. The features are shops, noise"),
        ({"station_count": 10**6}, "Ask for fewer"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(cellfield.InputError, match=message):
        cellfield.reconstruct(rough_city(0), **settings)


@pytest.mark.parametrize("method", METHODS)
def test_the_command_writes_the_contract_s_columns(method, command, milan, tmp_path):
    stations = milan / "cases/stations_100_0.csv"
    status, out, error = command(
        "reconstruct",
        "--stations",
        stations,
        "--squares",
        milan / "squares.csv",
        "--method",
        method,
        "--out",
        tmp_path / "a.csv",
    )
    assert (status, out) == (0, ""), error
    table, squares = pd.read_csv(tmp_path / "a.csv"), pd.read_csv(milan / "squares.csv")
    assert list(table) == ["square_id", "lon", "lat", "estimate"] + ["lower", "upper"] * (method == "kriging")
    pd.testing.assert_frame_equal(table.iloc[:, :3], squares.iloc[:, :3], rtol=0, atol=2e-7)
    if method != "ssr-stations":
        assert table["estimate"].sum() == pytest.approx(pd.read_csv(stations)["total"].sum(), rel=1e-9)


@pytest.mark.parametrize(
    ("content", "ending", "cause"),
    [
        (None, ".csv", "stations.csv"),
        ("station_id,lon,total\nA,9.1,5\n", ".csv", "lat"),
        ("station_id,lon,lat,total\nA,9.1,45.4,5\nB,9.11,45.4,-5\n", ".csv", "negative"),
        ("station_id,lon,lat,total\nA,9.1,45.4,5\n", ".doc", "ending"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(content, ending, cause, command, tmp_path):
    if content:
        (tmp_path / "stations.csv").write_text(content)
    status, _, error = command(
        "reconstruct", "--stations", tmp_path / "stations.csv", "--out", tmp_path / f"out{ending}"
    )
    assert (status, len(error.splitlines())) == (2, 1)
    assert cause in error
    assert not (tmp_path / f"out{ending}").exists()
