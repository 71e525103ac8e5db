import pytest

import cellfield
from operator_cases import HOURS, VOLUME, export, site_plan, write_workbook
from pages import CSS


@pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")
def test_a_site_plan_and_a_vendors_workbook_give_maps_and_a_dataset_to_keep(visit, tmp_path):
    plan = site_plan()
    plan.to_csv(tmp_path / "plan.csv", index=False)
    week, monday = export(plan), export(plan, HOURS[:24] + (HOURS[24] - HOURS[0]) * 7)
    monday.to_csv(tmp_path / "next.csv", index=False)
    (tmp_path / "bad.csv").write_text("id,lon,lat,total\n<b>x</b>,9.1,45.4,-1\n")
    (tmp_path / "empty.csv").touch()

    app = visit("?tab=data")
    app.see("Open now is Sample city")
    app.upload(tmp_path / "bad.csv")
    assert "cellfield-upload" not in app.see("negative")
    app.press("Choices ▾")
    app.see("<b>x</b>")
    app.press("Remove")
    app.upload(tmp_path / "empty.csv")
    app.see("empty.csv is empty")
    app.press("Remove")

    app.upload(write_workbook(week, tmp_path / "week.xlsx"), tmp_path / "plan.csv")
    app.see("several columns that could hold the values")
    app.choose("file-total", VOLUME)
    assert "6 stations, 168 time slots" in app.see("Your files give")
    app.see(f"week.xlsx, sheet 'Data' adds up to {week[VOLUME].sum():,.0f} over 168 slots")
    app.upload(tmp_path / "next.csv")
    app.see("6 stations, 192 time slots")
    app.see("192 hours added")
    app.shown(".control-name").locator("input").fill("Riverton")
    app.press("Use this data")
    app.tab("Maps")
    app.see("From 6 station totals")
    whole = week[VOLUME].sum() + monday[VOLUME].sum()
    assert app.until(lambda: app.image(CSS).sum()) == pytest.approx(whole, rel=1e-5)

    app.tab("Data")
    app.see("Open now is Riverton")
    app.shown(".file").filter(has_text="next.csv").get_by_role("button", name="Remove").click()
    app.see("24 hours dropped")
    app.press("Use this data")
    app.see("This would drop 24 hours")
    app.press("Keep them")
    app.see("192 hours kept")
    app.download("Download it as a zip").save_as(tmp_path / "kept.zip")
    assert cellfield.load(tmp_path / "kept.zip").totals_in(None).sum() == pytest.approx(whole)
