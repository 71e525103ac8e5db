"""What a reload keeps, for whom and for how long; and Back."""

import asyncio
from dataclasses import replace
from urllib.parse import parse_qs

import pytest

from cellfield_dashboard.session import desks, links


@pytest.fixture
def page(drive, sample):
    """A page with a dataset, a file and a setting of its own; and that file."""
    driver = drive(sample, "data")
    path = driver.app.session.uploads.keep("towers.csv", b"x")
    driver.app.session.kept["test"] = path
    driver.app._open(replace(sample, name="<Mine>", view={"tab": "data"}))
    driver.set(lam=3)
    return driver, path


def shown(driver):
    panes = [pane for part in (*driver.app.page.header, *driver.app.page.main) for pane in part.select()]
    return " ".join(str(getattr(pane, "object", "")) for pane in panes)


def test_a_reload_keeps_the_data_and_the_view_for_that_browser_alone(page):
    driver, path = page
    link = driver.app.link()
    driver.visit(link, browser="other")
    assert (driver.app.session.kept, driver.app.link()) == ({}, "?lam=3")
    assert "is not here" in shown(driver)
    assert "Mine" not in shown(driver)
    driver.visit(link)
    assert (driver.state.lam, driver.app.session.kept["test"], path.read_bytes()) == (3, path, b"x")
    assert 'title="&lt;Mine&gt;' in shown(driver)
    assert "is not here" not in shown(driver)


def test_uploads_go_once_no_page_has_had_them_for_the_stated_time(page):
    driver, path = page
    driver.desks.keep_minutes, link = 1e-4, driver.app.link()
    for step, kept in (driver.reload, True), (lambda: driver.app.close(), False):
        step()
        driver.loop.run_until_complete(asyncio.sleep(0.02))
        assert path.exists() == kept
    driver.visit(link)
    assert "0.0001 minutes after" in shown(driver)


def test_only_so_many_idle_pages_are_kept(page, monkeypatch):
    monkeypatch.setattr(desks, "MOST_IDLE", 1)
    driver, first = page
    driver.visit("")
    second = driver.app.session.uploads.keep("more.csv", b"x")
    driver.app.close()
    assert (first.exists(), second.exists()) == (False, True)


def test_going_back_and_forth_gives_each_view_again(drive, sample):
    driver, seen = drive(sample, "data"), []
    for controls in {}, {"tab": "ratios"}, {"tab": "data", "lam": 3, "kde": "kde-fixed"}:
        driver.set(**controls)
        seen.append((driver.app.link(), links.as_texts(driver.state)))
    for link, state in seen[::-1] + seen:
        driver.app.go(parse_qs(link[1:], keep_blank_values=True))
        driver.settle()
        assert links.as_texts(driver.state) == state
    driver.app.go({})
    assert not driver.set(tab="ratios").work.errors
    assert links.as_texts(driver.state) == seen[1][1]
