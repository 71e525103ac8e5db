"""Change each option of each tab: the screen, the export, the link's page and the code give the same numbers.

The cases come from the options' declarations, so a new option is tested as soon as a tab has it.
"""

import io
import shlex
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import ndimage

import cellfield
from cellfield.model.methods import METHODS
from cellfield.model.series import Series
from cellfield.model.settings import Settings
from cellfield_dashboard.session.state import CONTROLS
from cellfield_dashboard.session.work import Work
from cellfield_dashboard.views.shared.downloads import ExportForm
from cities import SOUTH, WEST, two_towns

pytestmark = pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")

# Each view, by the controls that open it. They also switch on what other controls need in order to act.
VIEWS = {
    "explore": {"tab": "explore", "place": "West", "period": "night"},
    "maps": {"tab": "maps", "period": "night"},
    "change": {"tab": "change", "method": "patched"},
    "playback": {"tab": "change", "change_layout": "day", "days": "2025-06-03", "method": "patched"},
    "rhythms": {"tab": "change", "change_layout": "rhythms", "method": "patched"},
    "events": {"tab": "events", "method": "patched"},
    "ratios": {"tab": "ratios", "term": "rate", "point": "9.01,45.158", "terms": ["distance"]},
    "ratios of periods": {"tab": "ratios", "zones": "district", "method": "patched"},
    "accuracy": {"tab": "accuracy"},
}
# Another value for each option whose declaration does not suggest one.
OTHER = {
    "period": "weekdays 09:00-15:00",
    "compare": "weekends evening",
    "baseline": "usual",
    "days": "2025-06-05",
    "events_period": "2025-06-05",
    "features": ["homes"],
    "residents": "people",
    "least_people": 9.5,
    "station_count": 12,
    "rho": 3.0,
    "place": "300 m around Old Well",
    "versus": "East <b>",
    "station": "s2",
    "iteration": 2,
    "frame": 13,
    "event": 2,
    "numerator": "walkers",
    "denominator": "walkers",
    "threshold": 700.0,
    "radius": 900.0,
    "covariates": ["walkers"],
    "point": "9.02,45.155",
    "population": "walkers",
    "min_count": 25,
}
# The controls that are set by clicking a map or a chart, and so have no widget to be found by.
CLICKED = {
    "explore": ["place", "versus", "station"],
    "playback": ["frame"],
    "events": ["event"],
    "ratios": ["point"],
}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """A saved week with a truth, zones and two surges. Its saved settings are not the defaults."""
    city, random = two_towns(), np.random.default_rng(1)
    rough = np.exp(4 * ndimage.gaussian_filter(random.normal(size=(10, 20)), 1.5)).ravel()
    totals = city.totals.values.copy()
    totals[85:90, 1] *= 3
    totals[130:134, 6] *= 4
    shares = city.coverage.matrix.multiply(rough).toarray()
    truth = totals @ (shares / shares.sum(axis=1, keepdims=True))
    west, south = WEST + 500 * (np.arange(8) % 4), SOUTH + 500 * (np.arange(8) // 4)
    counts = {
        name: random.poisson(mean, 8) for name, mean in (("phones", 30), ("census", 300), ("walkers", 90))
    }
    zones = gpd.GeoDataFrame(
        {"zone": list("abcdefgh"), **counts},
        geometry=shapely.box(west, south, west + 500, south + 500),
        crs=city.grid.crs,
    )
    city = replace(
        city,
        totals=Series(totals, city.timeline),
        truth=Series(truth, city.timeline),
        features={"homes": rough * random.lognormal(0, 0.3, 200), "people": np.round(20 * rough)},
        zones=zones,
        settings=Settings(coverage="nearest", lam=3, min_count=4),
    )
    city.save(folder := tmp_path_factory.mktemp("agreement") / "town")
    return cellfield.load(folder)


def other_values(name, state):
    """Each of the other choices, the opposite, or another number."""
    declared, now = CONTROLS[name], getattr(state, name)
    if name in ("numerator", "denominator") and state.zones != "layer":
        return ["evening"]
    if name in OTHER:
        return [OTHER[name]]
    if declared.kind is tuple:
        return [[each for each in declared.choices if each not in (*now, "basemap")][:2]]
    if declared.choices:
        others = [
            each
            for each in dict.fromkeys([declared.default or declared.unset, *declared.choices])
            if each != now
        ]
        # The other methods take the same path, and are chosen below for the options that they read.
        return [each for each in others if name != "method" or each in ("truth", "kriging", "em")]
    return [not now if declared.kind is bool else declared.kind(2 * now + (not now))]


def needed_for(name, view):
    """What must be set for an option to act."""
    readers = [method for method, about in METHODS.items() if name in about.settings]
    if name in ("seed", "placement", "network"):
        return {"station_count": 12}
    if name in ("ssr", "kde", "iteration"):
        return {"method": "css" if name == "iteration" else name}
    return (
        {"method": readers[-1 if name != "lam" else -2]}
        if readers and view not in ("explore", "accuracy")
        else {}
    )


def controls_of(view, app):
    classes = {
        name
        for part in (app.view.sidebar, app.view.main)
        for each in part.select()
        for name in each.css_classes
    }
    found = [name for name in CONTROLS if f"control-{name}" in classes]
    if view != "ratios" and "ratios" in view:
        return [name for name in found if name in Settings.declared() or name in ("numerator", "denominator")]
    return [*found, *CLICKED.get(view, ())]


def downloaded(view, what):
    form = ExportForm(view, print)
    form.what.value = what
    return pd.read_csv(io.BytesIO(form.prepare()()))


def on_screen(view):
    """The values of each map that is drawn, and of the card."""
    maps = view.shown_maps() or view.maps
    cards = [np.array([place.value for place in view.card.places])] if getattr(view, "card", None) else []
    return [layer.values for layer, _ in maps.panels()] + cards


def same(first, second):
    """To single precision, in which a playback's frames are held."""
    tiny = 1e-5 * np.nanmax(np.abs(first), initial=0)
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-5, atol=tiny, equal_nan=True)


def assert_exported(view, screen, tables):
    columns = [
        table[name].to_numpy(float) for table in tables.values() for name in table.select_dtypes("number")
    ]
    if (
        view.state.tab == "change"
        and view.state.change_layout == "rhythms"
        and view.state.rhythm_places == "districts"
    ):
        columns.append(np.repeat(np.tile(tables["Rhythms"]["group"], 10), 10).astype(float))
    for number, values in enumerate(screen):
        assert any(same(values, column) for column in columns), f"map {number} is in no export"


def assert_repeated_by_code(view, tables, command, folder):
    recipe, coded = view.recipe(), {each.out: name for name, each in view.exports().items() if each.out}
    exec(recipe.python.replace("card.pdf", "card.csv"), {})
    for way in "python", "command":
        for out, name in coded.items():
            if (path := folder / out).suffix == ".csv" or way == "python":
                found = pd.read_csv(path := path.with_suffix(".csv"))
                pd.testing.assert_frame_equal(
                    found, tables[name], check_dtype=False, rtol=1e-6, obj=f"{name} by {way}"
                )
                path.unlink()
        for line in recipe.command.splitlines() if way == "python" else ():
            status, _, said = command(*shlex.split(line)[1:])
            assert status == 0 and "has no effect" not in said, (line, said)


def assert_all_agree(app, command, folder):
    view, asked = app.view, app.state.snapshot()
    assert not view.work.errors
    tables = {name: downloaded(view, name) for name in view.exports()}
    screen = on_screen(view)
    assert screen
    assert_exported(view, screen, tables)
    assert_repeated_by_code(view, tables, command, folder)
    again = on_screen(app.reload())
    assert app.state.snapshot() == asked and len(again) == len(screen) and all(map(same, again, screen))


def assert_studies_agree(app, command, folder, asked):
    """An evaluation takes minutes, so here it is the options that reach the run which must be the same."""
    options, recipe = next(iter(app.view.exports().values())).options, app.view.recipe()
    assert asked[-1] == options == next(iter(app.reload().exports().values())).options
    exec(recipe.python, {})
    assert command(*shlex.split(recipe.command)[1:])[0] == 0
    ignored = dict.fromkeys(("seed", "placement", "network")) if options.station_count is None else ()
    assert asked[-2].key(ignored) == asked[-1].key(ignored) == options.key(ignored)


@pytest.mark.parametrize("name", VIEWS)
def test_screen_export_link_and_code_agree_on_every_option(name, town, drive, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Neither the pauses that let quick maps go first nor the table of rival models bear on what is compared.
    submit = Work.submit
    monkeypatch.setattr(Work, "submit", lambda *given: submit(*given[:5]))
    monkeypatch.setattr(
        "cellfield_dashboard.views.ratios.view.rivals", lambda *_: pd.DataFrame({"model": []})
    )
    check = assert_all_agree
    if name == "accuracy":
        asked = []

        def growing(dataset, options, progress, done):
            asked.append(options)
            yield cellfield.Evaluation({})

        for module in "cellfield.evaluation.study", "cellfield_dashboard.views.accuracy.studies":
            monkeypatch.setattr(f"{module}.growing", growing)
        monkeypatch.setattr(
            "cellfield_dashboard.views.accuracy.studies.in_worker", lambda task, progress: task(progress)
        )
        check = partial(assert_studies_agree, asked=asked)
    app = drive(town, "data")
    view = app.set(**VIEWS[name])
    if name == "maps":
        view._show_more()
    start, controls = app.state.snapshot(), controls_of(name, app)
    assert len(controls) > 5
    for control in controls:
        for value in other_values(control, SimpleNamespace(**start)):
            if (control, value) in (("change_layout", "day"), ("change_layout", "rhythms")) or (
                name in ("playback", "rhythms")
                and control
                in ("change_layout", "compare", "baseline", "measure", "strongest", "keep_outages")
            ):
                continue
            app.set(**start | needed_for(control, name))
            app.set(**{control: value})
            try:
                check(app, command, tmp_path)
            except AssertionError as error:
                raise AssertionError(f"{control}={value!r}: {error}") from error


def test_every_control_is_in_some_view(town, drive):
    app, found = drive(town, "data"), {"tab", "presenting", "dark"}
    for name, controls in VIEWS.items():
        view = app.set(wait=name != "accuracy", **controls)
        if name == "maps":
            view._show_more()
        found |= set(controls_of(name, app))
    assert found == set(CONTROLS)
