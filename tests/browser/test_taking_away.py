"""What leaves the page is what is on it, however quickly it is asked for."""

import re

import numpy as np
import pandas as pd
import pytest
from benchmarks.browser import serving

import cellfield
from cities import two_towns


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    two_towns().save(folder := tmp_path_factory.mktemp("taking") / "town")
    with serving(folder) as server:
        yield cellfield.load(folder), server


def box(app, control):
    return app.shown(f".control-{control}").locator("input").first


def close_dialog(app):
    app.press("close")
    app.page.get_by_role("dialog").wait_for(state="hidden")


def test_what_is_typed_reaches_the_export_the_card_and_the_code_without_enter(visit, town):
    city, server = town
    app = visit("?tab=explore&period=night&place=500 m around Old Well", server)
    app.see("90% interval")

    box(app, "least_people").fill("8")
    app.press("Export")
    found = pd.read_csv(app.download("Download").path())["estimate"]
    expected = cellfield.reconstruct(city, period="night", min_count=8).to_dataframe()["estimate"]
    assert 0 < found.isna().mean() < 1
    np.testing.assert_allclose(found, expected)
    close_dialog(app)

    box(app, "period").fill("weekends 10:00-12:00")
    app.press("Show as code")
    assert re.search('--period "weekends 10:00-12:00".* --min-count 8', app.see("cellfield reconstruct"))
    close_dialog(app)

    box(app, "least_people").fill("90000")
    # A PDF's settings are in its metadata, as UTF-16 or as they are.
    content = app.download("PDF").path().read_bytes().replace(b"\0", b"")
    assert b'"min_count": 90000' in content
    app.see("Withheld: 90000 people or fewer")


def test_a_box_takes_keys_after_enter_and_goes_back_on_a_bad_value(visit, town):
    app = visit("?tab=explore", town[1])
    app.see("The whole city")
    least = app.type("least_people", "2")
    app.until(lambda: "least_people=2" in app.page.url)
    least.press_sequentially("0")
    least.press("Enter")
    app.until(lambda: "least_people=20" in app.page.url)
    for control, complaint, before in ("least_people", "must be a number", "20"), ("period", "soon", "all"):
        box(app, control).fill("soon")
        app.shown(".finding").click()
        app.until(lambda complaint=complaint: complaint in app.shown(".problem p").first.inner_text())
        app.until(lambda control=control, before=before: box(app, control).input_value() == before)


def test_radius_is_that_of_the_circle_and_back_brings_the_last_one(visit, town):
    app = visit("?tab=explore&place=750 m around Old Well", town[1])
    app.see("750 m around Old Well")
    assert "750 m" in app.shown(".control-reach").get_by_role("combobox").inner_text()
    app.choose("reach", "250 m")
    app.see("250 m around Old Well")
    app.until(lambda: "place=250" in app.page.url)
    app.page.go_back()
    app.see("750 m around Old Well")
    app.until(lambda: "750 m" in app.shown(".control-reach").get_by_role("combobox").inner_text())


def test_an_export_during_playback_is_of_the_frame_on_screen(visit, town):
    app = visit("?tab=change&change_layout=day&method=patched", town[1])
    app.see("peaks at")
    first = app.image(0, "change")
    app.press("Play")
    app.until(lambda: abs(app.image(0, "change").sum() / first.sum() - 1) > 0.1)
    app.press("Export")
    table = pd.read_csv(app.download("Download").path())
    assert table["time"][0] != "2025-06-02T00:00"
    app.until(lambda: np.allclose(app.image(0, "change"), table["estimate"], rtol=1e-3))


def test_the_threshold_reads_what_is_used_and_stays_with_its_counts(visit):
    app = visit("?tab=ratios&threshold=61")
    app.see("reaches T = 61")
    app.see("C(T) against T")
    app.until(lambda: len(app.column("criterion-0", "x")))
    app.see("Threshold T: 61")
    app.choose("denominator", "population")
    app.see("Threshold T: least C(T)")
