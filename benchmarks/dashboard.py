"""The dashboard as a user meets it, in headless Chromium on the same machine as the server."""

import statistics
import tempfile
import time
from pathlib import Path

import psutil
from playwright.sync_api import Browser, Page

from benchmarks.browser import Server, chromium, serving
from benchmarks.harness import CELLFIELD, MILAN, Row, measure, row, seconds
from benchmarks.methods import LARGE
from benchmarks.metropolis import write_metropolis

CSS, KDE, KRIGING = 3, 4, 5
# From a key press to the frame after the one that draws a map's new image.
_WATCH = """number => {
  const source = Bokeh.documents[0].get_model_by_name(`maps-${number}-field`)
  window.taken = new Promise((resolve, reject) => document.addEventListener("keydown", ({timeStamp}) => {
    setTimeout(() => reject(new Error("the map was not repainted within a minute")), 60000)
    const changed = () => {
      source.properties.data.change.disconnect(changed)
      requestAnimationFrame(() => requestAnimationFrame(() => resolve(performance.now() - timeStamp)))
    }
    source.properties.data.change.connect(changed)
  }, {once: true, capture: true}))
}"""
_PAINTED = """numbers => window.Bokeh?.documents[0]?.is_idle && numbers.every(
  number => Bokeh.documents[0].get_model_by_name(`maps-${number}-field`)?.data.image.length)"""


def run(quick: bool) -> list[Row]:
    with chromium() as browser:
        rows = _launch(browser)
        with serving() as server:
            rows += [_sliders(browser, server, "the sample", 0.2), _playback(browser, server)]
            rows += [] if quick else _sessions(browser, server)
        with serving("--squares", MILAN / "squares.csv", "--truth", MILAN / "truth.csv") as server:
            rows.append(_sliders(browser, server, "Milan", 0.3))
        return rows if quick else [*rows, _metropolis(browser)]


def _painted(page: Page, numbers: list[int]) -> None:
    page.wait_for_function(_PAINTED, arg=numbers, timeout=300_000, polling=50)


def _open(browser: Browser, url: str, numbers: list[int] | None = None) -> Page:
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.goto(url, wait_until="commit")
    _painted(page, list(range(6)) if numbers is None else numbers)
    return page


def _move(page: Page, control: str, key: str, number: int) -> float:
    page.locator(f".control-{control} input").first.focus()
    page.evaluate(_WATCH, number)
    page.keyboard.press(key)
    return float(page.evaluate("window.taken")) / 1000


def _launch(browser: Browser) -> list[Row]:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        with serving() as server:
            page = _open(browser, server.url)
            times.append(time.perf_counter() - start)
            page.close()
    launch = statistics.median(times)
    imports = statistics.median(
        measure([CELLFIELD[0], "-c", "import panel_material_ui, geopandas"]).seconds for _ in range(3)
    )
    helped, bare = (
        statistics.median(measure(each).seconds for _ in range(5))
        for each in ([*CELLFIELD, "--help"], [CELLFIELD[0], "-c", ""])
    )
    return [
        row(
            "launch to six painted maps",
            seconds(launch),
            f"{launch / imports:.1f}x importing Panel and GeoPandas alone",
            "5 s",
            launch <= 5,
        ),
        row(
            "`cellfield --help`",
            seconds(helped),
            f"{helped / bare:.1f}x starting Python",
            "0.5 s",
            helped <= 0.5,
        ),
    ]


def _sliders(browser: Browser, server: Server, where: str, target: float) -> Row:
    """Every move is to a value not seen before, so nothing comes from a cache."""
    page, medians = _open(browser, server.url + "?lam=0.1&station_count=75"), {}
    for control, label, number in (
        ("lam", "λ", CSS),
        ("bandwidth", "h0", KDE),
        ("station_count", "stations", CSS),
    ):
        if control == "station_count":
            for _ in range(2):
                page.locator(".control-lam input").press("ArrowLeft")
        times = []
        for _ in range(6 if control == "lam" else 5):
            page.wait_for_timeout(1500)
            times.append(_move(page, control, "ArrowRight", number))
        medians[label] = statistics.median(times)
    page.close()
    measured = ", ".join(f"{label} {seconds(taken)}" for label, taken in medians.items())
    return row(f"slider to repaint, {where}", measured, "", seconds(target), max(medians.values()) <= target)


def _playback(browser: Browser, server: Server) -> Row:
    page = _open(browser, server.url + "?tab=change&change_layout=day", [])
    page.get_by_text("the city totals").wait_for(timeout=120_000)
    page.get_by_role("button", name="Play").click()
    page.wait_for_timeout(1000)
    rate = page.evaluate("""async () => {
      let frames = 0
      Bokeh.documents[0].get_model_by_name("change-0-field").properties.data.change.connect(
        () => { if (!window.due) window.due = requestAnimationFrame(() => { frames++; window.due = 0 }) })
      await new Promise(resolve => setTimeout(resolve, 5000))
      return frames / 5 }""")
    page.close()
    return row("playback on the sample", f"{rate:.1f} frames a second", "", "4", rate >= 4)


def _sessions(browser: Browser, server: Server) -> list[Row]:
    page = _open(browser, server.url)

    def moves(keys: list[str]) -> float:
        return statistics.median(_move(page, "bandwidth", key, KDE) for key in keys)

    alone = moves(["ArrowLeft"] * 5)
    others = [_open(browser, f"{server.url}?tab=accuracy&seed={seed}", []) for seed in range(1, 10)]
    beside = moves(["ArrowRight"] * 11)
    for other in others:
        other.close()
    page.close()
    process, memory = psutil.Process(server.pid), []
    for _ in range(5):
        for _ in range(10):
            _open(browser, server.url).close()
        time.sleep(22)
        memory.append(process.memory_info().rss / 1e6)
    return [
        row(
            "slider to repaint while 9 other sessions run sweeps",
            seconds(beside),
            f"{beside / alone:.1f}x alone",
            "no waiting for them",
            beside < 2,
        ),
        row(
            "memory after each 10 of 50 sessions",
            ", ".join(f"{size:.0f}" for size in memory) + " MB",
            f"last {memory[-1] / memory[1]:.2f}x the second",
            "a plateau",
            memory[-1] <= 1.1 * memory[1],
        ),
    ]


def _metropolis(browser: Browser) -> Row:
    with tempfile.TemporaryDirectory() as folder, serving(*write_metropolis(Path(folder), *LARGE)) as server:
        start = time.perf_counter()
        page, marks = _open(browser, server.url, []), {}
        for label, numbers in (("page", []), ("CSS", [CSS]), ("kriging", [KRIGING])):
            _painted(page, numbers)
            marks[label] = time.perf_counter() - start
        page.wait_for_timeout(2000)
        marks["then λ to CSS"] = statistics.median(_move(page, "lam", "ArrowLeft", CSS) for _ in range(3))
        page.close()
    return row(
        f"opening {LARGE[0] ** 2:,} squares",
        ", ".join(f"{label} {seconds(taken)}" for label, taken in marks.items()),
    )
