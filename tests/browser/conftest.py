import os
from urllib.parse import urlsplit

import pytest
from benchmarks.browser import chromium, find_chromium, serving

from pages import Dashboard


@pytest.fixture(scope="module")
def browser():
    """Per module, as Playwright holds the thread's event loop for as long as it runs."""
    if find_chromium() is None:
        reason = "Chromium is not on the PATH, nor named in CELLFIELD_CHROMIUM"
        pytest.fail(reason) if os.environ.get("CI") == "true" else pytest.skip(reason)
    with chromium() as started:
        yield started


@pytest.fixture(scope="session")
def sample_server():
    with serving() as server:
        yield server


@pytest.fixture
def visit(browser, request):
    """Open a page. Any script error or request to an outside host fails the test.

    `offline` is for a test that cuts the connection, whose failed requests the browser logs.
    """
    contexts, faults = [], []

    def open_page(query="", server=None, width=1366, offline=False):
        server = server or request.getfixturevalue("sample_server")
        contexts.append(browser.new_context(viewport={"width": width, "height": 768}))
        page = contexts[-1].new_page()
        page.set_default_timeout(40_000)

        def refuse(route):
            faults.append(f"outside request: {route.request.url}")
            route.abort()

        def logged(message):
            if message.type == "error" and not (offline and "Failed to load resource" in message.text):
                faults.append(f"console: {message.text}")

        contexts[-1].route(lambda url: urlsplit(url).hostname != "localhost", refuse)
        page.on("pageerror", lambda error: faults.append(f"script error: {error.stack or error}"))
        page.on("console", logged)
        page.goto(server.url + query)
        return Dashboard(page)

    yield open_page
    found = list(faults)
    for context in contexts:
        context.close()
    assert not found, "\n".join(found)
