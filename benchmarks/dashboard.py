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
LAUNCHES, MOVES, SESSIONS = 3, 5, 4
# Long enough for kriging to follow a move, so that the next one meets an idle server.
REST_MILLISECONDS = 800
# The server forgets a session about this long after its page has closed.
FORGET_SECONDS = 20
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
            rows += [_sliders(browser, server, "the sample"), _playback(browser, server)]
            rows += [] if quick else [_beside_a_study(browser, server), _memory(browser, server)]
        with serving("--squares", MILAN / "squares.csv", "--truth", MILAN / "truth.csv") as server:
            rows.append(_sliders(browser, server, "Milan"))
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
    for _ in range(LAUNCHES):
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
        ),
        row(
            "`cellfield --help`",
            seconds(helped),
            f"{helped / bare:.1f}x starting Python",
        ),
    ]


def _moves(page: Page, control: str, key: str, number: int) -> float:
    times = []
    for _ in range(MOVES):
        page.wait_for_timeout(REST_MILLISECONDS)
        times.append(_move(page, control, key, number))
    return statistics.median(times)


def _sliders(browser: Browser, server: Server, where: str) -> Row:
    """Every move is to a value not seen before, so nothing comes from a cache. λ runs from 10 to 1,000."""
    page, medians = _open(browser, server.url + "?lam=3&station_count=75"), {}
    for control, label, number in (
        ("lam", "λ", CSS),
        ("bandwidth", "h0", KDE),
        ("station_count", "stations", CSS),
    ):
        if control == "station_count":
            # Back to the default of 10.
            for _ in range(MOVES - 1):
                page.locator(".control-lam input").press("ArrowLeft")
        medians[label] = _moves(page, control, "ArrowRight", number)
    page.close()
    measured = ", ".join(f"{label} {seconds(taken)}" for label, taken in medians.items())
    return row(f"slider to repaint, {where}", measured)


def _playback(browser: Browser, server: Server) -> Row:
    page = _open(browser, server.url + "?tab=change&change_layout=day", [])
    page.get_by_text("peaks at").first.wait_for(timeout=120_000)
    page.get_by_role("button", name="Play", exact=True).click()
    page.wait_for_timeout(500)
    rate = page.evaluate("""async () => {
      let frames = 0
      const plot = Bokeh.documents[0].get_model_by_name("change-0")
      addEventListener(`cellfield-frame-${plot.id}`, ({detail}) => frames += Boolean(detail.frame))
      await new Promise(resolve => setTimeout(resolve, 3000))
      return frames / 3 }""")
    page.close()
    return row("playback on the sample", f"{rate:.1f} frames a second")


def _beside_a_study(browser: Browser, server: Server) -> Row:
    page = _open(browser, server.url + "?bandwidth=50")
    alone = _moves(page, "bandwidth", "ArrowRight", KDE)
    other = _open(browser, f"{server.url}?tab=accuracy", [])
    other.get_by_text("closest to the truth").first.wait_for(timeout=120_000)
    beside = _moves(page, "bandwidth", "ArrowRight", KDE)
    # The button is there only while the studies run, so this also shows that they did throughout.
    other.get_by_role("button", name="Cancel the studies").click()
    other.get_by_role("button", name="Resume the studies").wait_for()
    other.close()
    page.close()
    against = f"{beside / alone:.1f}x its time alone"
    return row("slider to repaint while another browser runs the studies", seconds(beside), against)


def _memory(browser: Browser, server: Server) -> Row:
    """The first round fills what the server keeps for good; the second should add nothing."""
    process, sizes = psutil.Process(server.pid), []
    for _ in range(2):
        for _ in range(SESSIONS):
            _open(browser, server.url).close()
        time.sleep(FORGET_SECONDS)
        sizes.append(process.memory_info().rss / 1e6)
    against = f"{sizes[1] / sizes[0]:.2f}x that before them"
    return row(f"the server's memory after {SESSIONS} more sessions", f"{sizes[1]:.0f} MB", against)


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
