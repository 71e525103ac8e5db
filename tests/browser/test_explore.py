"""The Explore tab, whose map and timeline the browser paints itself."""

import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import numpy as np
import pytest
from benchmarks.browser import serving

import cellfield
from basemaps import tile_of
from cellfield.plotting.scales import number
from cities import SOUTH, WEST, two_towns
from pages import MODEL


class GreyTiles(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Access-Control-Allow-Origin", "*")
        self.end_headers()
        self.wfile.write(tile_of("grey"))

    def log_message(self, *_):
        pass


@pytest.fixture
def tile_address():
    with ThreadingHTTPServer(("127.0.0.1", 0), GreyTiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://localhost:{server.server_port}/{{z}}/{{x}}/{{y}}.png"
        server.shutdown()


def point_at(app, east, north):
    """Move the mouse to a place in metres from the city's corner, with the basemap off."""
    spot = app.page.evaluate(f"""() => {{
        const view = Bokeh.index.find_one({MODEL}('explore-0')), box = view.el.getBoundingClientRect()
        const {{x_scale, y_scale}} = view.frame
        return [box.x + x_scale.compute({WEST + east}), box.y + y_scale.compute({SOUTH + north})] }}""")
    app.page.mouse.move(*spot)
    return spot


def test_a_planner_finds_a_place_and_a_time(visit, tmp_path, tile_address):
    city = two_towns(3)
    city.save(tmp_path / "city")
    credit = "Grey tiles https://tiles.example/about"
    with serving(tmp_path / "city", "--basemap", tile_address, "--basemap-credit", credit) as server:
        app = visit("", server)
        page = app.page
        app.see("Busiest districts")
        assert (
            page.get_by_role("link", name="Grey tiles").get_attribute("href") == "https://tiles.example/about"
        )
        tiles = f"{MODEL}('explore-0').renderers[0].tile_source.tiles.values()"
        app.until(lambda: page.evaluate(f"[...{tiles}].some(tile => tile.loaded)"))
        page.get_by_label("Basemap").click()
        app.press("Squares")
        whole = cellfield.reconstruct(city, period="all")
        app.until(lambda: len(app.image(0, "explore")) == len(whole.values))
        assert app.image(0, "explore") == pytest.approx(whole.values, rel=1e-5)

        spot = app.until(lambda: (spot := point_at(app, 1250, 450)) and app.shown(".hover").count() and spot)
        value, lower, upper = (number(each[92]) for each in (whole.values, whole.lower, whole.upper))
        assert re.search(
            f"East <b>{value}90% interval {lower} to {upper}", app.shown(".hover").text_content()
        )
        page.mouse.click(*spot)
        app.see("of 2 districts")
        app.see("Average day")

        # While the pointer is down, the map is the browser's own mean of those slots.
        app.until(page.get_by_role("button", name="Play").is_enabled)
        band = page.get_by_role("slider", name="Time").bounding_box()
        first, last = ((band["x"] + band["width"] * (slot + 0.5) / 72, band["y"] + 20) for slot in (30, 49))
        page.mouse.move(*first)
        page.mouse.down()
        page.mouse.move(*last, steps=3)
        app.see("Tue 3 Jun, 06:00–02:00")
        slots = cellfield.series(city).to_dataframe()["estimate"].to_numpy().reshape(72, -1)
        app.until(lambda: np.allclose(app.image(0, "explore"), slots[30:50].mean(axis=0), rtol=2e-3))
        assert "period" not in page.url
        page.mouse.up()
        app.see("Tue 3 Jun 2025, 06:00–02:00: the busiest")
        app.until(lambda: "period=2025-06-03T06:00..2025-06-04T02:00&place=East" in unquote(page.url))

        app.press("Play")
        app.see(re.compile("Wed 4 Jun, "))
        app.press("Pause")
        app.until(lambda: "2025-06-03T06" not in unquote(page.url))
        with page.expect_download() as download:
            page.get_by_role("button", name="PDF").click()
        assert download.value.path().read_bytes().startswith(b"%PDF")

        page.set_viewport_size({"width": 390, "height": 800})
        card = page.locator(".card")
        app.until(
            lambda: card.bounding_box()["y"] > page.get_by_role("slider", name="Time").bounding_box()["y"]
        )
