import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from PIL import Image

import cellfield
from cellfield.model.series import Series, Timeline
from cellfield.plotting.scales import number
from cellfield_dashboard.charts.player import reel
from cities import SOUTH, WEST, grid_of, two_towns

EAST, NIGHT = "East <b>", "2025-06-03T03:00"


@pytest.fixture(scope="module")
def city():
    return two_towns(features={"homes": np.repeat([[20.0] * 10 + [5.0] * 10], 10, axis=0).ravel()})


def frames_of(content):
    return (
        content["halves"].view(np.float16).astype(float).reshape(-1, len(content["places"])) * content["unit"]
    )


def test_it_is_first_with_no_truth_and_released_links_keep_their_meaning(drive, city):
    app = drive(city)
    assert (app.state.tab, app.app.link()) == ("explore", "")
    app.set(period="morning")
    app.reload()
    assert (app.state.tab, app.state.period) == ("explore", "morning")
    app.visit("?period=morning&lam=3")
    assert app.state.tab == "maps"
    app.set(period="all", lam=10.0)
    app.reload()
    assert app.state.tab == "maps"


def test_picks_live_in_the_link_and_the_code_repeats_the_card(drive, city, tmp_path, monkeypatch):
    city.save(tmp_path / "city")
    app = drive(cellfield.load(tmp_path / "city"))
    view = app.view
    view.player.panel._handle_msg({"first": 33, "last": 40})
    view.chooser._tapped(WEST + 1500, SOUTH + 500)
    view.chooser.compare.value = True
    view.chooser._drawn(shapely.box(WEST + 120, SOUTH + 150, WEST + 640, SOUTH + 700))
    app.settle()
    view = app.reload()
    assert (app.state.period, app.state.place) == ("2025-06-03T09:00..2025-06-03T17:00", EAST)
    markup, total = view.card_panel.markup, city.totals.values[33:41, 4:].mean(axis=0).sum()
    assert f">{number(total)}<" in markup and "East &lt;b&gt;" in markup and "<b>" not in markup
    monkeypatch.chdir(tmp_path)
    exec(view.recipe().python, scope := {})
    pd.testing.assert_frame_equal(scope["card"].to_dataframe(), view.card.to_dataframe())
    assert Image.open(io.BytesIO(view.sheet(".png")())).size[0] > 1000
    view.card_panel._handle_msg("close 0")
    assert [place.area.kind for place in app.settle().card.places] == ["outline"]


def test_search_finds_a_station_with_its_footprint_and_says_what_it_cannot_find(drive, city):
    app = drive(city)
    app.view.chooser.search.value = "s3"
    view = app.settle()
    assert (
        app.state.place == "500 m around Station s3"
        and "Station s3 serves about 0.25 km²" in view.finding.pane.object
    )
    x, y = view.maps.scene().overlays["footprint"]
    assert (x.min() - WEST, x.max() - WEST, y.min() - SOUTH, y.max() - SOUTH) == (500, 1000, 500, 1000)
    view.chooser.radius.value = 250
    assert app.settle().card.places[0].km2 == pytest.approx(np.pi / 16, rel=1e-3)
    view.chooser.search.value = "Atlantis"
    assert "no place" in view._problem.pane.object


def test_what_is_withheld_never_reaches_the_browser_or_an_export(drive, city):
    app = drive(city)
    view = app.set(period=NIGHT, least_people=600, place=EAST, look="districts")
    assert np.isnan(view.maps.overlay_panel.zones["estimate"]).tolist() == [False, True]
    assert np.nanmin(view.player.panel.reel["zones"]) > 600 and "Withheld" in view.card_panel.markup
    view = app.set(least_people=8, look="squares")
    picture, frames = view.maps.overlay_panel.picture, frames_of(view.player.panel.reel)
    hidden = cellfield.reconstruct(city, period=NIGHT).values <= 8
    assert 0 < hidden.mean() < 1 and np.nanmin(frames) > 7.99
    shown = [picture[name] for name in ("estimate", "lower", "upper")]
    for values in (
        *shown,
        view.exports()["Squares"].result(view.session).layer().values,
        view.maps.panels()[0][0].values,
    ):
        assert (np.isnan(values) == hidden).all()


def test_people_come_with_their_assumption(drive, city):
    view = drive(replace(city, quantity="volume"))
    view = view.set(residents="homes", period="night")
    assert ">2,500<" in view.card_panel.markup and "Assumes that the region holds" in view.card_panel.markup
    assert view.maps.overlay_panel.words["unit"].startswith("people per square")


def test_labels_one_period_and_no_districts(drive, city):
    bare = replace(city, districts=None, context={})
    app = drive(replace(bare, totals=Series(city.totals.values[[3, 13]], Timeline(("dark", "light")))))
    app.view.player.panel._handle_msg({"first": 1, "last": 1})
    assert app.settle().finding.pane.object.startswith("Light:")
    app = drive(replace(bare, totals=Series(city.totals.values[[3]])))
    app.view.chooser._tapped(WEST + 50, SOUTH + 50)
    assert not app.view.player.panel.visible and "of 200 squares" in app.settle().card_panel.markup


def test_a_reel_keeps_three_figures_and_joins_squares_when_it_must(monkeypatch):
    grid, values = grid_of(np.ones((6, 8))), np.random.default_rng(0).lognormal(0, 2, (5, 48))
    assert frames_of(reel.Reel.of(grid, values).content) == pytest.approx(values, rel=1e-3)
    monkeypatch.setattr(reel, "MOST_VALUES", 5 * 12)
    blocks = values.reshape(5, 3, 2, 4, 2).mean(axis=(2, 4)).reshape(5, 12)
    assert frames_of(reel.Reel.of(grid, values).content) == pytest.approx(blocks, rel=1e-3)
