"""The tabs without a browser: what they compute, what they repeat as code, and what they keep."""

import html
from collections import Counter
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import shapely

import cellfield
from cellfield.dataset import Dataset
from cellfield.model.methods import METHODS
from cellfield.model.series import Series, Timeline
from cellfield.results import reconstruction
from cellfield_dashboard.session import links
from cellfield_dashboard.session.state import TABS, State
from cities import SOUTH, WEST, grid_of, stations_at

pytestmark = pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")


def finding(view):
    return html.unescape(view.finding.pane.object)


def test_a_control_recomputes_only_what_depends_on_it(drive, sample, monkeypatch):
    fits, solve = Counter(), reconstruction.solve
    monkeypatch.setattr(
        reconstruction,
        "solve",
        lambda problem, settings, run: fits.update([settings.method]) or solve(problem, settings, run),
    )
    app = drive(sample)
    everything = {"patched", "ssr", "css", "kde", "kriging"}
    for controls, refitted in [
        ({"lam": 3}, {"ssr", "css"}),
        ({"rho": 100}, {"css"}),
        ({"bandwidth": 700}, {"kde"}),
        ({"kde": "kde-fixed"}, {"kde-fixed"}),
        ({"kde": "kde", "log": False, "show": "error", "layout": "one", "overlays": ["patches"]}, set()),
        ({"features": ["population"]}, {"ssr", "css", "kriging"}),
        ({"seed": 4}, everything),
    ]:
        fits.clear()
        app.set(**controls)
        assert fits == Counter(refitted), controls


def awkward(totals):
    """Few stations, no truth, and names that are markup."""
    districts = gpd.GeoDataFrame(
        {"name": ["<b>x</b> $$x$$"]}, geometry=[shapely.box(WEST, SOUTH, WEST + 600, SOUTH + 500)], crs=32632
    )
    stations = stations_at([(1.2, 1.1), (4.4, 1.3), (2.7, 4.2)][: np.shape(totals)[1]])
    series = Series(np.array(totals, float), Timeline(("<i>a</i>", "=b")))
    return Dataset(grid_of(np.ones((5, 6))), stations, series, districts=districts, name="<u>city</u>")


@pytest.mark.parametrize("totals", [[[5, 50, 20], [9, np.nan, 30]], [[0, 0, 0], [0, 0, 0]], [[7], [3]]])
def test_every_tab_copes_with_awkward_data(totals, drive, caplog):
    app = drive(awkward(totals))
    layouts = [{"layout": name} for name in ("one", "districts")] + [
        {"tab": "change", "change_layout": name} for name in ("all", "districts", "day")
    ]
    for controls in layouts + [{"tab": tab} for tab in TABS]:
        view = app.set(**controls)
        assert finding(view)
        assert not finding(view).endswith("…"), controls
        # Only a ratio is undefined when every total is zero.
        refused = controls == {"tab": "ratios"} and not np.any(totals)
        assert ["no ratio to map" in error for error in set(view.work.errors.values())] == [True] * refused, (
            controls
        )
        assert not any(
            tag in str(getattr(pane, "object", ""))
            for pane in view.main.select()
            for tag in ("<b>x", "<i>a", "<u>city")
        )
        if not refused and (section := view.section()):
            assert section().heading.lower() == app.state.tab
    app.app.start_tour()
    while app.app.tour.panel.visible:
        app.settle()
        assert not app.app.tour.work.errors or not np.any(totals)
        app.app.tour.go(app.app.tour.at + 1)
    assert "failed" not in caplog.text


def test_the_uncertainty_and_error_maps_draw_what_the_library_gives(drive, sample, monkeypatch):
    app = drive(sample)
    view, drawn = app.set(station_count=50, features=[]), {}
    show = view.maps.show
    monkeypatch.setattr(
        view.maps, "show", lambda n, values, c: drawn.update({n: values}) or show(n, values, c)
    )
    field = cellfield.reconstruct(sample, period=app.state.period, station_count=50)
    app.set(show="uncertainty")
    np.testing.assert_allclose(drawn[5], 100 * (field.upper - field.lower) / 2 / field.values)
    app.set(show="error")
    np.testing.assert_allclose(drawn[5], 100 * (field.values / sample.truth_in(app.state.period) - 1))


def test_a_new_method_appears_in_the_maps(monkeypatch):
    monkeypatch.setitem(METHODS, "even", replace(METHODS["patched"], label="Even"))
    assert State().shown_methods()[-1] == "even"


def test_every_control_survives_a_link(sample):
    state = links.initial_state(sample)
    base = links.as_texts(state)
    state.param.update(
        tab="ratios",
        lam=0.125,
        rho=7.0,
        features=[],
        overlays=["stations", "districts"],
        period="saturdays, 22-02",
        fade=True,
        radius=750.0,
    )
    again = links.initial_state(sample)
    assert links.apply(again, links.changed(state, base), sample) == []
    assert links.as_texts(again) == links.as_texts(state)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("lam", "nan"),
        ("lam", "-1"),
        ("tab", "admin"),
        ("station_count", "999999"),
        ("station_count", ""),
        ("seed", "1.5"),
        ("features", "pubs"),
        ("period", "../../x"),
        ("log", "maybe"),
        ("point", "1e9,0"),
        ("numerator", "x" * 9999),
    ],
)
def test_a_bad_value_in_a_link_is_refused_by_name(name, text, sample):
    state = links.initial_state(sample)
    before = links.as_texts(state)
    assert links.apply(state, {name: [text]}, sample) == [name]
    assert links.as_texts(state) == before
