import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj
import pytest
from benchmarks.browser import serving
from PIL import Image

import cellfield
from cellfield.model.settings import Settings
from pages import CSS, KDE, KRIGING, MODEL, PATCHED, SSR, TRUTH

MORNING = {"period": "working day morning", "features": "all"}
METHODS = {PATCHED: "patched", SSR: "ssr", CSS: "css", KDE: "kde", KRIGING: "kriging"}


def shows(app, number, values):
    image = app.image(number)
    return len(image) == len(values) and np.allclose(image, values, rtol=1e-5, atol=1e-6 * values.max())


def test_each_control_changes_the_right_maps_and_the_zoom_stays(visit, sample):
    app, settings = visit(), dict(MORNING)
    app.see("Kriging + features finds")
    app.see("Synthetic data")
    whole = app.extent("maps-0")
    app.page.mouse.move(*app.middle("maps-3"))
    app.page.mouse.wheel(0, -400)
    app.until(lambda: app.extent("maps-0")[4] < 0.9 * whole[4])
    app.page.wait_for_timeout(400)
    zoomed = app.extent("maps-5")

    def expect(changed, **changes):
        settings.update(changes)
        for number, method in METHODS.items():
            values = cellfield.reconstruct(replace(sample, settings=Settings(**settings)), method).values
            app.until(lambda number=number, values=values: shows(app, number, values))
        now = [app.image(number) for number in range(6)]
        assert {
            n for n in range(6) if not np.allclose(now[n], before[n], atol=0.005 * now[n].max())
        } == changed
        before[:] = now

    before = [app.image(number) for number in range(6)]
    app.slide("lam", "ArrowLeft", "ArrowLeft")
    expect({SSR, CSS}, lam=1)
    app.slide("bandwidth", "ArrowRight")
    expect({KDE}, bandwidth=600)
    steps = len(app.column("residuals-0", "y"))
    app.slide("rho", "End")
    expect(set(), rho=1000)
    assert len(app.column("residuals-0", "y")) > 5 * steps
    app.slide("rho", "Home")
    app.slide("station_count", "ArrowRight")
    expect({PATCHED, SSR, CSS, KDE, KRIGING}, station_count=300, rho=None)
    box = app.type("period", "event day 19:00-22:00")
    expect(set(range(6)), period="event day evening")
    assert box.input_value() == "event day 19:00-22:00"
    app.slide("iteration", "Home")
    app.until(lambda: shows(app, CSS, before[PATCHED]))

    assert app.extent("maps-0") == pytest.approx(zoomed, rel=1e-2)
    app.until(lambda: "iteration=0" in app.page.url)
    assert "lam=1&" in app.page.url
    app.type("period", "brunch")
    assert "Periods with data" in app.see("Cannot read the period 'brunch'")
    # The maps make room for the message, and keep their shape.
    app.until(lambda: app.extent("maps-0")[5] > 1.05 * zoomed[5])
    assert app.extent("maps-0")[4] == pytest.approx(app.extent("maps-0")[5], rel=1e-3)


def test_a_link_enlarging_hovering_overlays_and_a_drawn_area(visit, sample):
    app = visit("?lam=3&bandwidth=-5&method=css&show=nonsense&overlays=basemap")
    assert "bandwidth, show" in app.see("not valid here")
    app.see("CSS + features finds")
    assert shows(app, CSS, cellfield.reconstruct(sample, "css", lam=3, **MORNING).values)

    app.page.mouse.dblclick(*app.middle("maps-5"))
    assert "What each feature" in app.see("What each feature contributed")
    app.until(lambda: app.extent("maps-5")[4] < 30)
    assert app.extent("maps-5")[4] == pytest.approx(app.extent("maps-5")[5], rel=1e-3)
    x, y = app.middle("maps-5")
    app.page.mouse.move(x, y)
    app.see("Adaptive KDE:")
    hovered = [float(text.replace(",", "")) for text in app.shown(".bk-tooltip-row-value").all_inner_texts()]
    assert (
        np.isclose(np.array([app.image(number) for number in range(6)]).T, hovered, rtol=0.006)
        .all(axis=1)
        .any()
    )

    app.press("Stations")
    app.until(lambda: len(app.column("maps-0-stations", "x")) == 200)
    app.press("Error")
    app.until(lambda: app.image(KRIGING).min() < 0)
    app.press("Select area")
    app.see("Drag around an area")
    app.page.mouse.move(x, y)
    app.page.mouse.down()
    for dx, dy in ((80, 0), (80, -80), (0, -80)):
        app.page.mouse.move(x + dx, y + dy, steps=4)
    app.page.mouse.up()
    km2 = float(re.search(r"selected ([\d.]+) km² holds .* \(90% interval", app.see("km² holds"))[1])
    assert km2 == pytest.approx((80 * app.extent("maps-5")[4] / 1000) ** 2, rel=0.2)


def test_sums_by_district_sort_and_export(visit, sample):
    app = visit("?layout=districts")
    app.see("Exchange has the most")
    app.shown(".tabulator-col-title").get_by_text("Name").click()
    app.until(lambda: app.shown(".tabulator-cell").first.inner_text() == "Eastbrook")
    app.press("Export")
    table = pd.read_csv(app.download("Download").path())
    np.testing.assert_allclose(
        table["estimate"],
        cellfield.reconstruct(sample, **MORNING).sum_by().to_dataframe()["estimate"],
        rtol=1e-6,
    )
    assert "Synthetic" in app.download("Download the report").path().read_text(encoding="utf-8")


def test_milan_s_slots_and_the_basemap_line_up(visit, milan):
    with serving("--squares", milan / "squares.csv", "--truth", milan / "truth_slots.csv") as server:
        app = visit(server=server)
        app.see("Kriging finds")
        app.choose("period", "2013-12-23T08:30")
        truth = (
            pd.read_csv(milan / "truth_slots.csv")
            .query("time == '2013-12-23T08:30'")
            .sort_values("square_id")
        )
        app.until(lambda: shows(app, TRUTH, truth["activity"].to_numpy()))

        tile, asked = io.BytesIO(), []
        Image.new("RGB", (256, 256), "grey").save(tile, "png")
        mock = {
            "body": tile.getvalue(),
            "content_type": "image/png",
            "headers": {"Access-Control-Allow-Origin": "*"},
        }
        app.page.route("**/tile.openstreetmap.org/**", lambda route: asked.append(route.fulfill(**mock)))
        app.press("Basemap")
        app.until(lambda: asked and len(app.image(TRUTH)) > 20_000)
        data = f"{MODEL}('maps-0-field').data"
        image = np.array(app.page.evaluate(f"Array.from({data}.image[0])"), float).reshape(
            app.page.evaluate(f"{data}.image[0].shape")
        )
        west, south, width, height = (app.column("maps-0-field", name)[0] for name in ("x", "y", "dw", "dh"))
        squares = pd.read_csv(milan / "squares.csv").merge(truth)
        x, y = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(
            squares["lon"], squares["lat"]
        )
        drawn = image[
            ((y - south) / height * image.shape[0]).astype(int),
            ((x - west) / width * image.shape[1]).astype(int),
        ]
        np.testing.assert_allclose(drawn, squares["activity"], rtol=1e-6)
        assert app.extent("maps-0")[0] < x.min() < x.max() < app.extent("maps-0")[1]
