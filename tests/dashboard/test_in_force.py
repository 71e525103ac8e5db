"""Whatever a page shows or hands out is of the choices in force, and names its own data and method."""

import html
import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from panel.io.state import set_curdoc

import cellfield
from cellfield.model.series import Series
from cellfield.model.settings import Settings
from cellfield_dashboard.views.shared.downloads import ON_SCREEN, ExportForm, _report
from cities import two_towns
from ratio_cases import square_zones

pytestmark = pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")


def texts(view):
    return html.unescape(" ".join(str(getattr(pane, "object", "")) for pane in view.main.select()))


def widget(view, name):
    return next(
        each
        for part in (view.sidebar, view.main)
        for each in part.select()
        if f"control-{name}" in each.css_classes
    )


def report(app):
    return html.unescape(_report(list(app.app.views.values()))().decode())


def test_an_export_is_of_the_options_at_its_download_and_not_of_the_screen(drive):
    app = drive(two_towns())
    form = ExportForm(app.view, print)
    app.set(wait=False, least_people=20)
    values = pd.read_csv(io.BytesIO(form.prepare()()))["estimate"]
    assert values.isna().any() and values.min() > 20


def test_a_tab_that_is_not_open_follows_the_withholding_into_the_report(drive):
    app = drive(two_towns(), "maps")
    west = re.search(r"<td>West</td><td[^>]*>1</td><td[^>]*>([\d,]+)", report(app))[1]
    app.set(tab="explore", least_people=5000)
    assert f">{west}<" not in report(app)


@pytest.mark.parametrize(
    "controls",
    [
        {"tab": "explore", "place": "West"},
        {"tab": "maps"},
        {"tab": "maps", "layout": "districts"},
        {"tab": "change"},
        {"tab": "change", "change_layout": "day"},
        {"tab": "change", "change_layout": "rhythms"},
        {"tab": "events"},
    ],
)
def test_a_refused_choice_leaves_nothing_behind_and_takes_its_message_with_it(controls, drive):
    city = two_towns(features={"debts": np.full(200, -1.0)})
    totals = city.totals.values.copy()
    totals[85:90, 1] *= 3
    app = drive(replace(city, totals=Series(totals, city.timeline)), "data")
    app.set(method="patched", **controls)
    view = app.set(residents="debts")
    assert "no count of residents" in texts(view) and not re.search("ing…", texts(view))
    assert not (view.shown_maps() or view.maps).panels()
    form = ExportForm(view, print)
    for ending, what in (
        (".csv", next(name for name in view.exports() if name != "Events")),
        (".png", ON_SCREEN),
    ):
        form.ending.value = ending
        form.what.value = what if what in form.what.options else form.what.value
        with pytest.raises(cellfield.InputError, match="no count of residents"):
            form.prepare()()
    assert "no count of residents" not in texts(app.set(residents=""))
    assert (view.shown_maps() or view.maps).panels()


def test_refused_ratios_leave_no_older_ones(drive, sample):
    app = drive(replace(sample, zones=sample.zones.assign(nobody=0)), "ratios")
    view = app.set(denominator="nobody")
    assert "no ratio to map" in texts(view) and not view._stage.visible and "Overall" not in texts(view)
    with pytest.raises(cellfield.InputError, match="no ratio to map"):
        ExportForm(view, print).prepare()()


def test_a_report_of_uploaded_zones_names_them_and_not_the_sample(drive, sample, tmp_path):
    square_zones(3, 3).assign(u=np.arange(10, 19), v=100 + np.arange(9)).to_file(tmp_path / "tracts.gpkg")
    app = drive(sample, "ratios")
    app.view._side._receive([("tracts.gpkg", (tmp_path / "tracts.gpkg").read_bytes())])
    view = app.settle()
    assert "<h1>Cellfield: tracts.gpkg</h1>" in report(app) and "ynthetic" not in report(app)
    assert view.figure_title() == "tracts.gpkg" and "tracts.gpkg" in app.app._header._name.pane.object
    app.set(tab="change", method="patched")
    ratios, change = report(app).split("<section>")[1:]
    assert "tracts.gpkg" in ratios and "ynthetic" not in ratios and sample.attribution in change


def test_a_method_with_features_is_named_as_in_an_evaluation(sample):
    from cellfield.evaluation.charts import method_label
    from cellfield.evaluation.plan import Plan

    for name, settings in Plan(sample, Settings()).variants.items():
        assert settings.label == method_label(name)


def test_the_tour_gives_the_view_back(drive):
    app = drive(two_towns(features={"homes": np.ones(200)}))
    app.set(residents="homes", least_people=3, place="West", versus="East <b>", period="night")
    before = app.app.link()
    with set_curdoc(app.document):
        app.app.start_tour()
        app.app.tour.go(3)
        assert app.state.place == "West" and app.state.residents == "" and app.app.link() == before
        app.app.start_tour()
        app.app.tour.go(99)
    assert app.app.link() == before and app.state.residents == "homes"
    with set_curdoc(app.document):
        app.app.start_tour()
        app.app.go({"tab": ["change"]})
    assert not app.app.tour.panel.visible and app.app.link() == "?tab=change"


def test_a_refused_value_stops_the_download_that_handed_it_in(drive):
    app = drive(two_towns())
    widget(app.view, "least_people").value = "5,000"
    assert app.state.least_people == 5000
    widget(app.settle(), "least_people").value = "5o"
    with pytest.raises(cellfield.InputError, match=r"not '5o'.*Nothing was downloaded"):
        app.loop.run_until_complete(app.view.mapped())
    app.loop.run_until_complete(app.view.mapped())


def test_what_is_withheld_is_not_said_to_be_nothing():
    city = two_towns()
    totals = city.totals.values.copy()
    totals[85:90, 1] *= 3
    city = replace(city, totals=Series(totals, city.timeline))
    assert "none can be listed: 1 withheld" in cellfield.events(city, min_count=5000).finding
    change = cellfield.difference(city, "midday", "night", "patched", min_count=5000)
    assert "Every square is withheld" in change.finding(change.hot_spots())


def test_a_rate_withholds_a_small_population():
    zones = pd.DataFrame(
        {"zone": list("abc"), "u": [50, 60, 70], "v": [100, 200, 300], "homes": [400, 15, 16]}
    )
    rates = cellfield.ratio(zones, "u", "v", "raw", population="homes", per=100, min_count=15).to_dataframe()[
        "rate"
    ]
    np.testing.assert_allclose(rates, [12.5, np.nan, 437.5])


def test_a_links_min_count_is_said_to_withhold_nothing_on_a_map(drive):
    app = drive(two_towns())
    assert "is for the Ratios tab only. Here nothing is withheld" in texts(
        app.visit("?tab=explore&min_count=15")
    )
    assert "Ratios tab only" not in texts(app.set(least_people=15))


def test_a_usual_day_and_the_common_comparisons_follow_days(drive):
    app = drive(two_towns(), "change")
    view = app.set(method="patched")
    widget(view, "days").value = "2025-06-04"
    assert (app.state.compare, app.state.baseline) == ("2025-06-04 morning", "2025-06-04 night")
    app.set(compare="weekdays 17:00-20:00")
    view._preset("usual")
    assert (app.state.compare, app.state.baseline) == ("2025-06-04 17:00-20:00", "usual")
    widget(view, "days").value = "2025-06-05"
    assert (app.state.compare, app.state.baseline) == ("2025-06-05 17:00-20:00", "usual")


def test_code_unsets_what_the_dataset_saved_and_states_what_the_server_changed(
    drive, tmp_path, command, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    saved = Settings("css", coverage="radio", residents="homes", features=("homes",), rho=2)
    two_towns(features={"homes": np.arange(1.0, 201)}, settings=saved).save("town")
    app = drive(cellfield.load("town"), "maps")
    app.app.session.overridden = ["solver"]
    view = app.set(coverage="", residents="", features=[], rho=None)
    assert "--solver admm" in view.recipe().command
    shown = view.maps.panels()[3][0].values
    for run in lambda: exec(view.recipe().python), lambda: command(*view.recipe().command.split()[1:]):
        run()
        np.testing.assert_allclose(pd.read_csv("map.csv")["estimate"], shown, rtol=1e-6)
