import numpy as np
import pytest
import rasterio
import shapely

from cellfield import InputError
from cellfield.loading.load import read_dataset
from reader_cases import SOUTH, WEST, box, centres, layer, said, squares, stations


def feature(source):
    dataset = read_dataset(stations=stations(), squares=squares(), feature_layers={"it": source})
    return dataset.features["it"].reshape(10, 12)


def geotiff(path, pixels, size, crs="EPSG:32632", corner=(WEST, SOUTH + 1000)):
    place = rasterio.Affine(size, 0, corner[0], 0, -size, corner[1])
    bands, height, width = pixels.shape
    with rasterio.open(path, "w", "GTiff", width, height, bands, crs, place, "float32", -9999) as raster:
        raster.write(pixels.astype("float32"))
    return path


def test_the_numeric_columns_of_squares_are_features():
    table = squares().assign(OBJECTID=1, ward="north", homes=[np.nan, *range(119)], code=["A1", *"1" * 119])
    dataset = read_dataset(stations=stations(), squares=table)
    assert dataset.feature_names == ["homes"] and np.isnan(dataset.features["homes"][0])
    assert said(dataset, "'homes' is unknown in row 1") and said(dataset, "'code'", "not a feature")


def test_points_are_counted_summed_or_averaged():
    points = layer(
        *shapely.points(np.add([(10, 10), (90, 20), (250, 150), (-500, 0)], (WEST, SOUTH))),
        seats=[1, 5, 7, 9],
    )
    for source, first, second, rest in [
        (points, 2, 1, 0),
        ((points, "seats"), 6, 7, 0),
        ((points, "seats", "mean"), 3, 7, np.nan),
    ]:
        expected = np.full((10, 12), float(rest))
        expected[0, 0], expected[1, 2] = first, second
        np.testing.assert_array_equal(feature(source), expected)


def test_polygons_give_a_share_a_spread_sum_or_a_mean():
    parks = layer(box(0, 0, 150, 100), box(100, 0, 150, 100), trees=[30, 6])
    np.testing.assert_allclose(feature(parks)[0, :3], [1, 0.5, 0], atol=1e-3)
    np.testing.assert_allclose(feature((parks, "trees"))[0, :3], [20, 16, 0], atol=0.01)
    np.testing.assert_allclose(feature((parks, "trees", "mean"))[0, :3], [30, 18, np.nan], atol=0.01)


def test_lines_give_their_length():
    road = layer(shapely.LineString(np.add([(50, 50), (250, 50)], (WEST, SOUTH))))
    np.testing.assert_allclose(feature(road)[0, :4], [50, 100, 50, 0], atol=5)


def test_a_fine_raster_is_averaged_and_no_data_is_unknown(tmp_path):
    pixels = np.random.default_rng(0).integers(0, 99, (1, 40, 48)).astype(float)
    pixels[0, :4, :6] = -9999
    expected = np.ma.masked_equal(pixels[0], -9999).reshape(10, 4, 12, 4).mean(axis=(1, 3)).filled(np.nan)
    np.testing.assert_allclose(feature(geotiff(tmp_path / "a#b!c.tif", pixels, 25)), expected[::-1])


def test_a_coarse_raster_in_degrees_is_read_at_the_centres(tmp_path):
    pixels = np.stack([np.zeros((20, 20)), np.tile(np.arange(20), (20, 1))])
    path = geotiff(tmp_path / "r.tif", pixels, 0.01, "EPSG:4326", (9.1, 45.55))
    expected = np.floor((squares().lon - 9.1) / 0.01)
    # A square that holds a pixel's centre lies within that pixel.
    np.testing.assert_array_equal(feature((path, "2")).ravel(), expected)
    with pytest.raises(InputError, match="has 2 bands"):
        feature(path)


def test_a_raster_of_another_place_is_refused(tmp_path):
    with pytest.raises(InputError, match="does not cover the region"):
        feature(geotiff(tmp_path / "r.tif", np.ones((1, 4, 4)), 25, corner=(300_000, SOUTH)))


def test_a_table_of_points_is_a_layer_too():
    np.testing.assert_array_equal(
        feature((squares().assign(homes=centres()[0]), "homes")).ravel(), centres()[0]
    )
