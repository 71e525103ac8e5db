import argparse
import io
import stat
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import cellfield
from cellfield import cli
from cellfield.base.atomic import atomic, write_bytes
from cellfield.cli.progress import progress_bar

pytestmark = pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")
TOWERS = "station_id,lon,lat,total\na,9.10,45.40,5\nb,9.11,45.41,7\nc,9.12,45.40,9\nd,9.11,45.39,4\n"
QUICK = "--method patched --square-size 500"
RATIO = "--numerator a --denominator b"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("days/june").mkdir(parents=True)
    for name in ("towers.csv", "days/june/1.csv", "zones.shp", "zones.DBF", "roads.geojson"):
        Path(name).write_text(TOWERS)
    Path("soft.csv").symlink_to("towers.csv")
    Path("hard.csv").hardlink_to("towers.csv")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "line",
    [
        "reconstruct --stations towers.csv --out towers.csv",
        "reconstruct --stations towers.csv --out days/../soft.csv",
        "reconstruct --stations soft.csv --out hard.csv",
        "reconstruct sample --sum-by roads.geojson --out roads.geojson",
        "reconstruct sample --feature-layer lanes=roads.geojson:lanes:mean --out roads.geojson",
        "reconstruct --stations towers.csv --totals days/june/1.csv --out days/june/1.csv",
        "difference --stations towers.csv --period a --baseline b --hot-spots towers.csv --out map.csv",
        f"ratio zones.shp {RATIO} --summary zones.DBF --out map.csv",
        f"ratio zones.shp {RATIO} --neighbours towers.csv --out hard.csv",
        "stays days --out days/june/1.csv",
    ],
)
def test_no_output_replaces_an_input(line, command):
    before = contents()
    status, _, error = command(*line.split())
    assert (status, contents()) == (2, before)
    assert "is one of the inputs" in error


@pytest.mark.parametrize(
    "pair", ["--out new.csv --hot-spots ./new.csv", "--out soft.csv --hot-spots hard.csv"]
)
def test_two_outputs_are_not_one_file(pair, command):
    assert "name the same file" in command(*f"difference sample --period a --baseline b {pair}".split())[2]


def test_a_dataset_is_kept_from_results_but_can_be_extended_in_place(command):
    for name in ("city", "city.zip"):
        assert command(*f"save --stations towers.csv {QUICK} --out {name}".split())[0] == 0
        assert command("save", name, "--lam", 3, "--out", name)[0] == 0
        cellfield.load(name).save(name)
        assert cellfield.load(name).settings.lam == 3
    assert "one of the inputs" in command("reconstruct", "city", "--out", next(Path("city").glob("tot*")))[2]
    assert (
        "one of the inputs" in command(*f"ratio city.zip {RATIO} --summary city.zip --out a.csv".split())[2]
    )
    for out in ["city/map.csv", "patched/map.csv"] * 2:
        assert command("reconstruct", "city", "--method", "patched", "--out", out)[0] == 0


@pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX permissions")
def test_a_private_dataset_stays_private_when_it_is_saved_again(command):
    command(*f"save --stations towers.csv {QUICK} --out city".split())
    before = set(Path("city").iterdir())
    for path in before:
        path.chmod(0o600)
    Path("towers.csv").write_text(TOWERS.replace(",5\n", ",6\n"))
    command(*f"save --stations towers.csv {QUICK} --out city".split())
    assert set(Path("city").iterdir()) != before
    assert {stat.S_IMODE(path.stat().st_mode) for path in Path("city").iterdir()} == {0o600}


def test_a_file_in_an_output_folder_does_not_replace_an_input(command, monkeypatch):
    tables = {"log_density": pd.DataFrame({"method": ["kde"], "bandwidth": [1], "log_density": [0]})}
    monkeypatch.setattr("cellfield.evaluation.bandwidth.bandwidth_tables", lambda *_, **__: tables)
    Path("log_density.csv").write_text(TOWERS)
    status, _, error = command("bandwidth", "log_density.csv", "--out", ".")
    assert (status, Path("log_density.csv").read_text()) == (2, TOWERS)
    assert "is one of the inputs" in error


def test_the_library_replaces_its_own_results_but_no_input():
    field = cellfield.reconstruct(cellfield.load(stations="towers.csv", square_size=500), "patched")
    for name in ("towers.csv", "hard.csv"):
        with pytest.raises(cellfield.InputError, match="is one of the inputs"):
            field.save(name)
    assert Path("towers.csv").read_text() == TOWERS
    for _ in range(2):
        field.save("map.csv")
        cellfield.load(truth="map.csv", squares="map.csv", columns={"truth.value": "estimate"})


def test_a_new_command_is_guarded_without_knowing_it(capsys):
    def add_parser(commands: argparse._SubParsersAction):
        parser = commands.add_parser("new")
        parser.add_argument("--context", nargs="+")
        parser.add_argument("--out")
        parser.add_argument("--log")
        parser.set_defaults(run=lambda given: [write_bytes(path, b"") for path in (given.out, given.log)])

    def run(line):
        return cli.main(line.split(), [SimpleNamespace(add_parser=add_parser)]), capsys.readouterr().err

    assert "one of the inputs" in run("new --context roads.geojson towers.csv --out soft.csv")[1]
    assert "the same file" in run("new --out a.csv --log a.csv")[1]
    assert run("new --out a.csv --log b.csv") == run("new --out a.csv --log b.csv") == (0, "")


@pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX permissions")
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o440])
def test_replacing_a_file_keeps_its_permissions(mode):
    Path("towers.csv").chmod(mode)
    with atomic("towers.csv") as temporary:
        temporary.write_text("new")
        assert stat.S_IMODE(temporary.stat().st_mode) == 0o600
    with atomic("part.parquet", like=Path("towers.csv")):
        pass
    write_bytes("fresh.csv", b"")
    modes = [stat.S_IMODE(Path(name).stat().st_mode) for name in ("towers.csv", "part.parquet", "fresh.csv")]
    assert modes == [mode, mode, stat.S_IMODE(Path("zones.shp").stat().st_mode)]


@pytest.mark.parametrize("terminal", [True, False])
def test_a_progress_bar_is_drawn_only_on_a_terminal(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    with progress_bar(delay=0) as progress:
        progress(0.5, "Reading")
    assert bool(stream.getvalue()) == terminal
