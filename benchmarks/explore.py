"""The Explore tab in headless Chromium, beside the server: its frame rates, and the card's delay."""

import statistics

from playwright.sync_api import Page

from benchmarks.browser import chromium, serving
from benchmarks.harness import Row, row, seconds

COUNTED_MILLISECONDS = 4000
# Counts the browser's frames in which the map's values changed.
_COUNT = """() => {
  Object.assign(window, {frames_drawn: 0, counted_since: performance.now()})
  if (window.counting) return
  window.counting = true
  for (const name of ["explore-0-field", "explore-zones"]) {
    Bokeh.documents[0].get_model_by_name(name).properties.data.change.connect(() => window.changed = true)
  }
  (function count() {
    frames_drawn += Boolean(window.changed)
    window.changed = false
    requestAnimationFrame(count)
  })()
}"""
_RATE = "1000 * frames_drawn / (performance.now() - counted_since)"
# From the release of the mouse to the frame after the card changes.
_WATCH = """card => {
  window.taken = new Promise(resolve => addEventListener("pointerup", ({timeStamp}) => {
    const done = () => requestAnimationFrame(() => resolve(performance.now() - timeStamp))
    new MutationObserver(done).observe(card, {childList: true})
  }, {once: true, capture: true}))
}"""


def run(quick: bool) -> list[Row]:
    rows = []
    with chromium() as browser:
        for sample in ("sample", "sample-operator"):
            with serving(sample) as server:
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.set_default_timeout(120_000)
                page.goto(f"{server.url}?tab=explore&pick=circle&place=Old+Town")
                page.get_by_text("Average day").wait_for()
                page.wait_for_timeout(3000)
                delay = _card(page)
                rows.append(row(f"{sample}: a click to its card", seconds(delay)))
                for look in ("Smooth",) if quick else ("Smooth", "Squares", "Districts"):
                    page.get_by_role("button", name=look, exact=True).click()
                    rates = _playing(page), _dragging(page)
                    measured = "{:.0f} and {:.0f} frames a second".format(*rates)
                    work = f"{sample}, {look.lower()}: playing and dragging"
                    rows.append(row(work, measured))
                page.close()
    return rows


def _card(page: Page) -> float:
    box, times = page.locator(".over").bounding_box(), []
    assert box is not None
    for step in range(7):
        page.locator(".card").evaluate(_WATCH)
        page.mouse.click(box["x"] + box["width"] * (0.35 + 0.04 * step), box["y"] + box["height"] * 0.35)
        times.append(page.evaluate("window.taken") / 1000)
        page.wait_for_timeout(600)
    return float(statistics.median(times))


def _settle(page: Page) -> None:
    page.wait_for_timeout(1000)
    page.locator(".busy").wait_for(state="hidden")
    page.wait_for_timeout(2000)


def _playing(page: Page) -> float:
    _settle(page)
    page.get_by_role("button", name="Play").click()
    page.evaluate(_COUNT)
    page.wait_for_timeout(COUNTED_MILLISECONDS)
    rate = float(page.evaluate(_RATE))
    page.get_by_role("button", name="Pause").click()
    return rate


def _dragging(page: Page) -> float:
    """Stretching a window from the end of the record over nearly all of it."""
    _settle(page)
    band = page.get_by_role("slider", name="Time").bounding_box()
    assert band is not None
    page.mouse.move(band["x"] + band["width"] - 2, band["y"] + 20)
    page.mouse.down()
    page.evaluate(_COUNT)
    page.mouse.move(band["x"] + 30, band["y"] + 20, steps=60)
    rate = float(page.evaluate(_RATE))
    page.mouse.up()
    # Back to a single slot, for the next playback.
    page.mouse.click(band["x"] + 2, band["y"] + 20)
    return rate
