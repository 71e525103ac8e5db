"""Figures are read back as pixels or as SVG text, and checked by position."""

import subprocess
import sys
import warnings
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

import cellfield
from cellfield.model.grid import Grid
from cellfield.model.layer import Layer, square_table
from cellfield.plotting.drawing import fonts
from cellfield.plotting.drawing.labels import Labels
from cellfield.plotting.drawing.layouts import plot_map
from cellfield.plotting.scales import Scale
from cellfield.plotting.scene import Scene
from cellfield.results.sums import Sums
from cellfield.writers import write
from cities import SOUTH, WEST, grid_of

pytestmark = pytest.mark.slow

RED, GREEN, BLUE = (255, 0, 0), (0, 255, 0), (0, 0, 255)
PRIMARIES = Scene(scale=Scale(0, 3), palette=("#ff0000", "#00ff00", "#0000ff"))


def box(*edges):
    return shapely.box(*(np.array(edges) + np.array([WEST, SOUTH] * 2)))


def named(names, shapes):
    return gpd.GeoDataFrame({"name": names}, geometry=list(shapes), crs=32632)


def quarters(names=("West", "East")):
    """2 km a side: green in the north-west, blue in the north-east, red in the south-west, and unknown."""
    grid = grid_of(np.ones((20, 20)))
    values = np.array([[0.5, np.nan], [1.5, 2.5]])[grid.rows // 10, grid.columns // 10]
    districts = named(list(names), [box(0, 0, 1000, 2000), box(1000, 0, 2000, 2000)])
    return Layer(square_table(grid, estimate=values), "estimate", "Town", "people", grid, districts=districts)


def svg_texts(path):
    return {each.text for each in ElementTree.parse(path).findall(".//{*}text")}


def drawn(layer, scene):
    figure = Figure(figsize=(6, 6), layout="constrained")
    plot_map(axes := figure.subplots(), layer, scene)
    FigureCanvasAgg(figure).draw()
    return axes


@pytest.mark.parametrize("style", ["squares", "smooth"])
def test_north_is_up_and_what_is_unknown_has_no_colour(style, tmp_path):
    write(quarters(), tmp_path / "a.png", replace(PRIMARIES, style=style))
    pixels = np.array(Image.open(tmp_path / "a.png").convert("RGB"))
    red, green, blue = (
        np.median(np.argwhere((pixels == each).all(axis=2)), axis=0) for each in (RED, GREEN, BLUE)
    )
    assert red[0] - green[0] > 500 and abs(red[1] - green[1]) < 60
    assert blue[1] - green[1] > 500 and abs(blue[0] - green[0]) < 60
    down, across = int(red[0]), int(blue[1])
    unknown = pixels[down - 200 : down + 200, across - 200 : across + 200].astype(int)
    assert np.ptp(unknown, axis=2).max() == 0
    assert 0.05 < (unknown < 230).mean() < 0.6


def test_a_figure_shows_its_scene(tmp_path):
    context = {
        "landmarks": named(["Tower"], [shapely.Point(WEST + 200, SOUTH + 1200)]),
        "rails": named([None], [box(100, 100, 900, 1500).exterior]),
        "water": named(["Far lake"], [box(1500, 100, 1900, 400)]),
    }
    scene = Scene("Cost: $5 <or> $6", box(0, 1000, 900, 1900).bounds).outlining(
        "selection", [box(0, 0, 500, 1500)]
    )
    write(replace(quarters(), context=context), tmp_path / "a.svg", scene)
    texts = svg_texts(tmp_path / "a.svg")
    assert {scene.title, "Town", "West", "Tower", "railways", "selected area", "200 m", "N"} <= texts
    assert not {"East", "Far lake", "water"} & texts


def test_the_commands_draw_districts_and_hot_spots_under_a_title(command, tmp_path):
    periods = ["--period", "morning", "--baseline", "night", "--method", "patched"]
    files = ["--out", tmp_path / "a.svg", "--hot-spots", tmp_path / "spots.csv"]
    assert command("difference", "sample", *periods, *files, "--title", "Commuting", "--bom")[0] == 0
    assert {"Commuting", "Old Town", "hot spots"} <= svg_texts(tmp_path / "a.svg")
    assert (tmp_path / "spots.csv").read_bytes().startswith(b"\xef\xbb\xbfrank,")


def test_names_never_collide_and_the_busiest_place_has_one():
    random = np.random.default_rng(0)
    points = shapely.multipoints(random.uniform(0, 2000, (300, 2)) + np.array([WEST, SOUTH]))
    shapes = shapely.get_parts(shapely.voronoi_polygons(points)) & box(0, 0, 2000, 2000)
    table = pd.DataFrame({"name": [f"District {n}" for n in range(300)], "estimate": -shapely.area(shapes)})
    axes = drawn(Layer(table, "estimate", "", "", geometry=gpd.GeoSeries(shapes, crs=32632)), Scene())
    (labels,) = axes.findobj(Labels)
    boxes = [text.get_window_extent() for text in labels.placed]
    assert len(boxes) >= 8
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(axes.bbox.contains(*corner) for each in boxes for corner in each.corners())
    assert labels.placed[0].get_text() == table["name"][table["estimate"].idxmax()]


def test_the_arrow_points_to_true_north():
    # On a polar stereographic map, north is towards the origin: here, 45° anticlockwise.
    grid = Grid.from_mask(np.ones((2, 2)), 100, 1e6, -1e6, pyproj.CRS(3995))
    axes = drawn(Layer(square_table(grid, estimate=np.arange(4.0)), "estimate", "", "", grid), Scene())
    (arrow,) = axes.findobj(lambda artist: artist.get_gid() == "north")
    tip, _, notch = arrow.get_xy()[:3]
    assert np.degrees(np.arctan2(*(tip - notch))) == pytest.approx(-45, abs=0.1)


@pytest.fixture
def only_fonts(monkeypatch):
    """Pretend that just Matplotlib's own fonts and the given files are installed."""

    def forget():
        fonts._installed.cache_clear()
        fonts._family_with.cache_clear()

    def install(*paths):
        own = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
        monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
        monkeypatch.setattr(font_manager, "findSystemFonts", lambda: list(map(str, paths)))
        forget()

    yield install
    forget()


def block_font(path, letters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in ((0, 800), (900, 800), (900, 0)):
        pen.lineTo(corner)
    pen.closePath()
    font, glyph, names = FontBuilder(1000), pen.glyph(), [".notdef", "block"]
    font.setupGlyphOrder(names)
    font.setupCharacterMap(dict.fromkeys(map(ord, letters), "block"))
    font.setupGlyf(dict.fromkeys(names, glyph))
    font.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Blocks", "styleName": "Regular", "psName": "Blocks"})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return path


def test_chinese_and_korean_names_get_a_font_or_one_message(only_fonts, tmp_path):
    result = Sums(quarters(["종로", "朝阳"]))
    only_fonts()
    with pytest.warns(cellfield.CellfieldWarning, match="No installed font.*종로") as caught:
        result.save(tmp_path / "a.pdf", title="서울")
    assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result.save(tmp_path / "a.svg")
        assert {"종로", "朝阳"} <= svg_texts(tmp_path / "a.svg")
        only_fonts(block_font(tmp_path / "blocks.ttf", "종로朝阳서울"))
        result.save(tmp_path / "a.pdf", title="서울")
    assert b"Blocks" in (tmp_path / "a.pdf").read_bytes()


def test_plot_takes_and_returns_axes_in_the_results_crs(sample):
    field = cellfield.reconstruct(sample, "patched", period="morning")
    left, right = Figure().subplots(1, 2)
    assert field.plot(left, legend=False) is left
    assert np.ravel([left.get_xlim(), left.get_ylim()], "F") == pytest.approx(
        field.to_geodataframe().total_bounds
    )
    assert left.images[0].get_array().max() == field.values.max()
    sums = field.sum_by()
    sums.plot(right, column="area_km2")
    np.testing.assert_array_equal(right.collections[0].get_array(), sums.to_dataframe()["area_km2"])
    with pytest.raises(cellfield.InputError, match="Choose from estimate"):
        field.plot(left, column="upper")


def test_the_interactive_form_holds_the_values_in_place():
    import holoviews as hv

    layer = replace(quarters(), title="{a} $$b$$")
    image = Sums(layer).interactive()
    assert [image.get(0)[WEST + x, SOUTH + 1500] for x in (500, 1500)] == [1.5, 2.5]
    assert hv.render(image).title.text.startswith("{a} $\u200b$")
    shapes = gpd.GeoSeries(
        [box(0, 0, 900, 900) - box(300, 300, 600, 600), box(900, 0, 1000, 50) | box(0, 950, 9, 999)]
    )
    table = pd.DataFrame({"name": ["a", "b"], "estimate": [1, np.nan], "lower": 0.0, "upper": 2.0})
    (source,) = (
        each.data_source
        for each in hv.render(Sums(Layer(table, "estimate", "", "", geometry=shapes)).interactive()).renderers
    )
    assert list(source.data["zone"]) == ["a", "b", "b"]
    assert len(source.data["xs"][0][0]) == 2


def test_the_summary_is_escaped():
    html = Sums(replace(quarters(), title="<script>", credit="<img>"))._repr_html_()
    assert "400, 100 unknown or withheld" in html
    assert "&lt;script&gt;" in html
    assert "<script" not in html and "<img" not in html


def test_starting_imports_no_plotting_library():
    code = (
        "import sys, cellfield.cli, cellfield.results.field, cellfield_dashboard.page.app;"
        "cellfield.cli.build_parser(); sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
