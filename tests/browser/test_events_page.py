from benchmarks.browser import serving


def test_an_event_is_chosen_from_the_list_mapped_and_exported(visit):
    with serving("sample-operator") as server:
        page = visit("?tab=events&method=patched", server)
        page.see("Event 1 is a surge in Stadium")
        page.shown(".table-events .tabulator-row").nth(2).click()
        page.see("Event 3 is an outage in Northfield")
        page.until(lambda: page.column("events-lines", "observed").min() == 0)
        page.until(lambda: page.image(2, "events").min(initial=0) < -500)
        assert len(page.column("events-bars", "left")) == 3
        page.press("Export")
        assert page.download("Download").path().read_text().startswith("rank,kind,start,end,")
