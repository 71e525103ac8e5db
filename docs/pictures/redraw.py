"""Redraw the manual's pictures: `python docs/pictures/redraw.py`, with the test extra and Chromium.

A figure is the file of that name that a guide's own code writes. A screenshot takes the guide's steps.
"""

import io
import re
import sys
import warnings
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import Browser

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE.parents[1]), str(HERE.parents[1] / "tests")]

from benchmarks.browser import chromium, serving  # noqa: E402

from cellfield import CellfieldWarning  # noqa: E402
from manual import GUIDES, ROOT, follow, text_of  # noqa: E402
from pages import Dashboard  # noqa: E402

# A figure is shrunk to this share of its size, which is still sharp at the width that the guides give it.
SHRINK = 0.55
PATIENCE_MS, SETTLE_MS = 120_000, 2500
PRACTICE_FILES = ("sites.csv", "traffic.xlsx", "districts.geojson", "census.csv")


def keep(image: Image.Image, path: Path) -> None:
    """Save with a palette, which makes the file about a third of the size."""
    palette = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
    palette.save(path, optimize=True)
    print(f"{path.relative_to(ROOT)}: {path.stat().st_size // 1000} kB", flush=True)


def draw_figures(folder: Path) -> None:
    for guide in GUIDES:
        with chdir(folder), warnings.catch_warnings(action="ignore", category=CellfieldWarning):
            follow(guide)
        for name in re.findall(r"\.\./pictures/([\w.-]+)", text_of(guide)):
            if (folder / name).exists():
                with Image.open(folder / name) as figure:
                    size = round(figure.width * SHRINK), round(figure.height * SHRINK)
                    keep(figure.resize(size, Image.Resampling.LANCZOS), HERE / name)


def visit(browser: Browser, url: str, width: int = 1366, height: int = 768) -> Dashboard:
    page = browser.new_page(viewport={"width": width, "height": height})
    page.set_default_timeout(PATIENCE_MS)
    page.goto(url)
    return Dashboard(page)


def shoot(app: Dashboard, path: Path, *, showing: str) -> None:
    """Take the page once it shows some text and has no work under way, and close it."""
    app.see(showing)
    app.page.mouse.move(0, 0)
    while True:
        app.page.wait_for_timeout(SETTLE_MS)
        if not app.shown("progress").count():
            break
        app.shown("progress").first.wait_for(state="hidden")
    if app.shown("p[role=alert]").count():
        raise RuntimeError(f"{path.name} shows a problem: {app.shown('p[role=alert]').first.inner_text()}")
    keep(Image.open(io.BytesIO(app.page.screenshot())), path)
    app.page.close()


def take_screenshots(folder: Path) -> None:
    with chromium() as browser, serving("sample-operator") as server:
        card = server.url + "?tab=explore&residents=population&place=Exchange"
        shoot(visit(browser, card), ROOT / "assets/screenshot.png", showing="Average week")

        app = visit(browser, card + "&versus=Old+Town", 1280, 720)
        app.see("Average week")
        app.press("Present")
        shoot(app, HERE / "presenting.png", showing="times as much as")

        shoot(visit(browser, server.url + "?tab=events"), HERE / "events-tab.png", showing="Its usual")

        app = visit(browser, server.url + "?tab=data", height=940)
        app.see("Open now is")
        app.upload(*(folder / name for name in PRACTICE_FILES))
        shoot(app, HERE / "data-tab.png", showing="Your files give")

    with chromium() as browser, serving("sample") as server:
        app = visit(browser, server.url + "?tab=maps&network=realistic")
        shoot(app, HERE / "maps-tab.png", showing="Kriging")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        draw_figures(Path(scratch))
        take_screenshots(Path(scratch))
