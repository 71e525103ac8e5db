import numpy as np
import pytest
from benchmarks.browser import serving

import cellfield


def test_the_change_tab(visit, sample):
    app = visit("?tab=change&method=css&features=")
    app.see("largest clear gain spans Exchange")
    app.press("evening − afternoon")
    app.see("largest clear loss spans Exchange")
    expected = cellfield.difference(sample, "working day evening", "working day afternoon", "css")
    np.testing.assert_allclose(app.image(2, "change"), expected.values, rtol=1e-5, atol=1e-3)

    outlined = len(app.column("change-0-outlines", "x"))
    app.slide("strongest", "Home")
    app.until(lambda: 0 < len(app.column("change-0-outlines", "x")) < outlined)
    spot = expected.hot_spots(np.quantile(np.abs(expected.values), 0.99)).geometry[0].envelope.centroid
    whole = app.extent("change-2")
    app.shown(".table-hot-spots .tabulator-row").first.click()
    app.until(lambda: app.extent("change-2")[4] < 0.5 * whole[4])
    assert np.reshape(app.extent("change-0")[:4], (2, 2)).mean(axis=1) == pytest.approx(
        [spot.x, spot.y], abs=1
    )

    app.page.mouse.click(*app.middle("change-2"))
    app.see("A square in Exchange")
    profile = app.until(lambda: app.column("profile-0", "y").tolist())
    assert len(profile) == 24
    assert profile[10] > 3 * profile[3]

    app.choose("measure", "Change in share")
    app.until(lambda: abs(app.image(2, "change").sum()) < 1e-3)
    app.press("Through the day")
    app.see("peaks at")
    legend, first = app.shown(".legend figure").all_inner_texts(), app.image(0, "change")
    app.press("Play")
    app.until(lambda: abs(app.image(0, "change").sum() / first.sum() - 1) > 0.1)
    app.press("Pause")
    app.until(lambda: "frame=" in app.page.url)
    assert app.shown(".legend figure").all_inner_texts() == legend

    app.press("Rhythms")
    app.see("By their share of the activity")
    app.until(lambda: {1, 2, 3} <= set(app.image(0, "change")))


def test_the_ratios_tab(visit, sample):
    app = visit("?tab=ratios")
    app.see("Overall, census_commuters / phone_commuters")
    app.choose("denominator", "population")
    app.see("Overall, census_commuters / population")
    counted = sample, "census_commuters", "population"
    for number, method in enumerate(("raw", "threshold", "bym")):
        np.testing.assert_allclose(app.zones(number), cellfield.ratio(*counted, method).values, rtol=0.006)

    pooled = app.zones(1)
    # The slider's new stops may be drawn a moment after the maps, so the key is pressed until they are.
    app.until(lambda: app.slide("threshold", "End") or app.zones(1).std() < 0.8 * pooled.std())
    app.page.mouse.click(*app.middle("ratios-0"))
    assert "per km" in app.see("The ratio falls")
    app.until(lambda: app.shown(".table-models .tabulator-row").count() >= 4)
    app.shown(".control-fade").locator("input").click()
    app.until(lambda: 0 < (app.column("ratios-zones", "alpha2") < 1).mean() < 0.7)
    app.choose("term", "Spatial error")
    app.until(lambda: app.zones(2).min() < 0)
    app.choose("zones", "Two periods, by station patch")
    app.see("Of 200 zones")


def test_philadelphia_in_the_ratios_tab(visit, shared):
    with serving("--zones", shared / "philadelphia/tracts.geojson") as server:
        app = visit("?numerator=Walk&denominator=TotComm&point=-75.1636,39.9524&terms=distance", server)
        assert "Of 384 zones" in app.see("The ratio falls 21% per km")
        assert np.isnan(app.zones(0)).sum() == 8
        assert np.isfinite(app.zones(2)).all()
        app.see("undefined or withheld")


def test_the_accuracy_tab_fills_in_and_can_be_cancelled(visit):
    app = visit("?tab=accuracy")
    app.see("closest to the truth")
    app.see("How many squares are within each error")
    app.until(
        lambda: app.shown(".table-errors .tabulator-row").count() > 5 and app.shown("canvas").count() >= 2
    )
    app.shown("progress").wait_for()
    app.press("Cancel the studies")
    app.shown("progress").wait_for(state="hidden")
    app.press("Settings")
    app.see("Cancelled before this study ran")
    app.press("Districts and distance")
    app.see("Error of the districts' sums")


def test_the_tour_in_presentation_mode_and_the_dark_theme(visit):
    app = visit("?presenting=true&dark=true")
    app.see("Kriging + features finds")
    assert app.middle("maps-0")[0] < 300
    assert app.page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(18, 18, 18)"
    # A quick step can show a text pane before it is first drawn, which must not throw.
    assert app.page.evaluate("""async () => {
        const pane = new Bokeh.Models["panel.models.markup.HTML"]({visible: false})
        const view = await Bokeh.require("core/build_views").build_view(pane, {parent: null})
        pane.visible = true
        return view.container === undefined }""")
    app.press("Tour")
    for text in (
        "knows only 200 numbers",
        "each method estimates all",
        "Kriging's errors add up to",
        "Kriging detects that from the totals",
        "Red gains and blue loses, from working day night",
        "Red gains and blue loses, from weekend day evening",
    ):
        app.see(text)
        app.press("Next")
    app.see("Raw ratios swing")
    # The tour's sentence and the maps have the place of the finding and the toolbar, until it ends.
    assert not app.shown(".finding, .control-smoothing").count()
    # Each step is left only once it is drawn, as a presenter would leave it.
    app.see("DIC")
    app.page.locator(".table-models .tabulator").first.wait_for(state="attached")
    app.press("Next")
    app.see("Search for a place")
    app.see("Average day")
    app.shown(".control-look").wait_for()
    app.press("Back")
    app.see("Raw ratios swing")
    app.press("End tour")
    app.see("Kriging + features finds")
    app.shown(".control-layout").wait_for()
    app.until(lambda: "tab=" not in app.page.url)
