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
from cellfield.model.features import names_level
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


@pytest.fixture
def grid_census(tmp_path):
    """A table of grid ids with `n` people each, and a way to find the share of them that a file gives."""
    random, cells = np.random.default_rng(0), boxes("EPSG:3035", 200)[0]
    x, y = cells.bounds.astype(int).to_numpy().T[:2]
    ids = [f"CRS3035RES200mN{north}E{east}" for east, north in zip(x, y, strict=True)]
    n, region = random.integers(20, 400, len(cells)), outline(random)
    town = {"stations": masts(), "boundary": layer(region), "square_size": 300}

    def share(*frames, suffix="", **arguments):
        pd.concat(frames).to_csv(path := tmp_path / "census.csv", index=False)
        found = residents_of(read_dataset(**town, census=f"{path}{suffix}", **arguments), f"{path}{suffix}")
        return round(found.values.sum() / sum_inside(cells.assign(people=n), region), 3)

    return pd.DataFrame({"GRD_ID": ids, "x_mp": x + 100}), n, share, town


def test_the_column_of_residents_is_no_flag_and_no_part_of_another(grid_census):
    grid, n, share, _ = grid_census
    assert share(grid.assign(T=n, M=n // 2, F=n - n // 2 + n % 3 - 1, LAND=0.9, POPULATED=1)) == 1
    assert share(grid.assign(pop_young=n // 3, pop_old=n // 5, rest=n - n // 3 - n // 5, ind=n)) == 1
    assert share(grid.assign(population=n, homes=n // 2, Jahr=2021, area_m2=40_000)) == 1
    land = np.random.default_rng(1).integers(500, 9000, (2, len(n)))
    for columns, words in [
        ({"ind": n, "pop_65": n // 5}, "among ind, pop_65"),
        ({"ind": n + 0.5, "pop_65": n // 5}, "among ind, pop_65"),
        ({"pop": n, "A": land[0], "B": land[1], "AB": land.sum(axis=0)}, "among pop, A"),
        ({"pop_2011": n, "pop_2021": n + 2, "births": 2}, "among pop_2011, pop_2021"),
        ({"POPULATED": n % 2}, "no column that seems"),
        ({"Einwohner je km²": n}, "a density in 'Einwohner je km²'"),
        ({"z_km2": n}, "no column that seems"),
    ]:
        with pytest.raises(InputError, match=words):
            share(grid.assign(**columns))


def test_a_unit_of_area_marks_a_density_and_a_size_does_not():
    densities = "pop_sqkm hab_km2 EW_je_km2 popdens BEV_DICHTH gestosc_zaludnienia pop_2020_km2 inw/ha popKm2"
    counts = "pop_1km pop_100m pop_1km2_grid Odense_pop ha_noi_pop area_km2 pop_per_pixel"
    assert list(filter(names_level, f"{densities} {counts}".split())) == densities.split()


def test_a_raster_is_a_density_by_its_unit_its_tags_or_its_crowding(tmp_path):
    random = np.random.default_rng(0)
    town = read_dataset(stations=masts(), boundary=layer(outline(random)), square_size=300)
    for number, mark in enumerate(
        [
            lambda file: file.set_band_unit(1, "people/km2"),
            lambda file: file.set_band_description(1, "inhabitants km-2"),
            lambda file: file.update_tags(units="persons per square kilometer"),
        ]
    ):
        with rasterio.open(path := raster(random, tmp_path, name=f"pop{number}.tif")[0], "r+") as file:
            mark(file)
        with pytest.raises(InputError, match="seems to hold a density"):
            residents_of(town, str(path))
    with rasterio.open(path := raster(random, tmp_path)[0], "r+") as file:
        file.write(np.full((1, 24, 24), 20_000.0))
    assert "not people per km²" in residents_of(town, str(path)).notes[0]


@pytest.mark.parametrize("points", [False, True])
def test_a_census_counts_each_person_once(grid_census, points):
    grid, n, share, _ = grid_census
    if points:
        centres = boxes("EPSG:3035", 200)[0].centroid.to_crs(4326)
        grid = pd.DataFrame({"lon": centres.x, "lat": centres.y})
    whole, men, women = (grid.assign(population=each) for each in (n, n // 2, n - n // 2))
    sexes, years = (
        [men.assign(sex="M"), women.assign(sex="F")],
        [whole.assign(Jahr=2011), men.assign(Jahr=2001)],
    )
    assert (
        share(whole)
        == share(whole, whole)
        == share(whole.assign(sex="T"), *sexes)
        == share(*sexes, suffix=":population:sum")
        == share(*sexes, where={"sex": "M,F"})
        == share(*years, where={"Jahr": 2011})
        == share(whole[5:], *(each[:5] for each in sexes))
    )
    for frames, words in (
        (years, "for each 'Jahr': 2011, 2001"),
        ([sexes[0][::2], sexes[1]], "in 'sex': M, F"),
    ):
        with pytest.raises(InputError, match=f"{words}.*where="):
            share(*frames)
    with pytest.raises(InputError, match="No input has the column 'year'"):
        share(whole, where={"year": 2011})


def test_where_chooses_a_feature_layers_rows_unless_it_is_meant_for_the_stations(grid_census):
    grid, n, _, town = grid_census
    years = pd.concat([grid.assign(population=n, year=2011), grid.assign(population=2 * n, year=2021)])
    layers = {"pop": years, "shops": masts().assign(owner="other")}
    town = town | {"stations": masts().assign(owner="us"), "feature_layers": layers}
    old, new = (read_dataset(**town, where={"year": year, "owner": "us"}).features for year in (2011, 2021))
    assert new["pop"].sum() == pytest.approx(2 * old["pop"].sum()) and new["shops"].sum() > 0


def test_a_census_shows_its_progress_and_says_that_squares_have_no_outline(tmp_path):
    squares().assign(people=3).to_csv(path := tmp_path / "census.csv", index=False)
    town, steps = read_dataset(stations=stations(), squares=squares()), []
    found = residents_of(town, str(path), lambda fraction, _: steps.append(fraction))
    assert len(steps) > 2 and "the region is its whole squares" in found.account[0]


def test_a_raster_that_is_cut_off_is_refused_as_that(tmp_path):
    path = raster(np.random.default_rng(0), tmp_path)[0]
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(InputError, match=r"census\.tif is cut off"):
        residents_of(read_dataset(stations=stations(), squares=squares()), str(path))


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
