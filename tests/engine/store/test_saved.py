import errno
import shutil
import zipfile
from dataclasses import fields, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import sparse

import cellfield
from cellfield import InputError
from cellfield.dataset import Dataset
from cellfield.loading.load import read_dataset
from cellfield.model.series import Series, Timeline
from cellfield.model.settings import Settings
from cellfield.network.margin import Surroundings
from cities import SOUTH, WEST, grid_of, hourly, stations_at
from reader_cases import TOTALS, box, centres, layer, lonlat, patched, squares, stations

pytestmark = pytest.mark.slow

VERSION_1 = Path(__file__).parents[2] / "fixtures" / "dataset_v1"
VERSION_2 = VERSION_1.with_name("dataset_v2")
VERSION_3 = VERSION_1.with_name("dataset_v3")


def with_sectors():
    """A tilted grid, sectors, and a repeated hour."""
    east, north = centres()
    lon, lat = lonlat(east + 0.1 * north, north - 0.1 * east)
    times = pd.date_range("2013-10-27 01:00", periods=4, freq="h", tz="Europe/Rome")
    sites = stations([[100, 100], [100, 100], [900, 500]], [1 / 3, np.nan, 2], ["007", "=1+1", "深圳"])
    table = pd.concat(sites.assign(time=time, azimuth=[10, 190, np.nan]) for time in times)
    return read_dataset(stations=table, squares=squares().assign(lon=lon, lat=lat), timezone="Europe/Rome")


def with_areas():
    """What the version 1 fixture holds."""
    halves = [box(0, 0, 400, 1000), box(400, 0, 1200, 1000)]
    hours = {"2024-03-01 08:00": 1.0, "2024-03-01 09:00": centres()[0]}
    dataset = read_dataset(
        stations=layer(*halves, id=["007", "B"], night=[80, np.nan], morning=[8, 4]),
        squares=squares().assign(homes=[np.nan, *range(119)]),
        truth=squares()[["square_id"]].assign(**hours),
        districts=layer(*halves, name=["Città", "<b>x</b>"]),
        zones=layer(*halves, zone_id=["01", "02"], walkers=[3, 5], people=[10.5, np.nan]),
        timezone="Europe/Rome",
        quantity="people",
        name="Tiny town",
    )
    return replace(
        dataset,
        stations=replace(dataset.stations, azimuths=np.array([np.nan, 90])),
        credit="Made up.",
        synthetic=True,
        named_periods={"rush": "08:00-09:00"},
        settings=Settings(method="css", lam=3.5, features=("homes",), period="morning"),
        view={"scale": "log", "overlays": ["stations"]},
        notes=("A note.",),
    )


def with_everything():
    """What the version 2 fixture holds: all that format 1 could not."""
    grid = grid_of(np.ones((2, 3)))
    service = np.array([["NaT", "2024-03-01T09:00"], ["2024-03-01T09:00", "NaT"]], "datetime64[m]")
    antennas = {"height": np.array([30, np.nan]), "kind": np.array([0.0, 2.0])}
    road = shapely.LineString([(WEST, SOUTH), (WEST + 300, SOUTH + 100)])
    return Dataset(
        grid,
        stations_at([[1, 1], [2, 1]], azimuths=np.array([90, np.nan]), antennas=antennas, service=service),
        Series(np.array([[5.0, 0], [0, 7]]), Timeline((), hourly("2024-03-01T08", 2).starts)),
        features={"x": np.arange(6.0)},
        context={
            "roads": gpd.GeoDataFrame({"name": ["High Street"]}, geometry=[road], crs=grid.crs),
            "landmarks": gpd.GeoDataFrame({"name": ["Hall"]}, geometry=[road.centroid], crs=grid.crs),
        },
        connections=sparse.csr_array([[1, 0.5, 0, 1, 0.25, 0], [0, 0.5, 1, 0, 0.75, 1]]),
        surroundings=Surroundings(
            np.array([WEST - 50]), np.array([SOUTH + 50]), {"x": np.array([9.0])}, road.envelope, True
        ),
        settings=Settings(coverage="radio", residents="x", min_count=5),
        account=("Read the column total.",),
    )


def with_outline():
    """What the version 3 fixture holds: the outline under the squares, and the kinds of its features."""
    dataset = with_everything()
    outline = shapely.box(WEST + 10, SOUTH + 10, WEST + 330, SOUTH + 190)
    return replace(dataset, grid=replace(dataset.grid, outline=outline)).with_feature(
        "y", np.ones(6), "level"
    )


def assert_same(ours, theirs, tolerance=0):
    if hasattr(ours, "__dataclass_fields__"):
        for field in fields(ours):
            if field.name != "source":
                assert_same(getattr(ours, field.name), getattr(theirs, field.name), tolerance)
    elif isinstance(ours, gpd.GeoDataFrame):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
        assert ours.crs == theirs.crs
    elif sparse.issparse(ours):
        np.testing.assert_array_equal(ours.toarray(), theirs.toarray())
    elif isinstance(ours, dict):
        assert list(ours) == list(theirs)
        for key in ours:
            assert_same(ours[key], theirs[key], tolerance)
    elif isinstance(ours, np.ndarray | float) and np.asarray(ours).dtype == float:
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance, strict=True)
    elif isinstance(ours, np.ndarray):
        np.testing.assert_array_equal(ours, theirs)
    else:
        assert ours == theirs


def contents(path):
    return {each.name: each.read_bytes() for each in (path.iterdir() if path.is_dir() else [path])}


@pytest.mark.parametrize("name", ["city", "city.zip"])
@pytest.mark.parametrize("make", [with_sectors, with_areas, with_everything, with_outline])
def test_the_round_trip_is_exact_and_the_bytes_repeat(tmp_path, make, name):
    dataset = make()
    dataset.save(tmp_path / name)
    assert_same(dataset, read_dataset(tmp_path / name))
    make().save(tmp_path / "again" / name)
    assert contents(tmp_path / name) == contents(tmp_path / "again" / name)


def test_version_1_still_opens():
    expected = with_areas()
    expected = replace(expected, settings=expected.settings.changed(coverage="nearest"), account=())
    assert_same(expected, read_dataset(VERSION_1), tolerance=1e-3)


def test_version_2_still_opens():
    assert_same(with_everything(), read_dataset(VERSION_2))
    assert read_dataset(VERSION_2).count_features == ["x"]


def test_version_3_still_opens():
    assert_same(with_outline(), read_dataset(VERSION_3))
    assert read_dataset(VERSION_3).count_features == ["x"]


def test_a_manifest_cannot_name_a_file_as_its_residents(tmp_path):
    manifest = shutil.copytree(VERSION_3, tmp_path / "city") / "dataset.toml"
    manifest.write_text(manifest.read_text().replace('residents = "x"', 'residents = "census.csv"'))
    with pytest.raises(InputError, match=r"no feature 'census\.csv'"):
        read_dataset(tmp_path / "city")


def test_its_polygons_open_in_a_gis():
    zones = gpd.read_parquet(next(VERSION_1.glob("zones-*")))
    assert zones.crs.to_epsg() == 32632 and list(zones.area) == [400_000, 800_000]


def test_a_zip_of_the_folder_opens(tmp_path):
    archive = shutil.make_archive(tmp_path / "mail", "zip", VERSION_1.parent, VERSION_1.name)
    assert read_dataset(archive).name == "Tiny town"


def test_saving_again_removes_only_our_own_files(tmp_path):
    with_areas().save(tmp_path)
    foreign = {"notes.txt": b"mine", "truth-0123456789.parquet": b"also mine"}
    for name, content in foreign.items():
        (tmp_path / name).write_bytes(content)
    with_sectors().save(tmp_path)
    assert foreign.items() <= contents(tmp_path).items() and len(contents(tmp_path)) == 4 + len(foreign)


def test_only_a_dataset_is_replaced(tmp_path):
    with zipfile.ZipFile(tmp_path / "photos.zip", "w") as archive:
        archive.writestr("a.txt", "mine")
    before = contents(tmp_path)
    for path in (tmp_path, tmp_path / "photos.zip"):
        with pytest.raises(InputError, match="is not a saved dataset"):
            with_sectors().save(path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["city", "city.zip"])
def test_a_full_disk_or_a_kill_at_any_step_leaves_the_earlier_dataset(tmp_path, monkeypatch, name):
    path, old, new = tmp_path / "live" / name, with_sectors(), with_areas()
    old.save(path)
    before, steps, rename = contents(path), [], Path.replace

    def failing(source, target):
        # A kill here would leave the disk as it is now.
        assert_same(old, read_dataset(path))
        steps.append(target)
        if len(steps) > allowed:
            raise OSError(errno.ENOSPC, "No space left on device")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    for allowed in range(8 if name == "city" else 1):  # noqa: B007
        steps.clear()
        with pytest.raises(InputError, match="No space left"):
            new.save(path)
        assert contents(path) == before
    monkeypatch.undo()
    new.save(path)
    assert_same(new, read_dataset(path))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 4", "is in dataset format 4"),
        ("format = 1", "format = ", "Cannot read dataset.toml in city"),
        ("format = 1", "", "no format number"),
        ("width = ", "wide = ", "lacks grid.width"),
        ("synthetic = true", "synthetic = 3", "synthetic cannot be 3"),
        ("lam = 3.5", "lam = -1", "`lam` must be a number"),
        ('"night",', "", "do not match their slots"),
        ('"EPSG:32632"', '"+init=own:a"', "refers to other files"),
        ('zones = "', 'zones = "../city/', "not a file inside it"),
        ('zones = "', 'zones = "/', "not a file inside it"),
        ('zones = "', 'zones = "gone', "it has no gone"),
    ],
)
def test_a_bad_manifest_is_refused_plainly(tmp_path, old, new, words):
    manifest = shutil.copytree(VERSION_1, tmp_path / "city") / "dataset.toml"
    manifest.write_text(manifest.read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        read_dataset(tmp_path / "city")


def test_links_are_not_followed(tmp_path):
    zones = next(shutil.copytree(VERSION_1, tmp_path / "city").glob("zones-*"))
    zones.rename(tmp_path / "outside")
    zones.symlink_to(tmp_path / "outside")
    with pytest.raises(InputError, match="is a link"):
        read_dataset(tmp_path / "city")


def test_inputs_beside_a_dataset_replace_its_own():
    dataset = read_dataset(VERSION_1, stations=stations(), name="Mine")
    assert (list(dataset.totals_in(None)), dataset.name, dataset.settings.lam) == (TOTALS, "Mine", 3.5)
    dataset = read_dataset(VERSION_1, totals=pd.DataFrame({"id": ["B", "007"], "total": [1, 2]}))
    assert list(dataset.totals_in(None)) == [1, 2]
    with pytest.raises(InputError, match="has its own squares"):
        read_dataset(VERSION_1, square_size=50)


def test_the_command_saves_settings_that_other_commands_use(tmp_path, command):
    stations().to_csv(tmp_path / "s.csv")
    squares().to_csv(tmp_path / "q.csv")
    inputs = ["--stations", tmp_path / "s.csv", "--squares", tmp_path / "q.csv"]
    assert command("save", *inputs, "--features", "none-such", "--out", tmp_path / "d.zip")[0] == 2
    assert command("save", *inputs, "--method", "patched", "--out", tmp_path / "d.zip")[:2] == (0, "")
    assert command("reconstruct", tmp_path / "d.zip", "--out", tmp_path / "o.csv")[0] == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "o.csv").estimate, patched())


def test_the_word_sample_is_the_sample_city_unless_it_is_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert read_dataset("sample").name == cellfield.load("sample").name
    assert cellfield.load("sample").source == {"folder": "sample"}
    shutil.copytree(VERSION_1, "sample")
    assert read_dataset("sample").name == "Tiny town"
