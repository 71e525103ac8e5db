"""A count is added and a level is averaged, and no sum depends on the square size."""

import gzip
import zipfile

import geopandas as gpd
import h3
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import cellfield
from cellfield import InputError
from cellfield.loading.load import read_dataset
from cellfield.loading.residents import residents_of
from cellfield.ratios.periods import period_counts
from cellfield.readers.geometry.encoded import decode
from cellfield.readers.inputs.counters import kind_of
from cellfield.readers.inputs.features.integrals import RunningSums
from law_cases import masts, outline, seeded
from reader_cases import SOUTH, UTM, WEST, box, layer, lonlat, squares, stations

pytestmark = pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")


def boxes(crs, step, count=24):
    """A lattice around the town in a CRS, row by row from its north-west corner, and that corner."""
    middle = layer(shapely.Point(WEST, SOUTH)).to_crs(crs).geometry[0]
    west, north = (middle.x // step - count // 2) * step, (middle.y // step + count // 2) * step
    down, along = np.divmod(np.arange(count**2), count)
    x, y = west + along * step, north - down * step
    return gpd.GeoDataFrame(geometry=shapely.box(x, y - step, x + step, y), crs=crs), west, north


def raster(random, folder, crs="ESRI:54009", step=250, name="census.tif"):
    cells, west, north = boxes(crs, step)
    people = random.lognormal(3, 1, len(cells)) * (random.random(len(cells)) < 0.6)
    place = rasterio.Affine(step, 0, west, 0, -step, north)
    with rasterio.open(folder / name, "w", "GTiff", 24, 24, 1, crs, place, "float64", -200) as file:
        file.write(np.where(people > 0, people, -200).reshape(1, 24, 24))
    return folder / name, cells.assign(people=people)


def zipped_raster_in_degrees(random, folder):
    path, cells = raster(random, folder, "EPSG:4326", 1 / 600)
    with zipfile.ZipFile(folder / "census.zip", "w") as archive:
        archive.write(path, path.name)
        archive.writestr("about.pdf", "")
    return folder / "census.zip", cells


def points_among_polygons(random, folder):
    cells = boxes("EPSG:3857", 200)[0]
    shapes = cells.geometry.where(random.random(len(cells)) < 0.4, cells.centroid)
    cells = cells.assign(geometry=shapes, people=random.integers(0, 99, len(cells)), mean_age=40.5)
    cells.to_file(folder / "census.gpkg")
    (folder / "census.gpkg.gz").write_bytes(gzip.compress((folder / "census.gpkg").read_bytes()))
    return folder / "census.gpkg.gz", cells


def inspire_ids(random, folder):
    cells = boxes("EPSG:3035", 200)[0]
    people, (x, y) = random.integers(-1, 9, len(cells)), cells.bounds.astype(int).to_numpy().T[:2]
    ids = [f"CRS3035RES200mN{north}E{east}" for east, north in zip(x, y, strict=True)]
    written = np.where(people == 0, "–", people.astype(str))
    pd.DataFrame({"GRD_ID": ids, "x": x, "y": y, "Z11": written}).to_csv(folder / "census.csv", sep=";")
    return f"{folder / 'census.csv'}:Z11", cells.assign(people=people.clip(0))


def hexagon_ids(random, folder):
    ids = h3.grid_disk(h3.latlng_to_cell(*lonlat(0, 0)[::-1], 9), 6)
    shapes = [shapely.geometry.shape(h3.cells_to_geo([each])) for each in ids]
    cells = gpd.GeoDataFrame({"people": random.integers(0, 99, len(ids))}, geometry=shapes, crs=4326)
    written = ids if random.random() < 0.5 else list(map(h3.str_to_int, ids))
    pd.DataFrame({"hex": written, "population": cells.people}).to_csv(folder / "census.csv", index=False)
    return folder / "census.csv", cells


def sum_inside(cells, region):
    cells = cells.to_crs(UTM)
    inside = (cells.intersection(region).area / cells.area).fillna(cells.within(region).astype(float))
    return (cells.people * inside).sum()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "census", [raster, zipped_raster_in_degrees, points_among_polygons, inspire_ids, hexagon_ids]
)
def test_a_census_keeps_its_sum_over_the_region_at_any_square_size(census, seed, tmp_path):
    random = np.random.default_rng(seed)
    region, (source, cells) = outline(random), census(random, tmp_path)
    for size in random.uniform([50, 150, 600], [150, 600, 2500]):
        town = read_dataset(stations=masts(), boundary=layer(region), square_size=size)
        field = cellfield.reconstruct(town, "patched", residents=source)
        assert field.values.sum() == pytest.approx(sum_inside(cells, region), rel=1e-4)
        assert any(f"and the squares to {field.values.sum():,.0f}"[:-1] in note for note in field.notes)


@seeded
def test_a_level_stays_within_its_values_and_is_no_count(seed, tmp_path):
    random = np.random.default_rng(seed)
    path, cells = raster(random, tmp_path, name="heights.tif")
    layers = {"h": path, "mean": (cells, "people", "mean"), "cover": cells[::2], "dots": masts()}
    layers |= {"sum": (path, "1", "sum"), "pop": path, "homes": (cells, "people")}
    region = layer(outline(random))
    town = read_dataset(
        stations=masts(), boundary=region, square_size=random.uniform(80, 500), feature_layers=layers
    )
    assert town.count_features == ["pop", "sum", "homes"]
    np.testing.assert_allclose(town.features["sum"], town.features["homes"], atol=0.01)
    assert max(np.nanmax(town.features[name]) for name in ("h", "mean")) <= cells.people.max() + 1e-9
    for name in "h", "mean", "cover", "dots":
        with pytest.raises(InputError, match=r"is no count of residents.*choose among pop, sum, homes"):
            cellfield.reconstruct(town, "patched", residents=name)


@seeded
def test_pixels_are_summed_under_any_polygon_as_their_areas_say(seed):
    random = np.random.default_rng(seed)
    pixels, (rows, columns) = random.random((5, 7)), np.indices((5, 7)).reshape(2, -1)
    shapes = shapely.buffer(shapely.multipoints(random.uniform(-2, 9, (6, 3, 2))), 1.5) - shapely.box(
        2, 2, 3.5, 3
    )
    areas = shapely.area(
        shapely.intersection(shapes[:, None], shapely.box(columns, rows, columns + 1, rows + 1))
    )
    np.testing.assert_allclose(RunningSums(pixels).under(shapes), areas @ pixels.ravel(), atol=1e-9)


def test_a_mesh_code_is_the_square_that_the_standard_names():
    # Tokyo Station, at 35.6812°N 139.7671°E, is in these squares of 80 km, 10 km, 1 km and 500 m.
    shapes = decode(["5339", "533946", "53394611", "533946113"], "")[0]
    assert shapely.contains_xy(shapes, 139.7671, 35.6812).all()
    np.testing.assert_allclose(shapely.area(shapes), 2 / 3 / np.array([1, 8, 80, 160]) ** 2)


def test_a_real_raster_gives_the_same_town_at_any_size(shared):
    path, sums = shared / "populations" / "flanders.tif", []
    sites = pd.DataFrame({"lon": [3.70, 3.75, 3.72], "lat": [51.03, 51.05, 51.08], "total": 1})
    for size in 200, 2000:
        found = residents_of(read_dataset(stations=sites, square_size=size), str(path))
        sums.append(found.values.sum())
        assert found.account[0].startswith("flanders.tif adds up to 7,635,285")
    assert sums[0] == pytest.approx(sums[1], rel=1e-6) and 150_000 < sums[0] < 300_000


def test_what_is_no_census_is_refused_with_the_way_out(tmp_path):
    town, path = read_dataset(stations=stations(), squares=squares()), tmp_path / "census.csv"
    for columns, words in [
        ({"men": 1, "women": 2}, "several columns that could count residents, among men, women"),
        ({"mean_age": 40}, "no column that seems to count"),
        ({"people": 0}, "no residents in the region"),
    ]:
        squares().assign(**columns).to_csv(path, index=False)
        with pytest.raises(InputError, match=words):
            residents_of(town, str(path))
    density = raster(np.random.default_rng(0), tmp_path, name="pop_density.tif")[0]
    with pytest.raises(InputError, match=r"a density.*pop_density\.tif:1:sum"):
        residents_of(town, str(density))
    assert residents_of(town, f"{density}:1:sum").values.sum() > 0


def test_a_census_that_holds_its_ground_twice_or_only_a_part_of_it_is_warned_of(tmp_path):
    town, halves = (
        read_dataset(stations=stations(), squares=squares()),
        [box(0, 0, 600, 1000), box(600, 0, 1200, 1000)],
    )
    for shapes, words in (
        ([*halves, box(0, 0, 1200, 1000)], "overlap"),
        (halves[:1], "beyond its rows"),
        (halves, ""),
    ):
        layer(*shapes, people=[10] * len(shapes)).to_file(path := tmp_path / f"{len(shapes)}.gpkg")
        notes = residents_of(town, str(path)).notes
        assert len(notes) == bool(words) and words in "".join(notes)


def test_a_saved_dataset_keeps_the_census_and_needs_its_file_no_more(tmp_path, command):
    path, cells = raster(np.random.default_rng(0), tmp_path)
    region = outline(np.random.default_rng(0))
    masts().to_csv(tmp_path / "masts.csv")
    layer(region).to_file(tmp_path / "town.gpkg")
    inputs = "--stations", tmp_path / "masts.csv", "--boundary", tmp_path / "town.gpkg", "--square-size", 300
    status, _, said = command("save", *inputs, "--residents", path, "--out", tmp_path / "town")
    assert status == 0 and "read: census.tif adds up to" in said
    path.unlink()
    field = cellfield.reconstruct(tmp_path / "town", "patched")
    assert field.values.sum() == pytest.approx(sum_inside(cells, region), rel=1e-4)


def test_a_rate_for_two_periods_is_per_the_zones_whole_population(sample):
    assert sample.count_features[0] == "population" and "green_share" not in sample.count_features
    counts = period_counts(sample, "morning", "night")
    assert counts.sums["population"].sum() == pytest.approx(sample.features["population"].sum())
    rates = cellfield.ratio(
        sample, "morning", "night", by="patch", method="raw", population="population", per=1000
    ).rate()
    known = np.isfinite(rates)
    np.testing.assert_allclose((rates * counts.sums["population"])[known], 1000 * counts.numerator[known])


@pytest.mark.parametrize(
    ("counter", "kind"),
    [("LTE_Avg_RRC_CU", "people"), ("L.Thrp.bits.UE.DL", "volume"), ("L.Traffic.User.Avg", "people")],
)
def test_a_counter_is_known_as_people_or_a_volume(counter, kind):
    assert kind_of(counter) == kind
