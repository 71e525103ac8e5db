import html

import geopandas as gpd
import numpy as np
import pytest

from cellfield.base.resources import resource
from operator_cases import HOURS, VOLUME, export, site_plan


def said(view):
    return html.unescape(" ".join(str(getattr(pane, "object", "")) for pane in view.main.select()))


def test_the_templates_are_recognised_without_help(drive, sample):
    view = drive(sample, "data").upload(*sorted((resource("sample_data") / "templates").iterdir()))
    assert [card.role for card in view.cards] == ["boundary", "districts", "squares", "stations", "zones"]
    assert (len(view.draft.grid), len(view.draft.stations), len(view.draft.periods)) == (
        len(sample.grid),
        200,
        7,
    )


def test_neighbourhoods_with_totals_are_polygon_coverage(drive, sample, milan, tmp_path):
    areas = gpd.read_file(milan / "neighbourhoods.geojson")[["NIL", "geometry"]].assign(
        total=np.arange(1.0, 89)
    )
    areas.to_file(tmp_path / "areas.gpkg")
    app = drive(sample, "data")
    app.upload(tmp_path / "areas.gpkg").take()
    app.settle()
    maps = app.set(tab="maps").exports()
    for name in ("Patched map", "CSS map", "Adaptive KDE map", "Kriging map"):
        assert maps[name]().table["estimate"].sum() == pytest.approx(areas["total"].sum())


def test_a_layer_of_zones_alone_opens_in_the_ratios_tab(drive, sample, shared):
    app = drive(sample, "data")
    app.upload(shared / "philadelphia/tracts.geojson").take()
    assert "Of 384 zones" in said(app.settle())


def test_records_are_sent_to_the_command_line_unseen(drive, sample, tmp_path):
    (tmp_path / "day.csv").write_text("user_id,time,lon,lat\nsecret-1,08:00,9.1,45.4\n")
    view = drive(sample, "data").upload(tmp_path / "day.csv")
    assert "cellfield stays day.csv" in said(view)
    assert "secret" not in said(view)
    assert view.draft is None


def test_uploaded_zones_are_summed_into(drive, sample):
    app, path = drive(sample), resource("sample_data") / "templates/synthetic_zones.geojson"
    app.set(layout="districts", method="css").districts.receive([(path.name, path.read_bytes())])
    table = app.settle().exports()["Sums by district"]().table
    assert len(table) == 150
    assert table["estimate"].sum() == pytest.approx(sample.truth_in(app.state.period).sum(), rel=1e-3)
    assert "--sum-by synthetic_zones.geojson" in app.view.recipe().command


@pytest.mark.parametrize(
    ("control", "label"), [("lam", "Choose λ for me"), ("bandwidth", "Choose h0 for me")]
)
def test_choose_for_me_sets_the_control(control, label, drive, sample):
    app = drive(sample)
    app.set(**{control: 0.001 if control == "lam" else 50})
    next(each for each in app.view.sidebar if getattr(each, "label", "") == label).param.trigger("clicks")
    app.settle()
    assert 1 <= app.state.lam <= 100
    assert 200 <= app.state.bandwidth <= 2000


def test_the_files_and_choices_outlast_a_reload_and_a_week_can_be_added(drive, sample, tmp_path):
    plan = site_plan()
    plan.to_csv(tmp_path / "plan.csv", index=False)
    days = [export(plan, HOURS[start : start + 24], 5) for start in (0, 24)]
    days[0].to_csv(tmp_path / "monday.csv", index=False)
    app = drive(sample, "data")
    view = app.upload(tmp_path / "plan.csv", tmp_path / "monday.csv")
    view.cards[1].correct("total", VOLUME)
    view.options["missing"].value = "zero"
    app.settle()
    view = app.reload()
    assert view.options["missing"].value == "zero" and "monday.csv adds up to" in said(view)
    view.receive([("tuesday.csv", days[1].to_csv(index=False).encode())])
    assert app.settle().draft.totals_in(None).sum() == sum(day[VOLUME].sum() for day in days)
